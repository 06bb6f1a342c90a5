import json
import shlex
import sys

import pytest

from cyclewise.client.stop_command import StopCommand
from cyclewise.errors import InvalidInputError

NAME = "A; $(echo B) `echo C` {cell} 'é\""
DECISION = {
    "campaign": "lfp",
    "cell": NAME,
    "channel": None,
    "cycle": 7,
    "reason": "failed",
    "message": "Stop.",
}
RECORD = """import json, os, sys
json.dump([*sys.argv[2:], os.environ["CYCLEWISE_STOP_CELL"]], open(sys.argv[1], "w"))"""


def test_names_arrive_unchanged_as_arguments_and_variables(tmp_path):
    command = shlex.join(
        [sys.executable, "-c", RECORD, str(tmp_path / "seen"), "{cell}", "ch={channel}", "{cycle}"]
    )
    assert StopCommand(command).run(DECISION) is None
    assert json.loads((tmp_path / "seen").read_text()) == [NAME, "ch=", "7", NAME]


def test_a_failure_is_told_and_a_missing_program_is_refused_at_the_start():
    assert "may still be running" in StopCommand(shlex.join([sys.executable, "-c", "exit(3)"])).run(DECISION)
    for command in ("", "no-such-program {cell}", "'unclosed"):
        with pytest.raises(InvalidInputError, match="--on-stop"):
            StopCommand(command)


@pytest.mark.parametrize(
    ("words", "seen"),
    [
        (["{cell}"], None),
        (["{channel}{cell}"], None),
        (["-{cell}"], None),
        (["{cell}", "--"], None),
        (["--", "{cell}"], ["--", "--all"]),
        (["--cell={cell}"], ["--cell=--all"]),
        (["-f", "{cycle}"], ["-f", "7"]),
    ],
)
def test_a_name_never_becomes_an_option(tmp_path, words, seen):
    command = shlex.join([sys.executable, "-c", RECORD, str(file := tmp_path / "seen"), *words])
    failure = StopCommand(command).run(DECISION | {"cell": "--all"})
    if seen is None:
        assert ("may still be running" in failure, "option" in failure, file.exists()) == (True, True, False)
    else:
        assert (failure, json.loads(file.read_text())[:-1]) == (None, seen)
