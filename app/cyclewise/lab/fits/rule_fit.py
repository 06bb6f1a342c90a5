"""From a campaign's settings to its fitted rule."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from cyclewise.lab.fits.campaign_fit import CampaignFit, fit_lives
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.stats.prediction.pasts import Past
from cyclewise.stopping import divergence, early_failure, early_failure_rule, screening, sudden_death
from cyclewise.stopping.base import Advice, Peer, Rule
from cyclewise.stopping.by_group import RuleByGroup

RULE_DRAWS = 200  # a chance of failing early is then good to about two points
FIT_FAILED = Advice(
    False, "model_unavailable", "Continue: the model could not be fitted; see the service's log."
)
WITHOUT_MODEL = {
    "early_failure": Advice(False, "warming_up", early_failure_rule.WAITING),
    "divergence": Advice(False, "warming_up", divergence.WAITING),
    "sudden_death": sudden_death.WAITING,  # it needs no model: see decide/batches.py
    "screening": screening.WAITING,
    "none": Advice(False, "no_rule", "Continue: this campaign stops no cell early."),
}


@dataclass(frozen=True)
class RuleModel:
    """What is stored of a rule's fit. At most one model is set."""

    early_failure_model: early_failure.EarlyFailureModel | None = None
    divergence_model: divergence.DivergenceModel | None = None
    fit_failed: bool = False
    early_failure_by_group: dict[str, early_failure.EarlyFailureModel] = field(default_factory=dict)
    screening_model: screening.ScreeningModel | None = None


def fit_rule_model(
    settings: CampaignSettings, peers: Sequence[Peer], lives: CampaignFit, pasts: Sequence[Past] = ()
) -> RuleModel:
    """`lives` is the fit of the same `peers`, with the same `pasts`."""
    if settings.stopping.rule == "early_failure" and any(peer.group for peer in peers):
        return _early_failure_by_group(settings, peers, pasts)
    if settings.stopping.rule == "early_failure":
        return RuleModel(
            early_failure_model=_early_failure(settings, peers, lives), fit_failed=lives.fit_failed
        )
    if settings.stopping.rule == "screening":
        model = screening.fit(peers, lives.prediction, settings.stopping.margin)
        return RuleModel(screening_model=model, fit_failed=lives.fit_failed)
    if settings.stopping.rule == "divergence":
        return RuleModel(divergence_model=divergence.fit(peers, settings.horizon, settings.gp.design))
    return RuleModel()


def _early_failure(
    settings: CampaignSettings, peers: Sequence[Peer], lives: CampaignFit
) -> early_failure.EarlyFailureModel | None:
    target = settings.target
    return early_failure.fit(
        peers, lives.prediction, target.percent, target.warranty, target.interval_confidence
    )


def _early_failure_by_group(
    settings: CampaignSettings, peers: Sequence[Peer], pasts: Sequence[Past]
) -> RuleModel:
    members, models = defaultdict(list), {}
    for peer in peers:
        members[peer.group or ""].append(peer)
    for group, own in members.items():
        lives = fit_lives([peer.record for peer in own], RULE_DRAWS, pasts, settings.age_unit)
        if lives.fit_failed:
            return RuleModel(fit_failed=True)
        if (model := _early_failure(settings, own, lives)) is not None:
            models[group] = model
    return RuleModel(early_failure_by_group=models)


def build_rule(settings: CampaignSettings, model: RuleModel) -> Rule | Advice:
    """The rule, or the advice that stands in for it while it cannot judge."""
    stopping = settings.stopping
    if model.fit_failed:
        return FIT_FAILED
    if model.early_failure_model is not None:
        return early_failure_rule.EarlyFailureRule(
            model.early_failure_model, stopping.fraction, settings.age_unit
        )
    if model.early_failure_by_group:
        rules = {
            group: early_failure_rule.EarlyFailureRule(own, stopping.fraction, settings.age_unit)
            for group, own in model.early_failure_by_group.items()
        }
        return RuleByGroup(rules, WITHOUT_MODEL["early_failure"])
    if model.screening_model is not None:
        return screening.ScreeningRule(
            model.screening_model, stopping.group_label or "", stopping.margin, stopping.fraction
        )
    if model.divergence_model is not None:
        return divergence.DivergenceRule(model.divergence_model, stopping.fraction)
    return WITHOUT_MODEL[stopping.rule]
