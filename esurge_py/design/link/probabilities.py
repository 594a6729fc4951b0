"""The link in plain numpy: probabilities and their derivatives, for everything but the fit itself."""

from collections.abc import Sequence

import numpy as np

from esurge_py.design.arrays import Floats, Integers
from esurge_py.design.model import REFERENCE, Design
from esurge_py.project.spec import Block


def feature_values(design: Design, covariates: Floats, deviates: Floats | None = None) -> Floats:
    """(..., features) from individual covariates (..., covariates) and normal deviates (..., axes).

    With no deviates the random effects are zero, which gives the median animal.
    """
    leading = covariates.shape[:-1] if deviates is None else deviates.shape[:-1]
    values = np.ones((*np.broadcast_shapes(covariates.shape[:-1], leading), len(design.features)))
    for index, feature in enumerate(design.features):
        for covariate in feature.covariates:
            values[..., index] *= covariates[..., covariate]
        if feature.axis is not None:
            values[..., index] *= 0 if deviates is None else deviates[..., feature.axis]
    return values


def typical_features(design: Design, covariates: Sequence[float] | None = None) -> Floats:
    """The features at these individual covariates, by default their means."""
    return feature_values(design, np.array(design.covariate_means if covariates is None else covariates))


def design_matrix(design: Design, features: Floats | None = None) -> Floats:
    """(predictors, betas): the derivative of each predictor by each coefficient, group effects aside."""
    terms = design.terms
    features = typical_features(design) if features is None else features
    matrix = np.zeros((len(terms.offset), len(design.betas)))
    own = terms.coefficient < len(design.betas)
    np.add.at(matrix, (terms.predictor[own], terms.coefficient[own]), (terms.value * features[terms.feature])[own])
    return matrix


def predictors(
    design: Design, coefficients: Floats, features: Floats | None = None, group_deviates: Floats | None = None
) -> Floats:
    """(..., predictors) for features (..., features). `group_deviates` has one per level of a group effect."""
    terms = design.terms
    deviations = coefficients[[level.beta for level in design.group_levels]]
    extended = np.append(coefficients, deviations * (0 if group_deviates is None else group_deviates))
    slopes = np.zeros((len(design.features), len(terms.offset)))
    np.add.at(slopes, (terms.feature, terms.predictor), terms.value * extended[terms.coefficient])
    return (typical_features(design) if features is None else features) @ slopes + terms.offset


def linked(design: Design, values: Floats) -> Floats:
    """(..., slots) from the predictors' values (..., predictors). Per-unit-time steps stay per unit time."""
    links = design.links
    row, first = links.row, links.start[:-1]
    values = values[..., links.predictor]
    if design.spec.link == "identity":
        rest = links.mass - np.add.reduceat(np.where(links.open, values, 0), first, axis=-1)
        return np.where(links.open, np.where(links.predictor == REFERENCE, rest[..., row], values), links.fixed)
    values = np.where(links.open, values, -1e300)
    weights = np.exp(values - np.maximum.reduceat(values, first, axis=-1)[..., row])
    shares = links.mass / np.add.reduceat(weights, first, axis=-1)
    return np.where(links.open, weights * shares[..., row], links.fixed)


def probabilities(design: Design, coefficients: Floats, features: Floats | None = None) -> Floats:
    return linked(design, predictors(design, coefficients, features))


def complements(design: Design, slots: Floats) -> Floats:
    """One minus each slot's probability, summed from the rest of its row where it is close to 1."""
    links = design.links
    large = slots > 0.75
    rest = np.add.reduceat(np.where(large, 0, slots), links.start[:-1], axis=-1)
    return np.where(large, rest[..., links.row], 1 - slots)


def jacobian(design: Design, coefficients: Floats, features: Floats | None = None) -> Floats:
    """(slots, betas): the derivative of each probability by each coefficient."""
    links = design.links
    if design.spec.link == "logit":
        return probabilities(design, coefficients, features)[:, None] * log_jacobian(design, coefficients, features)
    rows = design_matrix(design, features)[links.predictor] * links.open[:, None]
    complement = links.open & (links.predictor == REFERENCE)
    return rows - complement[:, None] * np.add.reduceat(rows, links.start[:-1])[links.row]


def log_jacobian(design: Design, coefficients: Floats, features: Floats | None = None) -> Floats:
    """The same for the probabilities' logarithms, under the logit link."""
    links = design.links
    first = links.start[:-1]
    rows = design_matrix(design, features)[links.predictor]
    values = np.where(links.open, probabilities(design, coefficients, features), 0)
    # Measured from the row's likeliest cell, so that nothing cancels when that one is close to 1.
    rows -= rows[np.lexsort((-values, links.row))[first]][links.row]
    mean = np.add.reduceat(rows * values[:, None], first) / np.where(links.mass > 0, links.mass, 1)[:, None]
    return (rows - mean[links.row]) * links.open[:, None]


def over_intervals(design: Design, slots: Floats) -> Floats:
    """The slots as the likelihood uses them: per-unit-time probabilities raised to their interval's length."""
    links = design.links
    raised = np.flatnonzero(links.power != 1)
    first, slots = links.start[raised], slots.copy()
    slots[..., first] = np.maximum(slots[..., first], 0) ** links.power[raised]
    slots[..., first + 1] = 1 - slots[..., first]
    return slots


def block_matrices(
    design: Design, slots: Floats, block: Block, group: Integers, age: Integers, time: Integers
) -> Floats:
    """(n, rows, columns): the product of a block's steps in each of n contexts, counted from 0.

    `slots` is (slots,), or (n, slots) when each context has its own. Age is the time since first capture.
    """
    product = None
    for step in design.block(block):
        layout = step.layout
        chosen = step.slots(group[:, None], age[:, None], time[:, None], np.arange(len(layout.rows)))
        matrices = np.zeros((len(group), *layout.step.pattern.shape))
        values = slots[chosen] if slots.ndim == 1 else np.take_along_axis(slots, chosen, axis=1)
        matrices[:, layout.rows, layout.columns] = values
        product = matrices if product is None else product @ matrices
    assert product is not None
    return product
