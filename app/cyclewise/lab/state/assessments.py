"""What whole records show. That is the slowest part of a large write, and may be done before its lock."""

import hashlib

from cyclewise.stats.health.record import Criterion, Record
from cyclewise.stats.health.track import Track
from cyclewise.stats.health.updating import read
from cyclewise.stats.neighbours import Marks, marks_of

Key = tuple[bytes, float, Criterion]


class Assessments:
    """A cache for one write. It goes by a record's content, so a wrong guess at that costs only time."""

    def __init__(self) -> None:
        self._known: dict[Key, tuple[Track, Marks]] = {}

    def prepare(self, record: Record, criterion: Criterion) -> None:
        self._known[_key(record, criterion)] = _assess(record, criterion)

    def of(self, record: Record, criterion: Criterion) -> tuple[Track, Marks]:
        return self._known.get(_key(record, criterion)) or _assess(record, criterion)


def _assess(record: Record, criterion: Criterion) -> tuple[Track, Marks]:
    track, screening = read(record, criterion)
    return track, marks_of(record, track, screening.kept)


def _key(record: Record, criterion: Criterion) -> Key:
    columns = (record.ages, record.cycles, record.values, record.temperatures_c, record.moved)
    digest = hashlib.blake2b(b"".join(column.tobytes() for column in columns)).digest()
    return digest, record.cycle_age, criterion
