"""Every quantity that a cell's readings hold, by age, for plots."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import select

from cyclewise.cyclers.found import all_signals
from cyclewise.lab.lab import Lab
from cyclewise.store.queries import cell_named
from cyclewise.store.tables import MeasurementRow

Series = dict[str, list[tuple[float, float]]]  # by quantity, the ages and values
COLUMNS = ("age", "kind", "capacity_ah", "energy_wh", "temperature_c", "resistance_ohm", "signals")


def series_of(lab: Lab, name: str, cells: Sequence[str], most_points: int) -> dict[str, Series]:
    """By cell. It has the cycles that count, and check-ups under names such as `capacity_ah (reference)`."""
    found = {}
    with lab.viewing(name) as campaign:
        counting = campaign.settings.judged_on
        query = select(*(getattr(MeasurementRow, column) for column in COLUMNS)).order_by(MeasurementRow.age)
        query = query.filter_by(excluded_reason=None).where(MeasurementRow.kind.in_(("reference", counting)))
        for cell in cells:
            series: Series = defaultdict(list)
            of_cell = query.filter_by(cell_id=cell_named(campaign.session, campaign.row, cell).id)
            for age, kind, capacity_ah, energy_wh, *more in campaign.session.connection().execute(of_cell):
                amounts = {"capacity_ah": capacity_ah, "energy_wh": energy_wh}
                for quantity, value in (amounts | all_signals(capacity_ah, energy_wh, *more)).items():
                    if value is not None:
                        series[quantity if kind == counting else f"{quantity} ({kind})"].append((age, value))
            found[cell] = {
                quantity: points[: -1 : 1 + len(points) // most_points] + points[-1:]
                for quantity, points in series.items()
            }
    return found
