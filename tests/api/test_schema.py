"""Schemathesis sends what the OpenAPI document allows, and what it forbids, to a real server."""

import re
import subprocess
import sys

from tests.processes import Server
from tests.support import Station, rows, simulated

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
KNOWN_NAMES = """
[parameters]
"path.campaign" = "lfp"
"path.cell" = "sim-01"
"path.channel" = "ch-sim-01"
"query.baseline" = "lfp"
"query.wait" = false
"""


def test_the_range_of_a_number_is_given_in_json_schemas_words(client):
    answer = client.get("/openapi.json")
    fraction = answer.json()["components"]["schemas"]["Stopping"]["properties"]["fraction"]
    assert (fraction["minimum"], fraction["maximum"]) == (0, 1)
    assert re.findall(r'"(?:ge|gt|le|lt)":', answer.text) == []


def test_no_request_gives_a_500_or_an_answer_outside_the_schema(request, tmp_path, database_url):
    (tmp_path / "schemathesis.toml").write_text(KNOWN_NAMES)
    with Server(tmp_path, database_url=database_url, background="off") as server:
        Station(server.client).post(
            [row for test in simulated(6, eta=60) for row in rows(test.name, test.values)]
        )
        options = [f"--checks={CHECKS}", f"--max-examples={request.config.getoption('--examples')}"]
        run = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", *options]
        result = subprocess.run(
            [*run, "--phases=fuzzing", "--seed=1"], cwd=tmp_path, capture_output=True, text=True
        )
    assert (result.returncode, "passed" in result.stdout) == (0, True), result.stdout + result.stderr
