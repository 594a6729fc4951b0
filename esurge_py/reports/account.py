"""What the workbook and the .out report both say of a fit: E-SURGE's records of it, and our own words."""

from pathlib import Path

import numpy as np
from msgspec.structs import replace

from esurge_py.data.options import DataOptions
from esurge_py.design.link.units import unit_notes
from esurge_py.design.plain.fixed_betas import fixed_betas
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.verdict import flagged
from esurge_py.esurge_formats import codes
from esurge_py.esurge_formats.lines import one_line
from esurge_py.esurge_formats.records import ModelRecord, Outcome
from esurge_py.project.definition import Definition, encode_definition
from esurge_py.project.esurge_files import record_of
from esurge_py.project.spec import ModelSpec, Step
from esurge_py.project.usage import used_in
from esurge_py.reports.listing import estimate_at


def model_record(inference: Inference, file: str, data_file: str | None) -> ModelRecord:
    fit, design = inference.fit, inference.design
    record = record_of(replace(fit.spec, age_classes=design.age_classes), Path(file))
    record.covariate_files = {s.block: codes.LISTED for s in fit.spec.steps if _uses_covariates(fit.spec, s)}
    record.data_file, record.deviance, record.c_hat = data_file, fit.deviance, inference.c_hat
    record.fixed = fixed_betas(design)
    return record


def definition_of(fit: Fit, data_file: str | None, options: DataOptions, event_codes: tuple[str, ...]) -> list[str]:
    """The whole model for `esurge import`, in pieces that fit a cell."""
    whole = Definition(
        model=fit.spec,
        data_file=data_file,
        data_options=options,
        codes=event_codes,
        estimates=fit.betas,
        deviance=fit.deviance,
    )
    return encode_definition(whole)


def outcome_of(inference: Inference) -> Outcome:
    fit, design, betas = inference.fit, inference.design, inference.betas()
    free = np.flatnonzero(design.free).tolist()
    lacking = len(free) - fit.rank
    moves = np.linalg.norm(np.reshape(fit.redundancy.directions[:lacking], (lacking, len(design.betas))), axis=0)
    involved = (np.array(fit.statuses, dtype=object) == "not estimable") & (moves > 1e-9 * moves.max(initial=0))
    rule = "trapezoid" if fit.spec.options.quadrature == "auto" else "plain Gauss-Hermite"
    rules = [f"{rule} for individuals"] * bool(design.individual_axes)
    rules += ["trapezoid for clusters"] * bool(design.cluster_axes)
    shared = "Laplace's approximation for shared levels" if design.by_laplace else "adaptive Gauss-Hermite for groups"
    rules += [shared] * bool(design.group_levels)
    return Outcome(
        qaic=fit.qaic(inference.c_hat),
        rank=fit.rank,
        boundary=fit.statuses.count("boundary"),
        redundant=(np.flatnonzero(involved[free]) + 1).tolist(),
        doubtful=max(0, len(fit.curvature.flat) - lacking) if fit.curvature else fit.statuses.count("boundary"),
        step_betas=[sum(beta.step == k for beta in design.betas) for k in range(len(design.steps))],
        start={index + 1: fit.start[index] for index in free},
        betas=[estimate_at(betas, index) for index in free],
        eigenvalues=inference.eigenvalues.tolist() if fit.curvature else None,
        gradient=fit.search.gradient,
        iterations=fit.search.iterations,
        seconds=(fit.search.seconds, fit.curvature.seconds if fit.curvature else 0),
        integration=", ".join(rules) or "none",
    )


def _uses_covariates(spec: ModelSpec, step: Step) -> bool:
    return "x" in used_in([step.sentence], spec.shortcuts).keywords


def identifiability_in_words(inference: Inference) -> list[str]:
    free, rank = int(inference.design.free.sum()), inference.fit.rank
    redundant, boundary = flagged(inference, "not estimable"), flagged(inference, "boundary")
    if not free:
        return ["The model has no free beta, so nothing is estimated."]
    lines = [f"The model has {free} free beta{'s' * (free > 1)} and a rank of {rank}, which is what QAIC counts."]
    if redundant:
        lines.append(f"Not estimable, so other values fit these data as well: {redundant}.")
    if boundary:
        lines.append(f"On the boundary, with no standard error (`esurge profile` gives an interval): {boundary}.")
    if redundant or boundary:
        lines.append("These beta numbers count the fixed betas too, as `fix` rules do.")
    elif inference.fit.curvature:
        lines.append("Every beta is estimable, and none is on the boundary.")
    if not inference.fit.curvature:
        lines.append("With no Hessian, a beta that the data hardly inform can go unnoticed.")
    return lines


def convergence(fit: Fit) -> str:
    if not fit.search.minima:
        return "not fitted: evaluated at the starting values"
    return "yes" if fit.search.converged else "NO"


def remarks(inference: Inference) -> list[tuple[str, str]]:
    """Warnings first, each with its kind."""
    fit, design = inference.fit, inference.design
    notes = list(fit.notes)
    if not fit.curvature:
        notes.append("no Hessian was computed, so there are no standard errors")
    if design.covariates_used:
        names = fit.spec.sampling.covariates
        means = ", ".join(f"{names[k]} = {fit.covariate_means[k]:.6g}" for k in design.covariates_used)
        notes.append(f"probabilities are at the mean of each individual covariate: {means}")
    if design.random.any():
        notes.append("probabilities are at random effects of zero, and an effect's beta is the square root of its SD")
    if not fit.spec.initial_term:
        notes.append("the likelihood is conditional on the state at first capture")
    notes += unit_notes(design, [step.name for step in design.steps])
    return [("Warning", text) for text in fit.warnings] + [("Note", text) for text in dict.fromkeys(notes)]


def further_definition(spec: ModelSpec) -> list[tuple[str, tuple[float, ...] | str]]:
    """What E-SURGE's layout has no place for."""
    rows: list[tuple[str, tuple[float, ...] | str]] = [(codes.RULE, one_line(rule.text)) for rule in spec.fix]
    for step in spec.steps:
        if _uses_covariates(spec, step):
            rows += [(f"x({x.name or k}) in {step.name}", x.values) for k, x in enumerate(step.covariates, 1)]
        if step.per_unit_time:
            rows.append(("Rates per unit of time" if step.rate else codes.PER_UNIT_TIME, step.name))
    sampling = {codes.INTERVALS: spec.sampling.intervals, codes.AGE_AT_MARKING: spec.sampling.age_at_marking}
    return rows + [(name, values) for name, values in sampling.items() if values]
