"""What to tell the user about a fit, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.betas.transfer import transfer
from esurge_py.design.link.probabilities import probabilities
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


def twin_notes(inference: Inference, equals: Sequence[Floats]) -> Iterator[str]:
    """`equals` are the coefficients of the starts that reached the best deviance."""
    design, estimates = inference.design, inference.reported
    for coefficients in equals[1:]:
        if (np.abs(probabilities(design, coefficients) - estimates.value)[estimates.status == "ok"] > 0.01).any():
            yield (
                "other starts reached the same deviance with other estimates, as when hidden classes swap labels; "
                "to choose the labels, give `start` a rule for one of the classes"
            )
            return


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
