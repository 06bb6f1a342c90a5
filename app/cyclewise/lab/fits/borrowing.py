"""What a fit has taken from past campaigns and signals, in words and figures."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.lab.schemas.figures import Borrowed, PastUse, SignalUse
from cyclewise.lab.schemas.messages import named
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.prediction.pasts import Objection, PastCheck
from cyclewise.stats.prediction.predictor import Prediction
from cyclewise.stats.signals import MOST_SIGNALS

LEANING_SHARE = 0.5  # of the predictions; from here on, the figures are more the past's than the campaign's
MENTIONED_SHARE = 0.05
OBJECTIONS: dict[Objection, str] = {
    "other_terms": "it counts age in another unit, or other metrics end its cells' lives",
    "too_few_lives": "too few of its cells have worn out",
    "limit_too_deep": "its cells were not tested nearly as far as this campaign's failure level",
    "other_shape": "its cells faded in another way than these do",
    "missed_failures": "it would have misjudged the cells that have failed here",
}


@dataclass(frozen=True)
class Borrowing:
    checks: tuple[PastCheck, ...] = ()
    signals: tuple[SignalUse, ...] = ()
    share: float = 0.0

    @classmethod
    def of(
        cls, checks: tuple[PastCheck, ...], cells: Sequence[CellRecord], prediction: Prediction | None
    ) -> "Borrowing":
        """A signal's gain is given for the age at which most unfinished cells stand, or else at its best."""
        curves = [cell.curve for cell in cells if cell.curve]
        sent = Counter(name for curve in curves for name in curve.signals)
        uses = {
            name: SignalUse(name=name, gain=None, at_age=None) for name, _ in sent.most_common(MOST_SIGNALS)
        }
        share = 0.0
        if prediction is not None and (correction := (predictor := prediction.predictor).correction):
            reached = predictor.reached[[not cell.failed for cell in cells]].astype(int)
            running = predictor.reached[[cell.running and not cell.failed for cell in cells]]
            now = int(np.median(running)) if len(running) else -1
            for term in sorted(
                correction.terms, key=lambda t: (t.gain[now] if now >= 0 else 0, t.gain.max())
            ):
                at = now if now >= 0 and term.gain[now] else int(term.gain.argmax())
                gain = round(1 - math.sqrt(1 - term.gain[at]), 3)
                uses[term.name] = SignalUse(
                    name=term.name, gain=gain, at_age=float(f"{predictor.landmarks[at]:.4g}")
                )
            shares = np.maximum(predictor.gains[reached], predictor.fade.borrowed_share)
            share = float(shares.mean()) if len(shares) else 0.0
        return cls(checks, tuple(sorted(uses.values(), key=lambda use: (-(use.gain or 0), use.name))), share)

    @property
    def pasts_in_use(self) -> list[str]:
        return [check.name for check in self.checks if check.objection is None]

    @property
    def leans_on_past(self) -> bool:
        return bool(self.pasts_in_use) and self.share >= LEANING_SHARE

    def view(self) -> Borrowed | None:
        pasts = [
            PastUse(
                campaign=h.name,
                cells=h.cells,
                failed=h.failed,
                set_aside=h.objection and OBJECTIONS[h.objection],
            )
            for h in self.checks
        ]
        return (
            Borrowed(share=round(self.share, 3), pasts=pasts, signals=list(self.signals))
            if pasts or self.signals
            else None
        )

    def objections(self) -> list[str]:
        return [
            f"Past campaign {h.name} is set aside: {OBJECTIONS[h.objection]}."
            for h in self.checks
            if h.objection
        ]

    def warning(self, *, has_failures: bool) -> list[str]:
        if not self.pasts_in_use or self.share < MENTIONED_SHARE:
            return []
        pasts = named(self.pasts_in_use)
        if has_failures:
            return [f"Of each unfinished cell's predicted life, {self.share:.0%} is borrowed from {pasts}."]
        return [
            f"No cell has failed: these figures are borrowed from how the cells of {pasts} went on from such "
            "fade. The interval allows for the usual difference between campaigns, not for a new kind of "
            "failure. Only counting survivors can show that a spec is met."
        ]
