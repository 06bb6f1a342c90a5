"""What an alert keeps about each of its cells."""

from dataclasses import dataclass
from datetime import datetime

from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.store.tables import AlertRow


@dataclass(frozen=True)
class Sighting:
    age: float
    size: float = 0.0  # of a step, in log value
    age_since: float = 0
    note: str = ""
    at: datetime | None = None


def sightings_of(row: AlertRow) -> dict[str, Sighting]:
    return {name: from_json(Sighting, stored) for name, stored in row.cells.items()}


def store_sightings(row: AlertRow, seen: dict[str, Sighting]) -> None:
    row.cells = {name: to_json(sighting) for name, sighting in seen.items()}
