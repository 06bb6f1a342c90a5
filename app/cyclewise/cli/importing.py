"""`cyclewise import`."""

from contextlib import closing
from glob import glob
from pathlib import Path
from typing import Annotated, Any

import typer

from cyclewise.ages import OTHER_AGES, AgeUnit
from cyclewise.cli import options
from cyclewise.cli.failures import plain_errors
from cyclewise.cli.terminal import console, figure, table
from cyclewise.client.names import NamePattern
from cyclewise.client.printing import printable
from cyclewise.client.service import RefusedError, Service, campaign_path
from cyclewise.client.studies import (
    Conditions,
    read_conditions,
    state_conditions,
    study_path,
    unmatched_groups,
)
from cyclewise.client.uploads import upload
from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.plurals import counted

CELLS_SHOWN = 3


def _expanded(given: list[Path]) -> list[Path]:
    """Windows leaves `*.csv` to the program."""
    files = []
    for path in given:
        if not (
            found := [path] if path.is_file() else sorted(filter(Path.is_file, map(Path, glob(str(path)))))
        ):
            raise typer.BadParameter(printable(f"File '{path}' does not exist."))
        files += found
    return files


def _for_a_study(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="A table of several groups", show_default=False)


def import_files(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(callback=_expanded, help="Exports or tables.")],
    campaign: options.OptionalCampaign = None,
    cell: Annotated[str | None, typer.Option(help="Unless the file or --pattern names it.")] = None,
    channel: Annotated[str | None, typer.Option(help="Puts the cell on this channel.")] = None,
    pattern: Annotated[str, typer.Option(help="Of file names, such as '{cell}_ch{channel}.csv'.")] = "*",
    channel_prefix: options.ChannelPrefix = "",
    label: options.Labels = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what is understood. Without --campaign, needs no service.")
    ] = False,
    finished: Annotated[bool, typer.Option("--finished", help="These tests are over.")] = False,
    study: Annotated[
        str | None, _for_a_study("Makes a campaign of each group, gathered in this study.")
    ] = None,
    stress: Annotated[
        str | None, _for_a_study("The condition that the number in each group's name gives.")
    ] = None,
    conditions: Annotated[Path | None, _for_a_study("A CSV with a row of conditions for each group.")] = None,
    failure_fraction: Annotated[
        float | None, _for_a_study("Of the initial value, for new campaigns.")
    ] = None,
    failure_value: Annotated[float | None, _for_a_study("Or an absolute limit, in Ah.")] = None,
    age_unit: Annotated[
        AgeUnit | None, _for_a_study("By default cycles, or days for a table without.")
    ] = None,
    url: options.Url = None,
    key: options.Key = None,
    append: options.Append = False,
    count_cycles: options.CountCycles = False,
    kind: options.CycleKind = None,
    column: options.Columns = None,
    date_order: options.Dates = None,
    cell_column: options.Column = None,
    cycle_column: options.Column = None,
    capacity_column: options.Column = None,
    energy_column: options.Column = None,
    wide: options.Wide = False,
    unit: options.CapacityUnit = None,
    mass_g: options.Mass = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.SheetName = None,
    group: options.Group = None,
    timezone: options.Zone = None,
) -> None:
    """Import cyclers' exports or tables of cycles. A file that is sent again adds only what is new."""
    given = options.read_options(context, "cell", "channel", "kind", "finished", "dry_run", "timezone") | {
        "wait": True,
        "label": label or [],
    }
    refused = False
    with plain_errors(), closing(Service(url, key)) as service:
        if study is not None:
            given |= {"stress": stress, "failure_fraction": failure_fraction, "failure_value": failure_value}
            given["age_unit"] = age_unit
            return _import_study(
                service, study, files, given, read_conditions(conditions) if conditions else {}
            )
        if any(
            option is not None for option in (stress, conditions, failure_fraction, failure_value, age_unit)
        ):
            raise InvalidInputError(
                "--stress, --conditions, --age-unit and the failure level go with --study."
            )
        if campaign is None and not dry_run:
            raise InvalidInputError("Name the campaign with --campaign, or look at the file with --dry-run.")
        name_pattern = NamePattern(pattern, channel_prefix)
        for path in files:
            try:
                if (names := name_pattern.names_in(path.name)) is None:
                    raise InvalidInputError(f"Its name does not fit the pattern {pattern!r}.")
                request = given | names
                answer = (
                    upload(service, campaign_path(campaign), path, request)
                    if campaign
                    else _read_here(path, request)
                )
            except (RefusedError, InvalidInputError, ConflictError) as error:
                typer.echo(printable(f"Error: {path.name}: {error}"), err=True)
                refused = True
            else:
                _show(path, answer, against_service=campaign is not None)
    raise typer.Exit(int(refused))


def _import_study(
    service: Service, study: str, files: list[Path], given: dict[str, Any], conditions: dict[str, Conditions]
) -> None:
    if conditions:
        previews = [upload(service, study_path(study), path, given | {"dry_run": True}) for path in files]
        groups = [group["group"] for answer in previews for group in answer["groups"]]
        if unused := unmatched_groups(conditions, groups):
            typer.echo(printable(f"Note: these groups have conditions, but no cells: {', '.join(unused)}."))
    for path in files:
        answer = upload(service, study_path(study), path, given)
        state_conditions(service, answer, conditions)
        shown = table(
            "Campaign",
            "Conditions",
            "Cells",
            "Would store" if answer["dry_run"] else "Stored",
            text_columns=2,
        )
        for group in answer["groups"]:
            stated = ", ".join(
                f"{name}={value}".removesuffix(".0") for name, value in group["conditions"].items()
            )
            shown.add_row(
                printable(group["campaign"]), printable(stated), str(group["cells"]), f"{group['stored']:,}"
            )
        console().print(shown)
        bare = sum(not group["conditions"] for group in answer["groups"])
        lines = _about_columns(answer)
        if bare:
            lines.append(
                f"  Note: {counted(bare, 'group has', 'groups have')} no conditions: give --stress or "
                "--conditions."
            )
        typer.echo("\n".join(map(printable, lines)), nl=bool(lines))


def _about_columns(answer: dict[str, Any]) -> list[str]:
    """What is missing first; then the columns, and the other notes. An earlier service says less."""
    missing = answer.get("missing", [])
    lines = [f"  Missing: {sentence}" for sentence in missing]
    for column in answer.get("file_columns", []) if answer["dry_run"] else []:
        if column["is_stored"]:
            lines.append(f"  {column['read_as']}: {column['heading']}")
    if unread := answer.get("unread_columns"):
        lines.append(f"  Not read: {', '.join(unread)}. --column FIELD:HEADING says what one holds.")
    return lines + [f"  Note: {warning}" for warning in answer["warnings"] if warning not in missing]


def _read_here(path: Path, given: dict[str, Any]) -> dict[str, Any]:
    from cyclewise.lab.intake.contents import preview
    from cyclewise.lab.schemas.imports import ImportRequest

    with path.open("rb") as file:
        return preview(file, ImportRequest(**given, filename=path.name)).model_dump()


def _show(path: Path, answer: dict[str, Any], *, against_service: bool) -> None:
    cells = answer["cells"]
    cycles = sum(cell["cycles"] for cell in cells)
    counts = counted(answer["rows"], "row"), counted(len(cells), "cell"), counted(cycles, "cycle")
    lines = [f"{path.name}: {answer['format']}, {', '.join(counts)}."]
    lines += _about_columns(answer)
    lines += [f"  Appended with {c['cycle_offset']} added to each cycle." for c in cells if c["cycle_offset"]]
    if against_service:
        verb = "Would store" if answer["dry_run"] else "Stored"
        lines.append(f"  {verb} {answer['stored']:,}; {answer['duplicates']:,} were there already.")
    if answer.get("id") and answer["stored"]:
        lines.append(f"  This is import {answer['id']}, for `cyclewise undo`.")
    stops = [d for d in answer["decisions"] if d["action"] == "stop" and d["channel"]]
    lines += [f"  {d['channel']}, cell {d['cell']}. {d['message']}" for d in stops]
    typer.echo("\n".join(map(printable, lines)))
    if answer["dry_run"]:
        shown = table("Cell", "Kind", "Cycle", "Ah", "Wh", text_columns=2)
        for cell in cells[:CELLS_SHOWN]:
            for row in cell["preview"]:
                amounts = (figure(row[name], ".6g") for name in ("capacity_ah", "energy_wh"))
                shown.add_row(
                    printable(cell["name"]),
                    row["kind"],
                    str(next(row[n] for n in ("cycle", *OTHER_AGES, "measured_at") if row[n] is not None)),
                    *amounts,
                )
        console().print(shown)
