"""`cyclewise cycles`."""

import re
from typing import Annotated, Any, Literal

import typer

from cyclewise.cli import options
from cyclewise.cli.corrections import correct

app = typer.Typer(no_args_is_help=True, help="Relabel or exclude a range of cycles, or replace a reading.")

AGE = r"[0-9]{1,9}(?:\.[0-9]+)?"
Range = Annotated[str, typer.Argument(help="Such as 300-309, or 300, in the campaign's unit of age.")]
Cells = Annotated[list[str] | None, typer.Option("--cell", help="Repeatable.", show_default="all")]


@app.command()
def relabel(
    context: typer.Context,
    cycles: Range,
    kind: Literal["ageing", "formation", "reference"],
    campaign: options.Campaign,
    cells: Cells = None,
    reason: options.Why = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Say what kind of cycles these were. Check-ups are `reference`."""
    _change(context, cycles, cells, {"kind": kind})


@app.command()
def exclude(
    context: typer.Context,
    cycles: Range,
    campaign: options.Campaign,
    reason: options.NeededWhy,
    cells: Cells = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Leave readings out of their cells' curves. They stay stored."""
    _change(context, cycles, cells, {"excluded_reason": reason})


@app.command()
def include(
    context: typer.Context,
    cycles: Range,
    campaign: options.Campaign,
    cells: Cells = None,
    reason: options.Why = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Take excluded readings back in."""
    _change(context, cycles, cells, {"excluded_reason": None})


@app.command()
def replace(
    context: typer.Context,
    cell: str,
    cycle: float,
    campaign: options.Campaign,
    capacity_ah: float | None = None,
    energy_wh: float | None = None,
    resistance_ohm: float | None = None,
    reason: options.Why = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Replace a wrong reading. The one that was sent is kept beside it."""
    values = {"capacity_ah": capacity_ah, "energy_wh": energy_wh, "resistance_ohm": resistance_ohm}
    _change(context, f"{cycle:.12g}", [cell], {name: v for name, v in values.items() if v is not None})


def _change(context: typer.Context, cycles: str, cells: list[str] | None, change: dict[str, Any]) -> None:
    if (ends := re.fullmatch(f"({AGE})(?:-({AGE}))?", cycles)) is None:
        raise typer.BadParameter("give the cycles as in 300-309, or 300")
    span = {"from": float(ends[1]), "to": float(ends[2] or ends[1])}
    correct(context, "PATCH", "/measurements", {"cells": cells or None, "ages": span} | change)
