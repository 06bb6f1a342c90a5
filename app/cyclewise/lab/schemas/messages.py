"""Validation errors and lists of names, in words."""

import reprlib
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any

ERRORS_SHOWN = 5
# By the start of pydantic's name for the error, and filled in from its context.
CAUSES = {
    "greater_than_equal": "must be at least {ge}",
    "greater_than": "must be more than {gt}",
    "less_than_equal": "must be at most {le}",
    "less_than": "must be less than {lt}",
    "literal": "must be {expected}",
    "enum": "must be {expected}",
    "too_long": "can hold at most {max_length} items",
    "too_short": "must hold {min_length} or more items",
    "string_too_long": "can have at most {max_length} characters",
    "string_too_short": "must have {min_length} or more characters",
    "string_pattern": "holds a character that is not allowed",
    "string_unicode": "must be text in UTF-8",
    "string": "must be text",
    "int": "must be a whole number",
    "float": "must be a number",
    "finite": "must be a finite number",
    "bool": "must be true or false",
    "timezone": "needs its time zone, as in 2026-03-02T09:15:00Z",
    "date": "must be a time such as 2026-03-02T09:15:00Z",
    "list": "must be a list",
    "tuple": "must be a list",
    "dict": "must be an object of names and values",
    "model": "must be an object of names and values",
    "dataclass": "must be an object of names and values",
}


def named(names: Collection[str], most: int = 8) -> str:
    return ", ".join(islice(names, most)) + (f" and {len(names) - most} more" if len(names) > most else "")


def describe_errors(errors: Sequence[Mapping[str, Any]]) -> str:
    """One sentence for each of the first of pydantic's `errors`, starting with the field's path."""
    more = [f"And {len(errors) - ERRORS_SHOWN} more."] if len(errors) > ERRORS_SHOWN else []
    return " ".join([_describe(error) for error in errors[:ERRORS_SHOWN]] + more)


def _describe(error: Mapping[str, Any]) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in error["loc"])
    path = "".join(steps).removeprefix(".") or "request"
    if error["type"] == "missing":
        return f"{path}: required."
    if error["type"] == "extra_forbidden":
        return f"{path}: unknown field. Check its spelling and unit against /docs."
    context = {
        name: f"{value:.12g}" if isinstance(value, float) else value
        for name, value in error.get("ctx", {}).items()
    }
    known = (words for start, words in CAUSES.items() if error["type"].startswith(start))
    cause = next(known, "{error}" if error["type"] == "value_error" else "is not valid").format_map(context)
    given = "" if isinstance(error["input"], dict | list) else f" (got {reprlib.repr(error['input'])})"
    return f"{path}: {cause}{given}."
