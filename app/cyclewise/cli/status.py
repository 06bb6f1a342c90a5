"""`cyclewise status`."""

from contextlib import closing
from typing import Annotated, Any

import typer

from cyclewise.ages import AgeUnit
from cyclewise.cli import options
from cyclewise.cli.failures import plain_errors
from cyclewise.cli.terminal import console, figure, table
from cyclewise.client.printing import printable
from cyclewise.client.service import Service, campaign_path


def status(
    campaign: Annotated[str | None, typer.Option("--campaign", "-c", show_default="all")] = None,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Show each campaign's B-lives and alerts, and its channels with those to stop first."""
    with plain_errors(), closing(Service(url, key, timeout_s=120)) as service:
        names = [campaign] if campaign else [item["name"] for item in service.items("/v1/campaigns")]
        if not names:
            typer.echo("The lab has no campaign yet. Create one with: cyclewise create NAME")
        is_station = service.json("GET", "/v1/me")["role"] == "station"
        quiet = {channel["name"] for channel in service.items("/v1/channels", quiet=True)}
        for name in names:
            if is_station:  # its key may not read B-lives
                console().print(name, style="bold")
            else:
                _show_answer(service, name)
                for alert in service.items("/v1/alerts", campaign=name):
                    console().print(printable(f"Alert {alert['id']}: {alert['message']}"), style="bold")
            cells = service.items(f"{campaign_path(name)}/cells")
            _show_decisions([cell["decision"] for cell in cells if cell["ended_reason"] is None], quiet)


def _show_answer(service: Service, name: str) -> None:
    path = campaign_path(name)
    if service.json("GET", path)["stopping"]["rule"] == "screening":
        console().print(printable(name), style="bold")
        show_ranking(service.json("GET", f"{path}/ranking", params={"wait": True}))
    else:
        _show_life(name, service.json("GET", f"{path}/life", params={"wait": True}))


def show_ranking(ranking: dict[str, Any]) -> None:
    unit = AgeUnit(ranking["unit"])
    shown = table(printable(ranking["by"].capitalize()), "Failed", f"Life ({unit.label})", "Interval", "Best")
    for item in ranking["items"]:
        life = item["life"]
        shown.add_row(
            printable(item["group"]),
            f"{item['failed']} of {item['cells']}",
            ("predicted " if item["is_predicted"] and life["value"] else "") + figure(life["value"], unit),
            f"{figure(life['lower'], unit)} to {figure(life['upper'], unit)}",
            figure(item["probability_best"], ".0%"),
        )
    console().print(printable(f"{ranking['status'].capitalize()}: {ranking['message']}"), shown)
    for warning in ranking["warnings"]:
        console().print(printable(f"Note: {warning}"))


def _show_life(name: str, life: dict[str, Any]) -> None:
    out, counts = console(), ", ".join(f"{count} {state}" for state, count in life["cells"].items())
    unit = AgeUnit(life["unit"])
    out.print(f"{name}: {counts}", style="bold")
    if life["status"] != "insufficient_data":
        lives = table(
            f"{life['method']}, {life['status']}",
            unit.label.title() if unit.is_whole else unit.label,
            f"{life['confidence']:.0%} interval",
        )
        for b in life["b_lives"]:
            lives.add_row(
                f"B{b['percent']:g}",
                figure(b["value"], unit),
                f"{figure(b['lower'], unit)} to {figure(b['upper'], unit)}",
            )
        out.print(lives)
    for warning in life["warnings"]:
        out.print(printable(f"Note: {warning}"))


def _show_decisions(decisions: list[dict[str, Any]], quiet: set[str]) -> None:
    shown = table("Channel", "Cell", "Age", "Decision", text_columns=4)
    for d in sorted(decisions, key=lambda d: (d["action"] != "stop", d["channel"] or "")):
        style = "bold" if d["action"] == "stop" else None
        message = ("Quiet: data is overdue. " if d["channel"] in quiet else "") + d["message"]
        shown.add_row(
            d["channel"] or "-", d["cell"], AgeUnit(d["unit"]).point(d["age"]), message, style=style
        )
    console().print(shown if decisions else "No cell is on test.\n")
