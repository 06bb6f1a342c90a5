"""What a fit has taken from past campaigns and signals, in words and figures."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from cyclewise.lab.schemas.figures import Borrowed, PastUse, SignalUse
from cyclewise.lab.schemas.messages import named
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.learning.pasts import Hearing, Objection
from cyclewise.stats.learning.stages import MOST_SIGNALS
from cyclewise.stats.passage.model import Passage

OBJECTIONS: dict[Objection, str] = {
    "too_few_lives": "too few of its cells have worn out",
    "limit_too_deep": "its cells were not tested nearly as far as this campaign's failure level",
    "other_shape": "its cells faded in another way than these do",
    "missed_failures": "it would have misjudged the cells that have failed here",
    "misleading_fade": "its cells that looked strong lasted, and here they have not",
}


@dataclass(frozen=True)
class Borrowing:
    hearings: tuple[Hearing, ...] = ()
    signals: tuple[SignalUse, ...] = ()
    share: float = 0.0

    @classmethod
    def of(
        cls, hearings: tuple[Hearing, ...], cells: Sequence[CellRecord], passage: Passage | None
    ) -> "Borrowing":
        """A signal's gain is given for the age at which most unfinished cells stand, or else at its best."""
        curves = [cell.curve for cell in cells if cell.curve]
        sent = Counter(name for curve in curves for name in curve.signals)
        uses = {
            name: SignalUse(name=name, gain=None, at_cycles=None)
            for name, _ in sent.most_common(MOST_SIGNALS)
        }
        if passage is not None and (lesson := passage.predictor.lesson) is not None:
            ages = [
                cell.curve.last_cycle for cell in cells if cell.curve and cell.running and not cell.failed
            ]
            now = lesson.stage_at(median_low(ages)) if ages else None
            found = [
                (stage is now, m.gain, stage.age_cycles, m.reader.name)
                for stage in lesson.stages
                for m in stage.models
            ]
            for _, gain, age, name in sorted(found):
                uses[name] = SignalUse(name=name, gain=round(1 - math.sqrt(1 - gain), 3), at_cycles=age)
        ranked = sorted(uses.values(), key=lambda use: (-(use.gain or 0), use.name))
        return cls(hearings, tuple(ranked), passage.taught_share if passage else 0.0)

    @property
    def pasts_in_use(self) -> list[str]:
        return [hearing.name for hearing in self.hearings if hearing.objection is None]

    @property
    def leans_on_past(self) -> bool:
        return bool(self.pasts_in_use) and self.share >= 0.5

    def view(self) -> Borrowed | None:
        pasts = [
            PastUse(
                campaign=h.name,
                cells=h.cells,
                failed=h.worn_out,
                set_aside=h.objection and OBJECTIONS[h.objection],
            )
            for h in self.hearings
        ]
        return (
            Borrowed(share=round(self.share, 3), pasts=pasts, signals=list(self.signals))
            if pasts or self.signals
            else None
        )

    def objections(self) -> list[str]:
        return [
            f"Past campaign {h.name} is set aside: {OBJECTIONS[h.objection]}."
            for h in self.hearings
            if h.objection
        ]

    def warning(self, *, has_failures: bool) -> list[str]:
        if not self.pasts_in_use or self.share < 0.05:
            return []
        pasts = named(self.pasts_in_use)
        if has_failures:
            return [f"Of each unfinished cell's predicted life, {self.share:.0%} is borrowed from {pasts}."]
        return [
            f"No cell has failed: these figures are borrowed from how the cells of {pasts} went on from such "
            "fade. The interval allows for the usual difference between campaigns, not for a new kind of "
            "failure. Only counting survivors can show a warranty."
        ]
