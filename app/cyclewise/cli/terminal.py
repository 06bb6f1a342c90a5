"""Tables and figures in a terminal."""

import re

from rich import box
from rich.console import Console
from rich.table import Column, Table

from cyclewise.ages import AgeUnit
from cyclewise.client.printing import printable

CONTROL_CODES = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


def without_control_codes(text: str) -> str:
    """Keeps tabs and line ends."""
    return CONTROL_CODES.sub(lambda match: printable(match[0]), text)


def console(*, stderr: bool = False) -> Console:
    return Console(markup=False, emoji=False, highlight=False, stderr=stderr)


def table(*headings: str, text_columns: int = 1) -> Table:
    """Text on the left, then figures."""
    columns = (
        Column(heading, justify="left" if at < text_columns else "right", overflow="fold")
        for at, heading in enumerate(headings)
    )
    return Table(*columns, box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)


def figure(value: float | None, spec: str = ".0f") -> str:
    """`spec` is a format, or the unit of an age."""
    if value is None:
        return "-"
    return spec.figure(value) if isinstance(spec, AgeUnit) else format(value, spec)
