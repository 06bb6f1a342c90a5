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
        extension = r"(?P<extension>\.[^.]*)(?:\.gz)?" if any_extension else ""
        self._regex = re.compile("".join(pieces) + extension, re.IGNORECASE)
        self._cell_ends_the_name = pattern.endswith("{cell}.*") and "channel" not in fields
        self._prefixes = {"cell": "", "channel": channel_prefix}

    def names_in(self, filename: str) -> dict[str, str] | None:
        if (match := self._regex.fullmatch(filename)) is None:
            return None
        texts = match.groupdict()
        extension = texts.pop("extension", "")
        if (
            self._cell_ends_the_name and extension[1:].isdigit()
        ):  # Maccor's LotA.078 and LotA.079 are two cells
            texts["cell"] += extension
        return {name: self._prefixes[name] + text.strip() for name, text in texts.items()}


def upload(service: Service, target: str, path: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    """`target` is a campaign's or a study's path. Returns the import's answer."""
    with path.open("rb") as file:
        return send(service, target, file, {"filename": path.name, **options})


def send(service: Service, target: str, file: IO[bytes], options: Mapping[str, Any]) -> dict[str, Any]:
    file.seek(0)
    is_packed = file.read(8).startswith(PACKED)
    blocks = blocks_of(file, 0, file.seek(0, io.SEEK_END))
    return service.json(
        "POST",
        f"{target}/imports",
        params={name: value for name, value in options.items() if value is not None and value is not False},
        content=blocks if is_packed else _gzipped(blocks),
        headers={"Content-Type": "application/octet-stream"},
        timeout=UPLOAD_TIMEOUT_S,
    )


def blocks_of(file: IO[bytes], start: int, end: int) -> Iterator[bytes]:
    file.seek(start)
    while block := file.read(min(BLOCK_BYTES, end - file.tell())):
        yield block


def _gzipped(blocks: Iterator[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(level=1, wbits=31)
    yield from map(packer.compress, blocks)
    yield packer.flush()
