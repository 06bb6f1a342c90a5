"""Lots, packs and a contract's confidence, in a browser."""

from playwright.sync_api import expect

from tests.support import DOCS, Station
from tests.web.support import correct


def test_lots_are_labelled_judged_compared_and_made_into_packs(page, server):
    station = Station(server.client)
    for lot in sorted(DOCS.glob("simulated-lot-*.csv")):
        station.upload(lot.read_bytes(), finished=True)
    page.goto("/campaigns/lfp")
    for lot in ("17", "18"):
        correct(page, "Label cells", {"Cells, with commas": f"L{lot}-*", "Labels, one": f"lot = {lot}"})
    correct(page, "Set a spec", {"By this cycle": "350", "With this confidence": "90"})

    page.get_by_label("The cells to show").select_option("lot:18")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("#verdict")).to_contain_text("is met: 22 cells have outlived")
    page.get_by_label("cells in series").fill("96")
    expect(page.locator("#pack")).to_contain_text("1 cell in 912")

    page.get_by_role("button", name="Compare groups").click()
    page.locator("#compare-groups").get_by_role("button", name="Compare").click()
    expect(page.locator("#summary .lead")).to_contain_text("As good")
    page.get_by_label("It is as good if").select_option(label="No margin")
    expect(page.locator("#summary .lead")).to_contain_text("Better")
