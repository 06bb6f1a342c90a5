"""The form on a study's page in which a user types a profile of use, and the examples that fill it."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from cyclewise.errors import InvalidInputError
from cyclewise.lab.schemas.messages import describe_errors
from cyclewise.lab.schemas.studies import Conditions
from cyclewise.lab.schemas.use import SHARE_TOLERANCE, UseRequest
from cyclewise.lab.studies.conditions import is_in_percent
from cyclewise.web.conditions import KNOWN, condition_title

ROWS = 4
TITLES = {"efc_per_day": "full cycles a day", "days": "the days in use", "cells_in_series": "cells in series"}
DAYS_PER_YEAR = 365
Texts = Mapping[str, str]  # by field, such as `use.0.percent`


@dataclass(frozen=True)
class Example:
    years: int
    parts: Sequence[tuple[float, float, float]]  # the percent of the time, the efc per day, and °C
    at: Mapping[str, float]


def _cycled(soc: float, depth: float, charge_c: float, discharge_c: float) -> dict[str, float]:
    return {
        "soc": soc,
        "depth_of_discharge": depth,
        "charge_rate_c": charge_c,
        "discharge_rate_c": discharge_c,
    }


EXAMPLES = {
    "Home storage": Example(10, [(75, 0.7, 20), (25, 1, 30)], _cycled(0.5, 0.8, 0.3, 0.3)),
    "A commuter's car": Example(8, [(50, 0.15, 10), (50, 0.15, 25)], _cycled(0.7, 0.2, 0.2, 0.5)),
    "Standby": Example(10, [(75, 0, 25), (25, 0, 35)], {"soc": 1.0}),
}


def example_texts(highest_tested: Mapping[str, float], *, has_cycling: bool) -> dict[str, Texts]:
    """By title, in those stresses that the study has."""
    found: dict[str, Texts] = {}
    for title, example in EXAMPLES.items():
        if not has_cycling and any(efc_per_day for _, efc_per_day, _ in example.parts):
            continue
        numbers: dict[str, float] = {"use.years": example.years}
        for row, (percent, efc_per_day, celsius) in enumerate(example.parts):
            numbers |= {f"use.{row}.percent": percent, f"use.{row}.efc_per_day": efc_per_day}
            for name, value in {"temperature_c": celsius, **example.at}.items():
                if name in highest_tested:
                    is_percent = is_in_percent(name, highest_tested[name])
                    numbers[f"use.{row}.at.{name}"] = 100 * value if is_percent else value
        found[title] = {field: f"{number:g}" for field, number in numbers.items()}
    return found


def request_from(texts: Texts, labels: Conditions, percents: Sequence[float]) -> UseRequest:
    """A row without a share of the time is left out."""
    parts: list[dict[str, Any]] = []
    for row in range(ROWS):
        prefix = f"use.{row}."
        given = {
            name.removeprefix(prefix): _number(text)
            for name, text in texts.items()
            if name.startswith(prefix)
        }
        if "percent" in given:
            at = {name.removeprefix("at."): value for name, value in given.items() if name.startswith("at.")}
            parts.append(
                {
                    "share": given["percent"] / 100,
                    "efc_per_day": given.get("efc_per_day", 0),
                    "at": labels | at,
                }
            )
    if abs((whole := sum(part["share"] for part in parts)) - 1) > SHARE_TOLERANCE:
        raise InvalidInputError(
            f"The shares of the time add up to {100 * whole:g}%, and must add up to 100%."
        )
    asked = {
        "days": DAYS_PER_YEAR * _number(texts.get("use.years", "10")),
        "cells_in_series": _number(texts.get("use.cells_in_series", "1")),
        "b": percents,
        "profile": parts,
    }
    try:
        return UseRequest.model_validate(asked)
    except ValidationError as error:
        raise InvalidInputError(describe_errors(error.errors())) from None


def _number(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InvalidInputError(f"{text[:40]!r} is not a number.")


def in_words(refusal: str) -> str:
    """With the form's titles in place of the API's fields."""
    titles = {name: condition_title(name) for name in KNOWN} | TITLES
    without_path = re.sub(r"^profile\S*(?:: |\.(?=\w+: ))", "", refusal)
    return re.sub(r"\w+(?:_\w+)+|^days\b|\bsoc\b", lambda name: titles.get(name[0], name[0]), without_path)
