"""Whether a campaign's figures can be served as they were last time."""

from typing import NamedTuple

from sqlalchemy import bindparam, select

from cyclewise.lab.lab import Lab, owed_fit_version
from cyclewise.store.tables import CampaignRow

_VERSIONS = select(
    CampaignRow.data_version,
    CampaignRow.awaited_version,
    CampaignRow.fit_version,
    CampaignRow.evidence_version,  # also counts edits of the settings
    CampaignRow.rule_version,
).where(CampaignRow.name == bindparam("name"))


class Version(NamedTuple):
    fitted: int
    stale: bool
    evidence: int


def figures_version(lab: Lab, name: str, wait: bool) -> Version | None:
    """Equal for as long as the figures are. None if a read would have to refit first, or is refused."""
    found = lab.database.peek(_VERSIONS, {"name": name})
    if found is None:
        return None
    data, awaited, fitted, evidence, rule = found
    if fitted < owed_fit_version(data, awaited, wait=wait) or (wait and rule < evidence):
        return None
    return Version(fitted, fitted < data, evidence)
