"""`cyclewise replay`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from cyclewise.cli.failures import plain_errors


def replay(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="CSV: cell, cycle, capacity.")],
    failure_fraction: Annotated[float | None, typer.Option(help="Of the initial value; 0.8.")] = None,
    failure_value: Annotated[float | None, typer.Option(help="Absolute, in the file's unit.")] = None,
    channels: Annotated[int, typer.Option(min=1)] = 4,
    group: Annotated[str | None, typer.Option(help="Only rows whose group starts with this.")] = None,
) -> None:
    """Play past tests through the live decision code, with and without stopping."""
    from cyclewise.cyclers.table import read_table
    from cyclewise.lab.bench import PastTest
    from cyclewise.lab.replay import replay as play
    from cyclewise.lab.schemas.campaigns import CampaignSettings

    with plain_errors(), Progress(console=Console(stderr=True), transient=True) as progress:
        table = read_table(file.read_bytes(), group=group)
        tests = [PastTest(name, sorted(r), [r[c] for c in sorted(r)]) for name, r in table.cells.items()]
        task = progress.add_task("Replaying", total=2 * len(tests))
        failure = {"fraction": failure_fraction, "value": failure_value}
        full, stopped = (
            play(
                tests,
                CampaignSettings.model_validate({"failure": failure, "stopping": stopping}),
                channels=channels,
                on_cells_done=lambda count: progress.advance(task, count),
            )
            for stopping in ({"rule": "none"}, {})
        )
    shown = Table("", "Without stopping", "With stopping")
    shown.add_row("Cycles", str(full.used_cycles), str(stopped.used_cycles))
    for pair in zip(full.life.b_lives, stopped.life.b_lives, strict=True):
        shown.add_row(f"B{pair[0].percent:g}", *(f"{b.cycles:.0f}" if b.cycles else "-" for b in pair))
    Console().print(shown, f"Saved {1 - stopped.used_cycles / max(full.used_cycles, 1):.0%}", *table.notes)
