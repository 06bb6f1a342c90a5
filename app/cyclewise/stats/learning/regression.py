"""A ridge regression over several campaigns, which share its slopes and have a level each."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats

OWN = -1  # the group of the campaign that learns
PENALTIES = (0.3, 3.0, 30.0)
OWN_LEVEL_PRIOR_CELLS = 2.0  # the past's level weighs as much as this many of the campaign's own lives


@dataclass(frozen=True)
class Line:
    intercept: float
    slopes: tuple[float, ...]


class Regressed(NamedTuple):
    line: Line
    errors: Floats  # of each row, as predicted from the others
    levels: Floats  # of the past campaigns
    own_share: float  # of the campaign's own cells in the intercept


def regress(x: Floats, y: Floats, weights: Floats, groups: Floats) -> Regressed:
    """The weights of one cell's rows add up to at most 1."""
    members = {group: groups == group for group in np.unique(groups).tolist()}
    table = np.column_stack([x, y])
    means = {group: weights[own] @ table[own] / weights[own].sum() for group, own in members.items()}
    for group, own in members.items():
        table[own] -= means[group]
    scales = np.maximum(np.sqrt(weights @ table[:, :-1] ** 2 / weights.sum()), 1e-9)
    table[:, :-1] /= scales
    slopes, errors = _ridge(np.column_stack([table, weights / weights.max()]).tobytes(), len(y))
    slopes = slopes / scales
    level_of = {group: float(mean[-1] - mean[:-1] @ slopes) for group, mean in means.items()}
    own_level, own_cells = level_of.pop(OWN, 0.0), float(weights[groups == OWN].sum())
    levels = np.array(list(level_of.values()))
    own_share = own_cells / (own_cells + OWN_LEVEL_PRIOR_CELLS) if len(levels) else 1.0
    intercept = own_share * own_level + (1 - own_share) * (float(levels.mean()) if len(levels) else 0.0)
    return Regressed(Line(intercept, tuple(slopes.tolist())), errors, levels, own_share)


@lru_cache(maxsize=1024)  # every refit of a campaign asks the same of its past
def _ridge(packed: bytes, rows: int) -> tuple[Floats, Floats]:
    """Takes the columns x, y and weight. The penalty is chosen by leaving each row out."""
    from sklearn import config_context  # takes a second, and most campaigns never need it
    from sklearn.linear_model import RidgeCV

    table = np.frombuffer(packed).reshape(rows, -1)
    x, y, weights = table[:, :-2], table[:, -2], table[:, -1]
    with config_context(assume_finite=True, skip_parameter_validation=True):
        model = RidgeCV(PENALTIES, store_cv_results=True).fit(x, y, sample_weight=weights)
    squares = model.cv_results_[:, PENALTIES.index(model.alpha_)] / weights
    return model.coef_, np.sign(y - x @ model.coef_ - model.intercept_) * np.sqrt(squares)
