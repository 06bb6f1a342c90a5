"""Decides who may make a request, before its body is read."""

import asyncio

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import cookie_parser
from starlette.types import ASGIApp, Receive, Scope, Send

from cyclewise.api.browsers import KEY_COOKIE
from cyclewise.api.problems import problem, unavailable
from cyclewise.api.roles import may, needs_no_key, roles_for
from cyclewise.api.sites import address_of, is_from_another_site, is_our_host
from cyclewise.errors import UnavailableError
from cyclewise.lab.lab import Lab
from cyclewise.lab.operations.keys import Keyring, read_keyring
from cyclewise.lab.schemas.keys import Key
from cyclewise.lab.state.campaign import acting_key_name
from cyclewise.settings import Settings

CHALLENGE = {"WWW-Authenticate": "Bearer"}
CREATE_A_KEY = "cyclewise keys create NAME --role manager"


class Guard:
    def __init__(self, app: ASGIApp, lab: Lab, settings: Settings) -> None:
        self._app, self._lab = app, lab
        self._origins = frozenset(settings.cors_origins) - {"*"}  # which only counts where keys are sent
        self._hosts = frozenset(host.lower() for host in settings.allowed_hosts)
        self._keyring: Keyring | None = None
        self._reading_keys: asyncio.Future[Keyring] | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or needs_no_key(scope["method"], scope["path"]):
            return await self._app(scope, receive, send)
        try:
            scope["key"] = key = await self._admit(scope)
        except HTTPException as refusal:
            return await problem(refusal.status_code, refusal.detail, refusal.headers)(scope, receive, send)
        except UnavailableError as error:
            return await unavailable(str(error))(scope, receive, send)
        token = acting_key_name.set(None if key is None else key.name)
        try:
            await self._app(scope, receive, send)
        finally:
            acting_key_name.reset(token)

    async def _admit(self, scope: Scope) -> Key | None:
        if "\0" in scope["path"] or b"%00" in scope["query_string"]:
            raise HTTPException(422, "url: no name holds a NUL character. Remove the %00.")
        headers, keyring = Headers(scope=scope), await self._current_keyring()
        if not keyring.required:
            self._check_is_local(scope, headers)
            return None
        if (key := keyring.holder_of(_secret_in(scope, headers))) is None:
            raise HTTPException(
                401, "Authorization: the key is unknown or revoked. Ask for a new one.", CHALLENGE
            )
        if not may(key.role, scope["method"], scope["path"]):
            wanted = " or ".join(roles_for(scope["method"], scope["path"]))
            raise HTTPException(403, f"Key {key.name!r} has the role {key.role}; this needs a {wanted} key.")
        return key

    def _check_is_local(self, scope: Scope, headers: Headers) -> None:
        listening_on = address_of((scope.get("server") or [""])[0])
        if listening_on is not None and not listening_on.is_loopback:
            raise HTTPException(403, f"Without keys, only this machine is served. Run: {CREATE_A_KEY}")
        if not is_our_host(headers, self._hosts):
            raise HTTPException(
                403,
                "Host: without keys, only localhost is served. Create a key, or set CYCLEWISE_ALLOWED_HOSTS.",
            )
        if is_from_another_site(scope["method"], headers, self._origins):
            raise HTTPException(403, "Origin: another site may not use this lab. See CYCLEWISE_CORS_ORIGINS.")

    async def _current_keyring(self) -> Keyring:
        """Requests that arrive together share one read, and its failure too."""
        if self._keyring is not None and not self._keyring.expired:
            return self._keyring
        if self._reading_keys is not None and not self._reading_keys.done():
            keyring = await asyncio.shield(self._reading_keys)
            if not keyring.expired:
                return keyring
        if self._reading_keys is None or self._reading_keys.done():
            self._reading_keys = asyncio.ensure_future(asyncio.to_thread(read_keyring, self._lab.database))
        self._keyring = await asyncio.shield(self._reading_keys)
        return self._keyring


def _secret_in(scope: Scope, headers: Headers) -> str:
    scheme, _, secret = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return secret.strip()
    cookie = cookie_parser(headers.get("cookie", "")).get(KEY_COOKIE)
    # A browser adds its cookie to other sites' requests too.
    if cookie is None or is_from_another_site(scope["method"], headers, ()):
        raise HTTPException(401, "Authorization: this lab has keys. Send 'Bearer KEY'.", CHALLENGE)
    return cookie
