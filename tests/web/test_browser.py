import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

from cyclewise.cli.main import app
from tests.exports import arbin
from tests.support import Station, fading, rows, simulated
from tests.web.support import confirm, correct

MARKUP = """<img src=x onerror=alert(1)><b>%{x}&amp;"'?#"""


def with_failures(server, name="lfp"):
    station = Station(server.client, name)
    for test in simulated(6, eta=120):
        station.run(test)
    return station


def test_from_an_empty_lab_through_an_upload_to_a_confirmed_stop(page, server, tmp_path):
    (file := tmp_path / "A07.csv").write_text(arbin(fading(20, 35)))
    page.goto("/")
    expect(page.locator("pre")).to_contain_text(f"curl {server.url}/v1/campaigns/")
    page.get_by_role("button", name="New campaign").click()
    page.get_by_label("Name").fill("lfp 45 °C")
    page.get_by_role("button", name="Create").click()
    page.wait_for_url("**/campaigns/*")

    page.get_by_role("button", name="Upload exports").click()
    upload = page.locator("#upload")
    upload.locator("[name=file]").set_input_files(file)
    upload.get_by_label("Cell", exact=True).fill("A07")
    upload.get_by_label("Channel").fill("arbin-2:17")
    upload.get_by_role("button", name="Preview").click()
    expect(page.locator("#preview")).to_contain_text("Arbin: 35 new readings")
    assert server.client.get("/v1/decisions").json()["items"] == []
    upload.get_by_role("button", name="Import").click()
    expect(page.locator("#fade .xtitle")).to_have_text("Age (cycles)")

    page.get_by_role("link", name="Cyclewise").click()
    page.wait_for_url(f"{server.url}/")
    expect(page.locator("#channel-rows")).to_contain_text("The cell failed at cycle 20")
    confirm(page, "Confirm stop")
    expect(page.locator("#channel-rows")).to_have_text("No cell is on test.")
    assert server.client.get("/v1/campaigns/lfp 45 °C/cells/A07").json()["ended_reason"] == "stopped"


def test_a_refused_upload_says_why_and_a_changed_option_needs_a_new_preview(page, server, tmp_path):
    (file := tmp_path / "table.csv").write_text("cell,cycle,capacity\nA,1,1070\nA,2,1069\n")
    Station(server.client)
    page.goto("/campaigns/lfp")
    page.get_by_role("button", name="Upload exports").click()
    page.locator("[name=file]").set_input_files(file)
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#upload .error")).to_contain_text("unit")
    assert "422" in page.errors.pop()
    page.get_by_text("When the file leaves something open").click()
    page.locator("[name=unit]").select_option("mAh")
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#preview")).to_contain_text("1.07 Ah")
    page.locator("[name=unit]").select_option("uAh")
    expect(page.locator("#upload .primary")).to_have_text("Preview")


def test_the_lab_refreshes_itself_keeps_what_is_typed_and_says_when_it_cannot(page, server):
    station = Station(server.client)
    station.post([row for number in range(1000) for row in rows(f"c{number}", [1.0])])
    page.goto("/")
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#channel-rows tbody tr").first).to_contain_text("ch-c100")
    page.get_by_role("searchbox").fill("CH-C99")
    expect(page.locator("#channel-rows tbody tr")).to_have_count(11)
    station.override("c995", "stop")
    expect(page.locator("#channel-rows tbody tr").first).to_contain_text("ch-c995")
    expect(page.get_by_role("searchbox")).to_have_value("CH-C99")
    server.kill()
    expect(page.locator("#trouble")).to_contain_text("may be out of date")
    assert all("net::ERR_" in page.errors.pop() for _ in page.errors[:])


def test_a_cell_is_held_and_a_reading_excluded_and_names_stay_text(page, server):
    station, values = with_failures(server), fading(130, 60)
    values[40] = 0.5
    station.post(rows(MARKUP, values, channel=MARKUP))
    page.goto("/campaigns/lfp")
    expect(page.locator(".plot .ytitle")).to_have_count(4)
    page.evaluate(
        """() => {
            const plot = document.querySelector("#fade .plot");
            const curveNumber = plot.data.findIndex((trace) => trace.name.includes("img"));
            Plotly.Fx.hover(plot, [{ curveNumber, pointNumber: 5 }]);
        }"""
    )
    expect(page.locator("#fade .hovertext")).to_contain_text(MARKUP)
    page.get_by_label("Warranty (cycles)").fill("100")
    failed = station.get("/warranty", cycles=100)["fraction_failed"]["value"]
    expect(page.locator("#warranty")).to_contain_text(f"By cycle 100, {failed:.1%} of cells fail")

    page.get_by_role("link", name=MARKUP).click()
    page.wait_for_url("**/cells/*")
    expect(page.locator("h1")).to_have_text(f"{MARKUP} on channel {MARKUP}")
    page.get_by_text("How the stopping rule sees").click()
    expect(page.locator("#kl .legend")).to_contain_text("Threshold")
    confirm(page, "Hold", "for the teardown")
    expect(page.locator("#log")).to_contain_text("Hold: for the teardown")
    confirm(page, "Exclude", MARKUP)
    expect(page.locator("#flagged tbody tr")).to_contain_text(["41"])
    expect(page.locator("#flagged")).to_contain_text(f"Excluded: {MARKUP}")
    assert page.locator("img, main b").count() == 0


@pytest.mark.parametrize(("role", "buttons"), [("manager", 1), ("viewer", 0)])
def test_with_keys_one_signs_in_and_roles_apply(page, server, tmp_path, role, buttons):
    Station(server.client).post(rows("A", fading(20, 35)))
    environment = {"CYCLEWISE_DATABASE_URL": f"sqlite:///{tmp_path}/cyclewise.db"}
    key = CliRunner().invoke(app, ["keys", "create", "desk", "--role", role], env=environment).stdout
    page.goto("/campaigns/lfp/cells/A")
    page.get_by_label("API key").fill(key.strip())
    page.get_by_role("button", name="Sign in").click()
    page.wait_for_url(f"{server.url}/campaigns/lfp/cells/A")
    expect(page.locator("h1")).to_contain_text("on channel ch-A")
    expect(page.get_by_role("button", name="Confirm stop")).to_have_count(buttons)
    if buttons:
        confirm(page, "Confirm stop")
        expect(page.locator("#log")).to_contain_text("Ended by desk")
    page.get_by_role("button", name="Sign out").click()
    page.wait_for_url("**/sign-in")
    page.goto("/")
    expect(page.locator("h1")).to_have_text("Sign in")


def test_the_report_opens_without_the_service(page, server, tmp_path):
    station, file = with_failures(server), tmp_path / "report.html"
    station.send("PUT", "/cells/sim-01/measurements/7/exclusion", {"reason": f"</script>{MARKUP}"})
    assert CliRunner().invoke(app, ["report", "lfp", "-o", str(file), "--url", server.url]).exit_code == 0
    [b10] = station.get("/life", b=10)["b_lives"]
    [weibull_b10] = station.get("/weibull", b=10)["b_lives"]
    server.kill()
    page.goto(file.as_uri())
    expect(page.locator(".drawn > svg")).to_have_count(4)
    expect(page.locator("#weibull-b-lives")).to_contain_text(f"{weibull_b10['cycles']:.0f}")
    assert (page.locator("script").count(), file.stat().st_size < 10**6) == (0, True)
    expect(page.locator("tr.target")).to_contain_text(f"{b10['lower']:.0f} to {b10['upper']:.0f}")
    expect(page.get_by_role("row", name="Cycle 7 excluded")).to_contain_text(f"</script>{MARKUP}")


def test_the_api_reference_needs_no_internet(page):
    page.goto("/docs")
    expect(page.get_by_text("/v1/decisions/changes").first).to_be_visible()


def test_an_alert_leads_the_lab_and_is_settled_and_an_initial_value_is_stated(page, server):
    station = Station(server.client)
    station.post(rows(MARKUP.replace("/", ""), [1.0] * 40 + [0.0] * 5) + rows("B", [1.0] * 9))
    page.goto("/")
    expect(page.locator("#needs-a-look")).to_contain_text("<img src=x")
    confirm(page, "These were real failures", "it vented")
    expect(page.locator("#needs-a-look")).to_be_empty()
    expect(page.locator("#stops")).to_contain_text("The cell failed")
    assert station.get("/life")["cells"]["failed"] == 1

    page.goto("/campaigns/lfp/cells/B")
    correct(page, "Initial value", {"Initial capacity": "1.05"})
    expect(page.locator("#summary")).to_contain_text("of its initial 1.05 Ah")


def test_many_files_are_uploaded_at_once_and_a_refused_one_holds_up_none(page, server, tmp_path):
    files = {"A07.csv": arbin([1.0, 0.99]), "B.2.csv": arbin([1.1, 1.09]), "notes.txt": "hello"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    station = Station(server.client)
    page.goto("/campaigns/lfp")
    page.get_by_role("button", name="Upload exports").click()
    upload = page.locator("#upload")
    upload.locator("[name=file]").set_input_files([tmp_path / name for name in files])
    upload.get_by_role("button", name="Preview").click()
    expect(upload.get_by_role("alert")).to_contain_text("notes.txt: The file holds no table")
    upload.get_by_role("button", name="Import").click()
    expect(upload).to_be_hidden()
    assert sorted(cell["name"] for cell in station.get("/cells")["items"]) == ["A07", "B.2"]
    assert "422" in page.errors.pop()


@pytest.mark.parametrize("server", [{"path_prefix": "/lab"}], indirect=True)
def test_under_a_path_prefix_no_request_leaves_it(page, server):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto("/lab/")
    page.get_by_role("button", name="New campaign").click()
    page.get_by_label("Name").fill("lfp")
    page.get_by_role("button", name="Create").click()
    page.wait_for_url("**/lab/campaigns/lfp")
    server.client.post("/v1/campaigns/lfp/measurements", json={"measurements": rows("A", fading(20, 35))})
    page.reload()
    expect(page.locator("#fade .xtitle")).to_have_text("Age (cycles)")
    page.get_by_role("link", name="Cyclewise").click()
    page.wait_for_url("**/lab/")
    confirm(page, "Confirm stop")
    assert [url for url in asked if not url.startswith((f"{server.url}/lab/", "blob:", "data:"))] == []
