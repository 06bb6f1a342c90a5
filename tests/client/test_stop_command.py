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
