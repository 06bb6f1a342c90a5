"""`cyclewise test-notice`."""

import typer

from cyclewise.cli.failures import plain_errors
from cyclewise.errors import InvalidInputError
from cyclewise.lab.notices.addresses import addresses_of
from cyclewise.settings import Settings


def test_notice() -> None:
    """Send a trial notice to each address in CYCLEWISE_NOTIFY_URLS."""
    with plain_errors():
        if not (addresses := addresses_of(Settings().notify_urls)):
            raise InvalidInputError("Set CYCLEWISE_NOTIFY_URLS to Apprise URLs, with commas between them.")
    failed = False
    for address in addresses:
        if address.send("Cyclewise: a trial notice", "New stops and alerts will arrive here."):
            typer.echo(f"Sent to {address.name}.")
        else:
            typer.echo(f"Error: {address.name} cannot be reached, or has refused the notice.", err=True)
            failed = True
    raise typer.Exit(int(failed))
