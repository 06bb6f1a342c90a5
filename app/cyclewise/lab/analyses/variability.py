"""How much cells differ, and how many of them a test needs."""

from statistics import median

import numpy as np

from cyclewise.lab.analyses.series import screened, series_of
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.analyses.variability import (
    CellParameters,
    ModelVariability,
    ParameterSpread,
    Variability,
    VariabilityOptions,
    VariabilityRequest,
)
from cyclewise.lab.schemas.common import Bounded
from cyclewise.plurals import counted
from cyclewise.stats.variability.cell_fits import PARAMETERS, CellFit, FadeModel, fit_cell
from cyclewise.stats.variability.population import MIN_CELLS, MIN_CELLS_TO_SUBSAMPLE, Population

POOR_FIT_RMS_PERCENT = 1.0
COUNT_CAVEAT = (
    "cells_needed is where the scatter settles, not where it is small, and it grows with the largest "
    "sub-sample. Go by cells_for_precision for the spread, and by a test plan for a B-life."
)


def analyse(request: VariabilityRequest) -> Variability:
    cells = [screened(series) for series in request.cells]
    initial_values = [track.initial_value for track, _ in cells if track.initial_value]
    nominal = request.nominal_value or (median(initial_values) if initial_values else 1.0)
    fits: dict[FadeModel, list[CellFit | None]] = {model: [] for model in request.models}
    for track, readings in cells:
        if not track.initial_value:
            for found in fits.values():
                found.append(None)
            continue
        ages, values = np.array(readings, dtype=float).T
        healthy = np.minimum.accumulate(values) >= request.down_to_health * track.initial_value
        ages, values = ages[healthy], values[healthy]
        knee = fit_cell("linexp", ages, 100 * values / track.initial_value)
        linear = ages <= (knee.values[1] if knee and request.before_knee else np.inf)
        for model, found in fits.items():
            percent = 100 * values / (nominal if model == "linear2" else track.initial_value)
            found.append(knee if model == "linexp" else fit_cell(model, ages[linear], percent[linear]))
    models = [_summarise(model, found, request) for model, found in fits.items()]
    return Variability(
        status="ok" if any(model.parameters for model in models) else "not_estimable",
        models=models,
        warnings=[warning for model in models for warning in _warnings(model)]
        + [COUNT_CAVEAT] * any(model.cells_needed for model in models),
    )


def from_campaign(lab: Lab, name: str, options: VariabilityOptions) -> VariabilityRequest:
    with lab.viewing(name) as campaign:
        return VariabilityRequest(cells=series_of(campaign), **dict(options))


def _summarise(model: FadeModel, fits: list[CellFit | None], request: VariabilityRequest) -> ModelVariability:
    names = PARAMETERS[model]
    fitted = [(series.name, fit) for series, fit in zip(request.cells, fits, strict=True) if fit]
    parameters = []
    for at, name in enumerate(names if len(fitted) >= MIN_CELLS else ()):
        values = np.array([fit.values[at] for _, fit in fitted])
        population = Population(values, np.array([fit.variances[at] for _, fit in fitted]))
        parameters.append(
            ParameterSpread(
                name=name,
                sample_mean=values.mean(),
                sample_sd=values.std(ddof=1),
                population_mean=Bounded.of(population.mean(request.confidence)),
                population_sd=Bounded.of(population.spread(request.confidence)),
                subsampling=population.subsample(request.repeats, request.largest_subsample),
                cells_for_precision=population.cells_for_precision(
                    request.spread_precision, request.confidence
                ),
            )
        )
    counts = [p.subsampling.cells_needed for p in parameters if p.subsampling]
    return ModelVariability(
        model=model,
        cells_needed=round(sum(counts) / len(counts)) if counts else None,
        cells_for_precision=max(
            (p.cells_for_precision for p in parameters if p.cells_for_precision), default=None
        ),
        parameters=parameters,
        cells=[
            CellParameters(
                name=name,
                parameters=dict(zip(names, fit.values.tolist(), strict=True)),
                standard_errors=dict(zip(names, np.sqrt(fit.variances).tolist(), strict=True)),
                rms_percent=fit.rms_percent,
            )
            for name, fit in fitted
        ],
        left_out=[series.name for series, fit in zip(request.cells, fits, strict=True) if not fit],
    )


def _warnings(model: ModelVariability) -> list[str]:
    notes = []
    if model.left_out:
        why = "too few readings or no knee" if model.model == "linexp" else "too few readings"
        notes.append(f"The fit leaves out {counted(len(model.left_out), 'cell')} with {why}.")
    if len(model.cells) < MIN_CELLS_TO_SUBSAMPLE:
        notes.append(f"the population needs {MIN_CELLS} cells, and sub-sampling {MIN_CELLS_TO_SUBSAMPLE}.")
    elif (rms := median(cell.rms_percent for cell in model.cells)) > POOR_FIT_RMS_PERCENT:
        notes.append(
            f"it misses the curves by {rms:.1f}% of capacity, so its spread partly reflects test length."
        )
    return [f"{model.model}: {note}" for note in notes]
