"""Refuses an oversized body without reading it."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class BodyLimit:
    def __init__(self, app: ASGIApp, max_bytes: int, max_upload_bytes: int) -> None:
        self._app = app
        self._batch = max_bytes, "Send smaller batches"
        self._upload = max_upload_bytes, "Compress the file with gzip, or raise CYCLEWISE_MAX_UPLOAD_BYTES"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received_bytes = 0
        limit = self._upload if scope.get("path", "").endswith("/imports") else self._batch

        async def limited() -> Message:
            nonlocal received_bytes
            declared = Headers(scope=scope).get("content-length", "")
            _check(int(declared) if declared.isdecimal() else 0, *limit)
            message = await receive()
            received_bytes += len(message.get("body", b""))
            _check(received_bytes, *limit)
            return message

        await self._app(scope, limited if scope["type"] == "http" else receive, send)


def _check(size_bytes: int, max_bytes: int, way_out: str) -> None:
    if size_bytes > max_bytes:
        raise HTTPException(413, f"body: larger than {max_bytes} bytes. {way_out}.")
