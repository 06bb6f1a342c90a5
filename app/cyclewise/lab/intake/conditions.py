"""Which columns of a study's table are its conditions, and the groups of cells that those make."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, median_low

from cyclewise.cyclers.fields import Naming, how_to_name
from cyclewise.cyclers.found import CycleRow, Found
from cyclewise.cyclers.headings import as_name
from cyclewise.errors import InvalidInputError
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.studies import Conditions

TEMPERATURE = "temperature_c"
# These match a column's name in lower case, with underscores between its words.
STRESS = re.compile(r"(^|_)(soc|dod|state_of_charge|depth|c_?rate|rate|temp\w*|pressure|humidity)(_|$)")
PRODUCT = re.compile(
    "supplier|manufacturer|maker|vendor|hersteller|chemistry|design|electrolyte|cathode|anode|cell_type|model|"
    "format|protocol|profile"
)
OF_THE_CELL = re.compile(
    r"mass|weight|gewicht|thick|loading|area|initial|nominal|rated|serial|position|slot|shelf|(^|_)(lot|batch)|"
    r"^(chamber|oven|cycler|replicate|rep|repeat|run)$"
)
SAME_TEMPERATURE_C = 2.0  # chambers that are set alike read within this of each other
MOST_TEMPERATURE_SPAN_C = 10.0  # of one cell's test, with its own heating
MOST_SET_POINTS = 3  # a stress with more values in one cell is measured, and not set

Value = float | str
ByCell = dict[str, Value]


@dataclass(frozen=True)
class Grouping:
    groups: dict[str, str]  # by cell
    conditions: dict[str, Conditions]  # by group
    condition_names: set[str]
    notes: list[str]


def group_cells(found: Found, namings: Sequence[Naming]) -> Grouping:
    """By the column of groups, or else by the conditions. A group of unlike cells is refused."""
    table = _Table(found, namings)
    columns = table.conditions()
    groups = found.groups or _groups_by(columns, table.cells)
    if loose := [cell for cell in table.cells if cell not in groups]:
        raise InvalidInputError(
            f"These cells have no group: {named(loose)}. A study's table needs a column of groups, or "
            f"conditions that differ. Name one with {how_to_name('group')} or {how_to_name('condition')}."
        )
    members = defaultdict(list)
    for cell, group in groups.items():
        members[group].append(cell)
    conditions = {group: table.shared_by(group, cells, columns) for group, cells in members.items()}
    names = {name for own in conditions.values() for name in own}
    return Grouping(groups, conditions, names, table.notes + table.what_is_pooled(members, names))


class _Table:
    """Each further column of a table, as one value for each cell."""

    def __init__(self, found: Found, namings: Sequence[Naming]) -> None:
        if None in found.cells:
            raise InvalidInputError(
                f"A study's table must name its cells. Name that column with {how_to_name('cell')}."
            )
        self._found = found
        self.cells = {name: _ageing(rows) for name, rows in found.cells.items() if name is not None}
        self.notes: list[str] = []
        self._headings = {as_name(column.heading): column.address for column in found.file_columns}
        self._headings[TEMPERATURE] = found.columns.get(TEMPERATURE, self._headings.get(TEMPERATURE, ""))
        heading_at = {column.address: column.heading for column in found.file_columns}
        self._roles = {as_name(heading_at.get(n.heading, n.heading)): n.role for n in namings}
        self._values = self._numbers() | self._texts()

    def conditions(self) -> dict[str, ByCell]:
        columns = {name: values for name, values in self._values.items() if self._is_condition(name, values)}
        if temperatures := self._temperatures():
            columns[TEMPERATURE] = temperatures
        return columns

    def shared_by(self, group: str, cells: Sequence[str], columns: dict[str, ByCell]) -> Conditions:
        shared: Conditions = {}
        for name, by_cell in columns.items():
            values = list(dict.fromkeys(by_cell[cell] for cell in cells if cell in by_cell))
            if len(values) == 1:
                shared[name] = values[0]
            elif values and (name == TEMPERATURE or self._is_surely_a_condition(name)):
                raise InvalidInputError(
                    f"The group {group[:80]!r} holds cells with {name} {_shown(values[0])} and "
                    f"{_shown(values[1])}. To group by the conditions instead, set "
                    f"{how_to_name('ignore', self._found.columns['group'])}; to pool them, "
                    f"{self._how_to_pool(name)}."
                )
        return shared

    def what_is_pooled(self, members: dict[str, list[str]], conditions: set[str]) -> list[str]:
        """A sentence for each column that is no condition, though cells differ in it."""
        notes = []
        for name, by_cell in self._values.items():
            if name in conditions or len(set(by_cell.values())) < 2:
                continue
            mixed = [
                g for g, cells in members.items() if len({by_cell[c] for c in cells if c in by_cell}) > 1
            ]
            effect = (
                f"cells that differ in it are pooled in {named(mixed)}"
                if mixed
                else "no life is put down to it"
            )
            heading = self._headings.get(name, name)
            notes.append(
                f"{heading!r} is not taken as a condition, so {effect}. {how_to_name('condition', heading)} "
                "makes it one."
            )
        return notes

    def _is_surely_a_condition(self, name: str) -> bool:
        if name in self._roles:
            return self._roles[name] == "condition"
        return bool(STRESS.search(name) or PRODUCT.search(name)) and not OF_THE_CELL.search(name)

    def _is_condition(self, name: str, by_cell: ByCell) -> bool:
        """A column of unknown meaning is one if it holds numbers that cells share."""
        if self._is_surely_a_condition(name):
            return True
        if (
            name in self._roles
            or OF_THE_CELL.search(name)
            or any(isinstance(v, str) for v in by_cell.values())
        ):
            return False
        return bool(self._found.groups) or len(set(by_cell.values())) <= max(len(by_cell) / 2, 1)

    def _numbers(self) -> dict[str, ByCell]:
        """The signals that stay the same within each cell."""
        seen: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        for cell, rows in self.cells.items():
            for row in rows:
                for name, value in (row.signals or {}).items():
                    seen[name][cell].append(value)
        constant: dict[str, ByCell] = {}
        for name, by_cell in seen.items():
            changing = {cell: values for cell, values in by_cell.items() if len(set(values)) > 1}
            if not changing and (
                self._is_surely_a_condition(name) or any(len(v) > 1 for v in by_cell.values())
            ):
                constant[name] = {cell: values[0] for cell, values in by_cell.items()}
            if not self._is_surely_a_condition(name):
                continue
            for cell, values in changing.items():
                is_set = len(set(values)) <= min(MOST_SET_POINTS, len(values) / 2)
                if is_set or name in self._roles:
                    raise self._under_two_conditions(cell, name, f"{min(values):g} and {max(values):g}")
        return constant

    def _texts(self) -> dict[str, ByCell]:
        for name, cell in self._found.changing_labels.items():
            if self._is_surely_a_condition(name):
                raise self._under_two_conditions(cell, name, "with several texts")
        texts: dict[str, ByCell] = defaultdict(dict)
        for cell, labels in self._found.labels.items():
            for name, text in labels.items():
                texts[name][cell] = text
        return dict(texts)

    def _temperatures(self) -> ByCell:
        """Each cell's, where readings that are nearly alike count as one set point."""
        levels = {}
        for cell, rows in self.cells.items():
            degrees = sorted(row.temperature_c for row in rows if row.temperature_c is not None)
            if not degrees:
                continue
            quarter = len(degrees) // 4  # so that a few odd readings do not count
            low, high = degrees[quarter], degrees[-1 - quarter]
            if high - low > MOST_TEMPERATURE_SPAN_C:
                raise self._under_two_conditions(cell, TEMPERATURE, f"{low:g} and {high:g}")
            levels[cell] = low if degrees[0] == degrees[-1] else float(round(median(degrees)))
        set_points: dict[float, float] = {}
        for alike in self._alike_temperatures(levels):
            middle = float(round(median(alike))) if len(set(alike)) > 1 else alike[0]
            set_points |= dict.fromkeys(alike, middle)
            if len(set(alike)) > 1:
                self.notes.append(
                    f"Temperatures from {min(alike):g} to {max(alike):g} °C count as {middle:g} °C."
                )
        if not self._found.groups:
            return {cell: set_points[level] for cell, level in levels.items()}
        return self._by_group(levels, set_points)

    def _by_group(self, levels: dict[str, float], set_points: dict[float, float]) -> ByCell:
        """Within a group, cells heat themselves differently, so only a wide span tells of two conditions."""
        by_group = defaultdict(list)
        for cell, level in levels.items():
            by_group[self._found.groups.get(cell)].append(set_points[level])
        temperatures: ByCell = {}
        for cell, level in levels.items():
            own = by_group[self._found.groups.get(cell)]
            is_one = max(own) - min(own) < MOST_TEMPERATURE_SPAN_C
            temperatures[cell] = median_low(own) if is_one else set_points[level]
        return temperatures

    def _alike_temperatures(self, levels: dict[str, float]) -> list[list[float]]:
        runs: list[list[float]] = []
        for level in sorted(levels.values()):
            if (
                runs
                and level - runs[-1][-1] < SAME_TEMPERATURE_C
                and level - runs[-1][0] < 2 * SAME_TEMPERATURE_C
            ):
                runs[-1].append(level)
            else:
                runs.append([level])
        return runs

    def _under_two_conditions(self, cell: str, name: str, values: str) -> InvalidInputError:
        return InvalidInputError(
            f"Cell {cell[:80]!r} comes under two conditions: {name} {values}. If these are two cells, give "
            f"each its own name. If the column is no condition, set {self._how_to_pool(name)}."
        )

    def _how_to_pool(self, name: str) -> str:
        is_text = name in self._found.changing_labels or any(
            name in own for own in self._found.labels.values()
        )
        return how_to_name("label" if is_text else "signal", self._headings.get(name, name))


def _ageing(rows: list[CycleRow]) -> list[CycleRow]:
    """Check-ups are often run at other conditions than the test."""
    return [row for row in rows if row.kind == "ageing"] or rows


def _groups_by(columns: dict[str, ByCell], cells: dict[str, list[CycleRow]]) -> dict[str, str]:
    """Names each cell's group after its conditions, as in `25degC-soc0.5-A`; or none, if all are alike."""

    def part(name: str, value: Value) -> str:
        if isinstance(value, str):
            return value if len(set(columns[name].values())) > 1 else ""
        return f"{value:g}degC" if name == TEMPERATURE else f"{name}{value:g}"

    groups = {}
    for cell in cells:
        own = {name: columns[name][cell] for name in sorted(columns, reverse=True) if cell in columns[name]}
        numbers_first = sorted(own, key=lambda name: isinstance(own[name], str))
        if group := "-".join(filter(None, (part(name, own[name]) for name in numbers_first))):
            groups[cell] = group
    return groups if len(set(groups.values())) > 1 else {}


def _shown(value: Value) -> str:
    return repr(value[:60]) if isinstance(value, str) else f"{value:g}"
