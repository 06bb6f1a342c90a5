"""Completes the OpenAPI document: what the middleware does, and the ranges of numbers."""

from typing import Any

from fastapi import FastAPI

from cyclewise.api.problems import Problem
from cyclewise.api.roles import needs_no_key, roles_for
from cyclewise.api.uploads import FILE_FORM

BOUND_KEYWORDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}

INTRODUCTION = """
Most programs need only three calls.

1. **Create a campaign**, once: `POST /v1/campaigns` with `{"name": "lfp-45c"}`.
2. **Post each cycle:** `POST /v1/campaigns/lfp-45c/measurements` with
   `{"measurements": [{"channel": "arbin-2:17", "cell": "A07", "cycle": 1, "capacity_ah": 1.07}]}`.
   The answer says `stop` or `continue` for that channel.
3. **Ask for the life:** `GET /v1/campaigns/lfp-45c/life`. B10 is the cycle by which 10% of cells have failed.

A list comes as `{"items": [...], "next": null}`, and `limit` sets its length. If `next` is not null, send it
as `cursor` to get the following page.

A field that is named for cycles, such as `life_cycles`, is null where a campaign counts age in another unit.
Its twin, such as `life`, is always filled.

Names may hold spaces and any script, so percent-encode them in paths. They cannot hold a slash, a backslash
or a control character, and cannot start or end with a space.

[The manual](docs/manual/index.md) explains the rest, with examples.
"""


def complete_document(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        if "securitySchemes" not in document["components"]:
            scheme = {"type": "http", "scheme": "bearer", "description": "Needed once the lab has a key."}
            document["components"]["securitySchemes"] = {"key": scheme}
            document["components"]["schemas"] |= {
                "Problem": Problem.model_json_schema(),
                "FileForm": FILE_FORM,
            }
            for path, operations in document["paths"].items():
                for method, operation in operations.items():
                    _describe(method.upper(), path, operation)
            standardise_bounds(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def standardise_bounds(part: Any) -> None:
    """Gives numbers' bounds JSON Schema's keywords. Pydantic leaves its own on those behind a validator."""
    if isinstance(part, list):
        for item in part:
            standardise_bounds(item)
    elif isinstance(part, dict):
        if part.get("type") in ("number", "integer"):
            for own, standard in BOUND_KEYWORDS.items():
                if own in part:
                    part[standard] = part.pop(own)
        standardise_bounds(list(part.values()))


def _describe(method: str, path: str, operation: dict[str, Any]) -> None:
    if needs_no_key(method, path):
        return
    operation["security"] = [{"key": []}, {}]
    operation["description"] += f"\n\nRoles: {', '.join(roles_for(method, path))}."
    if method == "GET" and "application/json" in operation["responses"]["200"]["content"]:
        operation["responses"]["304"] = {"description": "Unchanged since the ETag in `If-None-Match`."}
