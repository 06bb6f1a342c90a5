"""Logs go to standard error: as text on a terminal, else as one JSON object a line."""

import logging
import sys

from pythonjsonlogger.core import RESERVED_ATTRS
from pythonjsonlogger.json import JsonFormatter

from cyclewise.settings import Settings

CHATTY_LIBRARIES = ("alembic", "httpx", "celery.worker.strategy", "celery.app.trace")


def configure_logs(settings: Settings) -> None:
    handler = logging.StreamHandler()
    if settings.log_format == "text" or (settings.log_format is None and sys.stderr.isatty()):
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%H:%M:%S"))
    else:
        handler.setFormatter(
            JsonFormatter(
                ["levelname", "name", "process", "message"],
                rename_fields={"levelname": "level", "name": "logger"},
                reserved_attrs=[*RESERVED_ATTRS, "color_message"],  # uvicorn's copy for terminals
                timestamp=True,
            )
        )
    level = logging.getLevelNamesMapping()[settings.log_level]
    logging.basicConfig(handlers=[handler], level=max(level, logging.INFO), force=True)
    logging.captureWarnings(True)
    logging.getLogger("cyclewise").setLevel(level)
    for name in CHATTY_LIBRARIES:
        logging.getLogger(name).setLevel(logging.WARNING)
