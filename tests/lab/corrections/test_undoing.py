"""An undo puts back all that its correction changed, and nothing else."""

from itertools import permutations

import pytest

from tests.support import Station, cohort, fading, needs_shared, rows, simulated, stored_facts, table_of


def undo(station, answer, **options):
    return station.send("DELETE", f"/corrections/{answer.get('effect', answer)['id']}", **options)


def table(name, values):
    return "cell,cycle,capacity_ah\n" + "".join(f"{name},{n},{v}\n" for n, v in enumerate(values, 1))


def stops(station):
    return {
        cell["name"]: cell["decision"]["reason"]
        for cell in station.get("/cells")["items"]
        if cell["decision"]["action"] == "stop"
    }


@pytest.mark.parametrize("order", list(permutations(range(3))), ids=str)
@pytest.mark.parametrize("second", ["formation", "reference"])
def test_overlapping_relabellings_can_be_undone_in_any_order(station, order, second):
    station.post(rows("A", fading(300, 50)))
    ranges = [(20, 29, "reference"), (25, 34, second), (28, 40, "formation")]
    made = [
        station.send("PATCH", "/measurements", {"cycles": {"from": a, "to": b}, "kind": k})
        for a, b, k in ranges
    ]
    standing = dict(enumerate(ranges))
    for at in order:
        last = undo(station, made[at])
        del standing[at]
        expected = dict.fromkeys(range(1, 51), "ageing") | {
            c: k for a, b, k in standing.values() for c in range(a, b + 1)
        }
        assert {cycle: kind for cycle, _, kind in station.stored("A")} == expected
    assert not any(m["as_sent"] for m in station.get("/cells/A/measurements")["items"])
    undo(station, last)
    assert sum(kind != "ageing" for *_, kind in station.stored("A")) == ranges[at][1] - ranges[at][0] + 1


def test_undoing_an_import_leaves_the_readings_that_a_station_has_also_posted(station):
    values = fading(300, 40)
    imported = station.upload(table("A", values))
    station.post(rows("A", values)[:25])
    assert station.send("DELETE", f"/imports/{imported['id']}")["measurements"] == 15
    assert [cycle for cycle, *_ in station.stored("A")] == list(range(1, 26))


def test_a_move_out_of_a_large_campaign_can_be_undone(client, station):
    other = Station(client, "other")
    station.post([row for n in range(45) for row in rows(f"c{n}", fading(300 + n, 8))])
    facts = stored_facts(station)
    undo(station, station.send("PATCH", "/cells/c7", {"campaign": "other"}))
    assert (stored_facts(station), other.get("/cells")["items"]) == (facts, [])


def test_undoing_an_import_gives_another_campaigns_cell_its_channel_back(client, station):
    other = Station(client, "other")
    other.post(rows("theirs", fading(300, 20), channel="one"))
    imported = station.upload(table("A", fading(30_000, 13_000)), channel="one")
    assert other.get("/cells/theirs")["ended_reason"] == "replaced"
    station.send("DELETE", f"/imports/{imported['id']}")
    assert client.get("/v1/channels/one/decision").json()["cell"] == "theirs"
    assert other.get("/cells/theirs")["ended_reason"] is None


@pytest.mark.parametrize(
    "facts", [{"initial_value": 1.2}, {"cycle_offset": 100}, {"initial_value": 1.2, "name": "B"}]
)
def test_an_initial_value_and_an_offset_are_undone(station, facts):
    station.post(rows("A", fading(300, 40)))
    before = station.get("/cells/A")
    undo(station, station.send("PATCH", "/cells/A", facts))
    after = station.get("/cells/A")
    assert after | {"decision": None} == before | {"decision": None}


@pytest.mark.parametrize(
    ("posted", "ruling"),
    [
        (rows("A", [*fading(300, 40), *[0.7] * 5]), "real"),
        (rows("A", [*fading(300, 40), *[0.7] * 5]), "leave_out"),
        (rows("A", fading(5000, 24), [*range(1, 21), *range(2001, 2005)]), "count_on"),
        (rows("A", [0.0] * 6), "real"),
    ],
)
def test_a_settled_alert_is_a_correction_and_its_undo_brings_the_alert_back(station, posted, ruling):
    station.post(posted)
    facts, [alert] = stored_facts(station), station.alerts()
    station.settle(ruling)
    [correction] = station.get("/corrections")["items"]
    assert (correction["kind"], station.alerts()) == ("ruling", [])
    undo(station, correction)
    assert (stored_facts(station), station.alerts()[0]["kind"]) == (facts, alert["kind"])


def test_a_merge_fills_the_targets_gaps_and_takes_the_offset_and_its_undo_gives_them_back(station):
    values, more = (
        fading(300, 30),
        {"energy_wh": 3.3, "signals": {"sag_v": 3.1}, "measured_at": "2026-03-02T09:15:00Z"},
    )
    station.post(rows("A", values[:20]) + rows("B", values, **more)[15:])
    station.send("PATCH", "/cells/B", {"cycle_offset": 10})
    facts, merged = stored_facts(station), station.send("PATCH", "/cells/B", {"name": "A"})
    reading = station.get("/cells/A/measurements")["items"][17]
    assert ({name: reading[name] for name in more}, merged["cycle_offset"]) == (more, 10)
    undo(station, merged)
    assert stored_facts(station) == facts


def check_that_undos_restore_the_stops(station, victim):
    before, life = stops(station), station.get("/life")["b_lives"]
    assert "low_information" in before.values()
    for request in [("PATCH", "", {"failure": {"fraction": 0.9}}), ("DELETE", f"/cells/{victim}")]:
        undo(station, station.send(*request))
        assert (stops(station), station.get("/life")["b_lives"]) == (before, life)


def test_an_undo_restores_the_stops_that_its_correction_took_back(station):
    tests = simulated(14, seed=1, eta=200, every_cycles=4)
    for last in range(20, 150, 20):
        station.post(
            [r for t in tests for r in rows(t.name, t.values, t.ages) if last - 20 < r["cycle"] <= last]
        )
    check_that_undos_restore_the_stops(station, min(tests, key=lambda test: test.ages[-1]).name)


@needs_shared
def test_so_it_does_on_harris_with_a_warranty(client):
    station, tests = Station(client, target={"warranty_cycles": 250}), cohort("harris2017").values()
    station.post([row for t in tests for row in rows(t.name, t.values, t.ages) if row["cycle"] <= 330])
    check_that_undos_restore_the_stops(station, "AC_FB01631")


def test_refits_keep_coming_due_under_a_cycle_offset(station):
    station.post([row for life in (300, 340, 380) for row in rows(f"c{life}", fading(life, 100))])
    for life in (300, 340, 380):
        station.send("PATCH", f"/cells/c{life}", {"cycle_offset": 100})
    versions = set()
    for first in range(0, 60, 20):
        sent = [
            rows(f"c{n}", fading(n, 160)[100 + first :][:20], range(first + 1, first + 21))
            for n in (300, 340, 380)
        ]
        versions.add(
            max(d["model_version"] for d in station.post([row for cell in sent for row in cell])["decisions"])
        )
    assert len(versions) == 3


def test_a_restart_changes_no_figure_after_a_stopped_cell_of_a_past_campaign_posts_on(open_client):
    client, tests = open_client(), simulated(12, eta=150, every_cycles=3)
    past = Station(client, "past", stopping={"rule": "none"})
    past.post(
        [row for t in tests[1:] for row in rows(t.name, t.values, t.ages)] + rows("late", fading(400, 60))
    )
    past.override("late", "stop")
    learner = Station(client, "new", learn_from=["past"])
    learner.post(
        [r for t in simulated(4, 5, eta=150) for r in rows(t.name, t.values[:60], channel=f"n{t.name}")]
    )
    learner.get("/life")
    past.post(rows("late", fading(400, 300))[60:])
    life, learner.client = learner.get("/life"), open_client()
    learner.send("PATCH", body={"horizon_cycles": 10**6})
    assert learner.get("/life")["b_lives"] == life["b_lives"]


@pytest.mark.parametrize("dry_run", [False, True])
def test_a_refused_study_import_leaves_no_campaign_and_its_dry_run_is_refused_too(client, dry_run):
    lines = [
        f"{cell},{n},{v},{group}" for cell, group in ("aA", "bB") for n, v in enumerate(fading(50, 9), 1)
    ]
    data = "\n".join(["cell,cycle,capacity_ah,group", *lines])
    sent = client.post("/v1/studies/s/imports", content=data + "\nb,10,970,B", params={"dry_run": dry_run})
    assert (sent.status_code, "Group 'B'" in sent.json()["detail"]) == (422, True)
    sent = client.post(
        "/v1/studies/s/imports", content=data, params={"metric": "energy_wh", "dry_run": dry_run}
    )
    assert (sent.status_code, client.get("/v1/campaigns").json()["items"]) == (422, [])
    assert client.post("/v1/studies/s/imports", content=data).status_code == 200


def test_a_withdrawn_cell_comes_back_with_its_alert(station):
    station.post(rows("A", [*fading(300, 40), *[0.7] * 5]) + rows("B", fading(300, 40)))
    withdrawn = station.send("DELETE", "/cells/A")
    assert station.alerts() == []
    undo(station, withdrawn)
    assert [alert["cells"] for alert in station.alerts()] == [["A"]]


def cycles_of(station, name="A"):
    return [cycle for cycle, *_ in station.stored(name)] if station.get("/cells")["items"] else []


@pytest.mark.parametrize("order", list(permutations(range(3))), ids=str)
def test_overlapping_imports_can_be_undone_in_any_order(station, order):
    sent = rows("A", fading(300, 80))
    standing = dict(enumerate([sent[:50], sent[20:80], sent[9:30:3]]))
    made = [station.upload(table_of(each)) for each in standing.values()]
    for at in order:
        undo(station, made[at])
        del standing[at]
        assert cycles_of(station) == sorted({row["cycle"] for each in standing.values() for row in each})


def test_what_a_station_posts_after_an_import_is_redone_outlasts_its_next_undo(client, station):
    sent = rows("A", fading(300, 42))
    redone = undo(station, undo(station, station.upload(table_of(sent[:40]), channel="ch-A")))
    station.post(sent[38:])
    assert "2 readings stay" in undo(station, redone)["message"]
    assert cycles_of(station) == [39, 40, 41, 42]
    assert client.get("/v1/channels/ch-A/decision").json()["cell"] == "A"


def test_an_undone_import_is_no_part_of_the_history(station):
    def cells(lives, prefix):
        return table_of([row for life in lives for row in rows(f"{prefix}{life}", fading(life, 70))])

    station.upload(cells((30, 40, 50), "ours"))
    wrong = station.upload(cells((20, 22, 24, 26), "theirs"))
    station.post(rows("later", fading(45, 70)))
    undo(station, wrong)
    assert [point["cells"]["failed"] for point in station.get("/life/history")["items"]] == [3, 4]


@pytest.mark.parametrize("earlier", ["exclusion", "import"])
def test_an_undo_waits_for_that_of_a_merge_that_has_taken_its_readings(station, earlier):
    values = fading(300, 100)
    station.post(rows("A", values[:50]))
    made = station.upload(table_of(rows("B", values)[50:]))
    if earlier == "exclusion":
        made = station.send(
            "PATCH", "/measurements", {"cycles": {"from": 60, "to": 69}, "excluded_reason": "loose"}
        )
    merged = station.send("PATCH", "/cells/B", {"name": "A"})
    assert f"by correction {merged['effect']['id']}" in undo(station, made, status=409)["detail"]
    undo(station, merged)
    assert undo(station, made)["measurements"] == (10 if earlier == "exclusion" else 50)


def test_an_undone_import_leaves_the_readings_that_a_merged_cell_also_had(station):
    values = fading(300, 30)
    imported = station.upload(table("A", values[:20]))
    station.post(rows("B", values)[10:])
    station.send("PATCH", "/cells/B", {"name": "A"})
    undo(station, imported)
    assert cycles_of(station) == list(range(11, 31))


def test_an_undo_waits_for_that_of_a_renumbering(station):
    station.post(rows("A", fading(5000, 26), [*range(1, 21), *range(2001, 2007)]))
    made = station.send(
        "PATCH", "/measurements", {"cycles": {"from": 2003, "to": 2003}, "excluded_reason": "x"}
    )
    station.settle("count_on")
    assert "renumbered" in undo(station, made, status=409)["detail"]


def test_a_covered_correction_holds_once_the_earlier_is_undone_and_a_retry_does_not(station):
    station.post(rows("A", fading(300, 50)))
    wide, retry, narrow = (
        station.send("PATCH", "/measurements", {"cycles": {"from": a, "to": b}, "kind": "reference"})
        for a, b in ((10, 30), (10, 30), (15, 20))
    )
    assert (retry["id"], narrow["measurements"]) == (None, 0)
    undo(station, wide)
    assert [cycle for cycle, _, kind in station.stored("A") if kind == "reference"] == list(range(15, 21))


@pytest.mark.parametrize("change", [("DELETE", "/cells/A"), ("PATCH", "/cells/A", {"campaign": "other"})])
def test_a_cell_does_not_come_back_into_a_campaign_that_now_counts_another_age(client, change):
    station, _ = (Station(client, name, age_unit="days") for name in ("lfp", "other"))
    station.post([{"channel": "1", "cell": "A", "days": 7.5 * n, "capacity_ah": 1.0} for n in range(5)])
    gone = station.send(*change)
    edit = station.send("PATCH", "", {"age_unit": "cycles"})
    assert "Set its age_unit back" in undo(station, gone, status=409)["detail"]
    undo(station, edit)
    undo(station, gone)
    assert station.get("/cells/A")["last_age"] == 30


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_changes_of_labels_can_be_undone_in_any_order(station, order):
    station.post(rows("A", [1.0]))
    station.send("PATCH", "/cells/A", {"labels": {"lot": "17", "tray": "4"}})
    made = [
        station.send("PATCH", "/cells/A", {"labels": new})
        for new in ({"lot": "18"}, {"tray": None, "by": "X"})
    ]
    undo(station, made[order[0]])
    assert (
        station.get("/cells/A")["labels"] == [{"lot": "17", "by": "X"}, {"lot": "18", "tray": "4"}][order[0]]
    )
    undo(station, made[order[1]])
    assert station.get("/cells/A")["labels"] == {"lot": "17", "tray": "4"}
