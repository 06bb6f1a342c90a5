"""Options that several commands take."""

from typing import Annotated, Any

import typer

from cyclewise.ages import AgeUnit
from cyclewise.client.studies import number_or_text
from cyclewise.cyclers.options import DateOrder, DecimalMark, Kind, Unit

READING = "When a file leaves something open"
READ_OPTIONS = (
    *("column", "date_order", "cell_column", "cycle_column", "capacity_column", "energy_column", "wide"),
    *("unit", "mass_g", "decimal", "encoding", "sheet", "group", "append", "count_cycles"),
)


def _reading(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=READING, show_default=False)


Url = Annotated[str | None, typer.Option(envvar="CYCLEWISE_URL", show_default="http://127.0.0.1:8000")]
Key = Annotated[str | None, typer.Option(envvar="CYCLEWISE_API_KEY", help="If the service has keys.")]
_CAMPAIGN = typer.Option("--campaign", "-c", envvar="CYCLEWISE_CAMPAIGN")
Campaign = Annotated[str, _CAMPAIGN]
OptionalCampaign = Annotated[str | None, _CAMPAIGN]
ChannelPrefix = Annotated[str, typer.Option(help="Put before each {channel}, such as 'arbin-2:'.")]
FailureFraction = Annotated[float | None, typer.Option(help="Of the initial value.", show_default="0.8")]
FailureValue = Annotated[float | None, typer.Option(help="An absolute limit, in Ah or Wh.")]
Horizon = Annotated[int | None, typer.Option(help="The planned end of a cell's test.")]
HorizonAge = Annotated[float | None, typer.Option(help="The same, where age is not in cycles.")]
Ages = Annotated[AgeUnit, typer.Option(help="The unit in which a cell's age is counted.")]
Also = Annotated[
    list[str] | None,
    typer.Option(help="A further limit, as a fraction: resistance_ohm=1.3 is +30%. Repeatable."),
]
LearnFrom = Annotated[
    list[str] | None, typer.Option(help="An earlier campaign of a similar cell. Repeatable.")
]
Conditions = Annotated[
    list[str] | None, typer.Option("--condition", help="As in temperature_c=45. Repeatable.")
]
Labels = Annotated[list[str] | None, typer.Option(help="As in lot:17. Repeatable.")]
StopBy = Annotated[
    str | None, typer.Option(help="A label whose groups the rule keeps apart: lots, or a screen's designs.")
]
PlannedCells = Annotated[int | None, typer.Option(help="How many cells to test in all; the rest wait.")]
Channels = Annotated[
    list[str] | None, typer.Option(help="Where waiting cells can run, as in 'arbin-2:*'. Repeatable.")
]
Priority = Annotated[int | None, typer.Option(help="A higher one gets a free channel first.")]
Why = Annotated[str | None, typer.Option("--reason", help="For the log.")]
NeededWhy = Annotated[str, typer.Option("--reason", help="For the log.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]

Columns = Annotated[
    list[str] | None,
    _reading("FIELD:HEADING says what a column holds, as in weeks:Woche or resistance_mohm:Ri. Repeatable."),
]
Column = Annotated[str | None, _reading("Its heading.")]
Dates = Annotated[DateOrder | None, _reading("For dates such as 03/04/2026.")]
Wide = Annotated[bool, _reading("Each column beside the cycle is a cell.", "--wide")]
CapacityUnit = Annotated[Unit | None, _reading("Of the capacity.")]
Mass = Annotated[float | None, _reading("The active mass, for a column in mAh/g.")]
Decimal = Annotated[DecimalMark | None, _reading("The decimal mark.")]
Encoding = Annotated[str | None, _reading("A code page such as cp1251 or gbk.")]
SheetName = Annotated[str | None, _reading("A workbook's sheet.")]
Group = Annotated[str | None, _reading("Only rows whose `group` column starts with this.")]
Zone = Annotated[str | None, _reading("Of the file's times, such as Europe/Berlin.")]
Append = Annotated[bool, _reading("For a resumed test whose cycle numbers start again.", "--append")]
CountCycles = Annotated[bool, _reading("Number the cycles by their discharges.", "--count-cycles")]
CycleKind = Annotated[Kind | None, _reading("Of every complete cycle, in place of the file's labels.")]


def read_options(context: typer.Context, *more: str) -> dict[str, Any]:
    """The values that a command was given for the options above."""
    given = {name: context.params[name] for name in (*READ_OPTIONS, *more)}
    return given | {"column": list(given["column"] or ())}


def conditions_in(given: list[str] | None) -> dict[str, float | str]:
    return dict(map(_condition, given or []))


def limits_in(given: list[str] | None) -> list[dict[str, object]]:
    return [
        {"metric": metric, "fraction": share} for metric, share in map(_condition, filter(None, given or []))
    ]


def _condition(given: str) -> tuple[str, float | str]:
    name, equals, value = (part.strip() for part in given.partition("="))
    if not equals:
        raise typer.BadParameter("give a name and a value, as in temperature_c=45")
    return name, number_or_text(value)
