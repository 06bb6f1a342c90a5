"""What a refit reads of the campaigns that it learns from."""

from functools import partial

from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.fits.campaign_fit import fit_lives
from cyclewise.lab.refits.evidence import as_evidence, included_cells
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell_records import cell_record, record_for_rule
from cyclewise.stats.prediction.pasts import Past
from cyclewise.stats.prediction.training import Group, training_cells
from cyclewise.store.queries import GENERATIONS

PAST_DRAWS = 100


def read_pasts(campaign: CampaignState, fits: FitCache, generation: int = 1) -> list[Past]:
    pasts = []
    for name in dict.fromkeys(campaign.settings.learn_from):
        past = CampaignState.named(campaign.session, name)
        cells = fits.training_cells(past, generation, partial(_training_cells, past, fits, generation))
        pasts.append(
            Past(
                name,
                cells,
                past.settings.failure == campaign.settings.failure,
                _terms(past) == _terms(campaign),
            )
        )
    return pasts


def _terms(campaign: CampaignState) -> object:
    """A past can be read again at another level, and energy fades much as capacity does."""
    return campaign.unit, campaign.settings.limits[0].criterion.sign, campaign.settings.failure.also


def _training_cells(past: CampaignState, fits: FitCache, generation: int) -> Group:
    """A cell in doubt teaches nothing, and one still on test only what it had shown at the last refit."""
    cells = sorted(
        (cell for cell in included_cells(past)[0] if not cell.doubts), key=lambda cell: cell.row.name
    )
    records = as_evidence(
        cells, [cell_record(cell) if cell.finished else record_for_rule(cell) for cell in cells]
    )
    needs_its_past = generation < GENERATIONS and not all(record.failed for record in records)
    its_pasts = read_pasts(past, fits, generation + 1) if needs_its_past else ()
    prediction = fit_lives(records, PAST_DRAWS, its_pasts).prediction
    return () if prediction is None else training_cells(records, prediction.lives_by_cell())
