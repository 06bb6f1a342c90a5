"""The background thread that runs the refits which are due."""

import logging
import threading
import time
from collections.abc import Callable

from cyclewise.lab.refits import Refits

SWEEP_INTERVAL_S = 0.5
REPORT_REST_FACTOR = 10  # resting this many times as long as the fits took leaves the CPU to stations

logger = logging.getLogger(__name__)


class Worker:
    """What is due is read from the database, so a restart picks up where the last run stopped."""

    def __init__(self, refits: Refits) -> None:
        self._refits = refits
        self._wake = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="cyclewise-refits", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        reports_rest_until = 0.0
        while not self._stopping:
            self._wake.clear()
            try:
                self._sweep(self._refits.refit_rule, reports=False)
                if (started := time.monotonic()) >= reports_rest_until:
                    self._sweep(self._refits.refit_report, reports=True)
                    reports_rest_until = started + (1 + REPORT_REST_FACTOR) * (time.monotonic() - started)
            except Exception:
                logger.exception("The refits that are due could not be listed; trying again")
            self._wake.wait(SWEEP_INTERVAL_S)

    def _sweep(self, refit: Callable[[str], None], *, reports: bool) -> None:
        for name in self._refits.campaigns_due(reports=reports):
            if self._stopping:
                return
            try:
                refit(name)
            except Exception:
                logger.exception("Campaign %r could not be refitted; trying again", name)
