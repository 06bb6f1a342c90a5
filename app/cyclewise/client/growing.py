"""Sends an export that a cycler is still writing: whole at first, and then only its start and its end."""

import hashlib
import io
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from cyclewise.client.service import RefusedError, Service
from cyclewise.client.uploads import BLOCK_BYTES, PACKED, blocks_of, send

BINARY = (*PACKED, b"NEWARE", b"PAR1", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Bookmark:
    """Places in the file, in bytes. `digest` is of what lies outside the gap, up to `end`."""

    gap_start: int
    gap_end: int
    end: int
    from_cycle: int
    digest: bytes


def send_what_is_new(
    service: Service, target: str, path: Path, options: Mapping[str, Any], bookmark: Bookmark | None
) -> tuple[dict[str, Any], Bookmark | None]:
    """The import's answer, and the bookmark for the next time."""
    options = {"filename": path.name, **options}
    if bookmark is not None:
        with TemporaryFile() as copy, suppress(RefusedError):  # the whole file will say what is wrong
            _copy(path, copy, bookmark.gap_start, bookmark.gap_end)
            gap_bytes = bookmark.gap_end - bookmark.gap_start
            if _digest(copy, (0, bookmark.end - gap_bytes)) == bookmark.digest:
                answer = send(service, target, copy, {**options, "from_cycle": bookmark.from_cycle})
                return answer, _bookmark(copy, answer, bookmark) or bookmark
    with TemporaryFile() as copy:
        _copy(path, copy, 0, 0)
        answer = send(service, target, copy, options)
        return answer, _bookmark(copy, answer, None)


def _copy(path: Path, copy: IO[bytes], gap_start: int, gap_end: int) -> None:
    """On Windows, an open export can block its cycler, and an upload can take minutes."""
    with path.open("rb") as file:
        is_text = not file.read(8).startswith(BINARY)
        size_bytes = file.seek(0, io.SEEK_END)
        size_bytes = _whole_lines_bytes(file, size_bytes) if is_text else size_bytes
        copy.writelines(blocks_of(file, 0, gap_start))
        copy.writelines(blocks_of(file, gap_end, max(size_bytes, gap_end)))


def _whole_lines_bytes(file: IO[bytes], size_bytes: int) -> int:
    """A number cut short is still a number, so a line without its end must wait."""
    tail_at = file.seek(max(size_bytes - BLOCK_BYTES, 0))
    tail = file.read(size_bytes - tail_at)
    end = max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1
    if (tail_at + end) % 2 and tail[end : end + 1] == b"\0":  # the other half of a UTF-16 line end
        end += 1
    return tail_at + end


def _bookmark(copy: IO[bytes], answer: dict[str, Any], before: Bookmark | None) -> Bookmark | None:
    """None where the service offers none, or the lines do not end in the one byte that is counted here."""
    end, resume = copy.seek(0, io.SEEK_END), answer.get("resume")
    copy.seek(0)
    if (
        resume is None
        or b"\0" in (start := copy.read(BLOCK_BYTES))
        or start.count(b"\r") > start.count(b"\n") + 1
    ):
        return None
    copy.seek(0)
    gap_start = sum(map(len, islice(copy, resume["head_lines"])))
    gap_end = gap_start + sum(map(len, islice(copy, resume["tail_line"] - resume["head_lines"])))
    left_out = 0
    if before is not None:
        gap_start, left_out = before.gap_start, before.gap_end - before.gap_start
    digest = _digest(copy, (0, gap_start), (gap_end, end))
    return (
        Bookmark(gap_start, gap_end + left_out, end + left_out, resume["from_cycle"], digest)
        if gap_end >= gap_start
        else None
    )


def _digest(file: IO[bytes], *spans: tuple[int, int]) -> bytes:
    digest = hashlib.blake2b()
    for block in (block for span in spans for block in blocks_of(file, *span)):
        digest.update(block)
    return digest.digest()
