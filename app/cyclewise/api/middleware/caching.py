"""ETags on every JSON answer to a GET, and a memory of the figures that dashboards poll."""

import asyncio
import hashlib
import re
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from starlette.datastructures import Headers
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cyclewise.api.problems import unavailable
from cyclewise.errors import UnavailableError
from cyclewise.lab.figures.freshness import Version, figures_version
from cyclewise.lab.lab import Lab

FIGURES = re.compile(
    r"/v1/campaigns/([^/]+)/(life|weibull|failure-pdf|curve|warranty|second-life|verdict|ranking)"
)
REMEMBERED_BYTES = 16 * 2**20
ENTRY_OVERHEAD_BYTES = 1000

Address = tuple[str, bytes]  # path and query


@dataclass(frozen=True)
class Tagged:
    body: bytes
    etag: str

    @classmethod
    def of(cls, body: bytes) -> "Tagged":
        return cls(body, f'"{hashlib.blake2b(body, digest_size=12).hexdigest()}"')

    async def send(self, scope: Scope, send: Send) -> None:
        held = [
            tag.strip().removeprefix("W/") for tag in Headers(scope=scope).get("if-none-match", "").split(",")
        ]
        unchanged = self.etag in held or "*" in held
        headers = [(b"etag", self.etag.encode()), (b"cache-control", b"private, no-cache")]
        if not unchanged:
            headers += [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(self.body))]
        await send({"type": "http.response.start", "status": 304 if unchanged else 200, "headers": headers})
        await send({"type": "http.response.body", "body": b"" if unchanged else self.body})


class Remembered(NamedTuple):
    version: Version
    answer: Tagged
    route: BaseRoute | None  # for the metrics


class Caching:
    def __init__(self, app: ASGIApp, lab: Lab) -> None:
        self._app, self._lab = app, lab
        self._memory: OrderedDict[Address, Remembered] = OrderedDict()
        self._memory_bytes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "GET" or not scope["path"].startswith("/v1/"):
            return await self._app(scope, receive, send)
        address, version = (scope["path"], scope["query_string"]), None
        if figures := FIGURES.fullmatch(scope["path"]):
            # Read before the answer is made. If data arrives in between, this version never comes again.
            try:
                version = await asyncio.to_thread(figures_version, self._lab, figures[1], _may_wait(scope))
            except UnavailableError as error:
                return await unavailable(str(error))(scope, receive, send)
        known = self._memory.get(address)
        if known is not None and known.version == version:
            self._memory.move_to_end(address)
            scope["route"] = known.route
            return await known.answer.send(scope, send)
        if (answer := await self._answer(scope, receive, send)) is not None:
            if version is not None:
                self._remember(address, Remembered(version, answer, scope.get("route")))
            await answer.send(scope, send)

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> Tagged | None:
        """A JSON answer is held back; any other is passed on as it comes."""
        chunks: list[bytes] | None = None

        async def sort(message: Message) -> None:
            nonlocal chunks
            if chunks is not None:
                chunks.append(message.get("body", b""))
            elif (
                message.get("status") == 200 and (b"content-type", b"application/json") in message["headers"]
            ):
                chunks = []
            else:
                await send(message)

        await self._app(scope, receive, sort)
        return None if chunks is None else Tagged.of(b"".join(chunks))

    def _remember(self, address: Address, entry: Remembered) -> None:
        with suppress(KeyError):
            self._forget(address)
        self._memory[address] = entry
        self._memory_bytes += _size(address, entry.answer)
        while self._memory_bytes > REMEMBERED_BYTES:
            self._forget(next(iter(self._memory)))

    def _forget(self, address: Address) -> None:
        self._memory_bytes -= _size(address, self._memory.pop(address).answer)


def _size(address: Address, answer: Tagged) -> int:
    return ENTRY_OVERHEAD_BYTES + len(address[1]) + len(answer.body)


def _may_wait(scope: Scope) -> bool:
    """Errs towards yes, which only costs time."""
    return b"wait" in scope["query_string"] or b"%" in scope["query_string"]
