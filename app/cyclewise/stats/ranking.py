"""Which group of cells lasts longest, from their lives and predicted lives.

A group's log life is the weighted mean of its cells'. Three things make it unsure:

- Replicates scatter. A hierarchical normal model pools that scatter, and draws the groups together as far as
  they differ no more than their replicates do (Gelman and others, Bayesian Data Analysis, 3rd edition, 5.4).
- A predicted life errs: the more, the further it lies ahead and the more the curves differ. A group's cells
  share most of that error, so more cells do not remove it. It is added after the pooling, as young cells look
  more alike than they are.
- All predicted lives may be too long or too short together. That widens each interval, but changes no rank.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import TINY_AGE, Floats
from cyclewise.stats.counting import Counted
from cyclewise.stats.prediction.predictor import Prediction

DRAWS = 4000
# The two parts of the sd of a predicted log life, set so that stated chances come true where curves cross.
ERROR_PER_REACH = 0.1  # for each unit of log(predicted life / age)
ERROR_PER_SCATTER = 1.5  # times the predictor's own scatter, which is meant for cells of one design
SHARED_ERROR = 0.7  # of that error's variance, within a group
USUAL_SCATTER, USUAL_SCATTER_CELLS = 0.1, 2.0  # the sd of replicates' log lives, and what that guess weighs
SCATTERS = np.geomspace(0.01, 0.8, 24)  # the grid of sds, of replicates and of groups; alike likely at first
UNSEEN_SPREAD = 0.3  # the least sd of the log life of a group that is too young for any prediction


@dataclass(frozen=True)
class GroupLives:
    """Draws of each group's typical log life. The arrays go by group."""

    names: tuple[str, ...]
    means: Floats  # of its cells' log lives; NaN where it is too young, and its draws are those of any group
    log_lives: Floats  # (draws, groups), pooled, and without the error that all predictions share
    own_log_lives: Floats  # (draws, groups), from each group's own cells, and with that error

    @property
    def order(self) -> list[int]:
        """The longest-lived first, and those that are too young last."""
        return np.argsort(-self.means, kind="stable").tolist()

    @property
    def chances_of_best(self) -> Floats:
        return np.bincount(self.log_lives.argmax(axis=1), minlength=len(self.names)) / len(self.log_lives)

    def chances_to_beat(self, rival: int, margin: float = 0.0) -> Floats:
        """That each group outlasts the rival by so much that the rival is not within `margin` of it."""
        return (self.log_lives + np.log1p(-margin) > self.log_lives[:, [rival]]).mean(axis=0)

    def chance_within(self, group: int, margin: float) -> float:
        """That the group's life is at most `margin` below the best."""
        shortfalls = self.log_lives[:, group] - self.log_lives.max(axis=1)
        return float(np.mean(shortfalls >= np.log1p(-margin)))

    def intervals(self, confidence: float) -> Floats:
        """Of shape (groups, 3): the typical life, and its lower and upper bounds."""
        tails = [(1 - confidence) / 2, (1 + confidence) / 2]
        return np.exp(np.column_stack([self.means, *np.quantile(self.own_log_lives, tails, axis=0)]))


@dataclass(frozen=True)
class CellLives:
    """Log lives as the ranking takes them. The arrays go by cell, and hold NaN for one that is too young."""

    logs: Floats
    reaches: Floats  # by which each lies past the cell's log age
    errors: Floats  # the sd of each, against the other cells'; 0 for a failed cell
    shared_errors: Floats  # the sd of each one's draws, most of which all predictions have in common

    @classmethod
    def of(cls, cells: Sequence[Counted], prediction: Prediction | None) -> "CellLives":
        ages = np.maximum([cell.age for cell in cells], TINY_AGE)
        failed = np.array([cell.failed for cell in cells], dtype=bool)
        logs = np.where(failed, np.log(ages), np.nan)
        if prediction is None:
            return cls(logs, *np.zeros((3, len(cells))))
        drawn, predictor = np.log(np.maximum(prediction.lives_by_cell(), TINY_AGE)), prediction.predictor
        logs = np.where(failed, logs, np.median(drawn, axis=0))
        reaches, landmarks = np.maximum(logs - np.log(ages), 0), predictor.reached.astype(int)
        by_reach = ERROR_PER_REACH * np.sqrt(1 - predictor.gains[landmarks]) * reaches
        scatters = {at: float(predictor.line_at(at).scatter.mean()) for at in set(landmarks.tolist())}
        shares_left = -np.expm1(-reaches)  # turn an error in log remaining into one in log life
        by_curves = ERROR_PER_SCATTER * shares_left * np.array([scatters[at] for at in landmarks.tolist()])
        return cls(logs, reaches, np.hypot(by_reach, by_curves), np.where(failed, 0.0, drawn.std(axis=0)))


def group_lives(groups: Sequence[str | None], lives: CellLives) -> GroupLives | None:
    """`groups` names each cell's. It is None while no group has a life."""
    names = sorted({group for group in groups if group is not None})
    places = {name: at for at, name in enumerate(names)}
    member_of = np.array([-1 if group is None else places[group] for group in groups], dtype=int)
    used = (member_of >= 0) & np.isfinite(lives.logs)
    if not used.any():
        return None
    member_of, logs, errors = member_of[used], lives.logs[used], lives.errors[used]

    def totals(values: Floats) -> Floats:
        return np.bincount(member_of, values, len(names)).astype(float)

    weights = 1 / (USUAL_SCATTER**2 + errors**2)  # so a cell that has run further says more
    weights /= totals(weights)[member_of]
    counts, means = totals(np.ones(len(logs))), totals(weights * logs)
    known = counts > 0
    plain_means = totals(logs) / np.maximum(counts, 1)
    squares = float(np.sum((logs - plain_means[member_of]) ** 2))
    rng = np.random.default_rng(list(b"ranking"))
    shares, drawn = totals(weights**2), np.empty((DRAWS, len(names)))
    drawn[:, known], within = _pooled(means[known], shares[known], squares, len(logs) - int(known.sum()), rng)
    spread = max(float(means[known].std()), UNSEEN_SPREAD)
    drawn[:, ~known] = rng.normal(means[known].mean(), spread, (DRAWS, int((~known).sum())))
    if_shared, if_apart = totals(weights * errors) ** 2, totals((weights * errors) ** 2)
    variances = SHARED_ERROR * if_shared + (1 - SHARED_ERROR) * if_apart
    least_errors = -totals(weights * lives.reaches[used])  # no cell fails younger than it already is

    def prediction_errors(variances: Floats) -> Floats:
        return np.maximum(np.sqrt(variances) * rng.normal(size=drawn.shape), least_errors)

    means[~known] = np.nan
    own = means + np.sqrt(within * shares) * rng.normal(size=drawn.shape)
    own += prediction_errors(variances + totals(weights * lives.shared_errors[used]) ** 2)
    return GroupLives(tuple(names), means, drawn + prediction_errors(variances), own)


def _pooled(
    means: Floats, shares: Floats, squares: float, freedom: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draws of the groups' true means, (draws, groups), and of a replicate's variance, (draws, 1).

    Each mean has `shares` of a replicate's variance. The replicates' sum of `squares` has that `freedom`.
    """
    within, between = (grid.ravel()[:, None] ** 2 for grid in np.meshgrid(SCATTERS, SCATTERS))
    noises = within * shares  # (grid, groups)
    precisions = 1 / (noises + between)
    total = precisions.sum(axis=1, keepdims=True)
    centres = (precisions * means).sum(axis=1, keepdims=True) / total
    of_means = (np.log(precisions) - precisions * (means - centres) ** 2).sum(axis=1, keepdims=True) - np.log(
        total
    )
    squares += USUAL_SCATTER_CELLS * USUAL_SCATTER**2
    of_replicates = -(freedom + USUAL_SCATTER_CELLS) * np.log(within) - squares / within
    log_posterior = (of_means + of_replicates).ravel() / 2
    posterior = np.exp(log_posterior - log_posterior.max())
    at = rng.choice(len(posterior), DRAWS, p=posterior / posterior.sum())
    centre = centres[at] + rng.normal(size=(DRAWS, 1)) / np.sqrt(total[at])
    own_share = between[at] * precisions[at]
    doubts = np.sqrt(own_share * noises[at]) * rng.normal(size=own_share.shape)
    return centre + own_share * (means - centre) + doubts, within[at]
