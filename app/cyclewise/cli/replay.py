"""`cyclewise replay`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from cyclewise.ages import AgeUnit
from cyclewise.cli import options
from cyclewise.cli.failures import plain_errors
from cyclewise.errors import InvalidInputError

RULES = ("early_failure", "divergence", "sudden_death")
FRACTIONS = (0.25, 0.5, 0.75)
CELLS_PER_CANDIDATE = 120  # sets the default number of orderings, to keep a run to minutes


def replay(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A table of several cells.")],
    failure_fraction: options.FailureFraction = None,
    failure_value: options.FailureValue = None,
    horizon_cycles: options.Horizon = None,
    age_unit: options.Ages = AgeUnit.CYCLES,
    horizon_age: options.HorizonAge = None,
    also: options.Also = None,
    at_failure: Annotated[
        bool, typer.Option("--at-failure/--past-failure", help="When failed cells leave.")
    ] = True,
    percent: Annotated[float, typer.Option(help="The B-life that matters.")] = 10,
    rule: Annotated[list[str] | None, typer.Option(help="Repeatable.", show_default="all")] = None,
    fraction: Annotated[
        list[float] | None, typer.Option(help="Repeatable.", show_default="0.25, 0.5, 0.75")
    ] = None,
    by: Annotated[
        str | None, typer.Option(help="Replays a screen of this label's designs, such as design or group.")
    ] = None,
    margin: Annotated[float, typer.Option(help="In a screen: a design within it of the best will do.")] = 0.1,
    orders: Annotated[
        int | None, typer.Option(min=1, help="Random orderings, where they differ.", show_default="2 to 10")
    ] = None,
    channels: Annotated[int, typer.Option(min=1)] = 4,
    together: Annotated[
        bool, typer.Option("--together", help="Start all cells at once, each on a channel.")
    ] = False,
    uneven: Annotated[
        bool,
        typer.Option("--uneven", help="Channels start days apart, keep their own pace and post one by one."),
    ] = False,
    cells: Annotated[
        int | None,
        typer.Option(min=1, help="Test this many, drawn anew for each ordering.", show_default="all"),
    ] = None,
    learn_from: Annotated[
        list[Path] | None,
        typer.Option(exists=True, dir_okay=False, help="A table of an earlier campaign. Repeatable."),
    ] = None,
    learn_from_group: Annotated[str | None, typer.Option(help="As --group, for those tables.")] = None,
    seed: int = 0,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=60, help="Processes.", show_default="all cores")
    ] = None,
    append: options.Append = False,
    count_cycles: options.CountCycles = False,
    column: options.Columns = None,
    date_order: options.Dates = None,
    cell_column: options.Column = None,
    cycle_column: options.Column = None,
    capacity_column: options.Column = None,
    energy_column: options.Column = None,
    wide: options.Wide = False,
    unit: options.CapacityUnit = None,
    mass_g: options.Mass = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.SheetName = None,
    group: options.Group = None,
) -> None:
    """Play past tests through the live decision code, and compare the stopping rules on them."""
    from cyclewise.cli.replay_tables import RULES_WITHOUT_FRACTION, show, show_screen
    from cyclewise.cyclers.reading import read_file
    from cyclewise.lab.replay.bench import past_tests
    from cyclewise.lab.replay.comparison import compare, learning
    from cyclewise.lab.replay.screen import replay_screen
    from cyclewise.lab.schemas.campaigns import CampaignSettings, Stopping
    from cyclewise.lab.schemas.imports import ImportRequest

    with plain_errors(), Progress(console=Console(stderr=True)) as progress:
        settings = CampaignSettings.model_validate(
            {
                "failure": {
                    "fraction": failure_fraction,
                    "value": failure_value,
                    "also": options.limits_in(also),
                },
                "age_unit": age_unit,
                "horizon_age": horizon_age,
                "horizon_cycles": horizon_cycles,
                "stopping": {"at_failure": at_failure},
                "target": {"percent": percent},
            }
        )
        candidates = [
            Stopping.model_validate({"rule": name, "fraction": share, "at_failure": at_failure})
            for name in rule or RULES
            for share in ([0.5] if name in RULES_WITHOUT_FRACTION else fraction or FRACTIONS)
        ]
        reading = ImportRequest(**options.read_options(context)).read_options()
        reading = replace(reading, any_unit=failure_value is None, age_unit=age_unit, needs_cell_names=False)
        by_energy = any(naming.role == "energy" for naming in reading.namings)
        with file.open("rb") as opened:
            found = read_file(opened, reading)
        tests = past_tests(found, by_energy=by_energy, unit=age_unit)
        pasts = {}
        for number, path in enumerate(learn_from or [], 1):
            with path.open("rb") as opened:
                earlier = read_file(opened, replace(reading, group=learn_from_group))
            pasts[f"Past {number}"] = past_tests(earlier, by_energy=by_energy, unit=age_unit)
            if any(test in tests for test in pasts[f"Past {number}"]):
                raise InvalidInputError(
                    f"{path.name} holds cells that are replayed too, so it would give away their lives."
                )
        if by is not None or rule == ["screening"]:
            screening = {"rule": "screening", "by": by, "margin": margin, "fraction": (fraction or [0.5])[0]}
            settings = settings.model_copy(update={"stopping": Stopping.model_validate(screening)})
            progress.add_task(f"Replaying {len(tests)} cells", total=None)
            score = replay_screen(tests, settings, pasts=pasts, uneven=uneven)
            progress.stop()
            return show_screen(score)
        count = min(cells or len(tests), len(tests))
        all_alike = together and count == len(tests) and not uneven  # nothing then differs between orderings
        orders = 1 if all_alike else orders or min(max(CELLS_PER_CANDIDATE // count, 2), 10)
        trials = len(candidates) + len(learning(candidates)) * bool(pasts)
        task = progress.add_task(f"Replaying {len(tests)} cells", total=1 + orders * trials)
        comparison = compare(
            tests,
            settings,
            candidates,
            orders=orders,
            channels=count if together else channels,
            cells=count,
            pasts=pasts,
            uneven=uneven,
            seed=seed,
            jobs=jobs,
            on_run_done=lambda: progress.advance(task),
        )
    show(comparison, percent, None if all_alike else orders, found.notes.sentences(), age_unit)
