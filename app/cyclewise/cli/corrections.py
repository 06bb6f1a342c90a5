"""`cyclewise corrections` and `undo`, and how every correcting command asks first."""

from contextlib import closing
from datetime import datetime
from typing import Annotated, Any

import typer

from cyclewise.cli import options
from cyclewise.cli.failures import plain_errors
from cyclewise.cli.terminal import console, table
from cyclewise.client.printing import printable
from cyclewise.client.service import Service, campaign_path

TIMEOUT_S = 300


def correct(context: typer.Context, method: str, path: str, body: dict[str, Any] | None = None) -> None:
    """Shows the effect, asks, and makes the correction. `path` is below the campaign's."""
    given = context.params
    path, reason = (
        campaign_path(given["campaign"]) + path,
        {"reason": given["reason"]} if given["reason"] else {},
    )
    with plain_errors(), closing(Service(given["url"], given["key"], TIMEOUT_S)) as service:

        def effect(**params: bool) -> dict[str, Any]:
            answer = service.json(method, path, json=body, params=params | reason)
            return answer.get("effect", answer)

        typer.echo(printable(effect(dry_run=True)["message"]))
        if given["dry_run"]:
            return
        if not given["yes"]:
            typer.confirm("Go ahead?", abort=True)
        made = effect(wait=True)["id"]
    typer.echo("Done." if made is None else f"Done. This is correction {made}, for `cyclewise undo`.")


def corrections(campaign: options.Campaign, url: options.Url = None, key: options.Key = None) -> None:
    """List a campaign's corrections and imports."""
    shown = table("Id", "When", "What", "Who", "Why", text_columns=5)
    with plain_errors(), closing(Service(url, key)) as service:
        for made in service.items(f"{campaign_path(campaign)}/corrections"):
            at = f"{datetime.fromisoformat(made['at']).astimezone():%Y-%m-%d %H:%M}"
            what = made["summary"] + (f" Undone by {made['undone_by']}." if made["undone_by"] else "")
            shown.add_row(
                *map(printable, (str(made["id"]), at, what, made["by"] or "", made["reason"] or ""))
            )
    console().print(shown if shown.rows else "None.")


def undo(
    context: typer.Context,
    number: Annotated[int, typer.Argument(metavar="ID", help="As `cyclewise corrections` lists it.")],
    campaign: options.Campaign,
    reason: options.Why = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Undo an import or a correction. No data is lost, and the undo can be undone."""
    correct(context, "DELETE", f"/corrections/{number}")
