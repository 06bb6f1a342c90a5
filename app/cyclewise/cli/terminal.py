"""Printing in which names stay text."""

from rich import box
from rich.console import Console
from rich.table import Column, Table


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
    return "-" if value is None else format(value, spec)


def printable(text: str) -> str:
    """A file or its name may hold control codes that a terminal would obey."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
