"""What a refit reads of the campaigns that it learns from."""

from functools import partial

from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.fits.campaign_fit import fit_lives
from cyclewise.lab.refits.evidence import as_evidence, included_cells
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.stats.learning.pasts import Past
from cyclewise.stats.learning.teachers import Teachers
from cyclewise.store.queries import GENERATIONS

TEACHER_DRAWS = 100


def read_pasts(campaign: CampaignState, fits: FitCache, generation: int = 1) -> list[Past]:
    pasts = []
    for name in dict.fromkeys(campaign.settings.learn_from):
        past = CampaignState.named(campaign.session, name)
        teachers = fits.teachers(past, generation, partial(_teachers, past, fits, generation))
        pasts.append(Past(name, teachers, same_limit=past.settings.failure == campaign.settings.failure))
    return pasts


def _teachers(past: CampaignState, fits: FitCache, generation: int) -> Teachers:
    """A cell in doubt teaches nothing, and one still on test only what it had shown at the last refit."""
    cells = sorted(
        (cell for cell in included_cells(past)[0] if not cell.doubts), key=lambda cell: cell.row.name
    )
    records = as_evidence(
        cells, [cell.record() if cell.finished else cell.record_for_rule() for cell in cells]
    )
    needs_its_past = generation < GENERATIONS and not all(record.failed for record in records)
    passage = fit_lives(
        records, TEACHER_DRAWS, read_pasts(past, fits, generation + 1) if needs_its_past else ()
    ).passage
    return (
        Teachers() if passage is None else Teachers.of([records[at] for at in passage.cells], passage.lives)
    )
