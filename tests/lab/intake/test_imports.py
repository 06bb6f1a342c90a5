import csv
import io

import pytest

from tests.exports import arbin, export, head
from tests.support import SHARED, Station, fading, needs_shared, rows

CAPACITIES = [1.07, 1.06, 1.065, 1.05]
WHOLE = [(cycle, capacity_ah, "ageing") for cycle, capacity_ah in enumerate(CAPACITIES, 1)]


def test_an_import_stores_decides_and_is_safe_to_repeat(station):
    first = station.upload(arbin(CAPACITIES), cell="A", channel="ch", filename="a.csv")
    assert (first["format"], first["stored"], first["decisions"][0]["channel"]) == ("Arbin", 4, "ch")
    again = station.client.post(
        f"{station.base}/imports?cell=A", files={"file": ("a.csv", arbin(CAPACITIES))}
    )
    assert (again.json()["stored"], again.json()["duplicates"], station.stored("A")) == (0, 4, WHOLE)
    assert [event["kind"] for event in station.get("/log")["items"]].count("imported") == 1


def test_a_dry_run_answers_alike_and_stores_nothing(station):
    dry = station.upload(arbin(CAPACITIES), cell="A", channel="ch", dry_run=True)
    assert (station.get("/cells")["items"], station.client.get("/v1/channels").json()["items"]) == ([], [])
    assert dry["cells"] == station.upload(arbin(CAPACITIES), cell="A", channel="ch")["cells"]


@pytest.mark.parametrize("vendor", ["Arbin", "Maccor"])
def test_a_growing_file_ends_as_if_it_had_been_imported_once(station, vendor):
    text = export(vendor, CAPACITIES, shares=(0.88, 0.1, 0.02))
    for lines in [*range(4, 290, 7), 290, 25, 100]:  # an old version may arrive late
        assert station.upload(head(text, lines), cell="A")["decisions"][0]["action"] == "continue"
    assert station.stored("A") == WHOLE


def test_a_resumed_test_conflicts_until_it_is_appended_and_then_only_once(station):
    station.upload(arbin(CAPACITIES[:2]), cell="A")
    resumed = arbin(CAPACITIES[2:])
    assert "--append" in station.upload(resumed, 409, cell="A")["detail"]
    for text in (head(resumed, 15), resumed, resumed, arbin(CAPACITIES[:2])):
        station.upload(text, cell="A", append=True)
    assert station.stored("A") == WHOLE


def test_another_file_never_overwrites_the_last_cycle(station):
    station.upload(arbin([1.0]), cell="A")
    station.upload(arbin([1.1]), 409, cell="A")
    station.upload("cycle,Ah\n1,1.0\n2,0.99\n3,0.98\n", cell="B")
    station.upload("cycle,Ah\n1,1.0\n2,0.99\n3,0.975\n", 409, cell="B", append=True)


def test_a_table_is_stored_whole_or_not_at_all(station):
    text = "cell,cycle,Ah\nA,1,1.021\nB,1,1.021\nB,2,1020\n"
    assert "factor of 1000" in station.upload(text, 422)["detail"]
    assert station.get("/cells")["items"] == []


@pytest.mark.parametrize(
    ("text", "params", "named"),
    [
        ("cycle,Ah\n1,1\n", {}, "--cell"),
        ("cycle,Wh\n1,1\n", {"cell": "A"}, "metric"),
        ("cycle,A,B\n1,1,1\n", {"cell": "C"}, "'A', 'B'"),
        ("cycle,A,B\n1,1,1\n", {"channel": "ch"}, "2 cells"),
        ("cell,cycle,Ah\na/b,1,1\n", {}, "slash"),
        ("cycle,Ah\n1e30,1\n", {"cell": "A"}, "cycle"),
        ("cycle,Ah\n1,1\n", {"cell": "A", "encoding": "rot13"}, "encoding"),
        ("cycle,Ah\n1,1\n", {"cell": "A", "apend": True}, "apend"),
    ],
)
def test_a_bad_import_names_the_cause(station, text, params, named):
    assert named in station.upload(text, 422, **params)["detail"]


def test_an_upload_has_its_own_size_limit(open_client):
    with open_client(max_body_bytes=100, max_upload_bytes=3000) as client:
        station = Station(client)
        station.upload(arbin([1.0]), cell="A")
        station.upload(arbin(CAPACITIES), 413, cell="A")


def test_an_old_table_leaves_todays_cell_on_its_channel(station):
    station.post(rows("live", [1.0], channel="ch"))
    answer = station.upload("cell,channel,cycle,Ah\nold,ch,1,1.0\nnew,free,1,1.0\n")
    assert "left alone: ch" in answer["warnings"][0]
    assert [(d["channel"], d["cell"]) for d in station.get("/decisions")["items"]] == [
        ("ch", "live"),
        ("free", "new"),
    ]


def test_finished_tests_are_taken_off_test(station):
    lines = [
        f"{cell},{n},{v}" for cell, life in (("A", 50), ("B", 500)) for n, v in enumerate(fading(life, 53), 1)
    ]
    station.upload("\n".join(["cell,cycle,Ah", *lines]), finished=True)
    assert station.get("/life")["cells"] == {"failed": 1, "suspended": 1, "running": 0}


@pytest.mark.parametrize("separator", ["comma", "semicolon"])
def test_exported_measurements_import_again_and_hold_no_formula(station, separator):
    extra = {"energy_wh": 3.271, "temperature_c": -5.5, "measured_at": "2026-03-02T09:15:00Z"}
    names = ["=1+1", "'=x", "-5 °C", '電池 "a";b,c', "007", "Total"]
    for name in names:
        station.post(rows(name, [1.071, None, 1 / 3], channel=f"@{name}", **extra))
        station.post(rows(name, [1.2], [4], f"@{name}", kind="reference"))
    exported = {
        table: station.client.get(
            f"{station.base}/exports/{table}.csv", params={"separator": separator}
        ).content
        for table in ("measurements", "lives", "log")
    }
    for content in exported.values():
        assert content.startswith(b"\xef\xbb\xbf")
        table = list(
            csv.reader(io.StringIO(content.decode()), delimiter="," if separator == "comma" else ";")
        )
        assert len({len(row) for row in table}) == 1
        assert {field for row in table for field in row if field.startswith(tuple("=+-@"))} <= {
            "-5.5",
            "-5,5",
        }
    again = station.upload(exported["measurements"])
    assert (again["stored"], again["duplicates"]) == (0, 4 * len(names))
    copy = Station(station.client, "copy")
    copy.upload(exported["measurements"])
    for name in names:
        before, after = (s.get(f"/cells/{name}/measurements")["items"] for s in (station, copy))
        assert [m | {"received_at": 0} for m in before] == [m | {"received_at": 0} for m in after]


@needs_shared
def test_the_real_resumed_maccor_test_is_appended(station):
    first, resumed = (
        (SHARED / f"exports/maccor/xTESLADIAG_000038{end}.078").read_bytes() for end in ("", "con")
    )
    station.upload(first, cell="A")
    station.upload(resumed, 409, cell="A")
    assert [station.upload(resumed, cell="A", append=True)["stored"] for _ in range(2)] == [6, 0]
    assert station.stored("A")[6] == (6, pytest.approx(4.3941718), "ageing")


@pytest.mark.parametrize("row", ["A\0B,1,1.0,ch1", "A,1,1.0,ch\0-1"])
def test_a_nul_in_a_name_is_refused_before_the_database_meets_it(station, row):
    table = "cell,cycle,capacity_ah,channel\n" + "".join(f"C,{cycle},1.0,ch9\n" for cycle in range(1, 9000))
    assert "control characters" in station.upload(table + row, status=422)["detail"]
