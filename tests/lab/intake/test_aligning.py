import random

import pytest

from tests.cyclers.records.test_habits import plain_records
from tests.exports import arbin, numbered
from tests.support import Station, fading, rows

VALUES = [0.21, 1.95, 1.97, 1.968, 1.966, 1.961, 1.958]


def table(header, line):
    return header + "".join(line(n, value, sum(VALUES[:n])) for n, value in enumerate(VALUES, start=1))


def with_check_ups():
    lines = [line.split(",") for line in arbin([1.1, 1.1, 1.07, 1.06, 1.05, 1.04, 1.03]).splitlines()]
    slow = [[*f[:4], str(float(f[4]) / 10), *f[5:]] if f[3] in ("1", "2") else f for f in lines]
    return "".join(",".join(fields) + "\n" for fields in slow)


FILES = {
    "summary": table("cycle,Ah\n", lambda n, value, total: f"{n},{value}\n"),
    "running total": table("cycle,Ah\n", lambda n, value, total: f"{n},{total:.3f}\n"),
    "late total": table("cycle,Ah\n", lambda n, value, total: f"{n + 99},{total + 199:.3f}\n" * (n > 1)),
    "half cycles": table("cycle,type,Ah\n", lambda n, value, total: f"{n},charge,2\n{n},discharge,{value}\n"),
    "records": arbin(VALUES[1:5], shares=(0.9, 0.1)),
    "net counter": plain_records("net", "state"),
    "unsigned": plain_records("each step", "unsigned current"),
    "discharge positive": plain_records("each step", "discharge positive"),
    "check-ups": with_check_ups(),
    "shared numbers": numbered(arbin(VALUES[1:6]), [1, 2, 2, 3, 3]),
    "no numbers": numbered(arbin(VALUES[1:5]), None),
    "scraps": arbin([0.05, 2.0, 1.99, 0.06, 0.05, 1.98, 1.97]),
    "labels": "cycle,cycle label,Ah\n1,,0.07\n2,Capacity check,2.2\n3,Aging,2\n4,,0.1\n5,Aging,1.99\n",
}


@pytest.mark.parametrize("name", FILES)
def test_any_prefix_of_a_file_and_then_the_whole_equals_the_whole_alone(open_client, name):
    station, text = Station(open_client(), stopping={"rule": "none"}), FILES[name]
    line_ends = [at + 1 for at, character in enumerate(text) if character == "\n"]
    rng = random.Random(0)
    station.upload(text, cell="whole", wait=False)
    for cut in {*rng.sample(line_ends, min(len(line_ends), 14)), *rng.sample(range(len(text)), 8)}:
        answer = station.client.post(f"{station.base}/imports?cell={cut}", content=text[:cut])
        assert answer.status_code in (200, 422)
        station.upload(text, cell=str(cut), wait=False)
        assert station.stored(cut) == station.stored("whole"), text[:cut][-200:]


def test_a_summary_from_mid_cycle_is_completed_however_far_the_cycle_was(station):
    for cell, so_far in (("early", 0.7), ("late", 1.97)):
        station.upload(f"cycle,Ah\n1,2.0\n2,1.99\n3,{so_far}\n", cell=cell)
        station.upload("cycle,Ah\n1,2.0\n2,1.99\n3,1.98\n4,1.97\n", cell=cell)
        assert station.stored(cell)[2] == (3, 1.98, "ageing")


def test_labels_relabel_and_withdraw_a_stop_and_a_file_without_any_leaves_them(station):
    values = list(enumerate(fading(50, 62), start=1))
    plain = "cycle,Ah\n" + "".join(f"{n},{v}\n" for n, v in values)
    assert station.upload(plain, cell="A")["decisions"][0]["action"] == "stop"
    labelled = "cycle,Ah,kind\n" + "".join(f"{n},{v},{'RPT' if n > 45 else 'cycling'}\n" for n, v in values)
    answer = station.upload(labelled, cell="A")
    assert (answer["warnings"], answer["decisions"][0]["action"]) == (
        ["17 stored cycles were relabelled."],
        "continue",
    )
    assert (station.upload(plain, cell="A")["stored"], station.stored("A")[-1][2]) == (0, "reference")


def test_the_labs_zone_fills_in_the_times_of_stored_cycles(open_client):
    text, station = "cycle,Ah,Date Time\n1,1.0,2025-07-02 14:30:00\n", Station(open_client())
    assert "--timezone" in station.upload(text, cell="A")["warnings"][0]
    station.client = open_client(timezone="Asia/Shanghai")
    station.upload(text, cell="A")
    assert station.get("/cells/A/measurements")["items"][0]["measured_at"] == "2025-07-02T06:30:00Z"


def test_append_is_not_advised_for_another_cells_file(station):
    station.upload(arbin(fading(30, 20)), cell="A")
    assert "append" not in station.upload(arbin([1.02, 1.01, 1.0]), 409, cell="A")["detail"]
    assert "--append" in station.upload(arbin([0.87, 0.86, 0.85]), 409, cell="A")["detail"]


def test_taking_a_channel_and_a_near_twin_are_said_in_a_dry_run_too(station):
    station.post(rows("alpha", [1.0], channel="ch"))
    twin, taken = station.upload("cycle,Ah\n1,1.0\n", cell="Alpha", channel="ch", dry_run=True)["warnings"]
    assert ("only in case" in twin, "alpha on ch" in taken) == (True, True)
