"""`cyclewise edit` and `cyclewise end`."""

from typing import Annotated, Any, Literal

import typer

from cyclewise.cli import options
from cyclewise.cli.corrections import correct

NULL_FOR_ZERO = (
    "hours_per_cycle",
    "horizon_cycles",
    "nominal_value",
    "warranty_cycles",
    "horizon_age",
    "warranty_age",
    "by",
    "planned_cells",
)


def edit(
    context: typer.Context,
    campaign: options.Campaign,
    failure_fraction: Annotated[float | None, typer.Option(help="Of the initial value.")] = None,
    failure_value: options.FailureValue = None,
    horizon_cycles: Annotated[int | None, typer.Option(help="The planned end; 0 for none.")] = None,
    hours_per_cycle: Annotated[
        float | None, typer.Option(help="For dates without times; 0 for none.")
    ] = None,
    nominal_value: Annotated[float | None, typer.Option(help="In Ah or Wh; 0 for each cell's own.")] = None,
    judged_on: Literal["ageing", "reference"] | None = None,
    rule: Literal["early_failure", "divergence", "sudden_death", "screening", "none"] | None = None,
    stopping_fraction: Annotated[float | None, typer.Option(help="Higher stops cells sooner.")] = None,
    percent: Annotated[float | None, typer.Option(help="The target B-life: 10 for B10.")] = None,
    warranty_cycles: Annotated[int | None, typer.Option(help="The spec for it; 0 for none.")] = None,
    confidence: Annotated[float | None, typer.Option(help="The spec's, one-sided: 0.9 for C90.")] = None,
    stop_by: options.StopBy = None,
    margin: Annotated[
        float | None, typer.Option(help="In a screen: a design within it of the best will do.")
    ] = None,
    horizon_age: options.HorizonAge = None,
    warranty_age: Annotated[float | None, typer.Option(help="The spec, where age is not in cycles.")] = None,
    also: Annotated[
        list[str] | None,
        typer.Option(help="As in resistance_ohm=1.3. Repeat it: these replace all; '' for none."),
    ] = None,
    description: Annotated[str | None, typer.Option(help="What is tested and how.")] = None,
    condition: Annotated[
        list[str] | None, typer.Option(help="As in temperature_c=45. Repeat it: these replace all.")
    ] = None,
    learn_from: Annotated[
        list[str] | None, typer.Option(help="An earlier campaign. Repeat it: these replace all; '' for none.")
    ] = None,
    planned_cells: options.PlannedCells = None,
    channel: options.Channels = None,
    priority: options.Priority = None,
    archived: Annotated[
        bool | None, typer.Option("--archive/--unarchive", help="Off the lab's page.")
    ] = None,
    reason: options.Why = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Change a campaign's settings, after seeing which cells that would stop."""
    parts = {
        "failure": _given(
            fraction=failure_fraction, value=failure_value, also=also and options.limits_in(also)
        ),
        "stopping": _given(rule=rule, fraction=stopping_fraction, by=stop_by, margin=margin),
        "target": _given(
            percent=percent, warranty_cycles=warranty_cycles, warranty_age=warranty_age, confidence=confidence
        ),
        "conditions": options.conditions_in(condition),
    }
    body = _given(
        horizon_cycles=horizon_cycles,
        horizon_age=horizon_age,
        hours_per_cycle=hours_per_cycle,
        nominal_value=nominal_value,
        judged_on=judged_on,
        description=description,
        archived=archived,
        planned_cells=planned_cells,
        channels=channel and [name for name in channel if name],
        priority=priority,
        learn_from=learn_from and [name for name in learn_from if name],
    )
    correct(context, "PATCH", "", body | {name: part for name, part in parts.items() if part})


def end(
    context: typer.Context,
    campaign: options.Campaign,
    reason: options.Why = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    url: options.Url = None,
    key: options.Key = None,
) -> None:
    """Take all of a campaign's cells off test."""
    correct(context, "POST", "/end")


def _given(**values: Any) -> dict[str, Any]:
    return {name: (v or None) if name in NULL_FOR_ZERO else v for name, v in values.items() if v is not None}
