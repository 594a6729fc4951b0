"""Whether a saved fit is one of today's model and data, and how a new search builds on it."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from esurge_py.data.histories import Histories
from esurge_py.design.build import build_design
from esurge_py.errors import InputError
from esurge_py.estimation.fit import DataSummary, Fit, Minimum
from esurge_py.project.spec import FitOptions, ModelSpec, Step
from esurge_py.runs.fingerprint import fingerprint

# Fields of a ModelSpec or its options. Any other is part of the model.
_LABELS = ("origin", "effects", "sample_size")  # a fit takes these on as it is
_SEARCH = ("starts", "seed", "max_iterations", "hessian")
_STARTING = ("start", "start_rules")
_REPORTING = ("c_hat", "at")

# As in estimation/starts.py, which would load the engine.
_MOST_AUTO_STARTS = 96
_SAME_DEVIANCE = 0.005


def carried_over(fit: Fit, spec: ModelSpec, histories: Histories) -> Fit | None:
    """The fit in the terms of today's project, or None if it is of another likelihood.

    It takes on today's labels, and the shortcuts and covariates that it does not use, and keeps its own options.
    """
    today = _with(spec, fit.spec, *_SEARCH, *_STARTING, *_REPORTING)
    if fitted_data(fit, histories) is None or not _same_model(fit.spec, today):
        return None
    means = dict(zip(fit.spec.sampling.covariates, fit.covariate_means, strict=True))
    means_today = tuple(means.get(name, 0.0) for name in spec.sampling.covariates)
    return replace(fit, spec=today, data=DataSummary.of(histories), covariate_means=means_today)


def is_same_fit(carried: Fit, saved: Fit) -> bool:
    """Whether being `carried_over` changed no more than the files and lines that it names."""
    return _meaning(carried.spec) == _meaning(saved.spec) and carried.has_data(saved.data)


def fitted_data(fit: Fit, histories: Histories) -> Histories | None:
    """The histories with the individual covariates that the fit knew, or None if it was fitted to others."""
    if (histories.fingerprint, len(histories.group_names)) != (fit.data.fingerprint, fit.data.groups):
        return None
    names, known = fit.spec.sampling.covariates, histories.covariate_names
    if names != known:
        columns = np.full((len(histories.counts), len(names)), np.nan)
        for k, name in enumerate(names):
            if name in known:
                columns[:, k] = histories.covariates[:, known.index(name)]
        histories = dataclasses.replace(histories, covariates=columns, covariate_names=names)
    same = DataSummary.of(histories).covariates_fingerprint == fit.data.covariates_fingerprint
    return histories if same or not build_design(fit.spec).covariates_used else None


def is_of_model(fit: Fit, spec: ModelSpec) -> bool:
    """Whether the fit has this definition and c-hat, however it was started and searched."""
    return _same_model(fit.spec, _with(spec, fit.spec, *_SEARCH, *_STARTING))


def answers(fit: Fit, spec: ModelSpec, parent: Fit | None) -> bool:
    """Whether a fit that was `carried_over` holds all that fitting `spec` would give. It may hold a wider search."""
    own, wanted = fit.spec.options, spec.options
    if _meaning(_with(spec, fit.spec, *_SEARCH)) != _meaning(fit.spec) or (wanted.hessian and not own.hessian):
        return False
    if fit.started_from != (parent and parent.deviance):
        return False
    if 0 in (own.max_iterations, wanted.max_iterations):
        return own.max_iterations == wanted.max_iterations
    starts = _MOST_AUTO_STARTS if wanted.starts == "auto" else wanted.starts
    return (
        (own.starts == wanted.starts or fit.search.starts >= starts)
        and wanted.seed in (own.seed, FitOptions().seed)  # another seed asks for other starts
        and (own.max_iterations is None or (wanted.max_iterations or np.inf) <= own.max_iterations)
    )


def improved(fit: Fit, earlier: Fit, refit: Callable[[ModelSpec, Fit], Fit]) -> Fit:
    """A new fit, made no worse and no less searched than an `earlier` one of the same likelihood.

    `refit` fits a model from another fit's estimates.
    """
    if fit.deviance > earlier.deviance + _SAME_DEVIANCE:
        spec = fit.spec
        resumed = refit(replace(spec, options=replace(spec.options, starts=1, max_iterations=None)), earlier)
        if resumed.deviance < fit.deviance:
            text = (
                f"this search reached a deviance of {fit.deviance:.3f} only, so the saved fit's better estimates "
                "were taken up; --force discards them"
            )
            search = replace(resumed.search, minima=_joined(resumed.search.minima, fit.search.minima))
            fit = replace(resumed, spec=spec, search=search, started_from=fit.started_from)
            fit = replace(fit, warnings=(*fit.warnings, text))
    elif fit.search.starts >= earlier.search.starts:
        return fit
    minima = _joined(fit.search.minima, earlier.search.minima)
    starts = max(sum(found.starts for found in minima), fit.search.starts, earlier.search.starts)
    note = f"the minima include those of an earlier search, of {earlier.search.starts} starts"
    return replace(fit, search=replace(fit.search, minima=minima, starts=starts), notes=(*fit.notes, note))


def is_ahead(fit: Fit, other: Fit) -> bool:
    """Whether it is the better of two fits of one likelihood, or as good and more searched."""
    gain = other.deviance - fit.deviance
    return gain > _SAME_DEVIANCE or (gain >= -_SAME_DEVIANCE and fit.search.starts > other.search.starts)


def as_widely(spec: ModelSpec, earlier: Fit) -> ModelSpec:
    """The model with the number of starts that was asked of an `earlier` fit, unless it asks for more itself."""
    asked, own = earlier.spec.options.starts, spec.options.starts
    if asked == "auto" or asked <= (1 if own == "auto" else own):
        return spec
    return replace(spec, options=replace(spec.options, starts=asked))


def _joined(new: Sequence[Minimum], old: Sequence[Minimum]) -> tuple[Minimum, ...]:
    """Two searches may have made the same starts, so a minimum that both found has the larger count, not the sum."""
    joined = list(new)
    for found in old:
        same = next((k for k, own in enumerate(joined) if abs(own.deviance - found.deviance) <= _SAME_DEVIANCE), None)
        if same is not None:
            joined[same] = Minimum(joined[same].deviance, max(joined[same].starts, found.starts))
        elif found.deviance > joined[0].deviance:
            joined.append(found)
    return tuple(sorted(joined, key=lambda found: found.deviance))


def _with(spec: ModelSpec, other: ModelSpec, *fields: str) -> ModelSpec:
    """With the other's values of these fields and options."""
    options = {name: getattr(other.options, name) for name in fields if name in FitOptions.__struct_fields__}
    own = {name: getattr(other, name) for name in fields if name in ModelSpec.__struct_fields__}
    return replace(spec, options=replace(spec.options, **options), **own)


def _same_model(saved: ModelSpec, today: ModelSpec) -> bool:
    """Where only the shortcuts and covariates on offer differ, the designs say whether that matters."""
    today = _with(today, saved, *_LABELS)
    if _meaning(saved) == _meaning(today):
        return True
    try:
        return _meaning(_bare(saved)) == _meaning(_bare(today)) and _design_print(saved) == _design_print(today)
    except InputError:
        return False


def _bare(spec: ModelSpec) -> ModelSpec:
    steps = tuple(replace(step, covariates=(), label=step.name) for step in spec.steps)
    return replace(spec, shortcuts={}, steps=steps, sampling=replace(spec.sampling, covariates=(), occasion_names=()))


def _design_print(spec: ModelSpec) -> str:
    design, names = build_design(spec), spec.sampling.covariates
    features = [(one._replace(covariates=()), [names[k] for k in one.covariates]) for one in design.features]
    apart = ("features", "covariate_means", "warnings", "notes")
    parts = [getattr(design, field.name) for field in dataclasses.fields(design) if field.name not in apart]
    return fingerprint([features, parts], without=(ModelSpec, Step))


def _meaning(spec: ModelSpec) -> Any:
    """The definition, less where it was written."""

    def strip(value: Any) -> Any:
        if isinstance(value, dict):
            placed = value.keys() == {"text", "file", "line"} or "flags" in value
            where = ("file", "line") if placed else ("source",) if "rows" in value else ()
            return {key: strip(item) for key, item in value.items() if key not in where}
        return [strip(item) for item in value] if isinstance(value, list | tuple) else value

    return strip(msgspec.to_builtins(spec))
