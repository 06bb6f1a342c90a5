"""A file's columns beside its campaign: what was named before, and what the campaign needs of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from sqlalchemy import select

from cyclewise.cyclers.fields import SHARED_ROLES, Naming, how_to_name
from cyclewise.cyclers.found import CycleRow, FileColumn, Found, listed
from cyclewise.cyclers.options import Choice, ReadOptions, ResistanceKind
from cyclewise.cyclers.resistance import resistance_kind
from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.column_types import Json
from cyclewise.store.tables import CellRow, ColumnChoiceRow, SourceRow

MOST_CHOICES = 20  # that a campaign remembers
# By metric: its word, the roles under which readers list its column, and the fields that name it.
METRICS = {
    "capacity_ah": ("capacity", ("capacity",), ("capacity_ah", "capacity_mah")),
    "energy_wh": ("energy", ("energy",), ("energy_wh", "energy_mwh")),
    "resistance_ohm": ("resistance", ("resistance_ohm", "resistance"), ("resistance_ohm", "resistance_mohm")),
}


def for_campaign(options: ReadOptions, campaign: CampaignState) -> ReadOptions:
    """Adds what the campaign settles to a request's options."""
    return replace(
        options,
        age_unit=campaign.unit,
        metric=campaign.settings.metric,
        resistance_kind=_stored_resistance_kind(campaign),
        choices=tuple(_as_choice(row) for row in _choice_rows(campaign)),
    )


def remember_namings(campaign: CampaignState, headings: frozenset[str], namings: Sequence[Naming]) -> None:
    """Keeps them for the next file with these headings, with the earlier ones that they do not replace."""
    rows, kept = _choice_rows(campaign), list(namings)
    named_headings = {naming.heading for naming in namings}
    named_roles = {naming.role for naming in namings} - set(SHARED_ROLES)
    for at, row in enumerate(rows):
        earlier = _as_choice(row)
        if earlier.headings == headings:
            kept += [
                n for n in earlier.namings if n.heading not in named_headings and n.role not in named_roles
            ]
        if earlier.headings == headings or at >= MOST_CHOICES - 1:
            campaign.session.delete(row)
    choice = {"headings": sorted(headings), "namings": [list(naming) for naming in kept]}
    campaign.session.add(ColumnChoiceRow(campaign_id=campaign.row.id, choice=choice))


def about_columns(campaign: CampaignState, found: Found) -> Json:
    """What is to be kept of the file's columns, with each cell that it is a source of."""
    is_relative = any(
        column.read_as in ("capacity_percent", "capacity_relative") for column in found.file_columns
    )
    facts = {"resistance_kind": _checked_resistance_kind(campaign, found), "is_relative": is_relative}
    return {name: fact for name, fact in facts.items() if fact}


def _checked_resistance_kind(campaign: CampaignState, found: Found) -> ResistanceKind | None:
    """Whether the file's resistances are AC or DC. They are refused if the stored ones are the other."""
    heading = _heading_of(found, "resistance_ohm")
    if heading is None or heading in found.unread_headings or (kind := resistance_kind(heading)) is None:
        return None
    stored_kind = _stored_resistance_kind(campaign)
    if stored_kind not in (None, kind):
        raise ConflictError(
            f"{heading[:60]!r} is an {kind.upper()} resistance, but those stored are "
            f"{str(stored_kind).upper()}, and the two cannot be compared. Keep it apart with "
            f"{how_to_name('signal', heading[:200])}."
        )
    return kind


def what_is_missing(campaign: CampaignState, found: Found, cells: dict[str, list[CycleRow]]) -> list[str]:
    """A sentence for each limit that the file cannot serve. A file without the campaign's own is refused."""
    complete = {name: [row for row in rows if row.kind != "partial"] for name, rows in cells.items()}
    complete = {name: rows for name, rows in complete.items() if rows}
    if not complete:
        return []
    sentences = []
    for limit in campaign.settings.limits:
        metric, (word, roles, _) = limit.metric, METRICS[limit.metric]
        lacking = [
            name for name, rows in complete.items() if all(getattr(row, metric) is None for row in rows)
        ]
        unparsed = sum(found.unparsed[role] for role in roles)
        unchecked = f"The limit on {word} cannot be checked"
        if len(lacking) == len(complete) and metric == campaign.settings.metric:
            raise InvalidInputError(
                f"This campaign's metric is the {word}, but {_why_there_is_none(found, metric)}"
            )
        if len(lacking) == len(complete):
            sentences.append(f"{unchecked}: {_why_there_is_none(found, metric)}")
        elif lacking:
            sentences.append(f"{unchecked} for {named(lacking)}: the file gives none.")
        elif unparsed:
            sentences.append(
                f"{unchecked} throughout: {unparsed} of its values could not be read as numbers."
            )
    return sentences


def _why_there_is_none(found: Found, metric: str) -> str:
    word, _, (field, milli_field) = METRICS[metric]
    heading = _heading_of(found, metric)
    own = next((column for column in found.file_columns if column.heading == heading), None)
    if own is not None and own.first_values:
        values = listed([repr(text) for text in own.first_values])
        return f"the column {own.heading[:60]!r} has no {word} that can be read. It begins {values}."
    others = [repr(column.heading[:60]) for column in found.file_columns if _could_be_a_metric(column)]
    if not others:
        return f"the file gives no {word}."
    return (
        f"no column was read as the {word}. If one of {listed(others, 10)} holds it, name that with "
        f"{how_to_name(field)}, or write {milli_field} for thousandths."
    )


def _could_be_a_metric(column: FileColumn) -> bool:
    return column.read_as in (None, "signal", "label") and bool(column.first_values)


def _heading_of(found: Found, metric: str) -> str | None:
    return next((found.columns[role] for role in METRICS[metric][1] if role in found.columns), None)


def _stored_resistance_kind(campaign: CampaignState) -> ResistanceKind | None:
    query = select(SourceRow.resistance_kind).join(CellRow, CellRow.id == SourceRow.cell_id)
    query = query.where(CellRow.campaign_id == campaign.row.id, SourceRow.resistance_kind.is_not(None))
    return cast(ResistanceKind | None, campaign.session.scalar(query.limit(1)))


def _choice_rows(campaign: CampaignState) -> Sequence[ColumnChoiceRow]:
    """The latest first."""
    query = select(ColumnChoiceRow).filter_by(campaign_id=campaign.row.id).order_by(ColumnChoiceRow.id.desc())
    return campaign.session.scalars(query).all()


def _as_choice(row: ColumnChoiceRow) -> Choice:
    return Choice(frozenset(row.choice["headings"]), tuple(Naming(*pair) for pair in row.choice["namings"]))
