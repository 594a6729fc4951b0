"""What the workbook and the .out report both say of a fit, in E-SURGE's terms and in ours."""

from typing import NamedTuple, get_args

import numpy as np
from msgspec.structs import replace

from esurge_py.design.build import build_design
from esurge_py.design.model import Design
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.verdict import flagged
from esurge_py.esurge_formats.records import Fixed
from esurge_py.project.spec import Block, Conditioning, ModelSpec, Step
from esurge_py.project.usage import used_in
from esurge_py.reports.listing import one_line
from esurge_py.version import __version__

VERSION = f"esurge-py V {__version__}"
LINKS = {"logit": "logitgen", "identity": "identity"}
MODEL_TYPE = "Model type = 0(Markovian), >0(Unavailable) :"
CONDITIONALITY = "Conditionality = 0(1st capture), 1(1st occasion), 2(Closed) :"
_RULE = "-" * 57


def sizes(design: Design) -> dict[str, int]:
    spec = design.spec
    return {
        "occasions": spec.sampling.occasions,
        "states": len(spec.states),
        "events": len(spec.events),
        "groups": len(spec.sampling.groups),
        "age classes": design.age_classes,
    }


def conditionality(spec: ModelSpec) -> int:
    return get_args(Conditioning).index(spec.conditioning)


def shortcuts_of(spec: ModelSpec, step: Step) -> dict[str, str]:
    """Those that the step uses, in E-SURGE's brackets."""
    used = used_in([step.sentence], spec.shortcuts).shortcuts
    return {name: f"[{one_line(source.text)}]" for name, source in used.items()}


def uses_covariates(spec: ModelSpec, step: Step) -> bool:
    return "x" in used_in([step.sentence], spec.shortcuts).keywords


def covariate_file(spec: ModelSpec, block: Block) -> str:
    used = any(uses_covariates(spec, step) for step in spec.steps if step.block == block)
    return "(listed below)" if used else "defaultfile    "


def fixed_betas(design: Design) -> list[Fixed]:
    """A beta whose cells were all fixed by phrase has their value, and is left out if they have several."""
    fixed, emptied = [], []
    for index, beta in enumerate(design.betas):
        if beta.fixed_probability is not None:
            fixed.append(Fixed(index + 1, beta.fixed_probability, real=False))
        elif beta.fixed and beta.value is not None:
            fixed.append(Fixed(index + 1, beta.value, real=True))
        elif beta.fixed:
            emptied.append(index)
    return sorted(fixed + _fixed_by_phrase(design, emptied) if emptied else fixed)


def _fixed_by_phrase(design: Design, betas: list[int]) -> list[Fixed]:
    """The design has dropped these betas' cells, so they are looked up in the model with nothing fixed."""
    spec = design.spec
    options = replace(spec.options, fix_first_encounter=False)
    loose = build_design(replace(spec, fix=(), ivfv=None, options=options, age_classes=design.age_classes))
    fixed = []
    for beta in betas:
        own, other = (model.steps[design.betas[beta].step] for model in (design, loose))
        contexts = own.layout.contexts
        own_matrix, other_matrix = np.unique([own.matrix_of[contexts], other.matrix_of[contexts]], axis=1)
        predictors = loose.terms.predictor[loose.beta_of_term == beta]
        slots = own.slot_of[own_matrix][np.isin(loose.links.predictor[other.slot_of[other_matrix]], predictors)]
        real = design.links.open[slots]
        values = np.where(real, design.terms.offset[design.links.predictor[slots]], design.links.fixed[slots])
        if len(found := set(zip(values.tolist(), real.tolist(), strict=True))) == 1:
            fixed.append(Fixed(beta + 1, *found.pop()))
    return fixed


def fix_rows(fixed: list[Fixed]) -> list[tuple[str, list[float]]]:
    """The four rows of E-SURGE's `IVFV` sheet."""
    rows: list[tuple[str, list[float]]] = []
    for real, axis in ((True, "real"), (False, "biological")):
        rows.append((f"Fix(values) : {axis} axis:", [entry.value for entry in fixed if entry.real == real]))
        rows.append((f"Fix(indices) : {axis} axis:", [entry.beta for entry in fixed if entry.real == real]))
    return rows


class Identifiability(NamedTuple):
    """E-SURGE's block, once: we keep only the point with the highest rank."""

    lines: list[str]
    redundant: list[int]  # by their index among the free betas, from 1
    doubtful: int  # directions that the rank counts, but in which the likelihood is flat at the estimates

    @classmethod
    def of(cls, inference: Inference) -> "Identifiability":
        fit, free = inference.fit, inference.design.free
        lacking = int(free.sum()) - fit.rank
        moves = np.linalg.norm(np.reshape(fit.redundancy.directions[:lacking], (lacking, len(free))), axis=0)
        involved = (np.array(fit.statuses, dtype=object) == "not estimable") & (moves > 1e-9 * moves.max(initial=0))
        redundant = (np.flatnonzero(involved[free]) + 1).tolist()
        doubtful = max(0, len(fit.curvature.flat) - lacking) if fit.curvature else fit.statuses.count("boundary")
        lines = [
            _RULE,
            f"{fit.rank} singular values bigger than :rounding error",
            f"May be{doubtful} more parameters are non-estimables",
            _RULE,
            _RULE,
            f"{max(0, len(redundant) - lacking)} quantities solutions of{lacking} partial derivatives equations, "
            "made of redundant parameters (indices below) are estimables",
        ]
        return cls(lines, redundant, doubtful)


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
    return [("Warning", text) for text in fit.warnings] + [("Note", text) for text in notes]


def further_definition(spec: ModelSpec) -> list[tuple[str, tuple[float, ...] | str]]:
    """What E-SURGE's layout has no place for."""
    rows: list[tuple[str, tuple[float, ...] | str]] = [("Fixed by rule", one_line(rule.text)) for rule in spec.fix]
    for step in spec.steps:
        if uses_covariates(spec, step):
            rows += [(f"x({x.name or k}) in {step.name}", x.values) for k, x in enumerate(step.covariates, 1)]
        if step.per_unit_time:
            rows.append(("Per unit of time", step.name))
    sampling = {"Intervals": spec.sampling.intervals, "Age at marking": spec.sampling.age_at_marking}
    return rows + [(name, values) for name, values in sampling.items() if values]
