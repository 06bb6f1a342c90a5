"""Where the service's background work runs."""

from contextlib import AbstractContextManager, nullcontext
from types import ModuleType

from cyclewise.errors import InvalidInputError
from cyclewise.lab.background.child import working_in_child
from cyclewise.lab.background.threads import working_in_threads
from cyclewise.lab.lab import Lab
from cyclewise.settings import Settings


def background_work(lab: Lab, settings: Settings) -> AbstractContextManager[None]:
    """It runs while the result is entered."""
    if settings.background == "off":
        return nullcontext()
    if settings.background == "thread" or lab.database.in_memory:
        return working_in_threads(lab)
    if settings.broker_url is not None:
        return load_broker(settings).sending_to_workers(lab, settings)
    return working_in_child(settings)


def load_broker(settings: Settings) -> ModuleType:
    if not (settings.broker_url or "").startswith(("redis://", "rediss://", "redis+socket://")):
        raise InvalidInputError(
            "Set CYCLEWISE_BROKER_URL to a Redis server, such as redis://localhost:6379/0."
        )
    try:
        from cyclewise.lab.background import broker
    except ImportError as error:
        raise InvalidInputError('CYCLEWISE_BROKER_URL needs Celery: pip install ".[scale]"') from error
    return broker
