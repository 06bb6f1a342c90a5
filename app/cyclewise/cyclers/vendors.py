"""Which cycler wrote a sheet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cyclewise.cyclers import headings
from cyclewise.cyclers.headings import STATE, Column
from cyclewise.cyclers.numbers import is_number
from cyclewise.cyclers.sheet import Sheet

# `discharge` counts on discharge alone; `net` up on charge and down again. The others count up in both
# directions: `shared` starts again for each, `throughput` never, and `step` has a row for each step's amount.
Style = Literal["discharge", "net", "shared", "throughput", "step", "step_discharge"]


@dataclass(frozen=True)
class Vendor:
    name: str
    signature: tuple[str, ...]  # headings that must all be there
    base_units: bool = False  # headings without a unit are in Ah and Wh
    plain_style: Style = "shared"  # of a column called just capacity or energy
    integrates: bool = False  # the sign of the current is specified, so it can stand in for a capacity


VENDORS = (
    Vendor("Battery Data Format", ("cyclecount1?", "currenta|currentampere", "testtime.+"), integrates=True),
    Vendor("Maccor", ("rec", "state|md")),
    Vendor("BioLogic", ("cyclenumber", "oxred|ewev|ecellv|qdischargemah")),
    Vendor("Basytec", ("cyccount", "dataset|command"), base_units=True),
    Vendor("Novonix", ("runtimeh", "potentialv"), plain_style="net"),
    Vendor("Battery Archive", ("cycleindex", "mincurrenta|environmenttemperaturec")),
    Vendor("Arbin", ("cycleindex", "testtimes?", "dischargecapacity(m?ah)?"), base_units=True),
    Vendor("Toyo", ("totlcycle", "condition"), plain_style="step"),
    Vendor("Bitrode", ("loopcounter1", "ah"), base_units=True),
    Vendor("Neware", ("cycle(index|id)?", "dchgcapm?ah|datapoint|record(index|id)")),
)
UNKNOWN = Vendor("table", ())

DIRECTION = (*STATE, "(?:half)?(?:cycle)?type|direction|mode|phase|step|halfcycle")  # if their labels say so


def vendor_of(header: Sequence[str]) -> Vendor:
    fitting = (v for v in VENDORS if all(headings.matching(header, pattern) for pattern in v.signature))
    return next(fitting, UNKNOWN)


def direction_column(sheet: Sheet, free_header: Sequence[str]) -> Column | None:
    """A column whose labels say charge, discharge or rest."""
    for column in (column for pattern in DIRECTION for column in headings.matching(free_header, pattern)):
        meanings = [headings.direction_of(label) for label in sheet.sampled(column) if label]
        if {-1.0, 1.0} & set(meanings) and sum(map(is_number, meanings)) > len(meanings) / 2:
            return column
    return None
