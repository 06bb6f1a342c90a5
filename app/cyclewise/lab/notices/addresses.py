"""Where notices go. An address holds passwords, so it is known by its position and its hash alone."""

import hashlib
import logging
from collections.abc import Sequence

from pydantic import SecretStr

from cyclewise.errors import InvalidInputError

TELLTALE_LOGGERS = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
# Chat services read these as links and mentions, and Apprise lets some through. Look-alikes stay text.
DEFUSED = str.maketrans("<>[]@", "\uff1c\uff1e\uff3b\uff3d\uff20")
VERBATIM_SCHEMES = ("json", "form", "xml", "mailto")


class Address:
    def __init__(self, url: SecretStr, position: int) -> None:
        import apprise  # only where it is used, as it is slow to load

        for name in TELLTALE_LOGGERS:
            logging.getLogger(name).handlers, logging.getLogger(name).propagate = (
                [logging.NullHandler()],
                False,
            )
        secret = url.get_secret_value()
        self.name = f"address {position} of CYCLEWISE_NOTIFY_URLS"
        self.hash = hashlib.sha256(secret.encode()).hexdigest()
        self._is_verbatim = secret.partition("://")[0].lower().removesuffix("s") in VERBATIM_SCHEMES
        self._apprise = apprise.Apprise()
        if not self._apprise.add(secret):
            raise InvalidInputError(
                f"Apprise does not understand {self.name}. Compare it with Apprise's list of URLs."
            )

    def send(self, title: str, body: str) -> bool:
        if not self._is_verbatim:
            title, body = title.translate(DEFUSED), body.translate(DEFUSED)
        return bool(self._apprise.notify(body=body, title=title, body_format="text"))


def addresses_of(urls: Sequence[SecretStr]) -> list[Address]:
    return [Address(url, position) for position, url in enumerate(urls, 1)]
