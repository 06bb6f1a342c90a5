"""The `cyclewise` command. Commands import the numerical stack only when they run."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from cyclewise import __version__
from cyclewise.cli import (
    backups,
    campaigns,
    cells,
    corrections,
    cycles,
    demo,
    editing,
    importing,
    keys,
    notices,
    replay,
    serve,
    status,
    watch,
)
from cyclewise.client.printing import escape_what_cannot_be_encoded


class _Commands(TyperGroup):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        """On Windows, Typer would expand every `*` into file names, even that of a quoted --pattern."""
        escape_what_cannot_be_encoded()
        kwargs["windows_expand_args"] = False
        return super().main(*args, **kwargs)


app = typer.Typer(cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(serve.serve)
app.command()(campaigns.create)
app.command("import")(importing.import_files)
app.command(context_settings=watch.PASS_ON)(watch.watch)
app.command()(status.status)
app.command()(campaigns.export)
app.command()(campaigns.report)
app.add_typer(cells.app, name="cell")
app.add_typer(cycles.app, name="cycles")
app.command()(editing.edit)
app.command()(editing.end)
app.command()(corrections.corrections)
app.command()(corrections.undo)
app.command()(notices.test_notice)
app.command()(replay.replay)
app.command()(demo.demo)
app.command()(serve.worker)
app.command()(backups.backup)
app.command()(backups.restore)
app.add_typer(keys.app, name="keys")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"cyclewise {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show it.")] = False,
) -> None:
    """Stop decisions, B-lives and failure pdfs for battery test labs."""
