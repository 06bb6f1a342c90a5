import pytest

from cyclewise.lab.fits import campaign_fit
from cyclewise.lab.refits import rules
from cyclewise.stopping.divergence import DivergenceRule
from tests.support import Station, cohort, fading, needs_shared, rows, simulated

RULES = ["divergence", "early_failure"]
CELLS = simulated(10, seed=3, eta=150)


def stops(station, **options):
    """For each cell, why it was stopped and the rule's figures at each checkpoint."""
    reasons = [station.run(test, station.base[-1], **options)["reason"] for test in CELLS]
    histories = [station.get(f"/cells/{test.name}/kl")["items"] for test in CELLS]
    return reasons, [[(e["cycle"], e["kl"], e["threshold"]) for e in history] for history in histories]


@pytest.mark.parametrize("rule", RULES)
def test_decisions_depend_neither_on_units_nor_on_how_often_a_station_posts(client, rule):
    """The figures may differ a little: a longer post has more readings to smooth each checkpoint by."""

    def campaign(name):
        return Station(client, name, stopping={"rule": rule})

    def last_ages(found):
        return [history[-1][0] if history else 0 for history in found[1]]

    often, seldom = stops(campaign("a"), every=1), stops(campaign("b"), every=6)
    assert set(often[0]) == {"failed", "low_information"}
    assert (seldom[0], last_ages(seldom)) == (often[0], pytest.approx(last_ages(often), abs=6))
    assert stops(campaign("c"), every=6, scale=1000) == seldom


def test_polling_changes_nothing(client):
    class Polled(Station):
        def decide(self, measurements):
            self.get("/life")
            self.get("/decisions")
            return super().decide(measurements)

    assert stops(Polled(client, "a"), every=40) == stops(Station(client, "b"), every=40)


def test_divergence_waits_for_two_full_tests_and_spares_the_first_cell_on_a_channel(client):
    station = Station(client, stopping={"rule": "divergence", "fraction": 1})
    assert [station.run(test, every=10)["kl"] for test in CELLS[:2]] == [None, None]
    assert station.run(CELLS[2], "another", every=10)["reason"] == "failed"
    assert station.get(f"/cells/{CELLS[2].name}/kl")["items"]


@pytest.mark.parametrize("rule", RULES)
def test_a_stop_by_the_rule_is_logged_with_its_evidence(client, rule):
    station = Station(client, stopping={"rule": rule})
    stopped = CELLS[stops(station, every=10)[0].index("low_information")].name
    evidence = [e for e in station.get("/log", cell=stopped)["items"] if e["kind"] == "decision"][-1][
        "details"
    ]
    assert evidence["kl"] < evidence["threshold"]
    assert evidence["model_version"] > 0
    assert evidence["stop_cycle"] == station.get(f"/cells/{stopped}/kl")["items"][-1]["cycle"]


def test_rule_none_stops_only_at_failure(client):
    assert set(stops(Station(client, stopping={"rule": "none"}), every=30)[0]) == {"failed"}


@pytest.mark.parametrize("broken", [(rules, "fit_rule_model"), (DivergenceRule, "judge")])
def test_a_failing_fit_neither_blocks_ingestion_nor_stops_a_cell(client, monkeypatch, broken):
    def fail(*_, **__):
        raise ArithmeticError

    monkeypatch.setattr(*broken, fail)
    monkeypatch.setattr(campaign_fit, "fit_campaign", fail)
    station = Station(client, stopping={"rule": "divergence"})
    assert set(stops(station, every=30)[0]) == {"failed"}
    assert station.decide(rows("new", fading(150, 50), channel="p"))["reason"] == "model_unavailable"
    assert "could not be fitted" in station.get("/life", method="gp")["warnings"][0]
    assert station.get("/weibull")["status"] == "ok"


@needs_shared
def test_attia_cells_posted_cycle_by_cycle_stop_at_their_published_lives(client):
    station, cells = Station(client, failure={"value": 0.88}), cohort("attia2020")
    for name, life, first_dip in [("p2r4", 1089, 872), ("p4r3", 1166, 1056)]:
        measurements = rows(name, cells[name].values)
        station.post(measurements[: first_dip - 5])
        stop = next(
            d for row in measurements[first_dip - 5 :] if (d := station.decide([row]))["action"] == "stop"
        )
        assert (stop["reason"], life <= stop["cycle"] <= life + 10) == ("failed", True)
