from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.support import Station, campaign_of, fading, rows, simulated
from tests.web.support import correct


def names(station):
    return sorted(cell["name"] for cell in station.get("/cells")["items"])


def test_a_cell_is_merged_moved_withdrawn_and_brought_back(page, server):
    station, other, values = Station(server.client), Station(server.client, "other"), fading(200, 40)
    station.post(rows("A07", values[:30], channel="ch"))
    station.post(rows("AO7", values[30:], range(31, 41), "ch"))
    page.goto("/campaigns/lfp/cells/AO7")
    assert "which gains 10 readings" in correct(page, "Rename or merge", {"Name": "A07"})
    page.wait_for_url("**/lfp/cells/A07")
    correct(page, "Move", {"To campaign": "other"})
    page.wait_for_url("**/other/cells/A07")
    correct(page, "Withdraw")
    page.wait_for_url("**/campaigns/other")
    assert (names(station), names(other)) == ([], [])
    expect(page.locator("#corrections")).to_contain_text("Withdraw cell A07, with 40 readings. a slip")
    correct(page, "Undo", within="#corrections")
    assert len(other.stored("A07")) == 40


def test_readings_are_relabelled_excluded_and_replaced_and_an_import_is_undone_on_a_phone(page, server):
    page.set_viewport_size({"width": 390, "height": 800})
    station = Station(server.client)
    station.post([row for name in "ABC" for row in rows(name, fading(200, 20))])
    station.upload("cell,cycle,capacity_ah\nX,1,1.0\nX,2,0.99\n", filename="wrong.csv")
    page.goto("/campaigns/lfp")
    assert "wrong.csv" in correct(page, "Undo", within="#imports")
    assert "9 readings" in correct(page, "Relabel cycles", {"From cycle": "10", "To cycle": "12"})
    span = {"From cycle": "15", "To cycle": "16", "Cells": "A, C", "What was wrong": "door open"}
    assert "of A, C: 4 readings" in correct(page, "Exclude cycles", span)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.goto("/campaigns/lfp/cells/A")
    correct(page, "Replace", {"The right capacity": "0.985"}, "#readings")
    stored = station.stored("A")
    assert (names(station), stored[10][2], stored[-1][:2]) == (["A", "B", "C"], "reference", (20, 0.985))


def test_a_campaign_is_edited_given_a_spec_ended_and_archived(page, server):
    station = Station(server.client, conditions={"supplier": "<A&B>"})
    station.post(rows("A", fading(60, 50)) + rows("B", fading(400, 50)))
    page.goto("/campaigns/lfp")
    page.get_by_role("button", name="Edit").click()
    expect(page.get_by_label("Conditions")).to_have_value("supplier = <A&B>\n")
    page.get_by_label("Fails below").fill("90")
    page.get_by_label("Reason").fill("a try")
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#confirm-effect")).to_contain_text("1 cell would be told to stop: A.")
    page.get_by_label("Fails below").fill("85")
    expect(page.locator("#confirm .primary")).to_have_text("Preview")
    page.get_by_role("button", name="Cancel").click()
    correct(page, "Edit", {"What is tested": "Lot 7", "Conditions": "temperature_c = 45\nsupplier = A"})
    correct(page, "Set a spec", {"By this cycle": "40"})
    expect(page.locator("#verdict .badge")).to_have_text("Spec undecided")
    correct(page, "End the campaign")
    correct(page, "Archive")
    edited = station.get()
    assert (edited["failure"]["fraction"], edited["conditions"]) == (
        0.8,
        {"temperature_c": 45, "supplier": "A"},
    )
    assert (edited["target"]["warranty_cycles"], station.get("/decisions")["items"]) == (40, [])
    page.goto("/")
    expect(page.locator("#overview tbody tr")).to_have_count(0)
    page.get_by_role("link", name="Show 1 archived").click()
    expect(page.locator("#overview")).to_contain_text("Archived: lfp")


def test_times_are_in_the_viewers_zone(browser, server):
    station = Station(server.client)
    station.post(rows("A", [1.0]))
    at = datetime.fromisoformat(station.get("/log")["items"][-1]["at"]).astimezone(UTC)
    with browser.new_context(timezone_id="Asia/Tokyo") as context:
        (page := context.new_page()).goto(f"{server.url}/campaigns/lfp/cells/A")
        expect(page.locator("#log time").first).to_have_text(f"{at + timedelta(hours=9):%Y-%m-%d %H:%M}")


def test_an_alert_offers_the_correction_that_it_names(page, server):
    station, values = Station(server.client), fading(200, 60)
    for name, first, last in (("A07", 0, 40), ("AO7", 40, 50), ("A07", 50, 60)):
        station.post(rows(name, values[first:last], range(first + 1, last + 1), "ch"))
    station.post(rows("B", values[50:], range(51, 61)))
    page.goto("/")
    correct(page, "Merge them")
    correct(page, "State the initial value", {"In Ah": "1.0"})
    assert (names(station), len(station.stored("A07")), station.alerts()) == (["A07", "B"], 60, [])


def test_a_new_campaign_is_offered_the_earlier_ones_and_can_drop_them(page, server):
    Station(server.client, "lot <17>")
    page.goto("/")
    page.get_by_role("button", name="New campaign").click()
    page.get_by_label("Name").fill("next")
    page.locator("#new-campaign").get_by_label("lot <17>").check()
    page.get_by_role("button", name="Create").click()
    expect(page.locator("#borrowed")).to_contain_text("lot <17>")
    assert "past campaigns from lot <17> to none" in correct(page, "Edit", {"Learn from": ""})
    assert server.client.get("/v1/campaigns/next").json()["learn_from"] == []


def test_a_study_is_made_and_asked_and_a_test_is_planned(page, server):
    for degrees, eta in ((25, 300), (45, 150)):
        tests = simulated(4, eta=eta, beta=20, every_cycles=5)
        campaign_of(server.client, f"t{degrees}", tests, conditions={"temperature_c": degrees})
    page.goto("/")
    page.get_by_role("button", name="Plan a test").click()
    page.get_by_label("Guess at the median").fill("1000")
    page.get_by_label("Or show a spec").fill("300")
    page.get_by_role("button", name="Work it out").click()
    expect(page.locator("#plan tbody tr").first).to_contain_text("With the default rule29")
    page.get_by_role("button", name="Close").click()
    page.get_by_role("button", name="New study").click()
    page.get_by_label("Call it").fill("heat")
    for name in ("t25", "t45"):
        page.locator("#new-study").get_by_label(name).check()
    page.get_by_role("button", name="Create the study").click()
    page.get_by_label("temperature (°C), tested from").fill("60")
    expect(page.locator("#answer")).to_contain_text("Extrapolated beyond")
    page.locator("#campaigns").get_by_role("link", name="t25").click()
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("#summary")).to_contain_text("Better")
