"""Lots, packs and a contract's confidence. Cells are simulated unless a cohort is named."""

import io
import json
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tests.support import (
    DOCS,
    SHARED,
    Station,
    cohort,
    decisions,
    fading,
    needs_shared,
    rows,
    rows_between,
    simulated,
    stopped_by_rule,
    table_of,
)

NO_RULE = {"stopping": {"rule": "none"}}


def lot(name, lives, until=1.1, every=5):
    """Straight fades with their lot as a label. `until` is an age, or a share of each life."""
    sent = []
    for n, life in enumerate(lives):
        last = int(until * life if until < 2 else until)
        values = fading(life, last)
        cycles = sorted({*range(1, 6), *range(every, last + 1, every)})
        sent += rows(f"{name}-{n}", [values[c - 1] for c in cycles], cycles, labels={"lot": name})
    return sent


def weibull_lives(count, eta, seed=0, beta=12):
    return (eta * np.random.default_rng(seed).weibull(beta, count)).round()


def lives_csv(station, **params):
    return pd.read_csv(
        io.BytesIO(station.client.get(f"{station.base}/exports/lives.csv", params=params).content)
    )


def to_six_digits(answer):
    return json.loads(json.dumps(answer), parse_float=lambda text: float(f"{float(text):.6g}"))


def test_a_labels_figures_are_those_of_a_campaign_of_its_cells_alone(client):
    both, alone = Station(client, "both", **NO_RULE), Station(client, "alone", **NO_RULE)
    own = lot("18", weibull_lives(8, 300), until=290)
    both.post(own + lot("17", weibull_lives(8, 200, seed=1)))
    alone.post([row | {"channel": f"other-{row['cell']}"} for row in own])
    for path in ("/life", "/failure-pdf", "/weibull", "/warranty", "/verdict"):
        assert to_six_digits(both.get(path, label="lot:18")) == to_six_digits(alone.get(path))
    exported = lives_csv(both, label="lot:18")
    assert (set(exported.lot), len(exported)) == ({18}, 8)
    assert exported.predicted_life.notna().tolist() == (exported.state != "failed").tolist()
    assert "Its cells have lot:17, lot:18" in both.get("/life", label="lot:19", status=422)["detail"]
    assert "as in lot:17" in both.get("/life", label="18", status=422)["detail"]


def test_labels_come_by_post_file_and_in_bulk_and_a_station_undoes_no_correction(station):
    def labels():
        return {cell["name"]: cell["labels"].get("lot") for cell in station.get("/cells")["items"]}

    station.post(rows("A1", [1.0], labels={"lot": 17}) + rows("A[2]", [1.0]))
    station.upload("cell,cycle,capacity_ah\nB1,1,1.0\n", label="lot:18")
    assert labels() == {"A1": "17", "A[2]": None, "B1": "18"}
    effect = station.send("PATCH", "/cells", {"cells": ["A*"], "labels": {"lot": "19"}})
    station.post(rows("A1", [0.99], [2], labels={"lot": "17"}))
    assert labels() == {"A1": "19", "A[2]": "19", "B1": "18"}
    assert station.get("/life", label="lot:19", wait=False)["cells"]["running"] == 2
    station.send("PATCH", "/cells", {"cells": ["B1", "C*"], "labels": {"lot": "0"}}, status=404)
    station.send("DELETE", f"/corrections/{effect['id']}")
    station.post(rows("B1", [0.99], [2], labels={"lot": "20"}))
    assert labels() == {"A1": "17", "A[2]": None, "B1": "20"}


@pytest.mark.parametrize(("eta", "as_good"), [(330, "yes"), (280, "undecided"), (190, "no")])
def test_is_one_lot_as_good_as_another(client, eta, as_good):
    station = Station(client, **NO_RULE)
    station.post(
        lot("17", weibull_lives(16, 300, beta=20)) + lot("18", weibull_lives(16, eta, seed=1, beta=20))
    )
    answer = station.get("/comparison", label="lot:18", with_label="lot:17", margin=0.1)
    assert answer["as_good"] == as_good
    assert bool(answer["more_cells"]) == ("on each side" in answer["message"]) == (as_good == "undecided")
    station.get("/comparison", label="lot:18", status=422)


def test_designs_whose_lives_do_not_overlap_are_decided(client):
    better, worse = Station(client, "better", **NO_RULE), Station(client, "worse", **NO_RULE)
    better.post(lot("a", [420, 500, 610, 700]))
    worse.post(lot("b", [200, 260, 330, 400]))
    assert better.get("/comparison", **{"with": "worse"})["verdict"] == "better"
    assert worse.get("/comparison", **{"with": "better"})["verdict"] == "worse"


def two_lots_in_mid_test(client, name, **stopping):
    station = Station(client, name, stopping=stopping)
    lots = {
        "weak": simulated(12, 1, eta=150, every_cycles=2),
        "strong": simulated(12, 2, eta=400, every_cycles=2),
    }
    for after in range(0, 140, 20):
        sent = [
            row | {"cell": text + row["cell"], "labels": {"lot": text}}
            for text, tests in lots.items()
            for row in rows_between(tests, after, after + 20, name + text)
        ]
        station.post(sent)
    return station


def test_a_group_that_the_rule_stopped_early_says_so_unless_the_rule_keeps_it_apart(client):
    pooled, apart = two_lots_in_mid_test(client, "pooled"), two_lots_in_mid_test(client, "apart", by="lot")
    assert any(name.startswith("strong") for name in stopped_by_rule(pooled))
    assert "Set stopping.by to lot" in " ".join(pooled.get("/life", label="lot:strong")["warnings"])
    assert {name.partition("sim")[0] for name in stopped_by_rule(apart)} == {"weak"}

    before, moved = decisions(apart), stopped_by_rule(apart)[0]
    effect = apart.send("PATCH", f"/cells/{moved}", {"labels": {"lot": "strong"}})["effect"]
    assert moved in effect["resumed"]
    apart.send("DELETE", f"/corrections/{effect['id']}")
    assert decisions(apart) == before


def test_a_packs_figures_follow_from_the_cells(client):
    station = Station(client, **NO_RULE)
    station.post(lot("17", weibull_lives(20, 300)))
    fit, pack = station.get("/weibull"), station.get("/life", cells_in_series=96, b=10, method="weibull")
    beta, eta = fit["beta"]["value"], fit["eta"]["value"]
    assert pack["b_lives"][0]["value"] == pytest.approx(
        stats.weibull_min(beta, scale=eta / 96 ** (1 / beta)).ppf(0.1)
    )
    assert pack["b_lives"][0]["assumed_tail"]
    assert "independent" in pack["warnings"][0]
    assert "1 cell in 912" in pack["warnings"][1]

    [b10] = station.get("/life", cells_in_series=96, b=10)["b_lives"]
    pdf = station.get("/failure-pdf", cells_in_series=96)
    assert np.interp(b10["value"], pdf["ages"], pdf["cdf"]) == pytest.approx(0.1, abs=0.005)
    promise = station.get("/warranty", cells_in_series=96, age=b10["value"])
    assert promise["fraction_failed"]["value"] == pytest.approx(0.1, abs=0.005)
    assert promise["longest_warranty"] <= b10["lower"]
    spec = {"warranty_cycles": round(b10["value"])}
    assert [station.get("/verdict", cells_in_series=n, **spec)["verdict"] for n in (1, 96)] == [
        "enough",
        "not_enough",
    ]


@pytest.mark.parametrize(("confidence", "survivors"), [(0.9, 22), (0.95, 29), (0.5, 7)])
def test_the_verdict_the_rule_and_the_planner_go_by_the_contracts_confidence(client, confidence, survivors):
    station = Station(client, target={"warranty_cycles": 50, "confidence": confidence})
    sent = lot("17", 1000 + np.arange(survivors), until=60)
    last = f"17-{survivors - 1}"
    station.post([row for row in sent if row["cell"] != last])
    assert f"once {survivors} cells have outlived" in station.get("/verdict")["message"]
    station.post([row for row in sent if row["cell"] == last])
    assert (station.get("/verdict")["verdict"], len(stopped_by_rule(station))) == ("enough", survivors)
    assert station.get("/warranty")["longest_warranty"] == 60
    assert station.get("/verdict", confidence=0.99)["verdict"] == "not_enough"
    plan = {"warranty_cycles": 50, "life_cycles": 1000, "channels": 8, "hours_per_cycle": 2}
    planned = client.post("/v1/analyses/plan", json=plan | {"target_confidence": confidence}).json()
    assert planned["with_rule"]["cells"] == survivors


def test_a_criterion_that_was_not_measured_up_to_the_spec_leaves_it_undecided(client):
    failure = {"also": [{"metric": "resistance_ohm", "fraction": 1.3}]}
    station = Station(client, failure=failure, target={"warranty_cycles": 100, "confidence": 0.5})
    sent = lot("17", 1000 + np.arange(8), until=110)
    station.post([row | ({"resistance_ohm": 0.02} if row["cycle"] <= 70 else {}) for row in sent])
    assert [station.get("/verdict", warranty_cycles=age)["verdict"] for age in (70, 100)] == [
        "enough",
        "not_enough",
    ]
    assert (station.get("/warranty")["longest_warranty"] < 80, stopped_by_rule(station)) == (True, [])


def test_lots_that_differ_are_named_and_judged_apart_and_like_ones_are_not(client):
    station = Station(client, target={"warranty_cycles": 240}, **NO_RULE)
    station.post(lot("17", weibull_lives(12, 900)) + lot("18", weibull_lives(12, 230, seed=1)))
    verdict = station.get("/verdict")
    assert (verdict["verdict"], verdict["judged_by"]) == ("refuted", "lot")
    assert "is met for lot 17, and is missed for lot 18" in verdict["message"]
    assert "differ clearly by lot" in station.get("/life")["warnings"][0]
    station.send("PATCH", "/cells", {"cells": ["*0", "*2", "*4", "*6", "*8"], "labels": {"tray": "even"}})
    station.send("PATCH", "/cells", {"cells": ["*1", "*3", "*5", "*7", "*9"], "labels": {"tray": "odd"}})
    station.send("PATCH", "/cells", {"labels": {"lot": None}})
    assert station.get("/verdict")["groups"] == {}


@needs_shared
def test_two_severson_batches_do_not_meet_a_spec_together(client):
    station = Station(client, target={"warranty_cycles": 240}, **NO_RULE)
    for batch in "23":
        tests = list(cohort("severson2019", f"batch{batch}").values())[:12]
        station.upload(table_of(rows_between(tests, 0, 3000)), label=f"lot:{batch}", finished=True)
    assert list(station.get("/verdict")["groups"]) == ["2", "3"]


def test_an_alert_blocks_only_a_verdict_that_it_could_change(client):
    station = Station(client, **NO_RULE)
    station.post(lot("17", weibull_lives(14, 520, beta=30)))
    stepped = [value - 0.15 * (cycle >= 300) for cycle, value in enumerate(fading(900, 340), 1)]
    station.post(rows("stepped", stepped))
    assert len(station.alerts()) == 1
    assert station.get("/verdict", warranty_cycles=100)["verdict"] == "enough"
    assert "in doubt about stepped" in station.get("/verdict", warranty_cycles=305)["message"]


def test_an_alert_blocks_a_verdict_whose_interval_it_could_move_past_the_spec(client):
    """A mistyped name makes the earliest failure look later. Either life is beyond the spec."""
    station = Station(client)
    station.upload((DOCS / "simulated-lot.csv").read_bytes())
    before = station.get("/verdict", warranty_cycles=120)
    assert before["b_life"]["lower"] > 120
    assert (before["verdict"], "in doubt about A1O" in before["message"]) == ("not_enough", True)
    assert station.get("/verdict", warranty_cycles=80)["verdict"] == "enough"

    station.send("PATCH", "/cells/A1O", {"name": "A10", "reason": "a slip"})
    assert 80 < station.get("/verdict", warranty_cycles=120)["b_life"]["lower"] < 120


def test_an_alert_blocks_a_comparison_that_only_just_clears_its_margin(client):
    ours, theirs = Station(client, "ours"), Station(client, "theirs")
    ours.upload((DOCS / "simulated-lot.csv").read_bytes())
    theirs.post(lot("17", weibull_lives(20, 160, beta=30)))
    least_ratio = ours.get("/comparison", **{"with": "theirs"})["ratio"]["lower"]
    narrow = ours.get("/comparison", margin=1 - 0.99 * least_ratio, **{"with": "theirs"})
    assert (narrow["as_good"], "in doubt about A1O" in narrow["message"]) == ("undecided", True)
    assert ours.get("/comparison", margin=0.5, **{"with": "theirs"})["as_good"] == "yes"


@needs_shared
def test_sunwoda_lasts_longer_at_25_than_at_55_degrees(client):
    [table] = (SHARED / "cohorts").glob("sunwoda*.csv")
    cool, hot = Station(client, "cool", **NO_RULE), Station(client, "hot", **NO_RULE)
    cool.upload(table.read_bytes(), group="25")
    hot.upload(table.read_bytes(), group="55")
    assert cool.get("/comparison", **{"with": "hot"})["verdict"] == "better"


@pytest.mark.parametrize("share", [0.15, 0.3])
def test_the_trend_is_what_a_ruler_gives_and_the_page_says_why_the_headline_is_shorter(client, share):
    station = Station(client)
    station.post(lot("17", 550 + np.arange(8), until=int(550 * share), every=1))
    trend, best = station.get("/life", method="trend", b=10), station.get("/life", b=10)
    assert (trend["b_lives"][0]["value"], trend["b_lives"][0]["lower"]) == (
        pytest.approx(550, rel=0.01),
        None,
    )
    assert best["method"] == "passage"
    page = " ".join(client.get("/campaigns/lfp").text.split())
    assert re.search(r"at today's rate, B10 would be about 5[45]\d cycles. The figure above is shorter", page)


def test_cells_that_do_not_fade_have_no_trend(station):
    station.post(rows("A", [1.0] * 40) + rows("B", [1.1] * 40))
    assert station.get("/life", method="trend", b=10)["b_lives"][0]["value"] is None


@needs_shared
@pytest.mark.parametrize("until", [100, 310, 600])
def test_no_fading_harris_cell_has_a_negative_fade_rate(client, until):
    station = Station(client, **NO_RULE)
    station.upload(table_of(rows_between(cohort("harris2017").values(), 0, until)))
    assert min(cell["trend"]["fade_rate"]["value"] for cell in station.get("/cells")["items"]) > 0


def test_days_of_a_cycling_test_are_not_days_of_use(station):
    station.post([row | {"days": row["cycle"] / 8} for row in lot("17", [200, 220, 240])])
    assert "not days in use" in station.get("/life", unit="days")["warnings"][0]


def test_a_spec_that_thousands_of_cells_would_settle_is_out_of_reach(client):
    station = Station(client, **NO_RULE)
    station.post(lot("17", weibull_lives(12, 600)))
    b10 = station.get("/life", b=10)["b_lives"][0]["value"]
    verdict = station.get("/verdict", warranty_cycles=int(b10) - 2)
    assert verdict["more_cells"] > 300
    assert verdict["message"].endswith("The spec is out of reach: it would take over 300 more cells.")


def sections_of(report):
    """Each as its heading and its text, without plots."""
    parts = re.findall(
        r"<section.*?<h2>(.*?)</h2>(.*?)</section>",
        re.sub(r"<svg.*?</svg>", "", report, flags=re.DOTALL),
        re.DOTALL,
    )
    return {
        unescape(heading): " ".join(unescape(re.sub("<[^>]+>", " ", text)).split()) for heading, text in parts
    }


def plain_fit_with_scipy(lives, confidence):
    """Shape, scale, B10 and its likelihood-ratio bounds."""
    failed, others = lives.cycles[lives.state == "failed"], lives.cycles[lives.state != "failed"]
    beta, _, eta = stats.weibull_min.fit(stats.CensoredData(failed, right=others), floc=0)

    def log_likelihood(shape, b10):
        model = stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape))
        return model.logpdf(failed).sum() + model.logsf(others).sum()

    b10 = stats.weibull_min(beta, scale=eta).ppf(0.1)

    def excess(age):
        best = optimize.minimize_scalar(
            lambda shape: -log_likelihood(shape, age), bounds=(0.2, 60), method="bounded"
        )
        return 2 * (log_likelihood(beta, b10) + best.fun) - stats.chi2.ppf(confidence, 1)

    return beta, eta, b10, optimize.brentq(excess, b10 / 3, b10), optimize.brentq(excess, b10, 3 * b10)


@pytest.mark.parametrize("cells", ["simulated", pytest.param("harris2017", marks=needs_shared)])
def test_each_figure_of_a_mid_test_report_is_reproduced_with_scipy_or_marked(client, cells):
    tests = simulated(24, 3, eta=520) if cells == "simulated" else cohort(cells).values()
    station = Station(client, target={"confidence": 0.9})
    for after in range(0, 400, 40):
        stopped = stopped_by_rule(station)
        station.post([row for row in rows_between(tests, after, after + 40) if row["cell"] not in stopped])
    station.send("POST", "/stops/confirm", {"cells": stopped_by_rule(station)})
    station.send("PATCH", "", {"target": {"warranty_cycles": 200}})
    sections, lives = sections_of(client.get(f"{station.base}/report").text), lives_csv(station)

    unmarked = [heading for heading in sections if "†" not in heading]
    assert unmarked == [
        "What was tested",
        "Checking the result",
        "Method",
        "Fade curves",
        "Exclusions, overrides and corrections",
        "Cells",
    ]
    checks = sections["Checking the result"]
    printed = re.search(
        r"as suspensions ([\d.]+) ([\d,]+) (\d+) (\d+) to (\d+) With the stopped cells' predicted lives†",
        checks,
    )
    assert [float(n.replace(",", "")) for n in printed.groups()] == pytest.approx(
        plain_fit_with_scipy(lives, 0.8), rel=0.004
    )
    assert station.get("/weibull", stopped="suspended", b=10)["b_lives"][0]["value"] == pytest.approx(
        float(printed[3]), abs=0.5
    )
    assert "The two fits differ because" in checks

    method, _, notes = sections["Method"].partition("Further notes on the figures†")
    assert (re.findall(r"(\d+) cells were stopped early", method), bool(notes)) == (
        [str(lives.stopped_early.sum())],
        True,
    )
    for cell in lives.itertuples():
        figures = f"{cell.cell} {cell.initial_value:#.4g} {cell.last_age} {cell.health:.1%}"
        state = re.search(rf"{figures}(?: at \d+)? (\w+ \w+)( \d+)?", sections["Cells"])
        assert (state[1] == "Stopped early") == cell.stopped_early
        assert cell.state != "failed" or int(state[2]) == round(cell.cycles)

    result = sections["Result†"]
    assert "At most 10% may fail by cycle 200" in result
    assert "one-sided confidence of 90% (R90/C90)" in result
    assert len(re.findall(r"B10 (?:life )?is (?:roughly )?\d", result)) == 1
    assert not re.search(r"\bpassed\b", " ".join(sections.values()), re.IGNORECASE)


def test_a_cell_that_ran_on_past_its_stop_was_not_stopped_early(client):
    station = Station(client, target={"warranty_cycles": 50, "confidence": 0.5})
    station.post(lot("17", 1000 + np.arange(7), until=60))
    station.post(lot("17", [1000], until=140))
    assert [station.end(name)["stopped_early"] for name in ("17-0", "17-1")] == [False, True]


@pytest.mark.parametrize(
    ("heading", "level", "unit"), [("SOH (%)", 93, "relative"), ("capacity_ah", 2.4, "Ah")]
)
def test_the_report_prints_no_relative_capacity_as_ah(station, heading, level, unit):
    station.upload(
        f"cycle,{heading}\n" + "".join(f"{n},{level * (1 - n / 900)}\n" for n in range(1, 30)), cell="a"
    )
    assert f"Initial ({unit})" in station.client.get(f"{station.base}/report").text
