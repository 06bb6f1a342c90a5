"""Which campaigns learn from which."""

from collections import defaultdict

from sqlalchemy import delete, select

from cyclewise.errors import InvalidInputError
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.tables import CampaignRow, PastLinkRow


def set_pasts(campaign: CampaignState) -> None:
    """Checks the campaign's `learn_from`, and notes it where its pasts can find it."""
    session, own_id, names = campaign.session, campaign.row.id, campaign.settings.learn_from
    ids = dict(
        session.execute(select(CampaignRow.name, CampaignRow.id).where(CampaignRow.name.in_(names))).all()
    )
    if unknown := [repr(name) for name in names if name not in ids]:
        raise InvalidInputError(f"learn_from: there is no campaign {named(unknown)}. Check the name.")
    for past in (CampaignState.named(session, name) for name in ids):
        if past.unit != campaign.unit:
            raise InvalidInputError(
                f"learn_from: {past.row.name!r} counts age in {past.unit}, and this campaign in "
                f"{campaign.unit}. Leave it out."
            )
    session.execute(delete(PastLinkRow).where(PastLinkRow.learner_id == own_id))
    if circle := _way_back(campaign, list(ids.values())):
        raise InvalidInputError(
            f"learn_from: that makes a circle, as {' learns from '.join(map(repr, circle))}. Leave "
            f"{circle[1]!r} out."
        )
    session.add_all(PastLinkRow(past_id=past_id, learner_id=own_id) for past_id in ids.values())


def _way_back(campaign: CampaignState, past_ids: list[int]) -> list[str]:
    """The names along a chain of pasts that ends at the campaign itself; empty if none does."""
    pasts_of, own_id = defaultdict(list), campaign.row.id
    for past_id, learner_id in campaign.session.execute(select(PastLinkRow.past_id, PastLinkRow.learner_id)):
        pasts_of[learner_id].append(past_id)
    ways, seen = [[own_id, past_id] for past_id in past_ids], set(past_ids)
    for way in ways:
        if way[-1] == own_id:
            return [campaign.session.get_one(CampaignRow, row_id).name for row_id in way]
        ways += [[*way, past_id] for past_id in pasts_of[way[-1]] if past_id not in seen]
        seen.update(pasts_of[way[-1]])
    return []
