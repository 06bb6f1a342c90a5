import pytest

from cyclewise.plurals import counted
from tests.support import Station, fading, rows, simulated


def table(cell, values, first=1):
    return "cell,cycle,capacity_ah\n" + "".join(f"{cell},{first + at},{v}\n" for at, v in enumerate(values))


def names(station):
    return sorted(cell["name"] for cell in station.get("/cells")["items"])


def undo(station, effect, **options):
    return station.send("DELETE", f"/corrections/{effect['id']}", **options)


def change(station, first, last, status=200, **body):
    return station.send("PATCH", "/measurements", {"cycles": {"from": first, "to": last}, **body}, status)


def test_a_withdrawn_cell_frees_its_name_and_channel_and_comes_back_whole(client, station):
    station.post(rows("A", fading(20, 40)))
    before = station.get("/cells/A"), station.stored("A")
    gone = station.send("DELETE", "/cells/A", reason="not ours")
    assert (gone["measurements"], gone["failures_changed"], names(station)) == (40, ["A"], [])
    assert client.get("/v1/decisions").json()["items"] == []
    assert [campaign["name"] for campaign in client.get("/v1/campaigns").json()["items"]] == ["lfp"]
    station.post(rows("A", [2.0]))
    assert "has a cell 'A'" in undo(station, gone, status=409)["detail"]
    station.send("DELETE", "/cells/A")
    undo(station, gone)
    assert (station.get("/cells/A")["failure_cycle"], station.stored("A")) == (
        before[0]["failure_cycle"],
        before[1],
    )
    assert client.get("/v1/channels/ch-A/decision").json()["action"] == "stop"
    assert "undone already" in undo(station, gone, status=409)["detail"]
    logged = [
        (e["cell"], e["details"]["reason"]) for e in station.get("/log")["items"] if e["kind"] == "corrected"
    ]
    assert logged[0] == ("A", "not ours")


def test_a_cell_that_comes_back_pushes_no_other_off_its_channel(station):
    station.post(rows("A", [1.0] * 9, channel="ch"))
    gone = station.send("DELETE", "/cells/A")
    station.post(rows("B", [1.0] * 9, channel="ch"))
    undo(station, gone)
    assert [station.get(f"/cells/{name}")["ended_reason"] for name in "AB"] == ["replaced", None]


@pytest.mark.parametrize("real_name_returns", [False, True])
def test_a_mistyped_name_is_merged_and_its_alert_closes(client, station, real_name_returns):
    values = fading(200, 60)
    station.post(rows("A07", values[:40], channel="ch"))
    station.post(rows("AO7", values[40:50], range(41, 51), "ch"))
    if real_name_returns:
        station.post(rows("A07", values[50:], range(51, 61), "ch"))
        assert [alert["kind"] for alert in station.alerts()] == ["mistyped_name"]
    merged = station.send("PATCH", "/cells/AO7", {"name": "A07"})
    assert (merged["name"], merged["ended_reason"], merged["excluded_reason"]) == ("A07", None, None)
    assert [value for _, value, _ in station.stored("A07")] == values[: 50 + 10 * real_name_returns]
    assert (names(station), station.alerts()) == (["A07"], [])
    assert client.get("/v1/channels/ch/decision").json()["cell"] == "A07"
    undo(station, merged["effect"])
    assert [cycle for cycle, *_ in station.stored("AO7")] == list(range(41, 51))


def mistype(station, name, typo, first):
    """Two cycles of a cell come under another name."""
    sent = rows(name, fading(200, first + 4), channel=name)
    station.post(sent[:first])
    station.post([row | {"cell": typo} for row in sent[first : first + 2]])
    station.post(sent[first + 2 :])


def test_merging_one_of_several_mistyped_names_leaves_the_alert_for_the_others(station):
    def listed():
        return sorted(name for alert in station.alerts() for name in alert["cells"])

    mistype(station, "A", "a", 30)
    mistype(station, "B", "b", 31)
    station.post(rows("aa", fading(200, 36), channel="A")[34:])
    station.post(rows("A", fading(200, 38), channel="A")[36:])
    assert listed() == ["A", "B", "a", "aa", "b"]
    merged = station.send("PATCH", "/cells/b", {"name": "B"})
    assert listed() == ["A", "a", "aa"]
    undo(station, merged["effect"])
    station.send("PATCH", "/cells/a", {"name": "A"})
    assert listed() == ["A", "B", "aa", "b"]


def test_a_merge_into_the_mistyped_name_keeps_the_cell_in_the_fits_and_on_hold(client, station):
    mistype(station, "A", "a", 30)
    station.override("A", "hold")
    merged = station.send("PATCH", "/cells/A", {"name": "a"})
    assert (merged["excluded_reason"], merged["ended_reason"], merged["held"]) == (None, None, True)
    assert (station.alerts(), station.get("/life")["cells"]["running"]) == ([], 1)
    assert client.get("/v1/channels/A/decision").json()["cell"] == "a"


def test_a_merge_into_a_cell_that_a_manager_has_excluded_says_so(station):
    station.post(rows("A", [1.0] * 5) + rows("B", [1.0] * 9))
    station.send("PUT", "/cells/A/exclusion", {"reason": "wrong chamber"})
    assert "A stays excluded" in station.send("PATCH", "/cells/B", {"name": "A"})["effect"]["message"]


def test_a_merged_cell_ends_as_its_later_part_did(station):
    values = fading(200, 60)
    station.post(rows("A", values[:30]))
    station.upload(table("a", values[30:], first=31), finished=True)
    merged = station.send("PATCH", "/cells/a", {"name": "A"})
    assert (merged["last_cycle"], merged["ended_reason"]) == (60, "removed")


def test_cells_that_disagree_are_not_merged(station):
    station.post(rows("A", [1.0, 0.99]) + rows("B", [1.0, 0.98]))
    assert "cycle 2" in station.send("PATCH", "/cells/B", {"name": "A"}, 409)["detail"]
    assert names(station) == ["A", "B"]


def test_a_moved_cell_is_judged_by_its_new_campaign(client, station):
    other = Station(client, "lenient", failure={"fraction": 0.5})
    assert station.decide(rows("A", fading(20, 35)))["action"] == "stop"
    moved = station.send("PATCH", "/cells/A", {"campaign": "lenient"})
    assert (moved["decision"]["campaign"], moved["decision"]["action"]) == ("lenient", "continue")
    assert (names(station), names(other), station.get("/life")["cells"]["failed"]) == ([], ["A"], 0)
    undo(station, moved["effect"])
    assert (names(other), station.get("/life")["cells"]["failed"]) == ([], 1)
    station.send("PATCH", "/cells/A", {"campaign": "absent"}, 404)


def test_an_undone_import_leaves_what_was_there_and_puts_a_displaced_cell_back(client, station):
    values = fading(200, 60)
    station.upload(table("A", values[:30]), channel="ch")
    longer, wrong = station.upload(table("A", values)), station.upload(table("X", values), channel="ch")
    assert station.send("DELETE", f"/imports/{wrong['id']}", dry_run=True)["measurements"] == 60
    assert names(station) == ["A", "X"]
    station.send("DELETE", f"/imports/{wrong['id']}")
    shortened = station.send("DELETE", f"/imports/{longer['id']}")
    decision = client.get("/v1/channels/ch/decision").json()
    assert (names(station), decision["cell"], decision["cycle"], decision["action"]) == (
        ["A"],
        "A",
        30,
        "continue",
    )
    redone = undo(station, shortened)
    assert (len(station.stored("A")), redone["message"][:12]) == (60, "Redo: Import")
    undo(station, redone)
    assert station.upload(table("A", [*values[:30], 0.97]))["stored"] == 1
    station.send("DELETE", f"/imports/{shortened['id']}", status=404)


def test_what_was_corrected_may_be_sent_again_but_nothing_else(station):
    values = fading(200, 30)
    sent = [*values[:9], 9.9, *values[10:]]
    station.post(rows("A", sent))
    replaced = change(station, 10, 10, cells=["A"], capacity_ah=values[9])
    change(station, 10, 12, kind="reference")
    assert station.post(rows("A", sent))["duplicates"] == 30
    assert station.upload(table("A", [*sent, 0.97]), kind="ageing")["stored"] == 1
    station.post(rows("A", [0.9], [11]), status=409)
    reading = station.get("/cells/A/measurements")["items"][9]
    assert (reading["capacity_ah"], reading["kind"]) == (values[9], "reference")
    assert reading["as_sent"] == {"capacity_ah": 9.9, "kind": "ageing"}
    undo(station, replaced)
    assert station.stored("A")[9] == (10, 9.9, "reference")


@pytest.mark.parametrize(
    ("first", "last", "body", "status", "words"),
    [
        (1, 2, {}, 422, "Nothing would change"),
        (2, 1, {"kind": "reference"}, 422, "cannot lie before"),
        (1, 2, {"cells": ["A"], "capacity_ah": 1.0}, 422, "one cell and one cycle"),
        (1, 2, {"kind": "partial"}, 422, "give ageing"),
        (1, 2, {"cells": ["A", "Z"], "kind": "reference"}, 404, "'Z'"),
        (50, 60, {"kind": "reference"}, 404, "cycles 50 to 60"),
    ],
)
def test_a_doubtful_range_is_refused(station, first, last, body, status, words):
    station.post(rows("A", [1.0] * 5))
    assert words in change(station, first, last, status, **body)["detail"]
    assert {kind for *_, kind in station.stored("A")} == {"ageing"}


@pytest.mark.parametrize("edit", [{"stopping": {"rule": "early_failure"}}, {"failure": {"fraction": 0.93}}])
def test_an_edit_names_the_cells_that_it_would_stop(client, edit):
    station = Station(client, stopping={"rule": "none"})
    for cycle in (120, 160):
        station.post([r for t in simulated(16) for r in rows(t.name, t.values[:cycle], t.ages[:cycle])])

    def stopped():
        return {decision["cell"] for decision in station.get("/decisions", action="stop")["items"]}

    before, log = stopped(), station.get("/log")
    foretold = station.send("PATCH", "", edit, dry_run=True)["effect"]
    assert (stopped(), station.get("/log"), foretold["id"]) == (before, log, None)
    assert f"{counted(len(foretold['stopped']), 'cell')} would be told to stop" in foretold["message"]
    made = station.send("PATCH", "", edit)["effect"]
    assert stopped() - before == set(foretold["stopped"]) != set()
    undo(station, made)
    assert stopped() == before


def test_a_campaign_is_ended_and_archived_and_both_are_undone(client, station):
    station.post(rows("A", fading(20, 35)) + rows("B", fading(200, 35)))
    ended, life = station.send("POST", "/end", reason="budget"), station.get("/life")
    assert (life["cells"], station.get("/decisions")["items"]) == (
        {"failed": 1, "suspended": 1, "running": 0},
        [],
    )
    archived = station.send("PATCH", "", {"archived": True})
    assert (archived["archived"], station.get("/life")) == (True, life)
    undo(station, archived["effect"])
    undo(station, ended)
    assert [decision["action"] for decision in station.get("/decisions")["items"]] == ["stop", "continue"]
    listed = station.get("/corrections")["items"]
    assert [(c["kind"], c["reason"], bool(c["undone_by"])) for c in listed[:2]] == [
        ("end", "budget", True),
        ("edit", None, True),
    ]
