"""What a rule is given, and what it answers."""

import math
from dataclasses import dataclass, field
from typing import Protocol

from scipy.special import entr

from cyclewise.stats.curves import CellRecord, FadeCurve
from cyclewise.stats.life import Estimate

CHECKPOINTS_PER_LIFE = 48  # at most, so that a cell is judged every few percent of its life
CONFIDENCE = 0.9
TAILS = (0.5, (1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)  # of a predicted life, and of its bounds
EVEN_ODDS = 0.5  # at which a question is most open
ONE_PERCENT = 0.01  # the draws cannot tell a smaller chance
# Of the threshold, for a stop in review. Two fits of nearly the same data differ by their random draws, and
# that alone must not take a stop back.
REVIEW_MARGIN = 1.5


def entropy(probability: float) -> float:
    """The entropy of a yes-or-no question, in nats."""
    return float(entr(probability) + entr(1 - probability))


def chance_in_words(chance: float) -> str:
    if chance < ONE_PERCENT:
        return "under 1%"
    return "over 99%" if chance > 1 - ONE_PERCENT else f"{chance:.0%}"


@dataclass(frozen=True)
class Memory:
    """What a rule carries from one checkpoint of a cell to the next."""

    gp_state: tuple[float, ...] = ()  # valid for one fitted model only
    kl_sum: float = 0.0
    kl_count: int = 0


@dataclass(frozen=True)
class Peer:
    """A cell that a rule learns from."""

    record: CellRecord
    memory: Memory = field(default_factory=Memory)
    priority: float = 0.0  # for being kept as a sentinel; it also tells cells apart
    doubted_from_age: float = math.inf
    group: str | None = None  # its text of the label that the rule goes by


@dataclass(frozen=True)
class Snapshot:
    """The cell to judge, with its curve up to the checkpoint in question."""

    curve: FadeCurve
    memory: Memory
    first_on_channel: bool
    priority: float = 0.0
    group: str | None = None
    is_stopped: bool = False  # already, and the question is whether that stop may stay


@dataclass(frozen=True)
class Outlook:
    life: Estimate  # with a 90% interval
    early_failure_probability: float | None = None
    overtaking_probability: float | None = None  # that its design outlasts the leader by more than the margin


@dataclass(frozen=True)
class Advice:
    stop: bool
    reason: str
    message: str
    kl: float | None = None
    threshold: float | None = None
    outlook: Outlook | None = None


class Rule(Protocol):
    @property
    def spacing(self) -> float:
        """The age between the checkpoints at which cells are judged."""

    @property
    def latest_only(self) -> bool:
        """Whether advice on an old checkpoint is void once later readings are in."""

    def judge(self, cell: Snapshot) -> tuple[Advice, Memory]: ...

    def has_news_for(self, peer: Peer) -> bool:
        """Whether a cell's latest checkpoint should be judged again, by this fit."""
