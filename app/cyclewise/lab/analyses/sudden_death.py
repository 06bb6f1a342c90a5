"""Cost against B-life error of sudden-death tests, by number of machines."""

import numpy as np

from cyclewise.errors import ConflictError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.analyses.sudden_death import (
    Option,
    SuddenDeath,
    SuddenDeathOptions,
    SuddenDeathRequest,
)
from cyclewise.stats.weibull import sudden_death
from cyclewise.stats.weibull.data import LifeData, NotEstimableError
from cyclewise.stats.weibull.fitting import fit_weibull


def analyse(request: SuddenDeathRequest) -> SuddenDeath:
    if request.beta is not None and request.eta is not None:
        beta, eta = request.beta, request.eta
        lives, failed = sudden_death.simulated(beta, eta, request.cell_count, request.runs)
    else:
        data = LifeData.of(request.failures, request.suspensions)
        try:
            fit = fit_weibull(data)
        except NotEstimableError as error:
            return SuddenDeath(
                status="not_estimable", reference="all_lives", options=[], warnings=[str(error)]
            )
        beta, eta = fit.beta, fit.eta
        lives, failed = sudden_death.shuffled(data.failures, data.suspensions, request.runs)
    reference = {
        percent: max(eta * (-np.log1p(-percent / 100)) ** (1 / beta), 1e-300) for percent in request.b
    }
    machines = request.machines or sudden_death.default_machines(request.cell_count)
    options = [sudden_death.plan(lives, failed, count, reference) for count in machines]
    warnings = [
        f"With {option.machines} machines, {option.share_without_fit:.1%} of the tests end without a fit."
        for option in options
        if option.share_without_fit
    ]
    return SuddenDeath(
        status="ok",
        reference="population" if request.cells else "all_lives",
        options=[Option(unit=request.age_unit, **vars(option)) for option in options],
        warnings=warnings,
    )


def from_campaign(lab: Lab, name: str, options: SuddenDeathOptions) -> SuddenDeathRequest:
    """Its own lives where all ran as far as the last failure; else cells simulated from its fit."""
    fitted, _ = read_fit(lab, name, wait=True)
    data, fit = fitted.lives.without_intervals().observed, fitted.weibull
    if not data.count:
        raise ConflictError(f"Campaign {name!r} has no lives to plan from yet.")
    if isinstance(fit, str) or data.suspensions.min(initial=np.inf) >= data.failures.max():
        return SuddenDeathRequest(
            failures=tuple(data.failures),
            suspensions=tuple(data.suspensions),
            age_unit=fitted.unit,
            **dict(options),
        )
    return SuddenDeathRequest(
        beta=fit.beta, eta=fit.eta, cells=data.count, age_unit=fitted.unit, **dict(options)
    )
