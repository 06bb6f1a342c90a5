"""Refuses an oversized body without reading it, and a monstrous one without parsing it."""

import numpy as np
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cyclewise.lab.schemas.measurements import MAX_MEASUREMENTS_PER_POST

MAX_NESTING = 32
MAX_CONTAINERS = MAX_MEASUREMENTS_PER_POST + 2  # a full post, its list and its envelope
NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


class BodyLimit:
    def __init__(self, app: ASGIApp, max_bytes: int, max_upload_bytes: int) -> None:
        self._app = app
        self._post = max_bytes, "Send fewer measurements at a time"
        self._upload = max_upload_bytes, "Compress the file with gzip, or raise CYCLEWISE_MAX_UPLOAD_BYTES"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        is_upload = scope["method"] == "POST" and scope["path"].endswith("/imports")
        limit = self._upload if is_upload else self._post
        received_bytes, chunks = 0, []

        async def limited() -> Message:
            nonlocal received_bytes
            declared = Headers(scope=scope).get("content-length", "")
            _check_size(int(declared) if declared.isdecimal() else 0, *limit)
            message = await receive()
            received_bytes += len(message.get("body", b""))
            _check_size(received_bytes, *limit)
            if not is_upload:
                chunks.append(message.get("body", b""))
                if not message.get("more_body"):
                    check_structure(b"".join(chunks))
                    chunks.clear()
            return message

        await self._app(scope, limited, send)


def _check_size(size_bytes: int, max_bytes: int, way_out: str) -> None:
    if size_bytes > max_bytes:
        raise HTTPException(413, f"body: larger than {max_bytes} bytes. {way_out}.")


def check_structure(body: bytes) -> None:
    """Counts the brackets outside strings. Parsed, each pair would take thirty times its size."""
    if body.count(b"[") + body.count(b"{") <= MAX_NESTING:
        return
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(quotes | np.logical_xor.accumulate(quotes))][: 2 * MAX_CONTAINERS + 1]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    if np.cumsum(np.where(opens, 1, -1)).max(initial=0) > MAX_NESTING:
        raise HTTPException(422, f"body: nested more than {MAX_NESTING} levels deep, which no request needs.")
    if opens.sum() > MAX_CONTAINERS:
        raise HTTPException(
            413,
            f"body: more than {MAX_MEASUREMENTS_PER_POST:,} measurements or other objects. Send fewer.",
        )
