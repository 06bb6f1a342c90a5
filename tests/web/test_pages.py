"""What needs no browser."""

import re

import pytest
from markupsafe import escape

from cyclewise.lab.operations import keys
from cyclewise.lab.schemas.keys import KeyCreate
from cyclewise.web.manual import MANUAL
from tests.support import Station, campaign_of, fading, rows, simulated

HTML = {"Accept": "text/html"}
CELLS = {
    "one reading": rows("A", [1.0]),
    "no value": rows("A", [None, None]),
    "zeros": rows("A", [0.0] * 9),
    "formation only": rows("A", [1.0] * 9, kind="formation"),
    "flat": rows("A", [1.0] * 40) + rows("B", [1.0] * 40),
    "equal lives": [row for name in "ABC" for row in rows(name, fading(20, 40))],
    "check-ups": [
        row
        for t in simulated(4, every_cycles=60)
        for row in rows(t.name[-1:].replace("1", "A"), t.values, t.ages)
    ],
}


@pytest.mark.parametrize("settings", [{}, {"failure": {"value": 2.0}}], ids=["usual", "below the limit"])
@pytest.mark.parametrize("case", CELLS)
def test_every_page_opens_whatever_the_data(client, case, settings):
    Station(client, **settings).post(CELLS[case])
    for path in ("/", "/campaigns/lfp?cycles=30", "/campaigns/lfp/cells/A", "/v1/campaigns/lfp/report"):
        response = client.get(path, headers=HTML)
        text = response.text.partition("<script>")[0]
        assert (response.status_code, "NaN" in text, " nan" in text) == (200, False, False), path


def test_a_wrong_address_gives_a_page_to_a_browser_and_json_from_the_api(client):
    page, api = (client.get(f"{start}/campaigns/<b>", headers=HTML) for start in ("", "/v1"))
    assert (page.status_code, "no campaign &#39;&lt;b&gt;&#39;" in page.text) == (404, True)
    assert api.json()["status"] == 404


@pytest.mark.parametrize("rule", ["early_failure", "sudden_death"])
def test_cycles_saved_are_close_to_those_really_saved(client, rule):
    station = Station(client, stopping={"rule": rule, "batch_size": 3})
    really_saved = 0
    for test in simulated(15, eta=200):
        if (decision := station.run(test, every=10))["reason"] != "failed":
            really_saved += len(test.ages) / 1.15 - decision["cycle"]
    assert really_saved > 300
    assert station.get("/savings")["saved_cycles"] == pytest.approx(really_saved, rel=0.4)


@pytest.fixture
def key_for(client, monkeypatch):
    monkeypatch.setattr(keys, "KEYRING_LIFE_S", 0.0)
    return lambda role: keys.create_key(client.app.state.lab.database, KeyCreate(name=role, role=role))


def test_the_sign_in_cookie_serves_our_own_pages_only(client, key_for):
    form = {"key": key_for("manager"), "then": "//other.example"}
    assert client.get("/").status_code == 401
    assert client.post("/sign-in", data=form, headers={"Origin": "http://other.example"}).status_code == 403
    signed_in = client.post("/sign-in", data=form, follow_redirects=False)
    assert (signed_in.headers["location"], "HttpOnly" in signed_in.headers["set-cookie"]) == ("/", True)
    statuses = [
        client.post("/v1/campaigns", json={"name": "a"}, headers={"Origin": origin}).status_code
        for origin in ("http://localhost:3000", "http://localhost")
    ]
    assert statuses == [401, 201]


def test_a_wrong_key_or_a_stations_cannot_sign_in(client, key_for):
    for key, words in ((key_for("station"), "cannot open the pages"), ("cw_wrong", "unknown or revoked")):
        assert words in client.post("/sign-in", data={"key": key}).text
    assert not client.cookies


def test_every_link_in_the_manual_leads_somewhere_and_needs_no_key(client, key_for):
    key_for("manager")
    pages = {path.name: client.get(f"/docs/manual/{path.name}").text for path in MANUAL.glob("*.md")}
    links = {
        (page or name, anchor)
        for name, html in pages.items()
        for page, anchor in re.findall(r'href="([\w.-]*)(?:#([^"]*))?"', html)
    }
    assert set(pages) <= {page for page, _ in links} | {"index.md"}
    assert [link for link in links if link[1] and f'id="{link[1]}"' not in pages[link[0]]] == []
    assert {client.get(f"/docs/manual/{page}").status_code for page, _ in links} == {200}
    assert client.get("/docs/manual/%2e%2e").status_code == 404


def test_an_undecided_spec_is_explained_beside_at_most_three_caveats(client):
    station = Station(client, target={"warranty_cycles": 50})
    lives = (70, 80, 150, 160, 170, 180)
    station.post([row for life in lives for row in rows(f"c{life}", fading(life, 100))])
    warnings = station.get("/life", wait=True)["warnings"]
    for path in ("/campaigns/lfp", "/v1/campaigns/lfp/report"):
        html = client.get(path).text
        [caveats] = re.findall(r'<ul class="notes">(.*?)</ul>', html)
        assert 1 <= caveats.count("<li>") <= 3
        assert [html.count(escape(warning)) for warning in warnings] == [1] * len(warnings)
        assert ("none failed before it" in html, "before three cells have failed" in html) == (True, True)
        assert ("(s)" in html, "bounds=" in html) == (False, False)
    assert html.count("The test has reached") == 1
    assert "What was borrowed" not in html


def test_the_lab_leaves_a_studys_finished_campaigns_to_the_studys_page(client):
    for name, until in (("over", 10**6), ("running", 20)):
        campaign_of(client, name, simulated(2, eta=60), until, conditions={"temperature_c": 25, "salt": "A"})
    client.post("/v1/studies", json={"name": "s", "campaigns": ["over", "running"]}).raise_for_status()
    lab, study = client.get("/").text, client.get("/studies/s").text
    assert ('"/campaigns/over"' in lab, '"/campaigns/running"' in lab) == (False, True)
    assert ('"/campaigns/over"' in study, "25 °C" in study, "salt A" in study) == (True,) * 3
