"""A cell's signals as the fits take them. They are brought up to date once for each bin of age."""

from collections.abc import Iterator
from dataclasses import dataclass

from sqlalchemy import bindparam, or_, select

from cyclewise.cyclers.found import all_signals
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.json_columns import from_text, to_text
from cyclewise.stats.signals import Trace, extended, last_bin_end
from cyclewise.store.tables import CellRow, MeasurementRow

SOURCES = ("energy_wh", "temperature_c", "resistance_ohm", "signals")

_READINGS = (
    select(MeasurementRow.age, MeasurementRow.kind, MeasurementRow.capacity_ah)
    .add_columns(*(getattr(MeasurementRow, name) for name in SOURCES))
    .where(
        MeasurementRow.cell_id == bindparam("cell"),
        MeasurementRow.age > bindparam("after"),
        MeasurementRow.age <= bindparam("until"),
        MeasurementRow.kind.in_(("ageing", "reference")),
        MeasurementRow.excluded_reason.is_(None),
        or_(*(getattr(MeasurementRow, name).is_not(None) for name in SOURCES)),
    )
    .order_by(MeasurementRow.age)
)


@dataclass(frozen=True)
class _Stored:
    traces: dict[str, Trace]


def traces_of(row: CellRow) -> dict[str, Trace]:
    return {} if row.traces is None else from_text(_Stored, row.traces).traces


def trace(campaign: CampaignState, row: CellRow, last_age: float, *, anew: bool = False) -> None:
    """Takes in the bins that are complete by `last_age`."""
    until = last_bin_end(last_age, campaign.unit.finest)
    after = -1 if anew or not row.traced_age else row.traced_age
    if until > max(after, 0):
        before = traces_of(row) if after > 0 else {}
        traces = extended(before, _signals(campaign, row, after, until), campaign.unit.finest)
        row.traces = to_text(_Stored(traces)) if traces else None
        row.traced_age = until
    elif anew or row.traced_age is None:
        row.traces, row.traced_age = None, 0


def _signals(
    campaign: CampaignState, row: CellRow, after: float, until: float
) -> Iterator[tuple[float, dict[str, float]]]:
    found = campaign.session.connection().execute(_READINGS, {"cell": row.id, "after": after, "until": until})
    for age, kind, *values in found:
        # A check-up runs at another current, so its signals are not those of the cycles around it.
        suffix = "" if kind == campaign.settings.judged_on else f" ({kind})"
        yield age, {name + suffix: value for name, value in all_signals(*values).items()}
