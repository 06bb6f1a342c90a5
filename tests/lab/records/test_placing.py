from itertools import permutations

import pytest

from tests.support import fading, rows

VALUES = fading(900, 110)


def reading(cell, cycle, channel=None):
    return rows(cell, [VALUES[cycle - 1]], [cycle], channel)


@pytest.fixture
def station(station):
    station.post([row for name in "AB" for row in rows(name, VALUES[:100])])
    return station


def channels(station):
    return {d["channel"]: (d["cell"], d["action"]) for d in station.get("/decisions")["items"]}


@pytest.mark.parametrize("mistyped_posts", [1, 3])
def test_a_mistyped_name_stops_nobody_and_is_one_alert(station, mistyped_posts):
    for cycle in range(101, 101 + mistyped_posts):
        station.post(reading("Ax", cycle, "ch-A"))
    assert station.decide(reading("A", 105))["action"] == "continue"
    assert channels(station) == {"ch-A": ("A", "continue"), "ch-B": ("B", "continue")}
    assert station.get("/life")["cells"] == {"failed": 0, "suspended": 0, "running": 2}
    station.post(reading("A", 106))
    [alert] = station.alerts()
    assert (alert["kind"], alert["cells"]) == ("mistyped_name", ["A", "Ax"])
    station.client.post(f"/v1/alerts/{alert['id']}/dismiss")
    assert station.alerts(dismissed=True) == []


@pytest.mark.parametrize("order", list(permutations("AB")))
def test_a_neighbours_channel_stops_nobody(station, order):
    station.post(reading("A", 101, "ch-B"))
    assert [station.decide(reading(name, 102))["action"] for name in order] == ["continue"] * 2
    assert channels(station) == {"ch-A": ("A", "continue"), "ch-B": ("B", "continue")}
    assert [alert["kind"] for alert in station.alerts()] == ["mistyped_channel"]


def test_a_cell_that_really_moved_keeps_its_new_channel_against_late_data(station):
    for cycle in (101, 102):
        station.post(reading("A", cycle, "ch-B"))
    assert station.decide(reading("B", 101))["channel"] is None
    assert channels(station) == {"ch-B": ("A", "continue")}


def test_the_name_of_a_stopped_cell_does_not_bring_its_stop_to_another_channel(station):
    station.override("A", "stop")
    station.post(reading("A", 101, "ch-B"))
    assert channels(station) == {"ch-A": ("A", "stop"), "ch-B": ("B", "continue")}
