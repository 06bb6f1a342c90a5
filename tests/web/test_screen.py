"""A screen, from its table to its answer, in a browser."""

from playwright.sync_api import expect

from tests.support import DOCS
from tests.web.support import confirm


def test_a_screen_is_set_up_from_a_table_and_opens_with_its_answer(page, server):
    page.goto("/")
    page.get_by_role("button", name="New campaign").first.click()
    form = page.locator("#new-campaign")
    form.get_by_label("Name", exact=True).fill("electrolytes")
    form.get_by_label("Stopping rule").select_option("screening")
    form.get_by_label("Stop by this label").fill("electrolyte")
    form.get_by_role("button", name="Create").click()

    page.get_by_role("button", name="Upload exports").first.click()
    form = page.locator("#upload")
    form.locator("[name=file]").set_input_files(DOCS / "simulated-screen.csv")
    form.get_by_role("button", name="Preview").click()
    expect(form.locator("#preview")).to_contain_text("And 10 more cells")
    form.get_by_role("button", name="Import").click()

    expect(page.locator("#answer")).to_contain_text("Electrolyte B leads so far")
    expect(page.locator("#ranking .ytick")).to_have_count(6)
    expect(page.locator("main")).not_to_contain_text("B10")
    page.reload()
    confirm(page, "Confirm all 10 stops")
    assert server.client.get("/v1/campaigns/electrolytes/savings").json()["saved_cycles"] > 0
