"""Where notices go. An address holds passwords, so it is known by its position and its hash alone."""

import hashlib
import logging
import re
import socket
import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from copy import copy
from enum import Enum, auto
from typing import Any

from pydantic import SecretStr

from cyclewise.errors import InvalidInputError

TELLTALE_LOGGERS = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
VERBATIM_SCHEMES = ("json", "form", "xml", "mailto")
# Chat services read these as links, mentions and Markdown, even where Apprise takes them for plain text.
# Each has its own way to escape, but look-alikes stay text in all. The underscore in cell_01 is harmless.
MARKUP = re.compile(r"[<>\[\]@*~`|\\#$&]|(?<![^\W_])_|_(?![^\W_])|(?<!\d):(?=\S)|:(?=//)|(?<=[wW]{3})\.")
TO_FULL_WIDTH = 0xFEE0
MORE = "More is on the lab's page."
LONGEST_NUMBERING = " (9999/9999)"  # after the title of a split notice
RECIPIENT_LISTS = ("targets", "channels", "rooms", "users", "topics")  # as Apprise's services name them
ANSWER_S = 20.0  # Apprise waits only 4 s


class Outcome(Enum):
    TAKEN = auto()
    REFUSED = auto()
    UNSURE = auto()  # it failed, but somebody may have the notice

    def __bool__(self) -> bool:
        return self is Outcome.TAKEN


class Address:
    """One recipient of a URL, so that no other shares its failures."""

    def __init__(self, service: Any, secret: str, position: int, recipient: int) -> None:
        self._service = service
        self.name = f"address {position} of CYCLEWISE_NOTIFY_URLS"
        self.hash = self.url_hash = hashlib.sha256(secret.encode()).hexdigest()
        if recipient:
            self.name = f"recipient {recipient} of {self.name}"
            self.hash += f"/{recipient}"
        self.name += f" ({service.service_name})"
        # Apprise would report one result for all pieces of a split message, so the splitting is done here.
        self._overflow, service.overflow_mode = service.overflow_mode, type(service.overflow_mode)("upstream")
        self._scheme = secret.partition("://")[0].lower().removesuffix("s")

    def pieces(self, title: str, body: str) -> list[str]:
        """The body whole; or with `overflow=split`, as one text for each message."""
        if self._overflow != "split":
            return [body]

        def fits(text: str) -> bool:
            return self._fits(self._as_sent(f"{title}{LONGEST_NUMBERING}\n{text}"))

        pieces: list[str] = []
        for line in body.splitlines():
            if pieces and fits(f"{pieces[-1]}\n{line}"):
                pieces[-1] += f"\n{line}"
            else:
                pieces += _cut_to_fit(line, fits)
        return pieces or [body]

    def send(self, title: str, body: str, events: Sequence[object] = ()) -> Outcome:
        """One attempt at one message."""
        import apprise

        service = self._service
        if self._scheme == "json":
            service = copy(service)  # two threads send to an address
            service.payload_extras = {"events": list(events)} | service.payload_extras
        title, body = self._as_sent(title), self._as_sent(body)
        if self._scheme not in VERBATIM_SCHEMES or self._overflow != "upstream":
            body = self._shortened(title, body)
        started = time.monotonic()
        if apprise.Apprise(service).notify(body=body, title=title, body_format="text"):
            return Outcome.TAKEN
        timed_out = time.monotonic() - started >= min(self._service.socket_read_timeout, ANSWER_S)
        may_have_it = len(self._service) > 1 or (timed_out and self._was_reached())
        return Outcome.UNSURE if may_have_it else Outcome.REFUSED

    def _as_sent(self, text: str) -> str:
        return text if self._scheme in VERBATIM_SCHEMES else _defused(text)

    def _was_reached(self) -> bool:
        """Over HTTP, a host that is down meets a shorter timeout. Mail has only one, so its host is asked."""
        if hasattr(self._service, "smtp_host"):
            try:
                socket.create_connection((self._service.smtp_host, self._service.port), timeout=4).close()
            except OSError:
                return False
        return True

    def _shortened(self, title: str, body: str) -> str:
        """Apprise would send it whole, or with `overflow=truncate` cut it without a word."""
        if self._fits(f"{title}\n{body}"):
            return body
        end = bisect_left(
            range(1, len(body)), True, key=lambda end: not self._fits(f"{title}\n{body[:end]}...\n{MORE}")
        )
        whole_lines = body[: end + 1].rpartition("\n")[0]
        return f"{whole_lines or body[:end] + '...'}\n{MORE}" if end else MORE

    def _fits(self, text: str) -> bool:
        """Errs towards no: some services count bytes, escapes, the title and the marks around it."""
        from apprise.conversion import convert_between

        service = self._service
        formats = (
            service.notify_format if isinstance(service.notify_format, tuple) else [service.notify_format]
        )
        forms = [convert_between("text", to, text) for to in formats]  # type: ignore[no-untyped-call]
        size = max(len(form.encode()) for form in forms) + len("<b></b>\r\n")
        return size <= service.body_maxlen and not 0 < service.body_max_line_count <= text.count("\n")


def _cut_to_fit(line: str, fits: Callable[[str], bool]) -> list[str]:
    """Where not even one character fits beside the title, the line stays whole."""
    if fits(line) or not (
        end := bisect_left(range(1, len(line)), True, key=lambda end: not fits(line[:end]))
    ):
        return [line]
    return [line[:end], *_cut_to_fit(line[end:], fits)]


def _defused(text: str) -> str:
    return MARKUP.sub(lambda mark: chr(ord(mark[0]) + TO_FULL_WIDTH), text)


def addresses_of(urls: Sequence[SecretStr]) -> list[Address]:
    found = []
    for position, url in enumerate(urls, 1):
        services = _for_each_recipient(_service_at(url, position))
        for recipient, service in enumerate(services, 1 if len(services) > 1 else 0):
            found.append(Address(service, url.get_secret_value(), position, recipient))
    return found


def _service_at(url: SecretStr, position: int) -> Any:
    import apprise  # only where it is used, as it is slow to load

    for name in TELLTALE_LOGGERS:
        logging.getLogger(name).handlers, logging.getLogger(name).propagate = [logging.NullHandler()], False
    service: Any = apprise.Apprise.instantiate(url.get_secret_value())
    if service is None:
        raise InvalidInputError(
            f"Apprise does not understand address {position} of CYCLEWISE_NOTIFY_URLS. Compare it with "
            "Apprise's list of URLs."
        )
    # With `retry=`, a slow service would get a notice several times. With `optional=`, a failure would pass
    # for a success. The sender tries again by itself, and needs the truth.
    service.retry, service.optional = 0, False
    vars(service).setdefault("socket_read_timeout", ANSWER_S)  # unless the URL has its own
    if hasattr(service, "smtp_host"):
        vars(service).setdefault("socket_connect_timeout", service.socket_read_timeout)  # mail's only one
        known = {mailbox for _, mailbox in service.targets}
        service.targets += [(False, mailbox) for mailbox in sorted((service.cc | service.bcc) - known)]
        service.cc, service.bcc = set(), set()
    return service


def _for_each_recipient(service: Any) -> list[Any]:
    """Apprise has one answer for all recipients. A service that keeps them in another way stays whole."""
    lists = {name: found for name in RECIPIENT_LISTS if isinstance(found := vars(service).get(name), list)}
    if not 1 < len(service) == sum(map(len, lists.values())):
        return [service]
    parts = []
    for name, recipients in lists.items():
        for recipient in recipients:
            parts.append(part := copy(service))
            vars(part).update({other: [] for other in lists} | {name: [recipient]})
    return parts
