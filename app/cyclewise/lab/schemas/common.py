"""Field types and envelopes that all resources share."""

import math
import unicodedata
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Generic, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict

from cyclewise.ages import MAX_AGE

if TYPE_CHECKING:  # the command line imports this module, and should start without NumPy
    from cyclewise.stats.life import Estimate

MAX_NAME_LENGTH = 200
MAX_CYCLE = 10_000_000
LEAST_LIFETIME = 1e-4
MAX_PAGE_ITEMS = 10_000
MAX_CELLS_IN_SERIES = 10_000

Item = TypeVar("Item")


@lru_cache(1024)  # a file repeats its names on every row
def _check_name(name: str) -> str:
    if not name.strip():
        raise ValueError("a name cannot be blank")
    if name != name.strip():
        raise ValueError("a name cannot start or end with a space; remove it")
    if "/" in name or "\\" in name or name in (".", ".."):
        raise ValueError("a name goes into URL paths, so it cannot hold a slash or be '.' or '..'; try '-'")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise ValueError("a name goes into URL paths, so it cannot hold control characters")
    return name


def _check_text(text: str) -> str:
    if not text.strip() or "\0" in text:
        raise ValueError("give some text, without NUL characters")
    return text


def _refuse_non_finite(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{'NaN' if math.isnan(value) else 'infinity'} is not a value; use null if missing")
    return value


def _whole(value: object) -> object:
    if isinstance(value := _refuse_non_finite(value), float):
        if not value.is_integer():
            raise ValueError("must be a whole number")
        return int(value)
    return value


Name = Annotated[str, Field(max_length=MAX_NAME_LENGTH), AfterValidator(_check_name)]
Reason = Annotated[str, Field(max_length=2000), AfterValidator(_check_text)]
Number = Annotated[float, Strict(), BeforeValidator(_refuse_non_finite)]
Cycle = Annotated[int, Strict(), Field(ge=0, le=MAX_CYCLE), BeforeValidator(_whole)]
Age = Annotated[Number, Field(ge=0, le=MAX_AGE)]
Lifetime = Annotated[Number, Field(ge=LEAST_LIFETIME, le=MAX_AGE)]
Value = Annotated[Number, Field(ge=1e-12, le=1e12)]  # in the unit of a campaign's metric
Count = Annotated[int, Strict(), Field(ge=1, le=1_000_000), BeforeValidator(_whole)]
Confidence = Annotated[Number, Field(ge=0.01, le=0.9999)]
Percents = Annotated[tuple[Annotated[Number, Field(ge=0.001, le=99.9)], ...], Field(max_length=100)]


class Input(BaseModel):
    """A misspelt field is refused: ignoring it could change a decision unnoticed."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(None, description="Pass as `cursor` to get the following page.")


class Bounded(BaseModel):
    """A figure with two-sided bounds. Null stands for what the data cannot give."""

    value: float | None
    lower: float | None
    upper: float | None

    @classmethod
    def of(cls, estimate: "Estimate") -> "Bounded":
        return cls(value=estimate.value, lower=estimate.lower, upper=estimate.upper)
