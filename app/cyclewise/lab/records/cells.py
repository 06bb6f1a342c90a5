"""Reading cells and their measurements."""

import math

from sqlalchemy import null, select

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
from cyclewise.stats.curves import FadeCurve, health_from_wear
from cyclewise.stats.health.trend import Trend
from cyclewise.stats.life import Estimate
from cyclewise.store.queries import cell_named
from cyclewise.store.tables import CellRow, MeasurementRow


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
        held=row.held and row.ended_reason is None,
        excluded_reason=row.excluded_reason,
        decision=decision,
        stated_initial_value=rulings.initial_value,
        cycle_offset=rulings.cycle_offset,
        trend=_trend_view(trend, track.sign).counted_in(cell.campaign.unit)
        if trend and track.opened_age is not None
        else None,
        doubts=[doubt.kind for doubt in cell.doubts],
        ruled_on=bool(rulings.real or rulings.lab_steps or rulings.start_accepted or rulings.accepted),
    )


def _plain(age: float) -> int | float:
    return int(age) if age % 1 == 0 else age


def _trend_view(trend: Trend, sign: int) -> CellTrend:
    health, sds = math.exp(sign * trend.level), (0.0, -1.645, 1.645)
    healths = Estimate(*(health * math.exp(z * math.sqrt(trend.level_variance)) for z in sds))
    fades = Estimate(*(health * (z * math.sqrt(trend.rate_variance) - trend.rate) for z in sds))
    return CellTrend(age=trend.age, health=Bounded.of(healths), fade_rate=Bounded.of(fades))
