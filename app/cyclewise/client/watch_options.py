"""The options of `watch`, in argparse: Typer needs compiled libraries, which station.pyz cannot hold."""

import argparse
import os
from pathlib import Path
from typing import Any, get_args

from cyclewise.cyclers.options import DateOrder, DecimalMark, Kind, Unit

SUMMARY = "Follow the growing exports in a folder, and print each new stop."
LEAST_INTERVAL_S = 0.05
VARIABLES = {"campaign": "CYCLEWISE_CAMPAIGN", "url": "CYCLEWISE_URL", "key": "CYCLEWISE_API_KEY"}
FLAG: dict[str, Any] = {"action": "store_true"}
READING: dict[str, dict[str, Any]] = {  # each is sent with every file
    "column": {"action": "append", "help": "FIELD:HEADING says what a column holds, as in weeks:Woche."},
    "append": FLAG | {"help": "For a resumed test whose cycle numbers start again."},
    "count_cycles": FLAG | {"help": "Number the cycles by their discharges."},
    "kind": {"choices": get_args(Kind), "help": "Of every complete cycle, in place of the file's labels."},
    "date_order": {"choices": get_args(DateOrder), "help": "For dates such as 03/04/2026."},
    "cell_column": {"help": "Its heading."},
    "cycle_column": {"help": "Its heading."},
    "capacity_column": {"help": "Its heading."},
    "energy_column": {"help": "Its heading."},
    "wide": FLAG | {"help": "Each column beside the cycle is a cell."},
    "unit": {"choices": get_args(Unit), "help": "Of the capacity."},
    "mass_g": {"type": float, "help": "The active mass, for a column in mAh/g."},
    "decimal": {"choices": get_args(DecimalMark), "help": "The decimal mark."},
    "encoding": {"help": "A code page such as cp1251 or gbk."},
    "sheet": {"help": "A workbook's sheet."},
    "group": {"help": "Only rows whose `group` column starts with this."},
    "timezone": {"help": "Of the file's times, such as Europe/Berlin. Default: this PC's."},
}


def watch_parser(program: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"{program} watch", description=SUMMARY, allow_abbrev=False)
    add = parser.add_argument
    add("folder", type=_folder)
    add("--campaign", "-c", help="Not needed if the pattern holds {campaign}.")
    add("--pattern", default="{cell}.*", help="Of file names, such as '{campaign}_{cell}_ch{channel}.csv'.")
    add("--channel-prefix", default="", help="Put before each {channel}, such as 'arbin-2:'.")
    add("--label", action="append", help="As in lot:17. Repeatable.")
    add("--interval-s", type=_interval_s, default=10.0, help="Seconds between looks.")
    add("--recursive", action="store_true", help="Look in subfolders too.")
    add("--once", action="store_true", help="Look once and exit, for a scheduler.")
    add("--on-stop", help="A command to run for each stop, such as 'stop-channel {channel}'.")
    add("--url", help="Default: CYCLEWISE_URL, or http://127.0.0.1:8000.")
    add("--key", help="If the service has keys. Default: CYCLEWISE_API_KEY.")
    reading = parser.add_argument_group("When a file leaves something open")
    for name, details in READING.items():
        reading.add_argument(f"--{name.replace('_', '-')}", **details)
    parser.set_defaults(**{name: os.environ.get(variable) or None for name, variable in VARIABLES.items()})
    return parser


def _folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {text!r}")
    return Path(text)


def _interval_s(text: str) -> float:
    if not float(text) >= LEAST_INTERVAL_S:
        raise argparse.ArgumentTypeError(f"it must be at least {LEAST_INTERVAL_S}")
    return float(text)
