"""`cyclewise create`, `export` and `report`."""

import codecs
import json
import re
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from cyclewise.ages import AgeUnit
from cyclewise.cli import options
from cyclewise.cli.failures import plain_errors
from cyclewise.cli.terminal import without_control_codes
from cyclewise.client.service import Service, campaign_path
from cyclewise.client.studies import study_path

Output = Annotated[Path | None, typer.Option("--output", "-o", dir_okay=False, help="The file to write.")]


def create(
    name: str,
    failure_fraction: options.FailureFraction = None,
    failure_value: options.FailureValue = None,
    horizon_cycles: options.Horizon = None,
    age_unit: options.Ages = AgeUnit.CYCLES,
    horizon_age: options.HorizonAge = None,
    also: options.Also = None,
    metric: Literal["capacity_ah", "energy_wh", "resistance_ohm"] = "capacity_ah",
    nominal_value: Annotated[
        float | None, typer.Option(help="Every cell's initial value, in Ah or Wh.")
    ] = None,
    judged_on: Annotated[
        Literal["ageing", "reference"], typer.Option(help="The cycles that count.")
    ] = "ageing",
    rule: Literal["early_failure", "divergence", "sudden_death", "screening", "none"] = "early_failure",
    stop_by: options.StopBy = None,
    learn_from: options.LearnFrom = None,
    condition: options.Conditions = None,
    hours_per_cycle: Annotated[
        float | None, typer.Option(help="For dates, until readings have times.")
    ] = None,
    planned_cells: options.PlannedCells = None,
    channel: options.Channels = None,
    priority: options.Priority = None,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Create a campaign."""
    body: dict[str, Any] = {
        "name": name,
        "metric": metric,
        "horizon_cycles": horizon_cycles,
        "stopping": {"rule": rule} | ({"by": stop_by} if stop_by else {}),
    }
    body |= {"nominal_value": nominal_value, "judged_on": judged_on}
    body |= {"age_unit": age_unit, "horizon_age": horizon_age}
    body |= {"learn_from": learn_from or [], "conditions": options.conditions_in(condition)}
    queued = {
        "hours_per_cycle": hours_per_cycle,
        "planned_cells": planned_cells,
        "channels": channel,
        "priority": priority,
    }
    body |= {field: value for field, value in queued.items() if value is not None}
    with plain_errors(), closing(Service(url, key)) as service:
        failure = {"fraction": failure_fraction, "value": failure_value, "also": options.limits_in(also)}
        service.json("POST", "/v1/campaigns", json=body | {"failure": failure})
    typer.echo(f"Created campaign {name}.")


def export(
    table: Literal["measurements", "lives", "log", "history", "pdf", "ranking"],
    campaign: options.Campaign,
    output: Output = None,
    cell: Annotated[str | None, typer.Option(help="Only this cell.")] = None,
    label: options.Labels = None,
    separator: Annotated[
        Literal["comma", "semicolon"], typer.Option(help="Semicolons bring decimal commas.")
    ] = "comma",
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Write one of a campaign's tables as CSV for a spreadsheet."""
    params = {"separator": separator, "label": label or []} | ({"cell": cell} if cell else {})
    _download(url, key, f"{campaign_path(campaign)}/exports/{table}.csv", params, output)


def report(
    name: Annotated[str | None, typer.Argument(metavar="[CAMPAIGN]", show_default=False)] = None,
    campaign: options.OptionalCampaign = None,
    output: Output = None,
    study: Annotated[str | None, typer.Option(help="Report on this study instead.")] = None,
    at: Annotated[
        list[str] | None, typer.Option(help="For a study, as in temperature_c:30. Repeatable.")
    ] = None,
    age: Annotated[
        float | None, typer.Option(help="For a study: the age for its health, such as 3650.")
    ] = None,
    use: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="For a study: a profile of use, as JSON.")
    ] = None,
    label: options.Labels = None,
    with_label: Annotated[
        list[str] | None, typer.Option(help="Compare with these cells, as in lot:17.")
    ] = None,
    margin: Annotated[float | None, typer.Option(help="0.1 asks whether they are at most 10% worse.")] = None,
    cells_in_series: Annotated[int | None, typer.Option(help="Add the figures for such packs.")] = None,
    author: Annotated[str, typer.Option(help="Who wrote the report.")] = "",
    approver: Annotated[str, typer.Option(help="Who approves it.")] = "",
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Write a campaign's or a study's report as one HTML file, by default NAME-report.html."""
    if (name := study or name or campaign) is None:
        raise typer.BadParameter("name the campaign, as in: cyclewise report lfp-45c")
    output = output or Path(re.sub(r"[^\w.-]+", "-", name)[:50] + "-report.html")
    asked = {"at": at, "age": age, "author": author or None, "approver": approver or None}
    asked |= {"label": label, "with_label": with_label, "margin": margin, "cells_in_series": cells_in_series}
    asked["use"] = None if use is None else _saved_text(use)
    path = study_path(name) if study else campaign_path(name)
    _download(
        url, key, f"{path}/report", {n: value for n, value in asked.items() if value is not None}, output
    )


def _saved_text(path: Path) -> str:
    """In whichever Unicode encoding an editor chose."""
    raw = path.read_bytes()
    return raw.decode(json.detect_encoding(raw), errors="replace")


def _download(
    url: str | None, key: str | None, path: str, params: dict[str, Any], output: Path | None
) -> None:
    """To standard output, or to a file that is only replaced once the download is whole."""
    with (
        plain_errors(),
        closing(Service(url, key, timeout_s=300)) as service,
        service.stream("GET", path, params=params) as response,
    ):
        if output is None:
            texts = map(without_control_codes, codecs.iterdecode(response.iter_bytes(), "utf-8"))
            typer.get_binary_stream("stdout").writelines(text.encode() for text in texts)
            return
        partial = output.with_name(f"{output.name}.part")
        try:
            with partial.open("wb") as file:
                file.writelines(response.iter_bytes())
            partial.replace(output)
        finally:
            partial.unlink(missing_ok=True)
    typer.echo(f"Wrote {output}.", err=True)
