"""Numbers as cyclers and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import TypeGuard

import numpy as np

from cyclewise.cyclers.options import DecimalMark
from cyclewise.stats.arrays import Floats

MISSING = {"", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "#div/0!", "#value!"}
NUMBER = re.compile(r"[+-]?[\d.,]*\d[.,]?(?:[eE][+-]?\d+)?")
GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_SPACING = str.maketrans("\N{MINUS SIGN}", "-", " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\t%\u2019")


def decimal_marks(fields: Iterable[str]) -> tuple[set[str], set[str]]:
    """The marks that are surely decimal, and those seen only as in 1,070, where they may group thousands."""
    sure: set[str] = set()
    unsure: set[str] = set()
    for field in fields:
        text = field.translate(_SPACING)
        if NUMBER.fullmatch(text) and (marks := re.findall("[.,]", text)) and marks.count(marks[-1]) == 1:
            (unsure if GROUPED[marks[-1]].fullmatch(text) else sure).add(marks[-1])
    return sure, unsure - sure


def is_number(value: float | None) -> TypeGuard[float]:
    """Whether `Numbers.one` has read a number: neither a missing value nor other text."""
    return value is not None and not math.isnan(value)


class Numbers:
    """Reads numbers. `decimal` settles what 1,070 and 1.070 mean; without it, both marks are decimal."""

    def __init__(self, decimal: DecimalMark | None) -> None:
        self.decimal = decimal
        self._grouping = {"point": ",", "comma": ".", None: None}[decimal]

    def one(self, field: str) -> float | None:
        """None for a missing value, and NaN for anything else that is no finite number."""
        if self._grouping != "." or "." not in field:
            try:
                if math.isfinite(number := float(field)) and "_" not in field:
                    return number
            except ValueError:
                pass
        text = field.translate(_SPACING).replace("\N{FULLWIDTH FULL STOP}", ".")
        if text.lower() in MISSING:
            return None
        if not NUMBER.fullmatch(text):
            return math.nan
        if "," in text and "." in text:
            text = text.replace(min(",.", key=text.rfind), "")
        elif self._grouping and GROUPED[self._grouping].fullmatch(text):
            text = text.replace(self._grouping, "")
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            return math.nan
        return number if math.isfinite(number) else math.nan

    def many(self, fields: Sequence[str]) -> Floats:
        """NaN for whatever is missing or no number."""
        values = {field: self.one(field) for field in set(fields)}
        return np.array(list(map(values.__getitem__, fields)), dtype=float)
