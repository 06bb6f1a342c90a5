"""Runs a command of the user's for a stop. No shell ever sees a name."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping
from typing import Any

from cyclewise.errors import InvalidInputError

FIELDS = ("campaign", "cell", "channel", "cycle", "age", "reason", "message")
PLACE = re.compile(r"\{(" + "|".join(FIELDS) + r")\}")
TIMEOUT_S = 60


class StopCommand:
    def __init__(self, command: str) -> None:
        try:
            # On Windows a backslash belongs to a path.
            words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
        except ValueError as error:
            raise InvalidInputError(f"--on-stop: {error}.") from None
        if not words or (program := shutil.which(words[0])) is None:
            raise InvalidInputError(f"--on-stop: there is no program {''.join(words[:1])!r}.")
        if program.lower().endswith((".bat", ".cmd")) and PLACE.search(command):
            raise InvalidInputError(
                "--on-stop: Windows gives a batch file's arguments to a shell. Read CYCLEWISE_STOP_CHANNEL "
                "and the other variables instead."
            )
        self._program, self._arguments = program, words[1:]

    def run(self, decision: Mapping[str, Any]) -> str | None:
        """Says what went wrong, if anything did."""
        values = {name: "" if decision.get(name) is None else str(decision[name]) for name in FIELDS}
        arguments = [PLACE.sub(lambda place: values[place[1]], word) for word in self._arguments]
        variables = {f"CYCLEWISE_STOP_{name.upper()}": value for name, value in values.items()}
        try:
            self._refuse_new_options(arguments)
            subprocess.run(
                [self._program, *arguments],
                env=os.environ | variables,
                stdin=subprocess.DEVNULL,
                timeout=TIMEOUT_S,
                check=True,
            )
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            return (
                f"The command for cell {values['cell']} failed, so its channel may still be running: {error}"
            )
        return None

    def _refuse_new_options(self, arguments: list[str]) -> None:
        """No quoting keeps a program from reading a leading dash as an option; only `--` does."""
        for word, argument in zip(self._arguments, arguments, strict=True):
            if word == "--":
                return
            if _leading_dashes(argument) > _leading_dashes(word):
                raise ValueError(
                    f"it was not run, as it would take {argument!r} for an option. Write -- before {word} in "
                    "--on-stop, or join it to its option with =."
                )


def _leading_dashes(word: str) -> int:
    return len(word) - len(word.lstrip("-"))
