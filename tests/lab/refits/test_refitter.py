import time

from cyclewise.lab.refits import refitter
from tests.support import Station, decisions, rows, rows_between, simulated

CELLS = simulated(10, seed=3, eta=150)


def test_checkpoints_that_arrive_during_a_refit_are_judged_by_it(open_client):
    client = open_client()  # not entered, so no worker runs and each refit stays due
    prompt, late = Station(client, "a"), Station(client, "b")
    for station in (prompt, late):
        for test in CELLS[:5]:
            station.run(test, station.base[-1])
        station.send("PATCH", body={"stopping": {"fraction": 0.6}}, wait=station is prompt)
        station.post(rows("new", CELLS[5].values[:60], channel=station.base[-1]), wait=False)
    assert late.get("/cells/new/kl", wait=False)["items"] == []
    assert late.get("/cells/new/kl") == prompt.get("/cells/new/kl") != {"items": [], "next": None}


def test_refits_catch_up_in_the_background_after_a_restart(open_client):
    station = Station(open_client())
    station.post(rows("A", CELLS[0].values))
    station.get("/life")
    station.post([row for test in CELLS[1:4] for row in rows(test.name, test.values)], wait=False)
    assert station.get("/life", wait=False)["stale"]
    with open_client() as station.client:
        for _ in range(600):
            if not (life := station.get("/life", wait=False))["stale"]:
                break
            time.sleep(0.05)
    assert life["cells"]["failed"] == 4


def test_a_restart_gives_the_same_answers_and_the_same_later_decisions(open_client):
    paths = ["/life", "/weibull", "/failure-pdf", "/curve", "/decisions", "/log", "/cells/new/forecast"]
    readings = CELLS[5].values
    with open_client() as client:
        steady, restarted = Station(client, "a"), Station(client, "b")
        for station in (steady, restarted):
            for test in CELLS[:5]:
                station.run(test, station.base[-1])
            station.post(rows("new", readings[:8], channel=station.base[-1]))
        steady.post(rows("new", readings[:100], channel="a"))
        before = [restarted.get(path) for path in paths]
    with open_client() as client:
        steady.client = restarted.client = client
        assert [restarted.get(path) for path in paths] == before
        restarted.post(rows("new", readings[:100], channel="b"))
        assert restarted.get("/cells/new/kl") == steady.get("/cells/new/kl")


def test_a_cell_that_posts_while_the_rule_is_fitted_is_judged_as_if_it_had_posted_after(
    open_client, monkeypatch
):
    client, fit_and_judge = open_client(), refitter.fit_and_judge
    after, during = (Station(client, name) for name in "ab")
    after.post(rows_between(CELLS, 0, 40, "a"))
    after.post(rows_between(CELLS[:1], 40, 44, "a"))
    during.post(rows_between(CELLS, 0, 40, "b"), wait=False)

    def overtaken(inputs):
        fitted = fit_and_judge(inputs)
        during.post(rows_between(CELLS[:1], 40, 44, "b"), wait=False)
        return fitted

    monkeypatch.setattr(refitter, "fit_and_judge", overtaken)
    assert decisions(during) == decisions(after)
    assert during.get(f"/cells/{CELLS[0].name}/kl")["items"][-1]["cycle"] == 44
