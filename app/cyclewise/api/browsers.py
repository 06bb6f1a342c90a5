"""How pages and their files are sent to a browser."""

from typing import Any

from starlette.datastructures import Headers
from starlette.responses import HTMLResponse, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

KEY_COOKIE = "cyclewise_key"
PAGE_HEADERS = {
    # Plotly sets styles inline, and saves a plot through a blob.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'; form-action 'self'; base-uri 'none'",
    "Cache-Control": "no-store",
}


class PageResponse(HTMLResponse):
    def __init__(self, html: str, status: int = 200) -> None:
        super().__init__(html, status, PAGE_HEADERS)


class PageFiles(StaticFiles):
    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers["Cache-Control"] = "no-cache"  # so that an upgrade shows at once
        if str(args[0]).endswith(".js"):  # Windows may call it plain text, which a browser would not run
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response


def wants_a_page(scope: Scope) -> bool:
    """The API answers in JSON whoever asks."""
    return not scope["path"].startswith("/v1/") and "text/html" in Headers(scope=scope).get("accept", "")
