"""From a campaign's settings to its fitted rule."""

from collections.abc import Sequence
from dataclasses import dataclass

from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.stopping import divergence, early_failure, sudden_death
from cyclewise.stopping.base import Advice, Peer, Rule

RULE_DRAWS = 200  # a chance of failing early is then good to about two points
FIT_FAILED = Advice(
    False, "model_unavailable", "Continue: the model could not be fitted; see the service's log."
)
WITHOUT_MODEL = {
    "early_failure": Advice(False, "warming_up", early_failure.WAITING),
    "divergence": Advice(False, "warming_up", divergence.WAITING),
    "sudden_death": sudden_death.WAITING,  # it needs no model: see decide/batches.py
    "none": Advice(False, "no_rule", "Continue: this campaign stops no cell early."),
}


@dataclass(frozen=True)
class RuleModel:
    """What is stored of a rule's fit. At most one model is set."""

    early_failure_model: early_failure.EarlyFailureModel | None = None
    divergence_model: divergence.DivergenceModel | None = None
    fit_failed: bool = False


def fit_rule_model(settings: CampaignSettings, peers: Sequence[Peer], lives: CampaignFit) -> RuleModel:
    """`lives` is the fit of the same `peers`."""
    if settings.stopping.rule == "early_failure":
        model = early_failure.fit(peers, lives.prediction, settings.target.percent, settings.target.warranty)
        return RuleModel(early_failure_model=model, fit_failed=lives.fit_failed)
    if settings.stopping.rule == "divergence":
        return RuleModel(divergence_model=divergence.fit(peers, settings.horizon, settings.gp.design))
    return RuleModel()


def build_rule(settings: CampaignSettings, model: RuleModel) -> Rule | Advice:
    """The rule, or the advice that stands in for it while it cannot judge."""
    stopping = settings.stopping
    if model.fit_failed:
        return FIT_FAILED
    if model.early_failure_model is not None:
        return early_failure.EarlyFailureRule(model.early_failure_model, stopping.fraction, settings.age_unit)
    if model.divergence_model is not None:
        return divergence.DivergenceRule(model.divergence_model, stopping.fraction)
    return WITHOUT_MODEL[stopping.rule]
