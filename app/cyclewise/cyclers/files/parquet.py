"""A Parquet file as a sheet, read a batch at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any

from cyclewise.cyclers.files.text import check_unpacked_size
from cyclewise.cyclers.options import Limits, ReadOptions
from cyclewise.cyclers.sheet import Row, Sheet, check_row_count, grid_sheet
from cyclewise.errors import CyclewiseError, InvalidInputError, TooLargeError

BATCH_VALUES = 200_000
VALUES_PER_ROW = 50  # of `Limits.rows`; a column that repeats one value takes no room in the file
LONGEST_TEXT = 500


def parquet_sheet(file: IO[bytes], options: ReadOptions, limits: Limits) -> Sheet:
    try:
        from pyarrow import parquet, types
    except ImportError:
        raise InvalidInputError(
            "Parquet needs the service to be installed with the extra: pip install '.[parquet]'. Or save it "
            "as CSV."
        ) from None
    with _unless_damaged():
        schema, facts = parquet.read_schema(file), parquet.read_metadata(file)
        names = [field.name for field in schema if not types.is_nested(field.type)]
        check_row_count(facts.num_rows, limits)
        if facts.num_rows * len(names) > VALUES_PER_ROW * limits.rows:
            raise TooLargeError(
                f"The file has more than {VALUES_PER_ROW * limits.rows:,} values. Leave columns out."
            )
        sizes = (facts.row_group(at).total_byte_size for at in range(facts.num_row_groups))
        check_unpacked_size(sum(sizes), limits.unpacked_bytes)
        # As a dictionary, a text that is repeated is held once.
        batches = parquet.ParquetFile(file, read_dictionary=names).iter_batches(
            max(BATCH_VALUES // max(len(names), 1), 1), columns=names, use_threads=False
        )
    sheet = grid_sheet("", chain([names], _rows(batches)), options)
    if isinstance(sheet, InvalidInputError):
        raise sheet
    return sheet


def _rows(batches: Iterator[Any]) -> Iterator[Row]:
    with _unless_damaged():
        for batch in batches:
            yield from zip(*map(_as_text, batch.columns), strict=True)


def _as_text(column: Any) -> list[str]:
    if hasattr(column, "dictionary"):
        texts = [text[:LONGEST_TEXT] for text in _as_text(column.dictionary)]
        return ["" if at is None else texts[at] for at in column.indices.to_pylist()]
    return column.cast("string", safe=False).fill_null("").to_pylist()


@contextmanager
def _unless_damaged() -> Iterator[None]:
    try:
        yield
    except CyclewiseError:
        raise
    except Exception as error:
        raise InvalidInputError(
            f"The Parquet file is damaged or still being written ({error!r:.200})."
        ) from None
