from tests.support import Station, fading, rows, simulated


def step(station, lives, until):
    posted = [row for name, life in lives.items() for row in rows(name, fading(life, until))]
    return {decision["cell"]: decision["reason"] for decision in station.post(posted)["decisions"]}


def test_sudden_death_stops_a_batch_at_its_first_failure_and_spares_the_next(client):
    station = Station(client, stopping={"rule": "sudden_death"})
    assert set(step(station, {"A": 50, "B": 90, "C": 99}, 40).values()) == {"batch_running"}
    assert step(station, {"A": 50, "B": 90}, 60) == {"A": "failed", "B": "sudden_death"}
    assert step(station, {"C": 99}, 45) == {"C": "batch_running"}
    assert step(station, {"C": 99, "D": 200}, 70) == {"C": "sudden_death", "D": "batch_running"}
    assert [cell["batch"] for cell in station.get("/cells")["items"]] == [1, 1, 1, 2]
    assert not any("stopped" in warning for warning in station.get("/weibull")["warnings"])


def test_a_reported_failure_stops_cells_that_did_not_post_but_not_held_ones(client):
    station = Station(client, stopping={"rule": "sudden_death"})
    step(station, {"A": 500, "B": 500, "C": 500}, 30)
    station.override("C", "hold")
    station.end("A", "failed")
    assert [d["reason"] for d in station.get("/decisions", wait=False)["items"]] == ["sudden_death", "held"]


def test_a_batch_size_groups_cells_in_order_of_arrival(client):
    station = Station(client, stopping={"rule": "sudden_death", "batch_size": 2})
    step(station, {"A": 50}, 60)
    assert step(station, {"B": 90, "C": 90}, 60) == {"B": "sudden_death", "C": "batch_running"}


def test_a_whole_batch_stops_only_when_every_cell_would(client):
    station = Station(client, stopping={"whole_batch": True})
    step(station, {"a": 190, "b": 200, "c": 210}, 220)
    step(station, {"x": 400, "y": 400}, 20)
    assert step(station, {"x": 400}, 240) == {"x": "waiting_for_batch"}
    assert step(station, {"y": 400}, 240) == {"y": "low_information"}
    assert station.get("/cells/x")["decision"]["action"] == "stop"


def test_divergence_runs_on_the_campaigns_own_gp_design(client):
    thresholds = []
    for name, gp in [("a", {}), ("b", {"mean": "power_law", "noise": "exponential", "kernel": "matern"})]:
        station = Station(client, name, stopping={"rule": "divergence"}, gp=gp)
        thresholds.append(
            [station.run(test, name, every=40) for test in simulated(3, eta=150)][-1]["threshold"]
        )
        assert len(station.get("/curve")["knees"]) == (0 if gp else 1)
    assert None not in thresholds
    assert thresholds[0] != thresholds[1]
