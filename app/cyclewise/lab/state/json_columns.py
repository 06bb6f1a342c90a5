"""Plain dataclasses to and from the JSON columns."""

from functools import cache
from typing import Any, TypeVar

import pydantic_core
from pydantic import TypeAdapter

from cyclewise.store.column_types import Json

Stored = TypeVar("Stored")


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def to_json(value: object) -> Json:
    return _adapter(type(value)).dump_python(value, mode="json")  # type: ignore[arg-type]


def from_json(kind: type[Stored], stored: Json) -> Stored:
    return _adapter(kind).validate_python(stored)  # type: ignore[arg-type]


def to_text(value: object) -> str:
    return pydantic_core.to_json(to_json(value)).decode()


def from_text(kind: type[Stored], stored: str) -> Stored:
    return from_json(kind, pydantic_core.from_json(stored))
