"""Sufficient statistics of all cells at each checkpoint, so that cost does not grow with the cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import WORN_OUT_WEAR, CellRecord, grid_up_to, spacing_for

# Far past failure the exact wear says nothing about lives, but would swamp a Gaussian's spread.
CONTINUED_WEAR_LIMIT = 3.0
ENVELOPE_CELLS = 10  # fewer do not show how strong a cell can be
MAX_SPREAD_GROWTH = 2.0  # from one checkpoint to the next; a steeper fit to a few cells is noise


@dataclass(frozen=True)
class Groups:
    """Entry `i` sums up the cells at the age `(i + 1) * spacing`."""

    spacing: float
    counts: tuple[int, ...]
    means: tuple[float, ...]
    sums_of_squares: tuple[float, ...]
    least: tuple[float, ...] = ()  # the strongest cell's wear, for as long as nearly all are there

    @property
    def ages(self) -> Floats:
        return np.arange(1.0, len(self.counts) + 1) * self.spacing


def group(rows: Sequence[Floats], spacing: float, *, balanced: bool = False) -> Groups:
    """Groups rows of wear that start at the first checkpoint and may end anywhere.

    With `balanced`, each checkpoint stands for all rows, also those that ended before it.
    """
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    counts = np.isfinite(table).sum(axis=0)
    means, variances = np.nanmean(table, axis=0), np.nanvar(table, axis=0)
    if balanced:
        _undo_selection(table, means, variances)
    least = np.nanmin(table, axis=0)[counts >= max(0.9 * len(rows), ENVELOPE_CELLS)]
    return Groups(spacing, *(tuple(column.tolist()) for column in (counts, means, variances * counts, least)))


def _undo_selection(table: Floats, means: Floats, variances: Floats) -> None:
    """Corrects the moments in place, for a rule having picked which cells go on.

    The regression of one checkpoint on the one before is not changed by selecting on the earlier one,
    so it carries the moments of all cells forward (the Pearson-Lawley correction). A few cells
    extrapolate badly, so the mean may move no faster and no slower than one of them did.
    """
    for at in range(1, table.shape[1]):
        before, now = table[np.isfinite(table[:, at]), at - 1 : at + 1].T
        if len(now) >= 3 and before.var() > 1e-12:
            slope = np.clip(np.cov(before, now, ddof=0)[0, 1] / before.var(), 0.0, MAX_SPREAD_GROWTH)
            means[at] += slope * (means[at - 1] - before.mean())
            steps = now - before
            means[at] = means[at - 1] + np.clip(means[at] - means[at - 1], steps.min(), steps.max())
            variances[at] += slope**2 * (variances[at - 1] - before.var())


def group_cells(cells: Sequence[CellRecord], *, balanced: bool) -> tuple[Groups, int]:
    """Groups the cells that have a curve; also counts those continued against survivor bias.

    Were failed cells simply to drop out, only strong ones would remain at high ages. So a cell whose
    record ends worn out, or nearly so, goes on at its last rate of wear.
    """
    curves = [(cell, cell.curve) for cell in cells if cell.curve is not None]
    extent = max(curve.last_age for _, curve in curves)
    spacing = spacing_for(extent, min(curve.cycle_age for _, curve in curves))
    grid = grid_up_to(extent, spacing)
    rows, continued = [], 0
    for cell, curve in curves:
        row = curve.on_grid(spacing)
        if (cell.worn_out or curve.greatest_wear[-1] > WORN_OUT_WEAR) and len(row) < len(grid):
            ahead = curve.wear[-1] + max(curve.recent_rate(), 0.0) * (grid[len(row) :] - curve.last_age)
            row = np.append(row, np.minimum(ahead, max(CONTINUED_WEAR_LIMIT, curve.wear[-1])))
            continued += 1
        rows.append(row)
    return group(rows, spacing, balanced=balanced), continued
