"""The three-parameter Weibull analysis of lives, or of a campaign's capacities at one cycle."""

from dataclasses import asdict

import numpy as np

from cyclewise.lab.analyses.series import screened, series_of
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.analyses.three_parameter import (
    Outlier,
    SpreadOptions,
    ThreeParameter,
    ThreeParameterFit,
    ThreeParameterOptions,
    ThreeParameterRequest,
)
from cyclewise.stats.arrays import Floats
from cyclewise.stats.weibull import three_parameter
from cyclewise.stats.weibull.data import LifeData, NotEstimableError
from cyclewise.stats.weibull.fit_tests import Fitter, run_tests
from cyclewise.stats.weibull.three_parameter import ShiftedWeibull

STEADY_HISTOGRAM_VALUES = 100
AT_BOUND = {
    "zero": "The location is at its bound of zero: two parameters fit the data as well.",
    "smallest_value": "The location is at its bound, the smallest value, so the fit is unreliable.",
}


def analyse(request: ThreeParameterRequest) -> ThreeParameter:
    values, warnings = np.array(request.values, dtype=float), []
    bins = request.bins or three_parameter.default_bins(len(values))

    def by_likelihood(sample: Floats) -> tuple[ShiftedWeibull, Floats]:
        return three_parameter.fit_by_likelihood(LifeData.of(sample, request.suspensions)), sample

    def by_symmetry(sample: Floats) -> tuple[ShiftedWeibull, Floats]:
        fit = three_parameter.fit_by_symmetry(sample, bins)
        return fit, np.delete(sample, three_parameter.stray_values(sample, fit, bins))

    def described(fitter: Fitter) -> ThreeParameterFit | None:
        try:
            fit, _ = fitter(values)
        except NotEstimableError as error:
            warnings.append(str(error))
            return None
        if fit.location_at_bound:
            warnings.append(AT_BOUND[fit.location_at_bound])
        tests = [] if request.suspensions else run_tests(values, fitter, request.simulations)
        return ThreeParameterFit(**asdict(fit), tests=tests)

    mle = described(by_likelihood)
    symmetry = None if request.suspensions else described(by_symmetry)
    if symmetry and len(values) < STEADY_HISTOGRAM_VALUES:
        warnings.append("With under 100 values the symmetry-based estimate changes with the bins.")
    stray = three_parameter.stray_values(values, by_symmetry(values)[0], bins) if symmetry else []
    return ThreeParameter(
        status="ok" if mle or symmetry else "not_estimable",
        count=len(values),
        mle=mle,
        symmetry=symmetry,
        bins=bins,
        outliers=[] if request.suspensions else _outliers(request, stray),
        warnings=warnings,
    )


def spread_from_campaign(
    lab: Lab, name: str, options: SpreadOptions
) -> tuple[ThreeParameterRequest, list[str]]:
    """Each cell's value at the cycle, interpolated between its believed readings; and what to warn of."""
    with lab.viewing(name) as campaign:
        cells = series_of(campaign)
    values = {}
    for cell in cells:
        readings = screened(cell)[1]
        if readings and readings[0][0] <= options.cycle <= readings[-1][0]:
            values[cell.name] = float(np.interp(options.cycle, *np.transpose(readings)))
    values = {cell: value for cell, value in values.items() if value > 0}
    missing = len(cells) - len(values)
    notes = [
        f"{missing} of {len(cells)} cells have no readings around cycle {options.cycle}. If they failed or "
        "were stopped before it, the rest are not a random sample."
    ]
    asked = options.model_dump(exclude={"cycle"})
    return ThreeParameterRequest(values=list(values.values()), names=list(values), **asked), notes * bool(
        missing
    )


def lives_from_campaign(
    lab: Lab, name: str, options: ThreeParameterOptions
) -> tuple[ThreeParameterRequest, list[str]]:
    fitted, _ = read_fit(lab, name, wait=True)
    data = fitted.lives.without_intervals().observed
    notes = ["Cells stopped on their curves count as plain suspensions, which biases the fit."]
    request = ThreeParameterRequest(
        values=data.failures.tolist(), suspensions=data.suspensions.tolist(), **dict(options)
    )
    return request, notes * bool(fitted.stopped_by_rule)


def _outliers(request: ThreeParameterRequest, stray: list[int]) -> list[Outlier]:
    """The paper's method alone finds one in many clean samples, so it only ever confirms."""
    return [
        Outlier(
            index=index,
            name=request.names[index] if request.names else None,
            value=request.values[index],
            found_by=["symmetry", "distance"] if index in stray else ["distance"],
        )
        for index in three_parameter.distant_values(np.array(request.values, dtype=float))
    ]
