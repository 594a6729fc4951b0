"""The coefficients that a fit starts from."""

from dataclasses import replace

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.link.probabilities import design_matrix, generalized_logit
from esurge_py.design.link.units import natural_predictors
from esurge_py.design.model import REFERENCE, Design

_DEVIATION = 0.5  # not 0, where the gradient by an SD is always zero
_STEEPEST = 1.2  # likewise for the angle of a correlation, at -1 and 1


def starting_coefficients(design: Design) -> Floats:
    """The model's fixed and starting values; elsewhere, those that share each row equally over a typical interval."""
    given = np.array([beta.fixed or beta.value is not None for beta in design.betas], dtype=bool)
    coefficients = design.coefficients(np.array([beta.value or 0.0 for beta in design.betas]))
    for beta in np.flatnonzero(design.random & ~given):
        coefficients[beta] = _DEVIATION
    links, origin = design.links, natural_predictors(design)
    cells = links.open & (links.predictor != REFERENCE)
    if design.spec.link == "identity":
        wanted = generalized_logit(links, origin[links.predictor])
    else:
        wanted, cells = origin[links.predictor], cells & (links.stay[links.row] >= 0)
    if cells.any() and not given.all():
        chosen, unset = links.predictor[cells], ~given & ~design.dispersion
        matrix = design_matrix(design, np.eye(1, len(design.features))[0])[chosen]
        scale = np.maximum(np.abs(matrix[:, unset]).max(axis=0), 1e-300)
        gap = wanted[cells] - design_matrix(design)[chosen] @ coefficients - design.terms.offset[chosen]
        coefficients[unset] = np.linalg.lstsq(matrix[:, unset] / scale, gap)[0] * matrix[:, unset].any(axis=0) / scale
    return coefficients


def off_the_ends(design: Design, coefficients: Floats) -> Floats:
    """With no correlation so near an end of its range that a search could not leave it."""
    return np.where(design.correlation, np.clip(coefficients, -_STEEPEST, _STEEPEST), coefficients)


def starting_from(design: Design, coefficients: Floats) -> Design:
    """The design with these as the starting values of its free betas."""
    # An SD that started at zero could never leave it.
    values = design.to_betas(np.where(design.random & (coefficients == 0), 0.1, off_the_ends(design, coefficients)))
    betas = (
        beta if beta.fixed else replace(beta, value=float(value))
        for beta, value in zip(design.betas, values, strict=True)
    )
    return replace(design, betas=tuple(betas))
