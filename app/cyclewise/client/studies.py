"""Sending a table of several groups as a study."""

import csv
import math
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from cyclewise.client.service import Service, campaign_path
from cyclewise.errors import InvalidInputError

Conditions = dict[str, float | str]


def study_path(study: str) -> str:
    return f"/v1/studies/{quote(study, safe='')}"


def number_or_text(text: str) -> float | str:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return text


def read_conditions(path: Path) -> dict[str, Conditions]:
    """From a table with a row for each group."""
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        text = raw.decode("cp1252", errors="replace")
    lines = [line for line in text.splitlines() if line.strip(" ,;\t")]
    separator = max(",;\t", key=lines[0].count) if lines else ","
    try:
        header, *rows = [[field.strip() for field in row] for row in csv.reader(lines, delimiter=separator)]
        at = [heading.lower() for heading in header].index("group")
    except (ValueError, csv.Error):
        raise InvalidInputError(
            f"{path.name} must be CSV, with a column 'group' and one for each condition."
        ) from None
    found: dict[str, Conditions] = {}
    for row in rows:
        if len(row) <= at or any(row[len(header) :]) or row[at] in found:
            raise InvalidInputError(
                f"{path.name}: the row {separator.join(row)[:80]!r} repeats a group or does not fit the "
                "header."
            )
        given = {
            name: field
            for place, (name, field) in enumerate(zip(header, row, strict=False))
            if field and place != at
        }
        found[row[at]] = {name: _value(field) for name, field in given.items()}
    return found


def state_conditions(service: Service, answer: dict[str, Any], conditions: dict[str, Conditions]) -> None:
    """Adds them to the campaigns of an import's `answer`, and to the answer."""
    by_key = {_key(group): own for group, own in conditions.items()}
    for group in answer["groups"]:
        if (stated := group["conditions"] | by_key.get(_key(group["group"]), {})) != group["conditions"]:
            group["conditions"] = stated
            if not answer["dry_run"]:
                service.json("PATCH", campaign_path(group["campaign"]), json={"conditions": stated})


def unmatched_groups(conditions: dict[str, Conditions], groups: list[str]) -> list[str]:
    """The groups that have conditions but no cells. If that is all of them, the conditions are refused."""
    keys = set(map(_key, groups))
    unmatched = [group for group in conditions if _key(group) not in keys]
    if len(unmatched) == len(conditions):
        raise InvalidInputError(
            f"The conditions are for groups such as {unmatched[0]!r}, and the table has none of those. Its "
            f"groups are such as {groups[0]!r}."
        )
    return unmatched


def _key(group: str) -> str:
    return " ".join(group.casefold().split())


def _value(field: str) -> float | str:
    number = number_or_text(field.replace(",", "."))
    return field if isinstance(number, str) else number
