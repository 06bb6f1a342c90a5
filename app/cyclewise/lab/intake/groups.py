"""Imports a table of several groups as a campaign for each, gathered in a study."""

import re
from dataclasses import replace
from statistics import median
from typing import IO, TypeVar

from pydantic import BaseModel, ValidationError
from sqlalchemy.orm import Session

from cyclewise.ages import AgeUnit
from cyclewise.cyclers.found import CycleRow, Found
from cyclewise.cyclers.reading import read_file
from cyclewise.cyclers.sheet import NoCyclesError
from cyclewise.errors import ConflictError, InvalidInputError, NotFoundError
from cyclewise.lab.intake.imports import Import
from cyclewise.lab.intake.reading_ahead import read_ahead
from cyclewise.lab.lab import Lab
from cyclewise.lab.records import campaigns, studies
from cyclewise.lab.schemas.campaigns import CampaignCreate
from cyclewise.lab.schemas.messages import describe_errors, named
from cyclewise.lab.schemas.studies import (
    MAX_CAMPAIGNS,
    Conditions,
    ImportedGroup,
    StudyCreate,
    StudyImport,
    StudyImportRequest,
)
from cyclewise.lab.state.campaign import CampaignState

NUMBER = r"(?:(?<![^\W_])-)?\d+(?:[.,]\d+)?"
TEMPERATURE = re.compile(rf"({NUMBER}) ?(?:deg ?C|°C|℃)", re.IGNORECASE)

Model = TypeVar("Model", bound=BaseModel)


def import_groups(lab: Lab, study: str, file: IO[bytes], request: StudyImportRequest) -> StudyImport:
    """It is stored whole or not at all. Sending the table again adds only what is new."""
    if request.cell is not None or request.channel is not None:
        raise InvalidInputError("cell, channel: a study's table names its own cells. Leave these out.")
    found, request = _read(lab, file, request)
    groups = _split(found if found.groups else _grouped_by_conditions(found))
    wanted = _campaigns_for(study, groups, request)
    jobs = {group: Import(of_group, request) for group, of_group in groups.items()}
    for group, job in jobs.items():
        job.assessments = read_ahead(lab, wanted[group].name, job.readings, wanted[group])

    def take_in(session: Session) -> list[ImportedGroup]:
        names = [*studies.member_names(session, study), *(each.name for each in wanted.values())]
        members = _checked(StudyCreate, name=study, campaigns=names)
        homes = {group: _campaign(session, wanted[group]) for group in jobs}
        studies.set_members(session, members)
        return [_take_in(homes[group], group, job) for group, job in jobs.items()]

    imported = lab.writer.write(take_in, wait=request.wait and not request.dry_run, dry_run=request.dry_run)
    return StudyImport(
        study=study, dry_run=request.dry_run, groups=imported, warnings=found.notes.sentences()
    )


def _read(lab: Lab, file: IO[bytes], request: StudyImportRequest) -> tuple[Found, StudyImportRequest]:
    """The request comes back with its `age_unit` filled in."""
    unit = request.age_unit or AgeUnit.CYCLES
    options = replace(request.read_options, timezone=request.timezone or lab.timezone, age_unit=unit)
    try:
        return read_file(file, options), request.model_copy(update={"age_unit": unit})
    except NoCyclesError:
        if request.age_unit is not None:
            raise
        file.seek(0)
        return _read(lab, file, request.model_copy(update={"age_unit": AgeUnit.DAYS}))


def _grouped_by_conditions(found: Found) -> Found:
    """Without a column of groups, cells that share their conditions form one, such as `25degC-soc0.5`."""
    stated = {name: _constant_columns(rows) for name, rows in found.cells.items() if name is not None}
    shared = [
        n
        for n in sorted(next(iter(stated.values()), {}), reverse=True)
        if all(n in s for s in stated.values())
    ]
    groups = {
        cell: "-".join(f"{own[n]:g}degC" if n == "temperature_c" else f"{n}{own[n]:g}" for n in shared)
        for cell, own in stated.items()
    }
    return replace(found, groups=groups) if len(set(groups.values())) > 1 else found


def _split(found: Found) -> dict[str, Found]:
    if loose := [name or "?" for name in found.cells if name not in found.groups]:
        raise InvalidInputError(
            "A study's table needs the columns 'cell' and 'group', or conditions that differ. These have no "
            f"group: {named(loose)}."
        )
    groups: dict[str, Found] = {}
    for name, group in found.groups.items():
        if group not in groups:
            groups[group] = replace(found, cells={})
        groups[group].cells[name] = found.cells[name]
    if len(groups) > MAX_CAMPAIGNS:
        raise InvalidInputError(f"The table has {len(groups)} groups, and a study takes {MAX_CAMPAIGNS}.")
    return groups


def _campaigns_for(
    study: str, groups: dict[str, Found], request: StudyImportRequest
) -> dict[str, CampaignCreate]:
    settings = {
        "age_unit": request.age_unit,
        "metric": request.metric,
        "failure": {"fraction": request.failure_fraction, "value": request.failure_value},
    }
    columns = {
        group: _constant_columns([row for rows in found.cells.values() for row in rows])
        for group, found in groups.items()
    }
    everywhere = set.intersection(*map(set, columns.values()))
    wanted = {}
    for group in groups:
        conditions = {name: value for name, value in columns[group].items() if name in everywhere} | _in_name(
            group, request.stress
        )
        name = re.sub(r"[/\\]", "-", f"{study}-{group}")
        wanted[group] = _checked(CampaignCreate, name=name, conditions=conditions, **settings)
    if len({campaign.name for campaign in wanted.values()}) < len(wanted):
        raise InvalidInputError(
            "Two groups differ only in a slash, which no campaign's name can hold. Rename one."
        )
    return wanted


def _constant_columns(rows: list[CycleRow]) -> Conditions:
    """A column with one value throughout a group states a condition, and so does a temperature."""
    first = rows[0].signals or {}
    found: Conditions = {
        name: v for name, v in first.items() if all((row.signals or {}).get(name) == v for row in rows)
    }
    if degrees := [row.temperature_c for row in rows if row.temperature_c is not None]:
        found["temperature_c"] = degrees[0] if len(set(degrees)) == 1 else float(round(median(degrees)))
    return found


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


def _campaign(session: Session, wanted: CampaignCreate) -> CampaignState:
    """The one that exists, or else a new one."""
    try:
        return CampaignState.locked(session, wanted.name)
    except NotFoundError:
        return campaigns.add_campaign(session, wanted)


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
