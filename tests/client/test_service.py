"""Which way a request goes. Nothing is sent."""

import httpx
import pytest

from cyclewise.client import service
from cyclewise.client.service import Service


@pytest.fixture
def goes_by_proxy(monkeypatch):
    for name in ("no_proxy", "NO_PROXY", "all_proxy", "ALL_PROXY", "HTTP_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", "http://proxy.invalid:3128")
    monkeypatch.setattr(
        httpx.HTTPTransport,
        "handle_request",
        lambda self, _: httpx.Response(200, json={"proxy": "Proxy" in type(self._pool).__name__}),
    )
    return lambda url: Service(url, "key").json("GET", "/healthz")["proxy"]


@pytest.mark.parametrize(
    "url", ["localhost:8000", "http://localhost", "127.0.0.1:8000", "127.0.0.2", "[::1]:80", "LOCALHOST:1"]
)
def test_a_key_for_this_machine_never_goes_to_a_proxy(goes_by_proxy, url):
    assert not goes_by_proxy(url)


def test_the_systems_exceptions_to_the_proxy_count(goes_by_proxy, monkeypatch):
    monkeypatch.setattr(service, "proxy_bypass", lambda host: host == "lab.invalid")
    assert (goes_by_proxy("lab.invalid:8000"), goes_by_proxy("other.invalid")) == (False, True)


def test_the_systems_certificates_are_trusted_too(monkeypatch):
    loaded = []
    monkeypatch.setattr("ssl.SSLContext.load_default_certs", lambda context: loaded.append(context))
    Service("https://lab.invalid").close()
    assert len(loaded) == 1
