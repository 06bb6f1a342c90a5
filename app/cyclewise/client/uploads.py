"""Sending a file to be imported."""

import io
import re
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from cyclewise.client.service import Service
from cyclewise.errors import InvalidInputError

BLOCK_BYTES = 2**20
UPLOAD_TIMEOUT_S = 1800.0
PACKED = (b"\x1f\x8b", b"PK\x03\x04")
BINARY = (*PACKED, b"NEWARE", b"\xd0\xcf\x11\xe0")
NAMES = ("cell", "channel")


class NamePattern:
    """Such as `{cell}_ch{channel}*.csv`, for whole file names. `*` stands for anything; case is ignored."""

    def __init__(self, pattern: str, channel_prefix: str = "") -> None:
        any_extension = pattern.endswith(".*")  # which starts at the last dot, so that names may hold dots
        parts = re.split(r"(\{[^}]*}|\*)", pattern.removesuffix(".*"))
        fields = [part[1:-1] for part in parts[1::2] if part != "*"]
        if not set(fields) <= set(NAMES) or len(set(fields)) != len(fields):
            raise InvalidInputError(
                f"pattern: {pattern!r} may hold {{cell}} and {{channel}}, once each, and *."
            )
        pieces = [
            (".*?" if part == "*" else f"(?P<{part[1:-1]}>.+?)") if at % 2 else re.escape(part)
            for at, part in enumerate(parts)
        ]
        self._regex = re.compile("".join(pieces) + r"\.[^.]*(?:\.gz)?" * any_extension, re.IGNORECASE)
        self._prefixes = {"cell": "", "channel": channel_prefix}

    def names_in(self, filename: str) -> dict[str, str] | None:
        if (match := self._regex.fullmatch(filename)) is None:
            return None
        return {name: self._prefixes[name] + text.strip() for name, text in match.groupdict().items()}


def upload(
    service: Service, target: str, path: Path, options: Mapping[str, Any], *, growing: bool = False
) -> dict[str, Any]:
    """`target` is a campaign's or a study's path. Of a `growing` text file, only whole lines are sent."""
    params = {"filename": path.name} | {
        name: v for name, v in options.items() if v is not None and v is not False
    }
    with path.open("rb") as file:
        start = file.read(8)
        size_bytes = file.seek(0, io.SEEK_END)
        if growing and not start.startswith(BINARY):
            size_bytes = _whole_lines_bytes(file, size_bytes)
        blocks = _blocks(file, size_bytes)
        return service.json(
            "POST",
            f"{target}/imports",
            params=params,
            content=blocks if start.startswith(PACKED) else _gzipped(blocks),
            headers={"Content-Type": "application/octet-stream"},
            timeout=UPLOAD_TIMEOUT_S,
        )


def _whole_lines_bytes(file: IO[bytes], size_bytes: int) -> int:
    """A number cut short is still a number, so a line without its end must wait."""
    tail_at = file.seek(max(size_bytes - BLOCK_BYTES, 0))
    tail = file.read(size_bytes - tail_at)
    end = max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1
    if (tail_at + end) % 2 and tail[end : end + 1] == b"\0":  # the other half of a UTF-16 line end
        end += 1
    return tail_at + end


def _blocks(file: IO[bytes], size_bytes: int) -> Iterator[bytes]:
    file.seek(0)
    while block := file.read(min(BLOCK_BYTES, size_bytes - file.tell())):
        yield block


def _gzipped(blocks: Iterator[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(level=1, wbits=31)
    yield from map(packer.compress, blocks)
    yield packer.flush()
