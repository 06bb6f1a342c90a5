"""Tells the user's own requests from those that another site makes through their browser."""

from collections.abc import Collection
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers


def address_of(host: str) -> IPv4Address | IPv6Address | None:
    """None for a name."""
    with suppress(ValueError):
        address = ip_address(host)
        return getattr(address, "ipv4_mapped", None) or address
    return None


def is_our_host(headers: Headers, allowed_hosts: Collection[str]) -> bool:
    """A site can point its own name at this machine, and the browser would then let it read."""
    host = headers.get("host", "localhost").lower()
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return False
    return (
        name == "localhost" or name in allowed_hosts or host in allowed_hosts or address_of(name) is not None
    )


def is_from_another_site(method: str, headers: Headers, trusted_origins: Collection[str]) -> bool:
    origin, site = headers.get("origin"), headers.get("sec-fetch-site")
    if origin in trusted_origins or site in ("same-origin", "none"):
        return False
    if site is not None:  # following a link is harmless: the page it opens is closed to the site that had it
        return not (method == "GET" and headers.get("sec-fetch-dest") == "document")
    return origin is not None and origin.partition("://")[2] != headers.get("host")
