"""Signs of life that any process of the lab can read."""

from contextlib import suppress
from datetime import UTC, datetime

from cyclewise.errors import WriterBusyError
from cyclewise.store.database import BRIEFLY_S, Database
from cyclewise.store.failures import retrying
from cyclewise.store.tables import PulseRow

REFITS, WRITES = "refits", "writes"


@retrying
def beat(database: Database, name: str) -> None:
    """It is skipped beside a long write, which neither a health check nor the metrics may wait for."""
    with suppress(WriterBusyError), database.writing(timeout_s=BRIEFLY_S) as session:
        session.merge(PulseRow(name=name, at=datetime.now(UTC)))
