"""Reading cells and their measurements."""

import math
from collections import Counter
from dataclasses import astuple

from sqlalchemy import func, null, select

from cyclewise.lab.decide.decision import stored_decision
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.cells import Cell, CellCurve, CellTrend, Excluded
from cyclewise.lab.schemas.common import Bounded, Page
from cyclewise.lab.schemas.measurements import Measurement
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.flags import flags_of
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.lab.state.readings import criterion_of, record_of, stored_points
from cyclewise.lab.state.stops import RULE_REASONS
from cyclewise.stats.curves import FadeCurve, health_from_wear
from cyclewise.stats.health.track import Track
from cyclewise.stats.health.trend import Trend
from cyclewise.stats.life import Estimate
from cyclewise.stats.prediction.straight import present_rate
from cyclewise.store.queries import cell_named
from cyclewise.store.tables import CellRow, MeasurementRow, SourceRow

Z_90 = 1.645  # the normal quantile of a 90% interval
MOST_DELAY_FACTOR = 1.25  # of a stop's age, by which the cell may leave and still count as stopped by it
RELATIVE_WITHIN = 0.02


def list_cells(lab: Lab, name: str, window: Window = EVERYTHING, *, wait: bool = False) -> Page[Cell]:
    with lab.viewing(name, wait=wait) as campaign:
        return cells_page(campaign, window)


def cells_page(campaign: CampaignState, window: Window) -> Page[Cell]:
    query = select(CellRow).where(CellRow.campaign_id == campaign.row.id)
    return page(campaign.session, query, CellRow.id, window, lambda r: cell_view(CellState.of(campaign, r)))


def get_cell(lab: Lab, name: str, cell: str, *, wait: bool = False) -> Cell:
    with lab.viewing(name, wait=wait) as campaign:
        return cell_view(CellState.of(campaign, cell_named(campaign.session, campaign.row, cell)))


def list_measurements(lab: Lab, name: str, cell: str, window: Window = EVERYTHING) -> Page[Measurement]:
    with lab.viewing(name) as campaign:
        row = cell_named(campaign.session, campaign.row, cell)
        settings, rulings = campaign.settings, CellState.of(campaign, row).rulings
        record = record_of(stored_points(campaign, row.id, settings.metric), settings, settings.metric)
        flags = flags_of(record, criterion_of(settings, settings.limits[0], rulings))

        def view(measurement: MeasurementRow) -> Measurement:
            missing = getattr(measurement, campaign.settings.metric) is None
            flag = "missing" if missing else flags.get(measurement.age)
            return Measurement.model_validate(
                vars(measurement) | {"cell": cell, "flag": flag, campaign.unit.field: measurement.age}
            )

        query = select(MeasurementRow).where(MeasurementRow.cell_id == row.id)
        return page(campaign.session, query, MeasurementRow.age, window, view)


def get_curve(lab: Lab, name: str, cell: str) -> CellCurve:
    with lab.viewing(name) as campaign:
        state = CellState.of(campaign, cell_named(campaign.session, campaign.row, cell))
        return curve_view(state, state.curve())


def list_exclusions(lab: Lab, name: str) -> list[Excluded]:
    with lab.viewing(name) as campaign:
        ours = select(CellRow.name).where(CellRow.campaign_id == campaign.row.id).order_by(CellRow.id)
        of_cells = ours.add_columns(null(), CellRow.excluded_reason).where(
            CellRow.excluded_reason.is_not(None)
        )
        of_readings = (
            ours.add_columns(MeasurementRow.age, MeasurementRow.excluded_reason)
            .join(MeasurementRow, MeasurementRow.cell_id == CellRow.id)
            .where(MeasurementRow.excluded_reason.is_not(None))
            .order_by(MeasurementRow.age)
        )
        found = [*campaign.session.execute(of_cells), *campaign.session.execute(of_readings)]
    return [Excluded(unit=campaign.unit, cell=cell, age=age, reason=reason) for cell, age, reason in found]


def curve_view(cell: CellState, curve: FadeCurve | None) -> CellCurve:
    view = CellCurve(unit=cell.campaign.unit, name=cell.row.name, state=cell.state)
    if curve is not None:
        view.ages, view.failure_health = curve.ages.tolist(), curve.limit_health
        view.health = health_from_wear(curve.wear, curve.limit_health).tolist()
    return view


def cell_view(cell: CellState) -> Cell:
    row, track, crossing, rulings = cell.row, cell.track, cell.crossing, cell.rulings
    decision, trend = stored_decision(row), cell.trend
    initial_value = track.initial_value or track.opening_value
    return Cell(
        unit=cell.campaign.unit,
        name=row.name,
        channel=decision.channel,
        labels=row.labels or {},
        batch=row.batch,
        state=cell.state,
        last_age=row.last_age,
        initial_value=initial_value,
        health=math.exp(track.sign * trend.level) if trend else None,
        health_age=trend.age if trend else None,
        offset=round(
            math.expm1(track.sign * sum(step.size for step in track.steps if step.cause == "lab")), 4
        ),
        failure_age=cell.failure_age,
        failure_cause=cell.failure_cause,
        failure_between=(_plain(crossing.above_age), _plain(crossing.below_age)) if crossing else None,
        ended_reason=row.ended_reason,
        stopped_early=_was_stopped_early(cell),
        held=row.held and row.ended_reason is None,
        excluded_reason=row.excluded_reason,
        decision=decision,
        stated_initial_value=rulings.initial_value,
        cycle_offset=rulings.cycle_offset,
        trend=_trend_view(trend, track).counted_in(cell.campaign.unit)
        if trend and track.opened_age is not None
        else None,
        doubts=[doubt.kind for doubt in cell.doubts],
        ruled_on=bool(rulings.real or rulings.lab_steps or rulings.start_accepted or rulings.accepted),
    )


def _plain(age: float) -> int | float:
    return int(age) if age % 1 == 0 else age


def _was_stopped_early(cell: CellState) -> bool:
    """A cell that ran on well past the rule's stop, or to the planned end, was not."""
    row, stop = cell.row, cell.stop
    if stop is None or stop.reason not in RULE_REASONS or cell.state != "suspended":
        return False
    if row.last_age >= (cell.campaign.settings.horizon or math.inf):
        return False
    return row.ended_reason == "stopped" or row.last_age <= MOST_DELAY_FACTOR * stop.age


def _trend_view(trend: Trend, track: Track) -> CellTrend:
    """The health is the cell's GP's. That follows each ripple, so the rate is taken over a longer stretch."""
    health, sds = math.exp(track.sign * trend.level), (0.0, -Z_90, Z_90)
    healths = Estimate(*(health * math.exp(z * math.sqrt(trend.level_variance)) for z in sds))
    if (curve := track.curve()) is None:
        fades = Estimate(*(health * (z * math.sqrt(trend.rate_variance) - trend.rate) for z in sds))
    else:
        allowed_fade = abs(1 - curve.limit_health)
        fades = Estimate(*(allowed_fade * rate for rate in astuple(present_rate(curve))))
    return CellTrend(age=trend.age, health=Bounded.of(healths), fade_rate=Bounded.of(fades))


def labels_of(lab: Lab, name: str) -> dict[str, dict[str, int]]:
    """By a label's name and text, how many of the included cells have it."""
    with lab.viewing(name) as campaign:
        query = select(CellRow.labels).filter_by(campaign_id=campaign.row.id, excluded_reason=None)
        counts = Counter(
            pair for labels in campaign.session.scalars(query) for pair in (labels or {}).items()
        )
    found: dict[str, dict[str, int]] = {}
    for (label, text), count in sorted(counts.items()):
        found.setdefault(label, {})[text] = count
    return found


def has_relative_capacities(lab: Lab, name: str) -> bool:
    """Whether a file said so. A post cannot, so there it goes by cells that begin at 1 or 100."""
    with lab.viewing(name) as campaign:
        if campaign.settings.metric != "capacity_ah":
            return False
        is_ours = CellRow.campaign_id == campaign.row.id
        said = select(SourceRow.cell_id).join(CellRow).where(is_ours, SourceRow.is_relative.is_(True))
        mean = campaign.session.scalar(select(func.avg(CellRow.initial_value)).where(is_ours)) or 0.0
        is_near_whole = any(math.isclose(mean, whole, rel_tol=RELATIVE_WITHIN) for whole in (1, 100))
        return is_near_whole or campaign.session.scalar(said.limit(1)) is not None
