"""Sending a file to be imported."""

import io
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from cyclewise.client.service import Service

BLOCK_BYTES = 2**20
UPLOAD_TIMEOUT_S = 1800.0
PACKED = (b"\x1f\x8b", b"PK\x03\x04")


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
