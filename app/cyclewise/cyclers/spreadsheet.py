"""CSV that a spreadsheet opens as it was meant, and that reads back the same."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import islice

SIGNAL_PREFIX = "signal:"  # in a heading, so that a signal of any name reads back as one
ROWS_PER_CHUNK = 2000
FORMULA = re.compile("'*[\\s]*[=+\\-@\uff1d\uff0b\uff0d\uff20]")


def guarded(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text."""
    return f"'{text}" if FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def as_csv(rows: Iterable[Sequence[object]], *, semicolons: bool) -> Iterator[bytes]:
    """UTF-8 with a byte-order mark, without which Excel garbles names. Semicolons bring decimal commas."""

    def field(value: object) -> object:
        if isinstance(value, float):
            return repr(value).replace(".", "," if semicolons else ".")
        if isinstance(value, datetime):
            return value.isoformat().replace("+00:00", "Z")
        return guarded(value) if isinstance(value, str) else value

    remaining, start = iter(rows), "\ufeff"
    while chunk := list(islice(remaining, ROWS_PER_CHUNK)):
        text = io.StringIO()
        csv.writer(text, delimiter=";" if semicolons else ",").writerows(map(field, row) for row in chunk)
        yield (start + text.getvalue()).encode()
        start = ""
