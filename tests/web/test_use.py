"""Life in use on a study's page, in a browser."""

from pathlib import Path

from playwright.sync_api import expect

from tests.support import DOCS


def test_a_profile_is_typed_from_an_example_and_printed_in_the_report(page, server):
    for table in ("simulated-storage.csv", "simulated-cycling.csv"):
        server.client.post(
            "/v1/studies/s/imports?wait=true", content=(DOCS / table).read_bytes()
        ).raise_for_status()
    page.goto("/studies/s")
    answer = page.locator("#use-answer")
    page.get_by_role("link", name="Standby").click()
    expect(answer).to_contain_text("All of the loss comes from time")

    page.get_by_label("Share of the time (%), part 1").fill("60")
    expect(answer).to_have_text("The shares of the time add up to 85%, and must add up to 100%.")
    page.get_by_label("Share of the time (%), part 2").fill("40")
    page.get_by_label("Full cycles a day, part 1").fill("1")
    expect(answer).to_contain_text("2,190 full cycles")
    expect(answer.locator(".xtitle")).to_have_text("Age (years)")

    page.get_by_role("button", name="Report").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download", exact=True).click()
    assert "2,190 full cycles" in Path(download.value.path()).read_text("utf-8")
