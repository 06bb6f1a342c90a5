"""Groups of cells, the longest-lived first."""

import math
from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import select

from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import FEW_FAILURES
from cyclewise.lab.fits.weibull_input import CellLife
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.campaigns import DESIGN_LABEL
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.ranking import RankedGroup, Ranking
from cyclewise.lab.state.paging import Window
from cyclewise.stats.ranking import CellLives, GroupLives, group_lives
from cyclewise.store.tables import CellRow

DECIDING_CHANCE = 0.75  # that the first group is within the margin of the best
TOLD_APART_CHANCE = 0.05  # of outlasting the first; a group with less is told apart from it


def ranking(
    lab: Lab,
    name: str,
    *,
    by: str | None = None,
    margin: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    wait: bool = False,
) -> Ranking:
    """`by` and `margin` default to those of the campaign's rule."""
    with lab.viewing_fit(name, wait=wait) as campaign:
        fitted, stopping = lab.fits.campaign_fit(campaign), campaign.settings.stopping
        stale, by = campaign.row.fit_version < campaign.row.data_version, by or stopping.by or DESIGN_LABEL
        query = select(CellRow.name, CellRow.labels).filter_by(campaign_id=campaign.row.id)
        texts = {cell: (labels or {}).get(by) for cell, labels in campaign.session.execute(query)}
    groups = [texts.get(cell) for cell in fitted.names]
    found = rank(fitted, groups, by, stopping.margin if margin is None else margin, confidence)
    if unlabelled := [cell for cell, group in zip(fitted.names, groups, strict=True) if group is None]:
        found.warnings.insert(0, f"These cells have no label {by}, and are not ranked: {named(unlabelled)}.")
    found.stale = stale
    return found


def rank(
    fitted: CampaignFit, groups: Sequence[str | None], by: str, margin: float, confidence: float
) -> Ranking:
    """`groups` names that of each of the fit's cells."""
    members = defaultdict(list)
    for group, cell in zip(groups, fitted.cells, strict=True):
        if group is not None:
            members[group].append(cell)
    lives = group_lives(groups, CellLives.of(fitted.cells, fitted.prediction)) if members else None
    if lives is None:
        items, chance = [_item(group, members[group]) for group in sorted(members)], None
    else:
        items, chance = (
            _ranked_items(lives, members, fitted, confidence),
            lives.chance_within(lives.order[0], margin),
        )
    ranked = [item for item in items if item.life.value is not None]
    unsettled = _unsettled(fitted, groups, ranked)
    is_decided = 1 < len(ranked) == len(items) and (chance or 0) >= DECIDING_CHANCE and not unsettled
    found = Ranking(
        unit=fitted.unit,
        status="decided" if is_decided else "open",
        message="",
        by=by,
        margin=margin,
        confidence=confidence,
        probability_within_margin=chance,
        items=items,
        stale=False,
        warnings=_warnings(fitted, items),
    )
    found.message = _in_words(found, ranked, unsettled)
    return found


def part_of(whole: Ranking, window: Window) -> Ranking:
    start = int(window.cursor or 0)
    end = start + window.limit
    return whole.model_copy(
        update={"items": whole.items[start:end], "next": str(end) if end < len(whole.items) else None}
    )


def _item(group: str, cells: Sequence[CellLife]) -> RankedGroup:
    """As it is while it has no life."""
    failed = sum(cell.failed for cell in cells)
    return RankedGroup(
        group=group,
        cells=len(cells),
        failed=failed,
        running=sum(cell.running and not cell.failed for cell in cells),
        life=Bounded(value=None, lower=None, upper=None),
        is_predicted=failed < len(cells),
        probability_best=None,
        could_be_first=True,
    )


def _ranked_items(
    lives: GroupLives, members: dict[str, list[CellLife]], fitted: CampaignFit, confidence: float
) -> list[RankedGroup]:
    order, intervals, chances = lives.order, lives.intervals(confidence), lives.chances_of_best
    to_beat_first, items = lives.chances_to_beat(order[0]), []
    for at in order:
        item = _item(lives.names[at], members[lives.names[at]])
        if not math.isnan(lives.means[at]):
            value, lower, upper = map(fitted.unit.rounded, intervals[at].tolist())
            item.life = Bounded(value=value, lower=lower, upper=upper)
            item.could_be_first = at == order[0] or bool(to_beat_first[at] >= TOLD_APART_CHANCE)
        item.probability_best = float(chances[at])
        items.append(item)
    return items


def _unsettled(fitted: CampaignFit, groups: Sequence[str | None], ranked: list[RankedGroup]) -> list[str]:
    """The first group's cells that may have failed unseen before the second group's life."""
    if len(ranked) < 2:
        return []
    age, caveats = ranked[1].life.value or 0, fitted.caveats
    doubtful = {
        *caveats.cells_that_could_fail_by(age),
        *(u.cell for u in caveats.unwatched if u.falls_short_of(age)),
    }
    return [
        cell
        for cell, group in zip(fitted.names, groups, strict=False)
        if group == ranked[0].group and cell in doubtful
    ]


def _in_words(found: Ranking, ranked: list[RankedGroup], unsettled: list[str]) -> str:
    if not found.items:
        return f"No cell has the label {found.by}, so there is nothing to rank."
    if not ranked:
        return f"It is too early to say which {found.by} lasts longest."
    first, *others = ranked
    life = f"{'a predicted' if first.is_predicted else 'about'} {found.unit.amount(first.life.value or 0)}"
    title = f"{found.by[0].upper()}{found.by[1:]} {first.group}"
    if len(found.items) == 1:
        return f"{title} lasts {life}, and there is no other to set it against."
    chance = min(found.probability_within_margin or 0, 0.99)
    within = f"Its chance of being the best, or within {100 * found.margin:g}% of it, is {chance:.0%}."
    sentences = [
        f"{title} {'is the pick' if found.status == 'decided' else 'leads so far'}, with {life}.",
        within,
    ]
    if rivals := [item.group for item in others if item.could_be_first]:
        sentences.append(f"It cannot be told apart from {named(rivals)}.")
    if young := [item.group for item in found.items if item.life.value is None]:
        sentences.append(f"It is too early to rank {named(young)}.")
    if unsettled:
        sentences.append(f"That could change with what is in doubt about {named(unsettled)}.")
    elif found.status == "open" and not any(item.running for item in found.items):
        sentences.append("No cell is on test, so only new cells of these could settle it.")
    return " ".join(sentences)


def _warnings(fitted: CampaignFit, items: Sequence[RankedGroup]) -> list[str]:
    warnings = (
        fitted.caveats.on_unwatched_limits() + fitted.caveats.on_doubts() + fitted.borrowing.objections()
    )
    if any(item.life.value for item in items) and len(fitted.failures) < FEW_FAILURES:
        warnings.append(
            "Too few cells have failed to show how long any will last. The order goes by the fade so far, "
            "and the lives themselves can be off by a factor of two."
        )
    if single := [item.group for item in items if item.cells == 1]:
        warnings.append(
            f"These have one cell each, so their scatter is taken from the others: {named(single)}."
        )
    return warnings
