"""What is known of a cell beside its readings."""

from dataclasses import dataclass

from cyclewise.stats.health.record import Span


@dataclass(frozen=True)
class Rulings:
    """What managers have said. Like the measurements, it cannot be derived."""

    initial_value: float | None = None
    start_accepted: bool = False
    real: tuple[Span, ...] = ()
    lab_steps: tuple[float, ...] = ()
    accepted: tuple[str, ...] = ()  # the kinds of doubt that someone has looked into and put aside
    cycle_offset: int = 0  # added to the cycle numbers that are posted
    counter_trusted_to_cycle: float = -1


@dataclass(frozen=True)
class Restart:
    """Refused posts that count through cycles which the cell has already run."""

    after_cycle: int
    seen_cycle: int
    count: int
    counts_from_zero: bool

    @property
    def likely(self) -> bool:
        """Whether the counter has started again. One reading is a slip, unless it has the first number."""
        return self.count > 1 or self.seen_cycle <= 1

    @property
    def blocks_new_cycles(self) -> bool:
        """Whether the new count is past half the old one, so that it will soon pass the stored cycles."""
        return self.count > 1 and 2 * self.seen_cycle >= self.after_cycle
