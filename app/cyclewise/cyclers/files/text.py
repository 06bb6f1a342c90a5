"""From a file's bytes to lines of text, as a stream."""

import codecs
import io
import math
from typing import IO, Any

from cyclewise.cyclers.options import Limits, option
from cyclewise.cyclers.words import count_known
from cyclewise.errors import InvalidInputError, TooLargeError

BLOCK_BYTES = 2**18
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
ASIAN_CODE_PAGES = ("gb18030", "cp932", "big5")
AS_WINDOWS_1252 = "cyclewise-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", errors="replace"), error.end


codecs.register_error(AS_WINDOWS_1252, _as_windows_1252)


class Bounded(io.RawIOBase):
    """Refuses too many bytes, or too long a line, before they are held in memory."""

    def __init__(self, source: IO[bytes], max_bytes: int, max_line_bytes: float = math.inf) -> None:
        self._source, self._max_bytes, self._max_line_bytes = source, max_bytes, max_line_bytes
        self._total_bytes = self._line_bytes = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._source.read(len(buffer))
        buffer[: len(block)] = block
        line_end = max(block.rfind(b"\n"), block.rfind(b"\r"))
        self._line_bytes = len(block) - line_end + (self._line_bytes if line_end < 0 else 0)
        self._total_bytes += len(block)
        check_unpacked_size(self._total_bytes, self._max_bytes)
        if self._line_bytes > self._max_line_bytes:
            raise TooLargeError(f"A line is longer than {self._max_line_bytes:,} bytes: this is no table.")
        return len(block)


def check_unpacked_size(size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise TooLargeError(
            f"The file unpacks to more than {limit_bytes:,} bytes. Export fewer records, or split it."
        )


def open_text(source: IO[bytes], encoding: str | None, limits: Limits) -> tuple[IO[str], bool]:
    """The text, and whether its code page is a guess.

    UTF-8, -16 and -32 show themselves, and Asian code pages by their headings. Other bytes are read as
    Windows-1252, which can only affect names.
    """
    buffered = io.BufferedReader(Bounded(source, limits.unpacked_bytes, limits.line_bytes), BLOCK_BYTES)
    start = buffered.peek(BLOCK_BYTES)
    name = encoding or _unicode_form(start) or _asian_code_page(start)
    try:
        text = io.TextIOWrapper(buffered, name or "utf-8", errors="replace" if name else AS_WINDOWS_1252)
    except (LookupError, ValueError):
        raise InvalidInputError(
            f"{option('encoding')}: {encoding!r} is unknown. Try cp1251 or gbk."
        ) from None
    return text, name is None and "\ufffd" in start.decode(errors="replace")[:-1]


def _unicode_form(start: bytes) -> str | None:
    for mark, name in MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[:400:2], start[1:400:2]
    if max(even.count(0), odd.count(0)) > len(even) / 2:
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    return None


def _asian_code_page(start: bytes) -> str | None:
    """The one in which the file has a cycler's words. Statistics of letters fail on a few headings."""
    if start.isascii() or "\ufffd" not in start.decode(errors="replace")[:-1]:
        return None
    known = {name: count_known(start[: 2**14].decode(name, errors="replace")) for name in ASIAN_CODE_PAGES}
    return max(known, key=known.__getitem__) if any(known.values()) else None
