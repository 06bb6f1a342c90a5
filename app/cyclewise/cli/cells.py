"""`cyclewise cell`."""

from contextlib import closing
from typing import Annotated, Any

import typer

from cyclewise.cli import options
from cyclewise.cli.corrections import correct
from cyclewise.cli.failures import plain_errors
from cyclewise.client.printing import printable
from cyclewise.client.service import Service, campaign_path, cell_subpath

app = typer.Typer(no_args_is_help=True, help="Hold, stop, exclude, rename, move or withdraw cells.")

Cells = Annotated[list[str], typer.Argument(metavar="CELL...")]


@app.command()
def hold(
    context: typer.Context,
    cells: Cells,
    campaign: options.Campaign,
    reason: options.NeededWhy,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Keep cells on test, even past failure, until they are released."""
    _act(context, "POST", "override", {"action": "hold", "reason": reason})


@app.command()
def release(
    context: typer.Context,
    cells: Cells,
    campaign: options.Campaign,
    reason: options.NeededWhy,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Hand cells back to the rule."""
    _act(context, "POST", "override", {"action": "release", "reason": reason})


@app.command()
def stop(
    context: typer.Context,
    cells: Cells,
    campaign: options.Campaign,
    reason: options.NeededWhy,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Tell their stations to stop."""
    _act(context, "POST", "override", {"action": "stop", "reason": reason})


@app.command("label")
def set_labels(
    context: typer.Context,
    cells: Cells,
    campaign: options.Campaign,
    label: Annotated[list[str], typer.Option(help="As in lot:17; lot: removes it. Repeatable.")],
    reason: options.Why = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Label cells, as with their lot. In a cell's name, * stands for anything."""
    if any(":" not in pair for pair in label):
        raise typer.BadParameter("give a name and its text, as in --label lot:17")
    labels = {name: text or None for name, _, text in (pair.partition(":") for pair in label)}
    correct(context, "PATCH", "/cells", {"cells": cells, "labels": labels})


@app.command()
def end(
    context: typer.Context,
    cells: Cells,
    campaign: options.Campaign,
    failed: Annotated[
        bool, typer.Option("--failed", help="By a fault that the curve does not show.")
    ] = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Record that cells have left their channels."""
    _act(context, "POST", "end", {"reason": "failed" if failed else "removed"})


@app.command()
def exclude(
    context: typer.Context,
    cells: Cells,
    campaign: options.Campaign,
    reason: options.NeededWhy,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Leave cells out of every fit. Their data stays stored."""
    _act(context, "PUT", "exclusion", {"reason": reason})


@app.command()
def include(
    context: typer.Context,
    cells: Cells,
    campaign: options.Campaign,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Undo an exclusion."""
    _act(context, "DELETE", "exclusion", None)


@app.command()
def rename(
    context: typer.Context,
    cell: str,
    name: str,
    campaign: options.Campaign,
    reason: options.Why = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Rename a cell. Onto one that exists, it merges the two."""
    correct(context, "PATCH", cell_subpath(cell), {"name": name})


@app.command()
def move(
    context: typer.Context,
    cell: str,
    to: Annotated[str, typer.Argument(help="The other campaign.")],
    campaign: options.Campaign,
    reason: options.Why = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Move a cell to another campaign."""
    correct(context, "PATCH", cell_subpath(cell), {"campaign": to})


@app.command()
def withdraw(
    context: typer.Context,
    cell: str,
    campaign: options.Campaign,
    reason: options.Why = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Take a cell out of its campaign and free its name. Its data is kept."""
    correct(context, "DELETE", cell_subpath(cell))


def _act(context: typer.Context, method: str, part: str, body: dict[str, Any] | None) -> None:
    given = context.params
    paths = [campaign_path(given["campaign"]) + cell_subpath(cell) for cell in given["cells"]]
    with plain_errors(), closing(Service(given["url"], given["key"])) as service:
        for path in paths:  # a mistyped name must not leave the job half done
            service.json("GET", path)
        for path in paths:
            cell = service.json(method, f"{path}/{part}", json=body, params={"wait": True})
            typer.echo(printable(f"{cell['name']}. {cell['decision']['message']}"))
