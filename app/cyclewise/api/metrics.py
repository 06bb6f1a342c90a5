"""Prometheus metrics. Those of requests are this replica's; those of the lab are read from the database."""

import os
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from cyclewise.errors import UnavailableError
from cyclewise.lab.figures.headlines import Headline, headlines_within
from cyclewise.lab.lab import Lab
from cyclewise.lab.operations.readiness import backlog, channel_counts, current_troubles
from cyclewise.lab.records.campaigns import archived_by_name
from cyclewise.lab.records.troubles import MESSAGES, failing_listeners
from cyclewise.lab.schemas.measurements import Receipt

HEADLINES_S = 3.0  # Prometheus gives up after ten, and a busy lab is when it is needed
BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)


class Metrics:
    def __init__(self, lab: Lab) -> None:
        own = self._registry = CollectorRegistry()
        if folder := os.environ.get("PROMETHEUS_MULTIPROC_DIR"):  # set by `serve --workers`
            os.makedirs(folder, 0o700, exist_ok=True)  # a cleaner of temporary files may have taken it
        self.request_seconds = Histogram(
            "cyclewise_request_seconds",
            "The time for a request to this replica.",
            ["method", "route", "status"],
            buckets=BUCKETS_S,
            registry=own,
        )
        self.decision_seconds = Histogram(
            "cyclewise_decision_seconds",
            "The time to store a post and decide on it, in this replica.",
            buckets=BUCKETS_S,
            registry=own,
        )
        self._measurements = Counter(
            "cyclewise_measurements", "Posted to this replica, or imported.", ["outcome"], registry=own
        )
        self._measurements.labels("stored")  # opens its file now, so that no request depends on the folder
        if folder:
            self._registry = CollectorRegistry()
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
        self._registry.register(_LabCollector(lab))

    def count(self, receipt: Receipt) -> None:
        self._measurements.labels("stored").inc(receipt.stored)
        self._measurements.labels("duplicate").inc(receipt.duplicates)

    def text(self) -> bytes:
        return generate_latest(self._registry)


class _LabCollector(Collector):
    def __init__(self, lab: Lab) -> None:
        self._lab = lab

    def describe(self) -> list[Metric]:
        """Otherwise registering it would collect, and so fit every campaign while the service starts."""
        return []

    def collect(self) -> Iterator[Metric]:
        try:
            behind, channels = backlog(self._lab), channel_counts(self._lab)
            wrong = {trouble.kind for trouble in current_troubles(self._lab)}
            if failing_listeners(self._lab):
                wrong.add("notices_failing")
            campaigns = {} if "disk_full" in wrong else archived_by_name(self._lab)
            names = [name for name, is_archived in campaigns.items() if not is_archived]
            live, faulty = headlines_within(self._lab, names, HEADLINES_S)
        except UnavailableError:
            yield GaugeMetricFamily("cyclewise_database_up", "1 while the database answers.", 0)
            return
        yield GaugeMetricFamily("cyclewise_database_up", "1 while the database answers.", 1)
        yield CounterMetricFamily("cyclewise_refit_failures", "Fits that failed.", behind.refit_failures)
        yield GaugeMetricFamily(
            "cyclewise_analyses_pending", "Analyses that are waiting or running.", behind.pending_analyses
        )
        yield GaugeMetricFamily(
            "cyclewise_campaigns_unreadable", "Left out for a fault. The log names them.", len(faulty)
        )
        for name, text, label, values in (
            ("refits_due", "Campaigns whose fit is behind their data.", "fit", behind.refits_due),
            ("refit_lag_seconds", "How long the oldest refit is overdue.", "fit", behind.refit_lag_s),
            ("channels", "Occupied channels.", "state", channels),
            ("trouble", "1 while the service has it.", "kind", {kind: kind in wrong for kind in MESSAGES}),
        ):
            family = GaugeMetricFamily(f"cyclewise_{name}", text, labels=[label])
            for key, value in values.items():
                family.add_metric([key], value)
            yield family
        yield from _of_campaigns(live)


def _of_campaigns(headlines: list[Headline]) -> Iterator[Metric]:
    b_life = GaugeMetricFamily(
        "cyclewise_b_life_cycles",
        "The target B-life, with its 90% interval.",
        labels=["campaign", "percent", "figure"],
    )
    in_other_unit = GaugeMetricFamily(
        "cyclewise_b_life",
        "The same, where age is not in cycles.",
        labels=["campaign", "percent", "figure", "unit"],
    )
    verdict = GaugeMetricFamily(
        "cyclewise_verdict",
        "1 for the verdict that holds, of the spec or the precision.",
        labels=["campaign", "of", "verdict"],
    )
    for campaign in headlines:
        found, b = campaign.verdict, campaign.verdict.b_life
        for figure, life in (("value", b.value), ("lower", b.lower), ("upper", b.upper)):
            if life is not None and b.unit.is_whole:
                b_life.add_metric([campaign.name, f"{b.percent:g}", figure], life)
            elif life is not None:
                in_other_unit.add_metric([campaign.name, f"{b.percent:g}", figure, b.unit], life)
        for outcome in ("enough", "not_enough", "refuted"):
            of = "precision" if found.warranty_age is None else "spec"
            verdict.add_metric([campaign.name, of, outcome], found.verdict == outcome)
    yield from (b_life, in_other_unit, verdict)
