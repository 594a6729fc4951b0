"""What to tell the user about a fit, in plain words."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.betas.transfer import transfer
from esurge_py.design.link.units import typical_probabilities
from esurge_py.design.model import Design
from esurge_py.design.parameters import describe_cell, reduced_cells
from esurge_py.errors import some_of
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference

_WORSE = 0.01


def flagged(inference: Inference, status: str) -> str:
    """The betas and probabilities with this status, by name; empty if there are none."""
    design, cells = inference.design, reduced_cells(inference.design)
    betas = [
        f"{index + 1} ({design.steps[beta.step].name}: {beta.name})"
        for index, (beta, own) in enumerate(zip(design.betas, inference.fit.statuses, strict=True))
        if own == status
    ]
    found = np.flatnonzero(inference.reported.status[cells.slot] == status)
    names = [describe_cell(design, cells, int(index)) for index in found]
    parts = [f"beta{'s' * (len(betas) > 1)} {some_of(betas)}"] * bool(betas)
    parts += [f"probabilit{'ies' if len(found) > 1 else 'y'} {some_of(names)}"] * bool(names)
    return ", and ".join(parts)


def fit_warnings(inference: Inference, saddle: bool) -> Iterator[str]:
    search = inference.fit.search
    if search.minima and not search.converged:
        yield (
            f"the fit has not converged (gradient {search.gradient:.2g} after {search.iterations} iterations); "
            "do not use its estimates before trying more iterations, other starts or a simpler model"
        )
    elif saddle:
        yield "these betas are not at a minimum (the Hessian has a negative eigenvalue), so the errors mean little"
    if search.starts > 1 and search.starts_at_best == 1:
        yield f"only 1 of {search.starts} starts reached the best deviance, so a better one may exist; raise --starts"
    if names := flagged(inference, "not estimable"):
        at_minimum = search.converged or not saddle
        why = ", so their values are arbitrary" if at_minimum else " at these betas, though they may be at the minimum"
        yield f"not estimable{why}: {names}"
    if names := flagged(inference, "boundary"):
        yield (
            f"on the boundary, so with no standard error: {names}. The other errors take these as known and can be "
            "too small; `esurge profile` gives intervals that do not"
        )
    if names := _separating(inference):
        yield (
            f"the slope of {names} is infinite: past some value of the covariate, every animal has the same outcome "
            "(separation); `esurge profile` gives the finite end of its interval"
        )


def _separating(inference: Inference) -> str:
    """The betas on the boundary that multiply an individual covariate."""
    design = inference.design
    varies = np.array([bool(feature.covariates) and feature.axis is None for feature in design.features])
    slopes = np.unique(design.beta_of_term[varies[design.terms.feature]]).tolist()
    names = [f"beta {index + 1}" for index in slopes if inference.fit.statuses[index] == "boundary"]
    return some_of(names) if names else ""


def has_hidden_classes(design: Design) -> bool:
    """Whether two live states can give the same sightings, and no others."""
    patterns = (np.array(step.layout.step.pattern.rows) != "-" for step in design.block("event"))
    sightings = reduce(np.matmul, patterns)[:-1, 1:]
    sightings = sightings[sightings.any(axis=1)]
    return len(np.unique(sightings, axis=0)) < len(sightings)


def twin_notes(inference: Inference, equals: Sequence[Floats]) -> Iterator[str]:
    """`equals` are the coefficients of the starts that reached the best deviance."""
    design, estimable = inference.design, inference.reported.status == "ok"
    own = typical_probabilities(design, inference.coefficients)
    if any((np.abs(typical_probabilities(design, other) - own)[estimable] > 0.01).any() for other in equals[1:]):
        note = "other starts reached the same deviance with other estimates"
        if has_hidden_classes(design):
            yield (
                f"{note}, as when hidden classes swap labels; "
                "to choose the labels, give `start` a rule for one of the classes"
            )
        else:
            yield f"{note}, so the data cannot choose between them; `start` does"


def nesting_warnings(fits: Sequence[Fit]) -> dict[str, str]:
    """By model name: a warning if the model fits worse than one whose probabilities it can reproduce."""
    inferences: dict[str, Inference] = {}

    def inference(fit: Fit) -> Inference:
        if fit.name not in inferences:
            inferences[fit.name] = Inference(fit)
        return inferences[fit.name]

    warnings = {}
    ordered = sorted(fits, key=lambda fit: fit.deviance)
    for fit in (fit for fit in fits if fit.search.minima):
        for other in ordered:
            if other.deviance > fit.deviance - _WORSE:
                break
            if other.rank > fit.rank or not fit.has_data(other.data):
                continue
            if transfer(inference(other).design, inference(other).coefficients, inference(fit).design).exact:
                warnings[fit.name] = (
                    f"its deviance is {fit.deviance - other.deviance:.3f} above that of '{other.name}', which is "
                    f'nested in it, so it is not at its optimum; give it start = "{other.name}"'
                )
                break
    return warnings
