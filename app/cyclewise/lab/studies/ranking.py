"""A study's campaigns, the longest-lived first."""

from dataclasses import dataclass

from cyclewise.lab.figures.ranking import rank
from cyclewise.lab.fits.campaign_fit import FIT_DRAWS, CampaignFit, fit_lives
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.studies import differing_criteria, members_of, with_comparable_lives
from cyclewise.lab.refits.evidence import as_evidence, included_cells, with_names_and_caveats
from cyclewise.lab.schemas.campaigns import Campaign, Stopping
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.ranking import Ranking
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.cell_records import cell_record
from cyclewise.lab.studies.fade_fitting import stored_beside_cycled
from cyclewise.lab.studies.keeping import kept_fit


@dataclass(frozen=True)
class _PooledFit:
    fitted: CampaignFit
    campaigns: list[str | None]  # of each cell
    stale: bool = False
    problem: str | None = None


def ranking(
    lab: Lab,
    name: str,
    *,
    margin: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    wait: bool = False,
) -> Ranking:
    left_out = _of_another_kind(lab, name, wait=wait)
    pooled = kept_fit(lab, name, {}, _fit_together, wait, without=left_out)
    found = rank(
        pooled.fitted,
        pooled.campaigns,
        "campaign",
        Stopping().margin if margin is None else margin,
        confidence,
    )
    if pooled.problem or not found.items:
        found.message = pooled.problem or "The campaigns have no cells yet."
    if left_out:
        found.warnings.append(
            f"Left out, as a life in storage or in days is not ranked with cycle lives: {named(left_out)}."
        )
    found.stale = pooled.stale
    return found


def _of_another_kind(lab: Lab, name: str, *, wait: bool) -> list[str]:
    """The campaigns whose lives cannot be set beside those of the study's cycled ones."""
    stored = stored_beside_cycled(lab, name, {}, wait=wait)
    campaigns = members_of(lab, name)
    comparable = with_comparable_lives([each for each in campaigns if each.name not in stored])
    return sorted({each.name for each in campaigns} - {each.name for each in comparable})


def _fit_together(lab: Lab, campaigns: list[Campaign], wait: bool) -> _PooledFit:
    """One predictor for all cells, which sets a young campaign against the others at its own age."""
    if problem := differing_criteria(campaigns):
        return _PooledFit(CampaignFit(), [], problem=problem)
    cells: list[CellState] = []
    stale = False
    for each in campaigns:
        with lab.viewing_fit(each.name, wait=wait) as campaign:
            cells += included_cells(campaign)[0]
            stale |= campaign.row.fit_version < campaign.row.data_version
    fitted = fit_lives(
        as_evidence(cells, [cell_record(cell) for cell in cells]), FIT_DRAWS, unit=campaigns[0].age_unit
    )
    return _PooledFit(
        with_names_and_caveats(fitted, cells), [cell.campaign.row.name for cell in cells], stale
    )
