"""Keeps a fault in one campaign from what is shown of the whole lab."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from cyclewise.errors import UnavailableError

logger = logging.getLogger(__name__)


@contextmanager
def setting_aside(name: str, faulty: list[str]) -> Iterator[None]:
    """Logs a fault in reading this campaign, and adds it to the `faulty`. An outage is passed on."""
    try:
        yield
    except UnavailableError:
        raise
    except Exception:
        logger.exception("Campaign %r cannot be read, and is left out", name)
        faulty.append(name)
