"""Signs of life that any process of the lab can read."""

from datetime import UTC, datetime

from cyclewise.store.database import Database
from cyclewise.store.failures import retrying
from cyclewise.store.tables import PulseRow

REFITS, WRITES = "refits", "writes"


@retrying
def beat(database: Database, name: str) -> None:
    with database.writing() as session:
        session.merge(PulseRow(name=name, at=datetime.now(UTC)))
