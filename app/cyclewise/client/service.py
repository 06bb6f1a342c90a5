"""Requests to the service, with failures sorted by whether trying again can help."""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ipaddress import ip_address
from typing import Any
from urllib.parse import quote
from urllib.request import proxy_bypass

import httpx

from cyclewise.errors import CyclewiseError, InvalidInputError

DEFAULT_URL = "http://127.0.0.1:8000"
CONNECT_TIMEOUT_S = 5.0


class UnreachableError(CyclewiseError):
    """No answer came from the service, or it asked for patience."""

    retry_after_s = 0.0  # as the service asked


class ServiceFaultError(UnreachableError):
    """The service runs, but failed at this request."""


class RefusedError(CyclewiseError):
    """The service understood the request and said no."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status

    @property
    def is_about_the_data(self) -> bool:
        """Otherwise the key or the campaign is wrong, and the same data may yet be taken."""
        return self.status in (400, 409, 413, 422)


def _may_use_proxy(host: str) -> bool:
    """Never to this machine. httpx knows NO_PROXY, but not the exceptions that Windows and macOS keep."""
    with suppress(ValueError):
        if (address := ip_address(host)).is_loopback or address.is_unspecified:
            return False
    return not f".{host.rstrip('.')}".endswith(".localhost") and not proxy_bypass(host)


def _trusted_certificates() -> ssl.SSLContext:
    """httpx's own, and the system's, where a company keeps its authority."""
    context = httpx.create_ssl_context()
    context.load_default_certs()
    return context


def campaign_path(campaign: str) -> str:
    return f"/v1/campaigns/{quote(campaign, safe='')}"


def cell_subpath(cell: str) -> str:
    """It follows its campaign's path."""
    return f"/cells/{quote(cell, safe='')}"


class Service:
    """`url` and `key` default to CYCLEWISE_URL and CYCLEWISE_API_KEY."""

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        timeout_s: float = 30.0,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        url = url or os.environ.get("CYCLEWISE_URL") or DEFAULT_URL
        key = (key or os.environ.get("CYCLEWISE_API_KEY") or "").strip()
        if not key.isascii() or not key.isprintable():
            raise InvalidInputError("The API key holds characters that no key has. Copy it again.")
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
            self._http = httpx.Client(
                base_url=address,
                headers={"Authorization": f"Bearer {key}"} if key else {},
                timeout=httpx.Timeout(timeout_s, connect=min(timeout_s, CONNECT_TIMEOUT_S)),
                transport=transport,
                trust_env=_may_use_proxy(address.host),
                verify=_trusted_certificates() if address.scheme == "https" else True,
            )
        except (httpx.InvalidURL, ValueError) as error:
            raise InvalidInputError(f"{url!r} is no address of a service: {error}.") from None

    def close(self) -> None:
        self._http.close()

    def json(self, method: str, path: str, **request: Any) -> dict[str, Any]:
        with self.stream(method, path, **request) as response:
            response.read()
        answer = _document(response)
        if not answer:  # a proxy's or a network's own page
            raise UnreachableError(f"What answers at {self._http.base_url} is not Cyclewise.")
        return answer

    def items(self, path: str, **params: Any) -> Iterator[dict[str, Any]]:
        """All pages of a list."""
        while True:
            page = self.json("GET", path, params=params)
            yield from page["items"]
            if page["next"] is None:
                return
            params["cursor"] = page["next"]

    @contextmanager
    def stream(self, method: str, path: str, **request: Any) -> Iterator[httpx.Response]:
        try:
            with self._http.stream(method, path, **request) as response:
                if not response.is_success:
                    response.read()
                    raise self._failure(response)
                yield response
        except httpx.HTTPError as error:
            raise UnreachableError(
                f"The service at {self._http.base_url} cannot be reached ({error or type(error).__name__}). "
                "Is it running, and is the address right?"
            ) from None

    def _failure(self, response: httpx.Response) -> CyclewiseError:
        status, detail = response.status_code, _document(response).get("detail")
        if status == 413 or (detail and status < 500 and status != 429):
            return RefusedError(status, str(detail or "A proxy refused the request as too large."))
        kind = ServiceFaultError if status == 500 else UnreachableError
        error = kind(f"The service at {self._http.base_url} answered {status}. {detail or ''}".strip())
        if (retry_after := response.headers.get("Retry-After", "")).isdecimal():
            error.retry_after_s = float(retry_after)
        return error


def _document(response: httpx.Response) -> dict[str, Any]:
    try:
        document = response.json()
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}
