"""`cyclewise watch`."""

import time
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer
import tzlocal

from cyclewise.cli import options
from cyclewise.cli.failures import plain_errors
from cyclewise.cli.terminal import printable
from cyclewise.client.service import Service
from cyclewise.client.stop_command import StopCommand
from cyclewise.client.uploads import NamePattern
from cyclewise.client.watcher import Watcher

REST_FACTOR = 3  # large files are sent less often, so that they do not keep the service busy


def watch(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(exists=True, file_okay=False)],
    campaign: options.Campaign,
    pattern: Annotated[
        str, typer.Option(help="Of file names, such as '{cell}_ch{channel}.csv'.")
    ] = "{cell}.*",
    channel_prefix: options.ChannelPrefix = "",
    label: options.Labels = None,
    interval_s: Annotated[float, typer.Option(min=0.05, help="Seconds between looks.")] = 10.0,
    recursive: Annotated[bool, typer.Option("--recursive", help="Look in subfolders too.")] = False,
    once: Annotated[bool, typer.Option("--once", help="Look once and exit, for a scheduler.")] = False,
    on_stop: Annotated[
        str | None, typer.Option(help="A command to run for each stop, such as 'stop-channel {channel}'.")
    ] = None,
    url: options.Url = None,
    key: options.Key = None,
    append: options.Append = False,
    count_cycles: options.CountCycles = False,
    kind: options.CycleKind = None,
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
    timezone: options.Zone = None,
) -> None:
    """Follow the growing exports in a folder, and print each new stop."""
    with plain_errors(), closing(Service(url, key)) as service:
        given = options.read_options(context, "kind") | {
            "wait": True,
            "label": label or [],
            "timezone": timezone or _zone_of_this_pc(),
        }
        command = None if on_stop is None else StopCommand(on_stop)

        def stop(decision: dict[str, Any]) -> None:
            _print_stop(decision)
            if command is not None and (trouble := command.run(decision)):
                _print_news(trouble)

        watcher = Watcher(
            service,
            campaign,
            folder,
            NamePattern(pattern, channel_prefix),
            given,
            stop,
            _print_news,
            recursive,
        )
        if once:
            raise typer.Exit(0 if watcher.look() else 1)
        _print_news(f"Watching {folder} for campaign {campaign}. Ctrl+C ends it.")
        while True:
            started = time.monotonic()
            watcher.look()
            time.sleep(max(interval_s, REST_FACTOR * (time.monotonic() - started)))


def _zone_of_this_pc() -> str | None:
    """A cycler writes its PC's time. Where that has no name, the lab's setting counts."""
    try:
        return tzlocal.get_localzone_name()
    except (LookupError, ValueError, OSError):
        return None


def _print_stop(decision: dict[str, Any]) -> None:
    where = f"channel {decision['channel']}, " if decision["channel"] else ""
    typer.secho(_stamped(f"STOP {where}cell {decision['cell']}. {decision['message']}"), bold=True)


def _print_news(message: str) -> None:
    typer.echo(_stamped(message), err=True)


def _stamped(message: str) -> str:
    return f"{time.strftime('%Y-%m-%d %H:%M:%S')} {printable(message)}"
