"""Validation errors and lists of names, in words."""

import reprlib
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any

ERRORS_SHOWN = 5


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
    cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    given = "" if isinstance(error["input"], dict | list) else f" (got {reprlib.repr(error['input'])})"
    return f"{path}: {cause}{given}."
