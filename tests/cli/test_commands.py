import re

import numpy as np
import pytest
from typer.testing import CliRunner

from cyclewise.cli.main import app
from cyclewise.lab.replay.bench import Bench
from cyclewise.lab.replay.run import replay
from cyclewise.lab.schemas.campaigns import CampaignSettings
from tests.exports import arbin
from tests.processes import Server
from tests.support import cohort, fading, needs_shared, record_of, simulated


def test_the_demo_starts_in_mid_test(tmp_path):
    with Server(tmp_path, command="demo") as server:
        queue, together = (
            server.client.get(f"/v1/campaigns/simulated-{name}/life").json() for name in ("queue", "together")
        )
        reasons = {d["reason"] for d in server.client.get("/v1/decisions").json()["items"]}
    assert (queue["status"], queue["cells"]["running"] > 0) == ("ok", True)
    assert (sum(together["cells"].values()), {"sentinel", "low_information"} <= reasons) == (24, True)


@pytest.fixture
def table(tmp_path):
    cells = simulated(12, eta=150, every_cycles=2)
    lines = [f"{t.name},{c},{v}" for t in cells for c, v in zip(t.ages, t.values, strict=True)]
    (tmp_path / "past.csv").write_text("\n".join(["cell,cycle,capacity_ah", *lines]))
    return str(tmp_path / "past.csv")


def test_replay_compares_the_rules_beside_the_baseline(table):
    result = CliRunner().invoke(
        app, ["replay", table, "--orders", "1", "--fraction", "0", "--fraction", "0.5"]
    )
    assert result.exit_code == 0, result.output
    assert "12 cells, of which 12 failed" in result.output
    scores = re.findall(r"(\w+) +([\d.]+) +[\d,]+ +([\d.]+)% +([\d.]+)% +[\d.]+% +([\d.]+)%", result.output)
    assert [score[:2] for score in scores] == [
        (r, f) for r in ("early_failure", "divergence") for f in ("0", "0.5")
    ]
    assert scores[0][2:] == scores[2][2:] == ("0.0", "0.0", "0.0")  # at fraction 0 no cell is stopped
    assert float(scores[1][2]) > 5
    assert "sudden_death" in result.output


def test_replay_of_cells_loaded_together_shows_what_ending_at_the_deciding_failure_saves(table):
    result = CliRunner().invoke(
        app, ["replay", table, "--together", "--rule", "early_failure", "--fraction", "0.5"]
    )
    lives = sorted(record_of(test).age + 8 for test in simulated(12, eta=150, every_cycles=2))
    plain, saved = (
        float(re.search(rf"{row} +([\d.]+)%", result.output)[1]) for row in ("end at B10", r"0\.5 +[\d,]+")
    )
    assert plain == pytest.approx(100 * (1 - np.minimum(lives, lives[1]).sum() / sum(lives)), abs=3)
    assert saved > 50


def test_replay_of_uneven_channels_differs_between_orderings_and_still_saves(table):
    options = ["--together", "--rule", "early_failure", "--fraction", "0.5", "--orders", "2"]
    even, uneven = (
        CliRunner().invoke(app, ["replay", table, *options, *more]).output for more in ([], ["--uneven"])
    )
    saved = [float(re.search(r"0\.5 +[\d,]+ +([\d.]+)%", output)[1]) for output in (even, uneven)]
    assert saved[0] != saved[1] > 35


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--rule", "magic"], "rule"),
        (["--failure-fraction", "80"], "fraction"),
        (["--capacity-column", "x"], "columns"),
    ],
)
def test_replay_names_a_bad_option(table, options, named):
    result = CliRunner().invoke(app, ["replay", table, *options])
    assert (result.exit_code, named in result.output) == (1, True)


def test_the_bench_shows_no_reading_before_its_time():
    bench = Bench(simulated(2), ["1", "2"], stride=10)
    assert [max(row["cycle"] for row in bench.step()) for _ in range(3)] == [10, 20, 30]


@needs_shared
@pytest.mark.parametrize(
    "name",
    ["attia2020", "baumhofer2014", "dechent2017", "dechent2020", "harris2017", "severson2019", "sunwoda2025"],
)
def test_real_cohorts_replay_without_an_error_or_a_nan(name, caplog):
    outcome = replay(list(cohort(name).values())[:10], CampaignSettings())
    assert np.isfinite(list(outcome.b_lives.values())).all()
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


def test_a_lab_is_connected_from_the_command_line(tmp_path):
    (tmp_path / "exports").mkdir()
    file = tmp_path / "exports" / "[red]A_ch7.csv"
    file.write_text(arbin(fading(12, 25)))

    def run(*arguments, exit_code=0):
        environment = {"CYCLEWISE_URL": server.url, "CYCLEWISE_CAMPAIGN": "lfp", "COLUMNS": "200"}
        result = CliRunner().invoke(app, list(map(str, arguments)), env=environment)
        assert result.exit_code == exit_code, result.output
        return result.output

    with Server(tmp_path) as server:
        run("create", "lfp")
        assert "Would store 25" in run("import", file, "--cell", "A", "--dry-run")
        assert "--cell" in run("import", file, exit_code=1)
        assert "STOP channel 7" in run("watch", file.parent, "--pattern", "{cell}_ch{channel}.csv", "--once")
        assert re.search(r"7 +\[red]A +cycle 25 +Stop", run("status"))
        run("export", "measurements", "-o", tmp_path / "out.csv")
        assert "Stored 0; 25 were there" in run("import", tmp_path / "out.csv")
    assert "cannot be reached" in run("status", exit_code=1)
    assert "Arbin, 750 rows" in CliRunner().invoke(app, ["import", str(file), "--dry-run"]).output


def test_replay_shows_the_gain_from_a_past_file_but_not_from_the_same_cells(table, tmp_path):
    cells = simulated(12, seed=5, eta=150, every_cycles=2)
    lines = [f"old-{t.name},{c},{v}" for t in cells for c, v in zip(t.ages, t.values, strict=True)]
    (tmp_path / "earlier.csv").write_text("\n".join(["cell,cycle,capacity_ah", *lines]))
    command = ["replay", table, "--together", "--rule", "early_failure", "--fraction", "0.5", "--learn-from"]
    output = CliRunner().invoke(app, [*command, str(tmp_path / "earlier.csv")]).output
    alone, taught = (float(saved) for saved in re.findall(r"0\.5 +[\d,]+ +([\d.]+)%", output))
    assert ("+ past" in output, taught > alone) == (True, True)
    assert "would give away their lives" in CliRunner().invoke(app, [*command, table]).output
