"""Planning a Weibayes test, and judging one against a baseline."""

from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.records.studies import differing_units
from cyclewise.lab.schemas.analyses.weibayes import Plan, PlanOptions, PlanRequest, Weibayes, WeibayesRequest
from cyclewise.lab.schemas.common import Bounded
from cyclewise.stats.weibull import weibayes
from cyclewise.stats.weibull.data import LifeData
from cyclewise.stats.weibull.model import WeibullFit

SAME_SHAPE = "This holds only if the cells fail in the same way as the baseline's, with the same shape."


def plan(request: PlanRequest) -> Plan:
    return _plan(request, request.beta, request.eta)


def plan_against(lab: Lab, baseline: str, options: PlanOptions, *, wait: bool = False) -> Plan:
    fit, unit = _baseline_fit(lab, baseline, wait), get_campaign(lab, baseline).age_unit
    if isinstance(fit, str):
        asked = options.model_dump(exclude={"improvement"})
        return Plan(unit=unit, status="not_estimable", age=None, beta=None, eta=None, warnings=[fit], **asked)
    return _plan(options, fit.beta, fit.eta).counted_in(unit)


def judge(request: WeibayesRequest) -> Weibayes:
    """Every suspension counts as still on test."""
    mark = request.eta * request.improvement
    return _judge(request.data, list(request.suspensions), request.beta, mark, request.confidence)


def judge_campaign(
    lab: Lab, name: str, baseline: str, *, improvement: float, confidence: float, wait: bool = False
) -> Weibayes:
    if baseline == name:
        raise InvalidInputError("baseline: name another campaign than the one that is judged.")
    if problem := differing_units([get_campaign(lab, name), get_campaign(lab, baseline)]):
        raise InvalidInputError(f"baseline: {problem}")
    fitted, _ = read_fit(lab, name, wait=wait)
    fit = _baseline_fit(lab, baseline, wait)
    if isinstance(fit, str):
        return Weibayes(unit=fitted.unit, verdict="undecided", confidence=confidence, warnings=[fit])
    data, running = fitted.lives.observed, [age for age in fitted.running if age > 0]
    result = _judge(data, running, fit.beta, fit.eta * improvement, confidence)
    shape, scale = fit.shape(confidence), fit.scale(confidence)
    others = {
        weibayes.judge(data, beta, eta * improvement, confidence).verdict
        for beta, eta in [
            (shape.lower, fit.eta),
            (shape.upper, fit.eta),
            (fit.beta, scale.lower),
            (fit.beta, scale.upper),
        ]
        if beta and eta
    }
    if result.verdict != "undecided" and others != {result.verdict}:
        result.warnings.append(
            "The baseline is itself uncertain, and within its bounds the verdict would differ."
        )
    if fitted.stopped_by_rule:
        result.warnings.append(
            "Strong cells were stopped early, which counts against this campaign. Use rule none."
        )
    return result.counted_in(fitted.unit)


def _baseline_fit(lab: Lab, name: str, wait: bool) -> WeibullFit | str:
    fit = read_fit(lab, name, wait=wait)[0].weibull
    return f"The baseline {name!r} has no Weibull fit. {fit}" if isinstance(fit, str) else fit


def _plan(options: PlanOptions, beta: float, eta: float) -> Plan:
    eta *= options.improvement
    age = weibayes.age_to_demonstrate(beta, eta, options.cells, options.confidence, options.failures)
    asked = options.model_dump(exclude={"improvement", "beta", "eta"})
    return Plan(status="ok", age=age, beta=beta, eta=eta, warnings=[SAME_SHAPE], **asked)


def _judge(data: LifeData, running: list[float], beta: float, eta: float, confidence: float) -> Weibayes:
    judgement = weibayes.judge(data, beta, eta, confidence)
    undecided = judgement.verdict == "undecided"
    return Weibayes(
        verdict=judgement.verdict,
        confidence=confidence,
        confidence_better=judgement.confidence_better,
        beta=beta,
        required_eta=eta,
        eta=Bounded.of(weibayes.scale(data, beta, confidence)) if data.count else None,
        age_to_decide=weibayes.age_to_decide(data, running, beta, eta, confidence) if undecided else None,
        warnings=[SAME_SHAPE],
    )
