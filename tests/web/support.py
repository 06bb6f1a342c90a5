"""What a manager does in a dialog."""

from playwright.sync_api import expect


def confirm(page, label, reason=None):
    dialog = _open(page, label)
    if reason:
        dialog.get_by_label("Reason").fill(reason)
    dialog.get_by_role("button", name=label).click()
    expect(dialog).to_be_hidden()


def correct(page, label, fields=None, within="main"):
    """Previews a correction and makes it. Gives the words of the preview."""
    dialog = _open(page, label, within)
    for name, value in {"Reason": "a slip", **(fields or {})}.items():
        field = dialog.get_by_label(name)
        field.select_option(value) if field.evaluate("e => e.tagName") == "SELECT" else field.fill(value)
    dialog.get_by_role("button", name="Preview").click()
    expect(dialog.locator("#confirm-effect")).to_be_visible()
    effect = dialog.locator("#confirm-effect").inner_text()
    dialog.get_by_role("button", name=label).click()
    expect(dialog).to_be_hidden()
    return effect


def _open(page, label, within="main"):
    page.wait_for_load_state()
    page.locator(within).get_by_role("button", name=label, exact=True).first.click()
    return page.locator("#confirm")
