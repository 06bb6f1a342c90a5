"""Figures as flat tables. Each row has its unit, as a table has no place for anything beside its rows."""

from collections.abc import Iterable

from cyclewise.lab.figures.table_files import Rows
from cyclewise.lab.schemas.figures import BLife, FailurePdf, PastEstimate
from cyclewise.lab.schemas.ranking import Ranking

B_LIFE_COLUMNS = ("percent", "value", "lower", "upper", "unit", "extrapolated", "assumed_tail")


def b_life_fields(b: BLife) -> list[object]:
    return [getattr(b, column) for column in B_LIFE_COLUMNS]


def history_rows(estimates: Iterable[PastEstimate]) -> Rows:
    """One for each B-life at each time."""
    yield "at", *B_LIFE_COLUMNS, "confidence", "method", "status", "failed", "suspended", "running"
    for each in estimates:
        counts = each.cells.failed, each.cells.suspended, each.cells.running
        for b in each.b_lives:
            yield each.at, *b_life_fields(b), each.confidence, each.method, each.status, *counts


def pdf_rows(found: FailurePdf) -> Rows:
    yield "age", "pdf", "cdf", "hazard", "unit", "method", "status"
    for point in zip(found.ages, found.pdf, found.cdf, found.hazard, strict=True):
        yield *point, found.unit, found.method, found.status


def ranking_rows(found: Ranking) -> Rows:
    counts, chances = ("group", "cells", "failed", "running"), ("is_predicted", "probability_best")
    yield "rank", *counts, "life", "lower", "upper", "unit", *chances, "status"
    for rank, item in enumerate(found.items, 1):
        life = item.life.value, item.life.lower, item.life.upper, found.unit
        yield (
            rank,
            *(getattr(item, n) for n in counts),
            *life,
            *(getattr(item, n) for n in chances),
            found.status,
        )
