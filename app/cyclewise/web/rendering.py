"""Templates, and how they write figures and addresses."""

from collections.abc import Sequence
from datetime import datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from cyclewise import __version__
from cyclewise.ages import AgeUnit
from cyclewise.cyclers.fields import FIELDS
from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.state.stops import RULE_REASONS
from cyclewise.plurals import counted
from cyclewise.web.conditions import condition_title, conditions_in_words

STATIC = Path(__file__).parent / "static"
MISSING = "\N{EN DASH}"
UNITS = {
    "capacity_ah": ("capacity", "Ah"),
    "energy_wh": ("energy", "Wh"),
    "resistance_ohm": ("resistance", "Ω"),
}


def plotly_script() -> Path:
    """Found without importing Plotly, of which nothing else is used."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The plots need the plotly package.")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def path_to(campaign: str, cell: str | None = None) -> str:
    """Of a page; with `/v1` before it, of the same thing in the API."""
    return f"/campaigns/{quote(campaign, safe='')}" + (
        "" if cell is None else f"/cells/{quote(cell, safe='')}"
    )


def path_to_study(study: str) -> str:
    return f"/studies/{quote(study, safe='')}"


def report_styles() -> list[str]:
    return [(STATIC / sheet).read_text("utf-8") for sheet in ("base.css", "report.css")]


def number(value: float | None, spec: str = ",.0f") -> str:
    """`spec` is a format, or the unit of an age."""
    if value is None:
        return MISSING
    return f"{spec.rounded(value):,.12g}" if isinstance(spec, AgeUnit) else format(value, spec)


def at_age(age: float | None, unit: AgeUnit) -> str:
    return unit.place(number(age, unit))


def share(fraction: float | None) -> str:
    """Never rounded to a certainty."""
    if fraction is None:
        return MISSING
    return "under 0.1%" if fraction < 0.001 else "over 99.9%" if fraction > 0.999 else f"{fraction:.1%}"


def chance(probability: float | None) -> str:
    if probability is None:
        return MISSING
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def plain(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def quantity(name: str) -> str:
    """A measurement's field in words; a signal keeps the name that its lab gave it."""
    return f"{UNITS[name][0].capitalize()} ({UNITS[name][1]})" if name in UNITS else name


def places(decisions: Sequence[Decision]) -> str:
    return ", ".join(f"{d.cell} on {d.channel}" if d.channel else d.cell for d in decisions)


def moment(at: datetime | None) -> str:
    """A script turns it into the viewer's zone."""
    return (
        MISSING
        if at is None
        else Markup('<time datetime="{0:%Y-%m-%dT%H:%MZ}">{0:%Y-%m-%d %H:%M} UTC</time>').format(at)
    )


def day(at: datetime | None) -> str:
    return (
        MISSING
        if at is None
        else Markup('<time datetime="{0:%Y-%m-%dT%H:%MZ}" data-day>{0:%Y-%m-%d}</time>').format(at)
    )


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.filters |= {"number": number, "share": share, "plain": plain, "moment": moment, "day": day}
    templates.filters |= {"at_age": at_age, "counted": counted, "quantity": quantity, "places": places}
    templates.filters |= {
        "chance": chance,
        "condition_title": condition_title,
        "conditions": conditions_in_words,
    }
    templates.tests["starting_with"] = str.startswith
    templates.globals |= {
        "path_to": path_to,
        "path_to_study": path_to_study,
        "version": __version__,
        "units": UNITS,
        "missing": MISSING,
        "RULE_REASONS": RULE_REASONS,
        "COLUMN_FIELDS": FIELDS,
    }
    return templates


def render(template: str, **context: object) -> str:
    return _templates().get_template(f"{template}.html").render(context)
