"""The plots of a study with storage tests."""

from collections.abc import Sequence
from itertools import groupby

from cyclewise.ages import AgeUnit
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.lab.schemas.studies import FadeLine, Stress
from cyclewise.lab.schemas.use import HealthAtAge
from cyclewise.web.conditions import conditions_in_words
from cyclewise.web.plotting import Figure, Trace, axis, band, fade_hover, figure, line, points
from cyclewise.web.use_form import DAYS_PER_YEAR

HOVER = fade_hover(AgeUnit.DAYS)
YEARS_HOVER = "%{y:.1%} after %{x:.1f} years"
# Viridis without its palest end, so that the order of the conditions shows without colour vision too.
SHADES = (
    "#440154",
    "#482475",
    "#414487",
    "#355f8d",
    "#2a788e",
    "#21918c",
    "#22a884",
    "#44bf70",
    "#7ad151",
    "#bddf26",
)


def health_plot(
    curve: Sequence[HealthAtAge], *, in_years: bool = False, confidence: float = DEFAULT_CONFIDENCE
) -> Figure | None:
    if not curve:
        return None
    ages = [point.age / DAYS_PER_YEAR if in_years else point.age for point in curve]
    value, lower, upper = ([getattr(point, name) for point in curve] for name in ("value", "lower", "upper"))
    hover = YEARS_HOVER if in_years else HOVER
    traces = [
        *band(f"{confidence:.0%} interval", (ages, lower), (ages, upper), hover),
        line("Typical cell", ages, value, hover),
    ]
    return _by_age(traces, "years" if in_years else "days")


def tested_plots(lines: Sequence[FadeLine], stresses: Sequence[Stress]) -> dict[str, Figure]:
    """By title. Stored and cycled cells have plots of their own."""
    stored, cycled = ([each for each in lines if each.is_cycled == kind] for kind in (False, True))
    if not cycled:
        return _plots_of_one_kind(stored, stresses)
    return {
        f"{title}, {kind}": plot
        for kind, some in (("stored", stored), ("cycled", cycled))
        for title, plot in _plots_of_one_kind(some, stresses).items()
    }


def _plots_of_one_kind(lines: Sequence[FadeLine], stresses: Sequence[Stress]) -> dict[str, Figure]:
    """Of several stresses, each value of the temperature, or else of the first, has a plot."""
    names = [
        stress.name
        for stress in sorted(stresses, key=lambda stress: stress.law != "arrhenius")
        if len({each.conditions.get(stress.name) for each in lines} - {None}) > 1
    ]
    shared, varied = (names[:1], names[1:]) if len(names) > 1 else ([], names)

    def label(each: FadeLine, of: Sequence[str]) -> str:
        return conditions_in_words({name: each.conditions[name] for name in of})

    plots = {}
    ordered = sorted(lines, key=lambda each: [float(each.conditions[name]) for name in names])
    for title, group in groupby(ordered, lambda each: label(each, shared)):
        traces, some = [], list(group)
        for at, each in enumerate(some):
            name, colour = label(each, varied) or each.name, SHADES[at * len(SHADES) // len(some)]
            read = points(name, each.read_ages, each.read_health, HOVER, colour, "circle", 5)
            fitted = line(name, each.ages, each.health, HOVER, colour, width=1.5)
            traces += [trace | {"legendgroup": each.name} for trace in (read | {"showlegend": False}, fitted)]
        plots[title or "all conditions"] = _by_age(traces, "days")
    return plots


def _by_age(traces: list[Trace], unit: str) -> Figure:
    return figure(
        traces,
        axis(f"Age ({unit})", rangemode="tozero"),
        axis("Health (% of initial value)", tickformat=".1~%"),
    )
