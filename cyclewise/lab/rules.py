"""From a campaign's settings to its fitted rule."""

from collections.abc import Sequence
from dataclasses import dataclass

from cyclewise.lab.schemas.campaigns import CampaignSettings, Stopping
from cyclewise.stopping import divergence
from cyclewise.stopping.base import Advice, Peer, Rule

FIT_FAILED = Advice(
    False, "model_unavailable", "Continue: the model could not be fitted; see the service's log."
)


@dataclass(frozen=True)
class RuleModel:
    """What is stored of a rule's fit. At most one model is set."""

    divergence_model: divergence.DivergenceModel | None = None
    fit_failed: bool = False


def fit_rule_model(settings: CampaignSettings, peers: Sequence[Peer]) -> RuleModel:
    if settings.stopping.rule == "divergence":
        return RuleModel(divergence_model=divergence.fit(peers, settings.horizon_cycles))
    return RuleModel()


def build_rule(stopping: Stopping, model: RuleModel) -> Rule | Advice:
    """The rule, or the advice that stands in for it while it cannot judge."""
    if model.fit_failed:
        return FIT_FAILED
    if model.divergence_model is not None:
        return divergence.DivergenceRule(model.divergence_model, stopping.fraction)
    return advice_without_model(stopping)


def advice_without_model(stopping: Stopping) -> Advice:
    if stopping.rule == "none":
        return Advice(False, "no_rule", "Continue: this campaign stops no cell early.")
    return Advice(False, "warming_up", divergence.WAITING)
