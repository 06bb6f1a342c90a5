"""`cyclewise watch`, which is also the command of station.pyz."""

import argparse
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import tzlocal

from cyclewise import __version__
from cyclewise.client.names import NAMES, NamePattern
from cyclewise.client.printing import escape_what_cannot_be_encoded, printable
from cyclewise.client.service import Service
from cyclewise.client.stop_command import StopCommand
from cyclewise.client.watch_options import READING, watch_parser
from cyclewise.client.watcher import Watcher
from cyclewise.errors import CyclewiseError, InvalidInputError

REST_FACTOR = 3  # large files are sent less often, so that they do not keep the service busy
STATION_PROGRAM = "python station.pyz"
INTERRUPTED = 130  # the exit status after Ctrl+C


def station_main() -> int:
    escape_what_cannot_be_encoded()
    parser = argparse.ArgumentParser(STATION_PROGRAM, description="The station's side of Cyclewise.")
    parser.add_argument("--version", action="version", version=f"cyclewise {__version__}")
    parser.add_argument("command", choices=["watch"], help="Add --help for its options.")
    parser.parse_args(sys.argv[1:2])
    return watch(sys.argv[2:], STATION_PROGRAM)


def watch(arguments: Sequence[str], program: str) -> int:
    """Returns the exit status."""
    options = watch_parser(program).parse_args(arguments)
    try:
        with closing(Service(options.url, options.key)) as service:
            watcher = _watcher(service, options)
            if options.once:
                return 0 if watcher.look() else 1
            followed = f"campaign {options.campaign}" if options.campaign else "all campaigns"
            _print_news(f"Watching {options.folder} for {followed}. Ctrl+C ends it.")
            while True:
                started = time.monotonic()
                watcher.look()
                time.sleep(max(options.interval_s, REST_FACTOR * (time.monotonic() - started)))
    except (CyclewiseError, OSError) as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED


def _watcher(service: Service, options: argparse.Namespace) -> Watcher:
    pattern = NamePattern(options.pattern, options.channel_prefix, ("campaign", *NAMES))
    if options.campaign is None and "campaign" not in pattern.fields:
        raise InvalidInputError("Name the campaign with --campaign, or put {campaign} into the pattern.")
    given = {name: getattr(options, name) for name in (*READING, "label")}
    given |= {"wait": True, "timezone": options.timezone or _zone_of_this_pc()}
    command = None if options.on_stop is None else StopCommand(options.on_stop)

    def stop(decision: dict[str, Any]) -> None:
        _print_stop(decision)
        if command is not None and (trouble := command.run(decision)):
            _print_news(trouble)

    return Watcher(
        service, options.campaign, options.folder, pattern, given, stop, _print_news, options.recursive
    )


def _zone_of_this_pc() -> str | None:
    """A cycler writes its PC's time. Where that has no name, the lab's setting counts."""
    try:
        return tzlocal.get_localzone_name()
    except (LookupError, ValueError, OSError):
        return None


def _print_stop(decision: dict[str, Any]) -> None:
    where = f"channel {decision['channel']}, " if decision["channel"] else ""
    print(_stamped(f"STOP {where}cell {decision['cell']}. {decision['message']}"), flush=True)


def _print_news(message: str) -> None:
    print(_stamped(message), file=sys.stderr, flush=True)


def _stamped(message: str) -> str:
    return f"{time.strftime('%Y-%m-%d %H:%M:%S')} {printable(message)}"
