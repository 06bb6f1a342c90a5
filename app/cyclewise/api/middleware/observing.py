"""Times and logs each request."""

import logging
import time
from http import HTTPMethod

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cyclewise.api.metrics import Metrics

logger = logging.getLogger("cyclewise.requests")


class Observing:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 500

        async def noting(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-content-type-options", b"nosniff")]
            await send(message)

        try:
            await self._app(scope, receive, noting)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, duration_s: float) -> None:
        # Labels come from closed sets, or a client could make the metrics grow without end.
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        route = getattr(scope.get("route"), "name", "none")
        self._metrics.request_seconds.labels(method, route, status).observe(duration_s)
        level = logging.DEBUG if status < 400 else logging.INFO if status < 500 else logging.WARNING
        if logger.isEnabledFor(level):
            facts = {"method": method, "path": scope["path"][:500], "route": route, "status": status}
            facts |= {"duration_s": round(duration_s, 4), "key": getattr(scope.get("key"), "name", None)}
            logger.log(level, "%s %r %s", method, facts["path"], status, extra=facts)
