"""Knees in cycled cells' fade, and the lives that they allow at other conditions.

The power law is fitted up to a cell's knee. From there, the cell is taken to lose the rest in a straight
line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from cyclewise.stats.arrays import Floats, first_crossing
from cyclewise.stats.fade.records import USUAL_CELL_SD_CELLS, CellLosses, Scatter, Tested

KNEE_SPEED_UP = 3.0  # the rate of loss after a knee, over the mean rate before it
KNEE_LEAST_LOSS = 0.025  # since the knee; less could be noise, or a step
KNEE_EARLIEST_SHARE = 0.25  # of the cell's record; an earlier bend is the end of an initial gain
USUAL_LIFE_SD = 0.15  # of log life between cells that meet a knee
LIFE_SDS = np.geomspace(0.02, 1.0, 25)
MEDIAN_OFFSETS = np.linspace(-1.5, 2.5, 161)  # in log efc, from the mean of the lives that were seen
SAME_PLACE = 0.1  # in standard deviations of the tested conditions
# Nothing shows whether gentler use than any test delays a knee as much as it slows the fade. The draws give
# it these
# credits.
CREDITS = (0.0, 0.5, 1.0)


class Knee(NamedTuple):
    onset_efc: float
    life_efc: float  # at the limit, which the cell may not have reached yet


def find_knee(cell: CellLosses, limit_loss: float) -> Knee | None:
    """The onset is where the curve lies furthest below its chord (Satopää and others, 2011).

    The record must not go past the limit.
    """
    efc, losses = cell.efc, cell.losses
    onset = int(np.argmax(losses[-1] * efc / efc[-1] - losses))
    lost_since, run_since = losses[-1] - losses[onset], efc[-1] - efc[onset]
    if lost_since < KNEE_LEAST_LOSS or run_since <= 0 or efc[onset] < KNEE_EARLIEST_SHARE * efc[-1]:
        return None
    rate = lost_since / run_since
    if rate < KNEE_SPEED_UP * losses[onset] / efc[onset]:
        return None
    life = efc[-1] + (limit_loss - losses[-1]) / rate
    return Knee(float(efc[onset]), float(life))


@dataclass(frozen=True)
class Knees:
    """The arrays go by cycled campaign."""

    campaigns: list[int]  # their places among all
    met: Floats  # 1 where a cell met a knee
    lives_efc: Floats  # the median; where no cell met one, how far the cells ran
    onset_share: float  # of such a life
    scatter: Scatter  # of log life

    def draws(self, places: Floats, asked: Floats, slowdowns: Floats, count: int) -> Floats:
        """Median lives in efc at the place `asked`, in rising order. Infinity stands for no knee.

        The lives of the nearest campaigns count most (Beran's conditional Kaplan-Meier estimate, with
        Shepard's weights). `slowdowns` says how many times slower cycling wears a cell here than in each.
        """
        weights = 1 / (((places - asked) ** 2).sum(axis=1) + SAME_PLACE**2) ** 2
        beyond_gentlest, found = max(float(slowdowns.min()), 1.0), []
        for credit, size in zip(
            CREDITS, map(len, np.array_split(np.arange(count), len(CREDITS))), strict=True
        ):
            lives = self.lives_efc * slowdowns / beyond_gentlest ** (1 - credit)
            order = np.argsort(lives, kind="stable")
            at_risk = np.cumsum(weights[order][::-1])[::-1]
            failed = 1 - np.cumprod(1 - (self.met * weights)[order] / at_risk)
            picked = np.searchsorted(failed, (np.arange(size) + 0.5) / size)
            found.append(np.append(lives[order], np.inf)[picked])
        return np.sort(np.concatenate(found))


def split_at_knees(campaigns: Sequence[Tested], limit_loss: float) -> tuple[list[Tested], Knees | None]:
    """The campaigns with each cycled cell cut at its knee, or else at its limit; and the knees, if any."""
    smooth = list(campaigns)
    cycled = [at for at, campaign in enumerate(campaigns) if campaign.is_cycled]
    knees: dict[int, list[Knee]] = {at: [] for at in cycled}
    reaches_efc: dict[int, list[float]] = {at: [] for at in cycled}  # of the cells without a knee
    for at in cycled:
        cells = []
        for whole in campaigns[at].cells:
            cell = _up_to_limit(whole, limit_loss)
            if knee := find_knee(cell, limit_loss):
                knees[at].append(knee)
                cell = cell.where(cell.efc <= knee.onset_efc)
            else:
                reaches_efc[at].append(float(cell.efc[-1]))
            cells.append(cell)
        smooth[at] = Tested(cells)
    every_knee = [knee for some in knees.values() for knee in some]
    if not every_knee:
        return smooth, None
    with_knees = [at for at in cycled if knees[at]]
    medians, scatter = _median_lives(
        [([k.life_efc for k in knees[at]], reaches_efc[at]) for at in with_knees]
    )
    lives = dict(zip(with_knees, medians, strict=True))
    return smooth, Knees(
        cycled,
        met=np.array([at in lives for at in cycled], dtype=float),
        lives_efc=np.array([lives.get(at) or np.median(reaches_efc[at]) for at in cycled]),
        onset_share=float(np.median([knee.onset_efc / knee.life_efc for knee in every_knee])),
        scatter=scatter,
    )


def _up_to_limit(cell: CellLosses, limit_loss: float) -> CellLosses:
    """The record up to its crossing of the limit. A reading far past that would bend the whole law."""
    life_days = first_crossing(np.append(0.0, cell.days), np.append(0.0, cell.losses), limit_loss)
    if life_days is None:
        return cell
    life_efc = np.interp(life_days, np.append(0.0, cell.days), np.append(0.0, cell.efc))
    days, efc, losses = cell.where(cell.days < life_days)
    return CellLosses(np.append(days, life_days), np.append(efc, life_efc), np.append(losses, limit_loss))


def _median_lives(campaigns: Sequence[tuple[list[float], list[float]]]) -> tuple[list[float], Scatter]:
    """A censored lognormal fit with one sd, of each campaign's lives and the reaches of its other cells."""
    sds = LIFE_SDS[:, None, None]
    log_posterior = -USUAL_CELL_SD_CELLS * (np.log(LIFE_SDS) + (USUAL_LIFE_SD / LIFE_SDS) ** 2 / 2)
    best_medians = []
    for lives, reaches in campaigns:
        medians = (np.log(lives).mean() + MEDIAN_OFFSETS)[:, None]
        of_lives = (-(((np.log(lives) - medians) / sds) ** 2) / 2 - np.log(sds)).sum(axis=2)
        log_likelihood = of_lives + log_ndtr((medians - np.log(reaches)) / sds).sum(axis=2)
        log_posterior += log_likelihood.max(axis=1) + np.log(
            LIFE_SDS
        )  # each median costs a degree of freedom
        best_medians.append(medians[log_likelihood.argmax(axis=1), 0])
    best = int(log_posterior.argmax())
    degrees = USUAL_CELL_SD_CELLS + sum(len(lives) - 1 for lives, _ in campaigns)
    return [float(np.exp(by_sd[best])) for by_sd in best_medians], Scatter(float(LIFE_SDS[best]), degrees)
