"""What column headings mean. Patterns match a heading's letters and digits alone, in lower case."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from cyclewise.cyclers.options import MAX_SIGNAL_NAME_LENGTH, Kind, ReadOptions, option
from cyclewise.cyclers.words import in_english
from cyclewise.errors import InvalidInputError

NUMBERED = "(?:index|idx|number|nummer|num|no|nr|id|count1?|n|1)?"
DISCHARGE = "(?:discharge|discharging|discharged|dischg|disch|dchg|dch|dis|entlade|decharge|d)"
CAPACITY = "(?:capacity|capacities|capacite|capacidad|kapazitat|kapazitaet|cap|q)"
ENERGY = "(?:energy|energie|ener|e)"
STATE_OF_HEALTH = (
    f"(?:soh|stateofhealth|{DISCHARGE}?(?:{CAPACITY}?retention|{CAPACITY}(?:remaining|retained))|"
    f"(?:pct|relative|rel|normali[sz]ed|retained){DISCHARGE}?{CAPACITY})"
)

CURRENT = "(?:current|cur|i)(?P<unit>[mu]?)(?:a|ampere)?|m?amps"
STATE = ("command|steptype1?|stepname|status|md", "state")

# Where a role has several patterns, the earlier one is the better column.
CYCLE = (
    "cyclecount1?|cyclec|totlcycle",
    f"(?:cycles?|cycs?|zyklus|zyklen|ciclo){NUMBERED}|(?:n|no|numberof|noof|total|totalof)cycles?",
    "efc|equivalentfullcycles?|cyclep",
)
AGES = {
    "days": "(?:test|storage|elapsed|ag[e]?ing)?(?:(?:time|age|duration)(?:in)?(?:days?|d)|days?)",
    "throughput_ah": "(?:cumulative|total)?(?:discharge)?(?:ah|capacity)?throughput(?:in)?(?:ah)?",
    "efc": "efc|fec|equivalentfullcycles?",
}
CELL = (
    f"(?:cell|zelle|cellule|celda)(?:name|{NUMBERED})",
    f"(?:battery|sample|serial|barcode)(?:name|{NUMBERED})",
)
KIND = ("kind|cycle(?:type|kind|label)", "(?:test)?(?:type|phase|stage|label)")
MOMENT = (
    "measuredat|timestamp|date(?:and)?time|dpttime|absolutetime|realtime|unixtime(?:s|second)?",
    "end(?:time|date)|(?:test|check(?:up)?|rpt|measurement|mess)?(?:date|datum)|fecha",
)

SCALES = {"": 1.0, "m": 1e-3, "u": 1e-6, "k": 1e3}
AMOUNT_UNIT = re.compile("([muk]?)[aw]h((?:per)?k?g1?)?")
RELATIVE_UNITS = {"rel": 1.0, "relative": 1.0, "norm": 1.0, "pct": 0.01, "percent": 0.01}
OTHER_UNITS = {"mas": 1e-3 / 3600}
CAPACITY_UNIT = f"(?:in)?(?P<unit>mas|[muk]?ah(?:(?:per)?k?g1?)?|{'|'.join(RELATIVE_UNITS)})?"
ENERGY_UNIT = "(?:in)?(?P<unit>[muk]?wh(?:(?:per)?k?g1?)?)?"
_SPELLED_OUT = re.compile("(?:amp(?:ere)?|watt)h(?:ou)?rs?(?:[aw]h$)?|[aw]hr(?=$|in|out)")
_LETTERS = str.maketrans(
    {"\N{GREEK SMALL LETTER MU}": "u", "%": "pct", "\N{GREEK SMALL LETTER OMEGA}": "ohm"}
)


def discharged(quantity: str, unit: str) -> str:
    """The pattern of a heading that names the discharge, before or after the quantity."""
    specific = "(?:spec|specific)?"
    increment = "(?!d[qe](?:m?[aw]h)?$)"  # dQ and dE
    return f"{increment}{specific}(?:{DISCHARGE}{specific}{quantity}|{quantity}(?:of|on)?{DISCHARGE}){unit}"


class Column(NamedTuple):
    at: int
    heading: str
    unit: str = ""


@lru_cache(maxsize=4096)
def plain(heading: str) -> str:
    letters = (
        unicodedata.normalize("NFKD", in_english(unicodedata.normalize("NFKC", heading[:200])))
        .casefold()
        .translate(_LETTERS)
    )
    return _SPELLED_OUT.sub(lambda unit: unit[0][0] + "h", re.sub(r"[\W_]", "", letters))


def matching(header: Sequence[str], pattern: str) -> list[Column]:
    compiled = re.compile(pattern)
    return [
        Column(at, heading, match.groupdict().get("unit") or "")
        for at, heading in enumerate(header)
        if plain(heading) and (match := compiled.fullmatch(plain(heading)))
    ]


def best(header: Sequence[str], patterns: Sequence[str]) -> list[Column]:
    """The columns of the first pattern that any heading matches."""
    return next((columns for pattern in patterns if (columns := matching(header, pattern))), [])


def first(header: Sequence[str], *patterns: str) -> Column | None:
    return next(iter(best(header, patterns)), None)


def cycle_patterns(options: ReadOptions) -> Sequence[str]:
    """The headings by which a table's header is recognised: those that may count its rows."""
    patterns = list(CYCLE)
    if not options.age_unit.is_whole:
        patterns.append(AGES[options.age_unit.field])
    namings = [*options.namings, *(naming for choice in options.choices for naming in choice.namings)]
    named = [re.escape(plain(n.heading)) for n in namings if n.role in ("cycle", options.age_unit.field)]
    return [*named, *patterns]


def as_name(heading: str) -> str:
    """A heading as the name of a label or a signal: 'OCV (%)' gives ocv_pct."""
    return re.sub(r"[\W_]+", "_", tidied(heading).replace("%", "pct").lower()).strip("_")[
        :MAX_SIGNAL_NAME_LENGTH
    ]


def tidied(text: str) -> str:
    """Full-width brackets as plain ones, and '(m Ah)' as '(mAh)'."""
    return re.sub(r"(?i)(?<=[(\[][mu]) (?=[aw] ?h)", "", unicodedata.normalize("NFKC", text))


def unit_in(text: str) -> str:
    """The one unit of capacity or energy that a free text mentions."""
    pattern = r"(?<![^\W\d_])([muµμk]?[aw][.·* ]?h(?: ?[/_ ] ?(?:k?g|cm.?2?)(?:-1)?)?|%)(?![^\W\d_])"
    units = {plain(unit) for unit in re.findall(pattern, tidied(text), re.IGNORECASE)}
    return units.pop() if len(units) == 1 else ""


def is_absolute(unit: str) -> bool:
    return unit.endswith("h") or unit in OTHER_UNITS


def preferring_absolute(columns: Sequence[Column]) -> list[Column]:
    """Ah before no unit, before mAh/g and percentages."""

    def rank(column: Column) -> int:
        return 0 if is_absolute(column.unit) else 2 if column.unit else 1

    return [column for column in columns if rank(column) == min(map(rank, columns))]


def scale_of(column: Column, options: ReadOptions) -> float:
    """The factor from the column's unit to Ah or Wh."""
    if column.unit in (factors := RELATIVE_UNITS | OTHER_UNITS):
        return factors[column.unit]
    if (unit := AMOUNT_UNIT.fullmatch(column.unit)) is None:
        if options.any_unit:
            return 1.0
        raise InvalidInputError(
            f"{column.heading[:60]!r} has no unit of capacity or energy. Set {option('unit')} to Ah or mAh."
        )
    scale, per_mass = SCALES[unit[1]], unit[2]
    if not per_mass or (options.any_unit and options.mass_g is None):
        return scale
    if options.mass_g is None:
        raise InvalidInputError(
            f"{column.heading[:60]!r} is per mass. Give the active mass in grams with {option('mass_g')}."
        )
    return scale * options.mass_g / (1000 if "kg" in per_mass else 1)


@lru_cache(maxsize=256)
def kind_of(label: str) -> Kind:
    text = plain(label)
    if re.search("formation|formierung|conditioning|^form(ing)?[0-9]*$", text):
        return "formation"
    if re.search(
        "rpt|reference|^ref[0-9]*$|check|capacitytest|ratetest|ratecapab|dcir|diagnos|hppc|pulse|characteri",
        text,
    ):
        return "reference"
    return "partial" if text in ("partial", "incomplete") else "ageing"


@lru_cache(maxsize=256)
def says_ageing(label: str) -> bool:
    return re.search("ag[e]?ing|alterung|cycling|regular", plain(label)) is not None


@lru_cache(maxsize=256)
def direction_of(label: str) -> float:
    """-1 for a discharge, 1 for a charge, 0 for a rest, and NaN where the label does not say."""
    text = plain(label)
    if re.search("^(d|dch|dis|dsg)$|dchg|disch|entlad", text):
        return -1.0
    if re.search("^(c|ch|cha)$|chr?g|charg|laden", text):
        return 1.0
    return 0.0 if re.search("^([ros]|pau)$|rest|pause|ocv", text) else math.nan
