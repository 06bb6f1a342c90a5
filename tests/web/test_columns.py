"""Naming a file's columns in the upload's preview."""

from playwright.sync_api import expect

MENUS = {"Muestra": "cell", "Sem.": "weeks", "C20": "capacity_mah"}


def spanish_table(path, cells):
    lines = [
        f"{c};{4 * n};{2400 - 9 * n - at},5;{20 + at + n},1" for at, c in enumerate(cells) for n in range(8)
    ]
    path.write_text("\n".join(["Ensayo de almacenamiento;;;", "Muestra;Sem.;C20;Rint 10", *lines]), "cp1252")
    return path


def test_a_table_in_another_language_gets_into_a_campaign_in_days_with_a_limit_on_resistance(
    page, server, tmp_path
):
    page.goto("/")
    page.get_by_role("button", name="New campaign").first.click()
    page.get_by_label("Name", exact=True).fill("shelf")
    page.locator("#new-campaign").get_by_label("Age is counted in").select_option("days")
    page.get_by_label("Or when its resistance").fill("30")
    page.get_by_role("button", name="Create").click()

    upload = page.locator("#upload")
    page.get_by_role("button", name="Upload exports").click()
    upload.locator("[name=file]").set_input_files(spanish_table(tmp_path / "lote.csv", "AB"))
    upload.get_by_role("button", name="Preview").click()
    expect(upload.get_by_role("alert")).to_contain_text("No column holds the")
    for heading, field in MENUS.items():
        with page.expect_response(lambda response: "/imports" in response.url):
            upload.get_by_label(f"Read {heading} as").select_option(field)
    expect(upload.locator(".missing")).to_contain_text("limit on resistance cannot be checked")
    expect(upload.get_by_label("Read Rint 10 as")).to_have_value("signal")
    upload.get_by_label("Read Rint 10 as").select_option("resistance_mohm")
    expect(upload.locator(".preview")).to_contain_text("day 196: 2.3375 Ah, 0.0271 Ω")
    expect(upload.locator(".missing")).to_be_hidden()
    upload.get_by_role("button", name="Import").click()
    expect(upload).to_be_hidden()

    page.get_by_role("button", name="Upload exports").click()
    upload.locator("[name=file]").set_input_files(spanish_table(tmp_path / "otro.csv", "CDE"))
    upload.get_by_role("button", name="Preview").click()
    expect(upload.get_by_label("Read Rint 10 as")).to_have_value("resistance_mohm")
    assert all("422" in error for error in page.errors)
    page.errors.clear()
