"""Each campaign in one line, for a lab that may have years of them."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from cyclewise.lab.figures.freshness import figures_version
from cyclewise.lab.figures.savings import savings
from cyclewise.lab.figures.schedule import schedule
from cyclewise.lab.figures.verdict import verdict
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.figures import Savings
from cyclewise.lab.schemas.promises import Verdict
from cyclewise.lab.schemas.schedule import Schedule


@dataclass(frozen=True)
class Headline:
    name: str
    verdict: Verdict
    savings: Savings
    schedule: Schedule


_remembered: WeakKeyDictionary[Lab, dict[str, tuple[object, Headline]]] = WeakKeyDictionary()


def headline(lab: Lab, name: str) -> Headline:
    """Remembered, so that the fits of finished campaigns need not stay in memory."""
    known, version = _remembered.setdefault(lab, {}), figures_version(lab, name, wait=False)
    if version is None or name not in known or known[name][0] != version:
        known[name] = version, Headline(name, verdict(lab, name), savings(lab, name), schedule(lab, name))
    return known[name][1]
