"""Kinds of fault that any form could have."""

import pytest
from playwright.sync_api import expect

from tests.support import Station, campaign_of, fading, rows, simulated
from tests.web.support import confirm, correct


def refusals_were_expected(page):
    assert all("422" in error or "409" in error or "ERR_FAILED" in error for error in page.errors)
    page.errors.clear()


def is_on_top(part):
    """Whether its middle is in the window, and not behind a dialog's buttons."""
    return part.evaluate(
        """part => {
            const { x, y, width, height } = part.getBoundingClientRect();
            return part.contains(document.elementFromPoint(x + width / 2, y + height / 2));
        }"""
    )


def open_dialog(page, button):
    page.wait_for_load_state()
    page.get_by_role("button", name=button, exact=True).first.click()
    return page.locator("dialog[open]")


def test_an_error_is_in_sight_and_names_the_forms_own_labels(page, server, tmp_path):
    Station(server.client)
    page.set_viewport_size({"width": 390, "height": 500})
    (table := tmp_path / "a.csv").write_text("cycle,K20\n1,1.0\n2,0.9\n")
    cases = [
        (
            "/",
            "New campaign",
            {"Name": "x", "Planned end": "0.5"},
            "“Planned end (as an age)”: must be a whole",
        ),
        ("/", "Plan a test", {}, "give either “Guess at the median life”"),
        (
            "/campaigns/lfp",
            "Edit",
            {"Hours per cycle": "9999", "Reason": "x"},
            "“Hours per cycle, for dates”: must",
        ),
        (
            "/campaigns/lfp",
            "Upload exports",
            {"Cell": "a/b", "Cyclers' exports": table},
            "“Cell”: a name goes",
        ),
    ]
    for path, button, fields, words in cases:
        page.goto(path)
        dialog = open_dialog(page, button)
        for label, value in fields.items():
            field = dialog.get_by_label(label).first
            field.fill(value) if isinstance(value, str) else field.set_input_files(value)
        dialog.locator(".primary").click()
        expect(dialog.get_by_role("alert")).to_contain_text(words)
        assert is_on_top(dialog.get_by_role("alert")), button
    refusals_were_expected(page)


def test_advice_on_a_file_names_menus_and_no_options(page, server, tmp_path):
    Station(server.client)
    (table := tmp_path / "a.csv").write_text("cycle,x,y\n1,a,b\n2,c,d\n")
    page.goto("/campaigns/lfp")
    dialog = open_dialog(page, "Upload exports")
    dialog.locator("[name=file]").set_input_files(table)
    dialog.locator(".primary").click()
    expect(dialog.get_by_role("alert")).to_contain_text("the menu “Read as”")
    assert not any(sign in dialog.get_by_role("alert").inner_text() for sign in ("--", "=", "_"))
    refusals_were_expected(page)


def test_an_answer_goes_when_its_question_changes_or_cannot_be_answered(page, server):
    for celsius, eta in ((25, 400), (45, 200)):
        campaign_of(
            server.client,
            f"t{celsius}",
            simulated(6, eta=eta, every_cycles=10),
            conditions={"temperature_c": celsius},
        )
    server.client.post("/v1/studies", json={"name": "s", "campaigns": ["t25", "t45"]})
    page.goto("/studies/s")
    temperature, answers, error = (
        page.get_by_label("temperature"),
        page.locator("#answer, #b-lives"),
        page.locator("main p.error"),
    )
    temperature = temperature.first
    for typed, words in (
        ("", "“temperature (°C), tested from 25 to 45”: "),
        ("-300", "must be above -273.15"),
    ):
        temperature.fill(typed)
        expect(error).to_contain_text(words)
        assert [part.is_visible() for part in answers.all()] == [False, False]
    page.route("**/studies/s?*", lambda route: route.abort())
    temperature.fill("30")
    expect(error).to_have_text("The service cannot be reached.")
    expect(answers.first).to_be_hidden()
    page.unroute("**/studies/s?*")
    temperature.fill("35")
    expect(answers.first).to_be_visible()
    expect(error).to_be_hidden()
    refusals_were_expected(page)

    open_dialog(page, "Delete").get_by_role("button", name="Delete").click()
    page.wait_for_url("/")
    assert server.client.get("/v1/studies").json()["items"] == []
    assert len(server.client.get("/v1/campaigns").json()["items"]) == 2


@pytest.mark.parametrize("form", ["plan", "correction", "upload"])
def test_a_slow_answer_to_older_inputs_is_dropped(page, server, tmp_path, form):
    Station(server.client).post(rows("A", fading(200, 20)))
    (table := tmp_path / "B.csv").write_text("cycle,capacity_ah\n1,1.0\n")
    path, button, field, answer = {
        "plan": ("/", "Plan a test", "Guess at the median", "table"),
        "correction": ("/campaigns/lfp", "Edit", "Hours per cycle", "#confirm-effect"),
        "upload": ("/campaigns/lfp", "Upload exports", "Channel", ".preview table"),
    }[form]
    page.goto(path)
    dialog, held = open_dialog(page, button), []
    page.route("**/v1/**", lambda route: held.append(route))
    if form == "upload":
        dialog.locator("[name=file]").set_input_files(table)
    if form == "correction":
        dialog.get_by_label("Reason").fill("why")
    dialog.get_by_label(field).first.fill("500")
    with page.expect_request("**/v1/**"):
        dialog.locator(".primary").click()
    dialog.get_by_label(field).first.fill("600")
    held[0].continue_()
    expect(dialog.locator(".primary")).to_be_enabled()
    expect(dialog.locator(answer)).to_be_hidden()


def test_a_cancelled_dialog_keeps_nothing(page, server):
    Station(server.client)
    for path, button, field in (
        ("/", "New campaign", "Nominal value"),
        ("/", "Import a study", "The study is called"),
        ("/", "Plan a test", "Guess at the median"),
        ("/campaigns/lfp", "Upload exports", "Channel"),
    ):
        page.goto(path)
        open_dialog(page, button).get_by_label(field).first.fill("7")
        page.keyboard.press("Escape")
        expect(open_dialog(page, button).get_by_label(field).first).to_have_value("")


@pytest.mark.parametrize("server", [{"quiet_after_s": 1}], indirect=True)
def test_an_alerts_advice_has_its_button(page, server):
    station = Station(server.client)
    station.post(rows("new", fading(900, 20)) + rows("late", fading(900, 320)[300:], range(301, 321)))
    station.post(rows("new", [1000.0], [21]), status=422)
    page.goto("/")
    page.get_by_role("link", name="Import the earlier cycles").click()
    expect(page.locator("#upload")).to_be_visible()
    page.keyboard.press("Escape")
    correct(page, "Exclude the earlier readings", {"To the age": "20", "What was wrong": "in another unit"})
    assert station.get("/cells/new/measurements")["items"][0]["excluded_reason"] == "in another unit"
    page.goto("/")
    confirm(page, "Take them off test")
    assert {cell["state"] for cell in station.get("/cells")["items"]} == {"suspended"}


def test_no_button_can_be_pressed_before_it_works(page, server):
    def serve_late(route):
        page.wait_for_timeout(1500)
        route.continue_()

    page.route("**/static/page.js", serve_late)
    page.goto("/", wait_until="commit")
    page.get_by_role("button", name="New campaign").first.click()
    assert page.locator("#new-campaign").is_visible()
