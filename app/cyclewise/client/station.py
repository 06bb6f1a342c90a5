"""A station's connection to one campaign."""

import json
import logging
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

import httpx

from cyclewise.client.outbox import Outbox, RefusedMeasurement
from cyclewise.client.service import RefusedError, Service, UnreachableError, campaign_path

MEASUREMENTS_PER_POST = 500
FIRST_PAUSE_S = 0.25
LONGEST_PAUSE_S = 5.0  # whatever the service asks for; after that, the outbox keeps the measurement

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Decision:
    """`reason` is the service's, or `not_sent` or `refused`. `details` is the service's whole decision."""

    action: Literal["continue", "stop"]
    reason: str
    message: str
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def stop(self) -> bool:
        return self.action == "stop"


class Station:
    """Each measurement is on disk before it is sent, and stays there until the service has it.

    `url` and `key` default to CYCLEWISE_URL and CYCLEWISE_API_KEY.
    """

    def __init__(
        self,
        campaign: str,
        *,
        url: str | None = None,
        key: str | None = None,
        outbox: str | Path = "cyclewise-outbox.db",
        timeout_s: float = 10.0,
        retries: int = 2,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._service = Service(url, key, timeout_s, transport)
        self._outbox = Outbox(Path(outbox), campaign)
        self._path, self._retries = f"{campaign_path(campaign)}/measurements", retries
        self._in_outage = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._service.close()

    def post(
        self,
        *,
        channel: str,
        cell: str,
        cycle: int | None = None,
        days: float | None = None,
        throughput_ah: float | None = None,
        efc: float | None = None,
        capacity_ah: float | None = None,
        energy_wh: float | None = None,
        kind: Literal["ageing", "formation", "reference", "partial"] = "ageing",
        measured_at: datetime | None = None,
        temperature_c: float | None = None,
        resistance_ohm: float | None = None,
        signals: Mapping[str, float | None] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Decision:
        """Sends this and whatever was waiting. Unless the service itself says stop, the answer is continue.

        NaN is sent as a missing reading, and a time without a zone as this PC's local time.
        """
        amounts = {"capacity_ah": capacity_ah, "energy_wh": energy_wh}
        amounts |= {"temperature_c": temperature_c, "resistance_ohm": resistance_ohm}
        measurement: dict[str, Any] = {"channel": channel, "cell": cell, "cycle": cycle, "kind": kind}
        measurement |= {name: None if v is None or math.isnan(v) else v for name, v in amounts.items()}
        ages = {"days": days, "throughput_ah": throughput_ah, "efc": efc}
        measurement |= {name: age for name, age in ages.items() if age is not None}
        measurement["measured_at"] = measured_at and measured_at.astimezone().isoformat()
        if signals:
            measurement["signals"] = {n: v for n, v in signals.items() if v is not None and math.isfinite(v)}
        if labels:
            measurement["labels"] = dict(labels)
        row_id = self._outbox.add(json.dumps(measurement, default=float))
        try:
            decisions = self._send_waiting()
        except (UnreachableError, RefusedError) as error:
            return Decision(
                "continue", "not_sent", f"Continue: the measurement is kept to be sent later. {error}"
            )
        if row_id in decisions:
            return decisions[row_id]
        return Decision("continue", "not_sent", "Continue: another process has sent the measurement.")

    def flush(self) -> int:
        """Sends what is waiting, and returns how many measurements still are."""
        try:
            self._send_waiting()
        except (UnreachableError, RefusedError):
            return len(self._outbox.waiting())
        return 0

    def refused(self) -> list[RefusedMeasurement]:
        """What the service would not take, and why."""
        return list(self._outbox.refused().values())

    def retry_refused(self) -> int:
        """For when the cause has been put right. Returns what `flush` does."""
        self._outbox.take_back()
        return self.flush()

    def _send_waiting(self) -> dict[int, Decision]:
        decisions: dict[int, Decision] = {}
        try:
            while rows := self._outbox.waiting(MEASUREMENTS_PER_POST):
                decisions |= self._send(rows)
        except (UnreachableError, RefusedError) as error:
            if not self._in_outage:
                logger.warning("Measurements are kept to be sent later. %s", error)
            self._in_outage = True
            raise
        self._in_outage = False
        return decisions

    def _send(self, rows: list[tuple[int, str]]) -> dict[int, Decision]:
        """A post is refused whole, so it is halved until the measurement at fault stands alone."""
        try:
            answers = self._request(f'{{"measurements": [{", ".join(body for _, body in rows)}]}}')
        except RefusedError as error:
            if not error.is_about_the_data:
                raise
            if len(rows) > 1:
                return self._send(rows[: len(rows) // 2]) | self._send(rows[len(rows) // 2 :])
            self._outbox.set_aside(rows[0][0], str(error))
            logger.warning("A measurement was refused and set aside. %s", error)
            return {
                rows[0][0]: Decision(
                    "continue", "refused", f"Continue: the measurement was set aside. {error}"
                )
            }
        self._outbox.remove([row_id for row_id, _ in rows])
        by_cell = {d["cell"]: Decision(d["action"], d["reason"], d["message"], d) for d in answers}
        return {row_id: by_cell[json.loads(body)["cell"]] for row_id, body in rows}

    def _request(self, content: str) -> list[dict[str, Any]]:
        """During an outage there is one attempt for each post, so that the station is not held up."""
        pauses_s = [] if self._in_outage else [FIRST_PAUSE_S * 2**n for n in range(self._retries)]
        while True:
            try:
                headers = {"Content-Type": "application/json"}
                receipt = self._service.json("POST", self._path, content=content, headers=headers)
                if "decisions" not in receipt:
                    raise UnreachableError("What answers at the service's address is not Cyclewise.")
                return receipt["decisions"]
            except UnreachableError as error:
                if not pauses_s:
                    raise
                time.sleep(max(pauses_s.pop(0), min(error.retry_after_s, LONGEST_PAUSE_S)))
