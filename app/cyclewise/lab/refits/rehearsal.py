"""The rule's refit and what it decides, inside a transaction that will be rolled back."""

from cyclewise.lab.decide.closing import close
from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.fits.rule_fit import build_rule
from cyclewise.lab.refits.pasts import read_pasts
from cyclewise.lab.refits.rules import fit_rule, judge_waiting_cells, read_peers
from cyclewise.lab.state.campaign import CampaignState

MOST_ROUNDS = 3  # a stop is evidence too, and may lead to another


def rehearse_rule(campaign: CampaignState) -> None:
    # No shared cache may see these versions. The lock brings a past's cells into a draft.
    row, pasts = campaign.row, read_pasts(campaign, FitCache(), lock=True)
    for _ in range(MOST_ROUNDS):
        if row.rule_version >= row.evidence_version:
            return
        campaign = CampaignState(campaign.session, row)
        model = fit_rule(campaign, read_peers(campaign), pasts).model
        row.rule_version = row.evidence_version
        rule = build_rule(campaign.settings.stopping, model)
        judge_waiting_cells(campaign, rule, row.rule_version, set(model.with_news))
        close(campaign)
