"""A Parquet file as a sheet, read a batch at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count
from typing import IO, Any

from cyclewise.cyclers.durations import as_clock
from cyclewise.cyclers.files.text import check_unpacked_size
from cyclewise.cyclers.options import Limits, ReadOptions
from cyclewise.cyclers.sheet import Row, Sheet, check_row_count, grid_sheet
from cyclewise.errors import CyclewiseError, InvalidInputError, TooLargeError

BATCH_VALUES = 200_000
VALUES_PER_ROW = 50  # of `Limits.rows`; a column that repeats one value takes no room in the file
LONGEST_TEXT = 500
SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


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
    sheet = grid_sheet("", _with_pandas_index(names, _rows(batches), schema), options)
    if isinstance(sheet, InvalidInputError):
        raise sheet
    return sheet


def _with_pandas_index(names: list[str], rows: Iterator[Row], schema: Any) -> Iterator[Row]:
    """The header and the rows. Of an index that counts evenly, pandas stores only the start and the step."""
    with _unless_damaged():
        for index in (schema.pandas_metadata or {}).get("index_columns", []):
            if isinstance(index, dict) and index["name"] is not None and str(index["name"]) not in names:
                numbers = count(int(index["start"]), int(index["step"]))
                numbered = ([str(number), *row] for number, row in zip(numbers, rows, strict=False))
                return chain([[str(index["name"]), *names]], numbered)
    return chain([names], rows)


def _rows(batches: Iterator[Any]) -> Iterator[Row]:
    with _unless_damaged():
        for batch in batches:
            yield from zip(*map(_as_text, batch.columns), strict=True)


def _as_text(column: Any) -> list[str]:
    from pyarrow import types

    if hasattr(column, "dictionary"):
        texts = [text[:LONGEST_TEXT] for text in _as_text(column.dictionary)]
        return ["" if at is None else texts[at] for at in column.indices.to_pylist()]
    if types.is_duration(column.type):
        scale = SECONDS_IN[column.type.unit]
        return ["" if n is None else as_clock(n * scale) for n in column.cast("int64").to_pylist()]
    if (
        types.is_binary(column.type)
        or types.is_large_binary(column.type)
        or types.is_fixed_size_binary(column.type)
    ):
        return [_decoded(data or b"") for data in column.to_pylist()]
    return column.cast("string", safe=False).fill_null("").to_pylist()


def _decoded(data: bytes) -> str:
    try:
        return data.decode().rstrip("\0")
    except UnicodeError:
        return data.decode("cp1252", errors="replace").rstrip("\0")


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
