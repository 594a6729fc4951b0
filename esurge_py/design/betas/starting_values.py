"""The coefficients that a fit starts from."""

from dataclasses import replace

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.link.probabilities import design_matrix
from esurge_py.design.model import REFERENCE, Design

_DEVIATION = 0.5  # not 0, where the gradient by an SD is always zero


def starting_coefficients(design: Design) -> Floats:
    """The model's fixed and starting values; elsewhere, those that share each row equally among its cells."""
    given = np.array([beta.fixed or beta.value is not None for beta in design.betas], dtype=bool)
    coefficients = design.coefficients(np.array([beta.value or 0.0 for beta in design.betas]))
    for beta in np.flatnonzero(design.random & ~given):
        coefficients[beta] = _DEVIATION
    if design.spec.link == "identity" and not given.all():
        links = design.links
        cells = links.open & (links.predictor != REFERENCE)
        share = (links.mass / np.maximum(np.add.reduceat(links.open * 1, links.start[:-1]), 1))[links.row]
        matrix = design_matrix(design)[links.predictor[cells]]
        wanted = share[cells] - matrix @ coefficients - design.terms.offset[links.predictor[cells]]
        coefficients[~given] = np.linalg.lstsq(matrix[:, ~given], wanted)[0]
    return coefficients


def starting_from(design: Design, coefficients: Floats) -> Design:
    """The design with these as the starting values of its free betas."""
    # An SD that started at zero could never leave it.
    values = design.to_betas(np.where(design.random & (coefficients == 0), 0.1, coefficients)).tolist()
    betas = (
        beta if beta.fixed else replace(beta, value=value) for beta, value in zip(design.betas, values, strict=True)
    )
    return replace(design, betas=tuple(betas))
