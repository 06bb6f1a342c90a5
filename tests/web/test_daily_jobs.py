from pathlib import Path

from playwright.sync_api import expect

from tests.support import Station, fading, rows
from tests.web.support import confirm, correct


def test_the_board_shows_each_channel_and_all_stops_are_confirmed_at_once(page, server):
    station = Station(server.client)
    for number, life in enumerate((20, 22, 400), 1):
        station.post(rows(f"c{number}", fading(life, 35), channel=f"arbin-2:{number}"))
    station.post(rows("dead", [1.0] * 40 + [0.0] * 5, channel="maccor-7"))
    page.goto("/")
    arbin, maccor = (page.locator(".cycler").nth(at) for at in (0, 1))
    expect(arbin.locator("p")).to_have_text("arbin-2 1 running 2 to stop")
    expect(maccor.locator("p")).to_have_text("maccor 1 in trouble")
    expect(page.locator("#tiles")).to_contain_text("Unknown how many come free")
    confirm(page, "Confirm all 2 stops of lfp")
    expect(arbin.locator("p")).to_have_text("arbin-2 2 free 1 running")


def test_confirming_one_stop_does_not_override_a_hold_that_came_after_the_page(page, server):
    station = Station(server.client)
    station.post(rows("A", fading(20, 35)))
    page.goto("/")
    page.locator("#stops").get_by_role("button", name="Confirm stop").click()
    station.override("A", "hold")
    page.locator("#confirm").get_by_role("button", name="Confirm stop").click()
    expect(page.locator("#confirm")).to_contain_text("the advice for A is to continue")
    assert station.get("/cells/A")["ended_reason"] is None
    assert "409" in page.errors.pop()


def test_cells_are_labelled_and_a_signal_is_plotted_by_label(page, server):
    station = Station(server.client)
    for name, ohms in (("A", 0.02), ("B", 0.03)):
        station.post(rows(name, fading(200, 20), resistance_ohm=ohms))
    page.goto("/campaigns/lfp/cells/A")
    correct(page, "Labels", {"One to a line": "lot = 017\ntray = 4"})
    correct(page, "Labels", {"One to a line": "lot = <b>17"})
    assert station.get("/cells/A")["labels"] == {"lot": "<b>17"}
    page.goto("/campaigns/lfp")
    page.get_by_role("link", name="Plot resistance or other signals").click()
    page.locator("[name=show]").select_option("resistance_ohm")
    page.locator("[name=label]").select_option("lot")
    expect(page.locator("#across .ytitle")).to_have_text("Resistance (Ω)")
    expect(page.locator("#across .legendtext")).to_have_text(["<b>17 (1)", "No label (1)"])


def test_a_matrix_is_imported_with_its_conditions_and_a_label_is_picked(page, server, tmp_path):
    lines = [
        f"G{group}-{cell},G{group},{cycle},{value}"
        for group, life in enumerate((90, 50, 120, 70))
        for cell in range(3)
        for cycle, value in enumerate(fading(life + 3 * cell, life + 20), 1)
    ]
    (table := tmp_path / "matrix.csv").write_text("\n".join(["cell,group,cycle,capacity_ah", *lines]))
    (conditions := tmp_path / "conditions.csv").write_text(
        "Group;temperature_c;solvent\r\nG0;25,5;EC:DMC\r\nG1;45;EC:DMC\r\nG2;25,5;PC\r\nG3;45;PC\r\n"
    )
    page.goto("/")
    page.get_by_role("button", name="Import a study").click()
    form = page.locator("#import-study")
    form.locator("[name=file]").set_input_files(table)
    form.locator("[name=conditions]").set_input_files(conditions)
    form.get_by_label("The study is called").fill("m")
    form.get_by_role("button", name="Preview").click()
    expect(form.locator(".preview table").first).to_contain_text("temperature_c = 25.5; solvent = EC:DMC")
    assert server.client.get("/v1/campaigns").json()["items"] == []
    form.get_by_role("button", name="Import").click()
    expect(page.locator("#answer")).to_contain_text("different solvent are pooled")
    page.locator("[name='at.solvent']").first.select_option("EC:DMC")
    expect(page.locator("#answer")).not_to_contain_text("are pooled")


def test_a_signed_report_is_downloaded_and_the_manual_opens(page, server):
    Station(server.client).post(rows("A", fading(20, 35)))
    page.goto("/campaigns/lfp")
    page.get_by_role("button", name="Report").click()
    page.get_by_label("Approver").fill("<QA>")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download", exact=True).click()
    assert "Approver: <strong>&lt;QA&gt;</strong>" in download.value.path().read_text("utf-8")
    page.get_by_role("button", name="Close").click()
    page.get_by_role("link", name="Manual").click()
    expect(page.locator("h1")).to_have_text("Life figures and plans")


def test_a_storage_reports_answer_fits_on_its_first_printed_page(page, server):
    table = Path(__file__).parents[2] / "docs/simulated-storage.csv"
    server.client.post("/v1/studies/shelf/imports", content=table.read_bytes()).raise_for_status()
    report = server.client.get("/v1/studies/shelf/report?age=3650&author=Lab").raise_for_status()
    a4_within_margins_px = {"width": 688, "height": 1001}
    page.set_viewport_size(a4_within_margins_px)
    page.emulate_media(media="print")
    page.set_content(report.text)
    result = page.locator("section").first  # which a printer keeps in one piece
    expect(result).to_contain_text("a typical cell keeps")
    box = result.bounding_box()
    assert box["y"] + box["height"] < a4_within_margins_px["height"]
