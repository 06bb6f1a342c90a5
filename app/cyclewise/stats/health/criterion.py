"""What a cell's readings are judged by: the campaign's limit, and what people know of the cell."""

from dataclasses import dataclass

Span = tuple[int, int]  # first and last cycle


@dataclass(frozen=True)
class Criterion:
    """Failure at a `fraction` of the initial value, or at an absolute `value`."""

    fraction: float | None = None
    value: float | None = None
    initial_value: float | None = None  # stated, in place of the cell's own
    real: tuple[Span, ...] = ()  # readings and cycle numbers to believe, however odd
    lab_steps: tuple[int, ...] = ()  # the first cycles of steps that were the lab's doing

    def limit(self, initial_value: float) -> float:
        if self.value is not None:
            return self.value
        assert self.fraction is not None
        return self.fraction * initial_value

    def is_real(self, cycle: int) -> bool:
        return bool(self.real) and any(first <= cycle <= last for first, last in self.real)
