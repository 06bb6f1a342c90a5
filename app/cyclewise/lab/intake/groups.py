"""Imports a table of several groups as a campaign for each, gathered in a study."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import IO, TypeVar

from pydantic import BaseModel, ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.ages import AgeUnit
from cyclewise.cyclers.found import Found
from cyclewise.cyclers.headings import as_name
from cyclewise.cyclers.reading import read_file
from cyclewise.errors import ConflictError, InvalidInputError, NotFoundError
from cyclewise.lab.intake.conditions import SAME_TEMPERATURE_C, Grouping, group_cells
from cyclewise.lab.intake.contents import offering_columns, read_in_any_unit
from cyclewise.lab.intake.imports import Import
from cyclewise.lab.intake.reading_ahead import read_ahead
from cyclewise.lab.lab import Lab
from cyclewise.lab.records import campaigns, studies
from cyclewise.lab.schemas.campaigns import CampaignCreate
from cyclewise.lab.schemas.imports import ImportedColumn
from cyclewise.lab.schemas.messages import describe_errors
from cyclewise.lab.schemas.studies import (
    MAX_CAMPAIGNS,
    Conditions,
    ImportedGroup,
    StudyCreate,
    StudyImport,
    StudyImportRequest,
)
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.tables import CampaignRow, CellRow, MeasurementRow

NUMBER = r"(?:(?<![^\W_])-)?\d+(?:[.,]\d+)?"
TEMPERATURE = re.compile(rf"({NUMBER}) ?(?:deg ?C|°C|℃)", re.IGNORECASE)

Model = TypeVar("Model", bound=BaseModel)


def import_groups(lab: Lab, study: str, file: IO[bytes], request: StudyImportRequest) -> StudyImport:
    """It is stored whole or not at all. Sending the table again adds only what is new."""
    if request.cell is not None or request.channel is not None:
        raise InvalidInputError("cell, channel: a study's table names its own cells. Leave these out.")
    options = replace(request.read_options(lab.timezone), metric=request.metric or "capacity_ah")
    if request.age_unit is None:
        found, unit = read_in_any_unit(file, options)
    else:
        found, unit = read_file(file, replace(options, age_unit=request.age_unit)), request.age_unit
    with offering_columns(found):
        return _import(lab, study, found, group_cells(found, options.namings), unit, request)


def _import(
    lab: Lab, study: str, found: Found, grouping: Grouping, unit: AgeUnit, request: StudyImportRequest
) -> StudyImport:
    groups = _split(replace(found, groups=grouping.groups))
    with lab.database.reading() as session:
        wanted = _campaigns_for(session, study, groups, grouping, unit, request)
    jobs = {group: Import(of_group, request) for group, of_group in groups.items()}
    for group, job in jobs.items():
        job.assessments = read_ahead(lab, wanted[group].name, job.readings, wanted[group])

    def take_in(session: Session) -> list[ImportedGroup]:
        names = [*studies.member_names(session, study), *(each.name for each in wanted.values())]
        members = _checked(StudyCreate, name=study, campaigns=names)
        homes = {group: _campaign(session, wanted[group], request) for group in jobs}
        studies.set_members(session, members)
        return [_take_in(homes[group], group, job) for group, job in jobs.items()]

    imported = lab.writer.write(take_in, wait=request.wait and not request.dry_run, dry_run=request.dry_run)
    missing = [f"Group {group!r}: {text}" for group, job in jobs.items() for text in job.receipt.missing]
    notes = [
        text for job in jobs.values() for text in job.receipt.warnings if text not in job.receipt.missing
    ]
    notes += [text for each in imported for text in _unlike_conditions(each, wanted[each.group].conditions)]
    return StudyImport(
        study=study,
        dry_run=request.dry_run,
        groups=imported,
        unread_columns=found.unread_headings,
        file_columns=_with_roles(found, grouping),
        missing=missing,
        warnings=list(dict.fromkeys(missing + grouping.notes + notes)),
    )


def _with_roles(found: Found, grouping: Grouping) -> list[ImportedColumn]:
    columns = [ImportedColumn(**column._asdict()) for column in found.file_columns]
    for column in columns:
        if column.read_as in ("signal", "label") and as_name(column.heading) in grouping.condition_names:
            column.read_as = "condition"
    return columns


def _split(found: Found) -> dict[str, Found]:
    groups: dict[str, Found] = {}
    for name, group in found.groups.items():
        if group not in groups:
            groups[group] = replace(found, cells={})
        groups[group].cells[name] = found.cells[name]
    if len(groups) > MAX_CAMPAIGNS:
        raise InvalidInputError(f"The table has {len(groups)} groups, and a study takes {MAX_CAMPAIGNS}.")
    return groups


def _campaigns_for(
    session: Session,
    study: str,
    groups: dict[str, Found],
    grouping: Grouping,
    unit: AgeUnit,
    request: StudyImportRequest,
) -> dict[str, CampaignCreate]:
    """By group. Where the request gives no limit, a new campaign takes that of the study's others."""
    members = studies.member_names(session, study)
    settings: dict[str, object] = {
        "metric": request.metric or "capacity_ah",
        "failure": {"fraction": request.failure_fraction, "value": request.failure_value},
    }
    if members and not (request.metric or request.failure_fraction or request.failure_value):
        settings = CampaignState.named(session, members[0]).settings.model_dump(include={"metric", "failure"})
    homes, wanted = _present_homes(session, members, groups), {}
    for group in groups:
        conditions = grouping.conditions[group] | _in_name(group, request.stress)
        name = homes.get(group) or re.sub(r"[/\\]", "-", f"{study}-{group}")
        wanted[group] = _checked(CampaignCreate, name=name, conditions=conditions, age_unit=unit, **settings)
    if len({campaign.name for campaign in wanted.values()}) < len(wanted):
        raise InvalidInputError(
            "Two groups would be one campaign, as their names differ only in a slash, or their cells are "
            "stored together. Rename one, or import the table as a new study."
        )
    return wanted


def _present_homes(session: Session, members: list[str], groups: dict[str, Found]) -> dict[str, str]:
    """By group, the campaign that has its cells already. They are known by their name and first reading."""
    value = MeasurementRow.capacity_ah
    first = select(value).where(MeasurementRow.cell_id == CellRow.id, value > 0).order_by(MeasurementRow.age)
    query = select(CellRow.name, first.limit(1).scalar_subquery(), CampaignRow.name)
    query = query.join(CampaignRow, CampaignRow.id == CellRow.campaign_id).where(
        CampaignRow.name.in_(members)
    )
    holders: dict[tuple[str | None, float | None], set[str]] = defaultdict(set)
    for cell, capacity_ah, campaign in session.execute(query):
        holders[cell, capacity_ah].add(campaign)
    homes = {}
    for group, found in groups.items():
        starts = [
            (cell, next((r.capacity_ah for r in rows if r.capacity_ah), None))
            for cell, rows in found.cells.items()
        ]
        # A relative capacity starts at 1 in every cell, so it tells nothing.
        campaigns = {campaign for start in starts if start[1] not in (None, 1) for campaign in holders[start]}
        if len(campaigns) == 1:
            homes[group] = campaigns.pop()
    return homes


def _in_name(group: str, stress: str | None) -> Conditions:
    if stress is None:
        return (
            {"temperature_c": float(match[1].replace(",", "."))}
            if (match := TEMPERATURE.search(group))
            else {}
        )
    if len(numbers := re.findall(NUMBER, group)) != 1:
        raise InvalidInputError(
            f"stress: the group {group!r} holds {len(numbers)} numbers, and must hold one."
        )
    return {stress: float(numbers[0].replace(",", "."))}


def _campaign(session: Session, wanted: CampaignCreate, request: StudyImportRequest) -> CampaignState:
    """The one that exists, unless it contradicts the request; or else a new one."""
    try:
        campaign = CampaignState.locked(session, wanted.name)
    except NotFoundError:
        return campaigns.add_campaign(session, wanted)
    settings = campaign.settings
    given_and_stored = {
        "age_unit": (wanted.age_unit, settings.age_unit),
        "metric": (request.metric, settings.metric),
        "failure_fraction": (request.failure_fraction, settings.failure.fraction),
        "failure_value": (request.failure_value, settings.failure.value),
    }
    for name, (given, stored) in given_and_stored.items():
        if given is not None and given != stored:
            way_out = f"Set it to {stored}" if stored else "Leave it out"
            raise ConflictError(
                f"{name}: {given} does not fit the campaign {wanted.name!r}, which exists already. "
                f"{way_out}, edit the campaigns first, or import the table as a new study."
            )
    return campaign


def _unlike_conditions(imported: ImportedGroup, in_table: Conditions) -> list[str]:
    """Says where a campaign that existed keeps other conditions than the table gives."""

    def differ(name: str) -> bool:
        stored, given = imported.conditions.get(name), in_table[name]
        if name == "temperature_c" and isinstance(stored, float) and isinstance(given, float):
            return abs(stored - given) >= SAME_TEMPERATURE_C
        return stored != given

    return [
        f"The table gives {name} {in_table[name]} for {imported.campaign!r}, which keeps its own conditions. "
        "Edit them on its page."
        for name in filter(differ, in_table)
    ]


def _take_in(campaign: CampaignState, group: str, job: Import) -> ImportedGroup:
    try:
        job.take_in(campaign)
    except (InvalidInputError, ConflictError) as error:
        kind = ConflictError if isinstance(error, ConflictError) else InvalidInputError
        raise kind(f"Group {group!r}: {error}") from None
    return ImportedGroup(
        group=group,
        campaign=campaign.row.name,
        conditions=campaign.settings.conditions,
        cells=len(job.cells),
        stored=job.receipt.stored,
        duplicates=job.receipt.duplicates,
    )


def _checked(kind: type[Model], **fields: object) -> Model:
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        raise InvalidInputError(describe_errors(error.errors())) from None
