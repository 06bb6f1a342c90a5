"""A study's figures as flat tables."""

from typing import Literal

from cyclewise.lab.figures import exports, figure_tables
from cyclewise.lab.figures.table_files import Rows
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.studies import members_of
from cyclewise.lab.schemas.studies import Conditions
from cyclewise.lab.studies import figures, ranking

Table = Literal["campaigns", "lives", "ranking", "b-lives"]


def rows_of(lab: Lab, name: str, table: Table, at: Conditions) -> Rows:
    """The header, and then the rows. `at` is for the B-lives."""
    if table == "ranking":
        return figure_tables.ranking_rows(ranking.ranking(lab, name, wait=True))
    if table == "b-lives":
        return _b_lives(lab, name, at)
    return _campaigns(lab, name) if table == "campaigns" else _lives(lab, name)


def _condition_headings(names: list[str], taken: list[str]) -> list[str]:
    return [f"condition:{name}" if name in taken else name for name in names]


def _campaigns(lab: Lab, name: str) -> Rows:
    members = figures.check(lab, name, wait=True).campaigns
    conditions = list(dict.fromkeys(condition for member in members for condition in member.conditions))
    header = ["campaign", "failed", "suspended", "running", "typical_life", "unit", "beta", "left_out"]
    yield *header, *_condition_headings(conditions, header)
    for member in members:
        counts = member.cells.failed, member.cells.suspended, member.cells.running
        life = member.typical_life, member.unit, member.beta
        yield member.campaign, *counts, *life, member.left_out, *map(member.conditions.get, conditions)


def _lives(lab: Lab, name: str) -> Rows:
    """Every cell of every campaign, with the conditions that it ran under."""
    members = members_of(lab, name)
    conditions = list(dict.fromkeys(condition for member in members for condition in member.conditions))
    header = ["campaign", "cell", "state", "age", "unit", "predicted_life", "health"]
    yield *header, *_condition_headings(conditions, header)
    for member in members:
        columns, *rows = exports.rows_of(lab, member.name, "lives", exports.Selection())
        for row in rows:
            cell, unit = dict(zip(columns, row, strict=True)), member.age_unit
            own = cell["cell"], cell["state"], cell[unit.value], unit, cell["predicted_life"], cell["health"]
            yield member.name, *own, *map(member.conditions.get, conditions)


def _b_lives(lab: Lab, name: str, at: Conditions) -> Rows:
    """A stress that `at` leaves out is taken at its middle value."""
    usual: Conditions = {stress.name: stress.usual for stress in figures.life_stresses(lab, name, wait=True)}
    life = figures.life(lab, name, usual | at, wait=True)
    header = [*figure_tables.B_LIFE_COLUMNS, "confidence", "status"]
    yield *header, *_condition_headings(list(life.at), header)
    for b in life.b_lives:
        yield *figure_tables.b_life_fields(b), life.confidence, life.status, *life.at.values()
