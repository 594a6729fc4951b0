"""The link in plain numpy: probabilities and their derivatives, for everything but the fit itself."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.intervals import PLAIN_SQUARINGS, SQUARINGS, closure
from esurge_py.design.model import REFERENCE, Design, Links, StepDesign
from esurge_py.project.spec import Block

LARGEST_LOG_RATE = 300.0  # sums and products of rates stay finite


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
    if len(design.features) == 1:
        return np.ones(1)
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
    if design.group_levels:
        levels = coefficients[design.level_table[0]] * (0 if group_deviates is None else group_deviates)
        coefficients = np.append(coefficients, levels)
    return predictors_at(design, coefficients, features)


def predictors_at(design: Design, extended: Floats, features: Floats | None = None) -> Floats:
    """The same from the coefficients, followed by the value of each level."""
    terms = design.terms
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
    slots = generalized_logit(links, values)
    if not links.rate.any():
        return slots
    rates = np.exp(np.where(values.real < LARGEST_LOG_RATE, values, LARGEST_LOG_RATE))
    rates = np.where(links.open, rates, links.fixed) * links.is_rate
    staying = np.exp(-np.add.reduceat(rates, first, axis=-1))[..., row]
    return np.where(links.is_rate, rates, np.where(links.rate[row] & links.open, staying, slots))


def generalized_logit(links: Links, values: Floats) -> Floats:
    """(..., slots) from each slot's predictor."""
    row, first = links.row, links.start[:-1]
    values = np.where(links.open, values, -1e300)
    weights = np.exp(values - np.maximum.reduceat(values, first, axis=-1)[..., row])
    shares = links.mass / np.add.reduceat(weights, first, axis=-1)
    return np.where(links.open, weights * shares[..., row], links.fixed)


def probabilities(design: Design, coefficients: Floats, features: Floats | None = None) -> Floats:
    return linked(design, predictors(design, coefficients, features))


def complements(design: Design, slots: Floats) -> Floats:
    """One minus each slot's probability, summed from the rest of its row where it is close to 1.

    It is 1 for a rate, so that value * complement is always the derivative by the link scale.
    """
    links = design.links
    large = slots > 0.75
    rest = np.add.reduceat(np.where(large, 0, slots), links.start[:-1], axis=-1)
    rest = np.where(large, rest[..., links.row], 1 - slots)
    if not links.rate.any():
        return rest
    leaving = -np.expm1(-np.add.reduceat(slots * links.is_rate, links.start[:-1], axis=-1))
    return np.where(links.is_rate, 1, np.where(links.rate[links.row], leaving[..., links.row], rest))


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
    rows -= (rows[np.lexsort((-values, links.row))[first]] * ~links.rate[:, None])[links.row]
    mean = np.add.reduceat(rows * values[:, None], first) / np.where(links.mass > 0, links.mass, 1)[:, None]
    return (rows - mean[links.row] * ~links.is_rate[:, None]) * links.open[:, None]


def hazards(links: Links, slots: Floats) -> tuple[Floats, Floats]:
    """For rows with a staying cell: (..., rows) minus its logarithm, and (..., slots) how those who leave divide."""
    leaving = np.where(np.arange(len(links.row)) == links.stay[links.row], 0, slots)
    total = np.add.reduceat(leaving, links.start[:-1], axis=-1)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        hazard = np.where(links.rate, total, np.log1p(total / np.maximum(slots[..., links.stay], 0)))
    return hazard, leaving / np.where(total == 0, 1, total)[..., links.row]


def raised_rows(links: Links, slots: Floats, power: Floats) -> Floats:
    """The chances of staying, and of first leaving by each other cell, over the time `power` (rows,)."""
    if (links.stay < 0).all():
        return slots
    hazard, shares = hazards(links, slots)
    exposure, stay = (power * np.where(links.stay < 0, 0, hazard))[..., links.row], links.stay[links.row]
    raised = np.where(np.arange(len(stay)) == stay, np.exp(-exposure), shares * -np.expm1(-exposure))
    return np.where(stay < 0, slots, raised)


def over_intervals(design: Design, slots: Floats) -> Floats:
    """The probabilities over each interval, as the likelihood uses them. `Design.interval_slots` indexes them.

    They are the slots, followed by the cells of each matrix that is raised as a whole.
    """
    return _with_raised_matrices(design, raised_rows(design.links, slots, design.links.power))


def possible_slots(design: Design, possible: Flags | None = None) -> Floats:
    """1 where `over_intervals` can be above zero, and 0 elsewhere. By default a slot can unless it is fixed to 0."""
    return _with_raised_matrices(design, design.links.fixed != 0 if possible is None else possible).astype(float)


def _with_raised_matrices(design: Design, slots: np.ndarray) -> np.ndarray:
    raised = [_raised_matrices(step, slots) for step in design.steps if step.layout.timing.compound]
    return np.concatenate([slots, *(cells.reshape(*slots.shape[:-1], -1) for cells in raised)], axis=-1)


def _raised_matrices(step: StepDesign, slots: np.ndarray) -> np.ndarray:
    """(..., distinct matrices, interval cells), from probabilities or from flags."""
    layout, moving = step.layout, step.layout.timing.moving[:, None]
    once = np.zeros((*slots.shape[:-1], len(step.slot_of), *layout.step.pattern.shape), dtype=slots.dtype)
    once[..., layout.rows, layout.columns] = slots[..., step.slot_of]
    matrices = np.where(moving, once, np.eye(len(moving), dtype=slots.dtype))
    if layout.step.rate:
        matrices = closure(matrices) if slots.dtype == bool else _exponential(matrices)
    else:
        for length in np.unique(step.lengths):
            chosen = step.lengths == length
            matrices[..., chosen, :, :] = np.linalg.matrix_power(matrices[..., chosen, :, :], int(length))
    return np.where(moving, matrices, once)[..., *step.interval_cells]


def _exponential(first_moves: Floats) -> Floats:
    """exp(Q × interval), from the chances of a first move in a small part of it. See `engine.matrices`."""
    identity = np.eye(first_moves.shape[-1])
    matrices = (first_moves * (1 - identity)) @ (identity + first_moves) / 2
    for left in range(SQUARINGS, 0, -1):
        if left >= PLAIN_SQUARINGS:
            matrices *= 1 - identity
            matrices += identity * np.maximum(1 - matrices.sum(axis=-1, keepdims=True), 0)
        matrices = matrices @ matrices
    return matrices


def block_matrices(
    design: Design, slots: Floats, block: Block, group: Integers, age: Integers, time: Integers
) -> Floats:
    """(n, rows, columns): the product of a block's steps in each of n contexts, counted from 0.

    `slots` is (slots,), or (n, slots) when each context has its own. Age is the time since first capture.
    The matrices are over the interval if `slots` comes from `over_intervals` or `possible_slots`.
    """
    return reduce(np.matmul, (step_matrices(design, slots, step, group, age, time) for step in design.block(block)))


def step_matrices(
    design: Design, slots: Floats, step: StepDesign, group: Integers, age: Integers, time: Integers
) -> Floats:
    """The same for one step."""
    slot_of, cells = step.slot_of, (step.layout.rows, step.layout.columns)
    if slots.shape[-1] > len(design.links.fixed):
        slot_of, cells = design.interval_slots[step.name], step.interval_cells
    chosen = slot_of[step.matrices(group, age, time)]
    matrices = np.zeros((len(group), *step.layout.step.pattern.shape))
    matrices[:, *cells] = slots[chosen] if slots.ndim == 1 else np.take_along_axis(slots, chosen, axis=1)
    return matrices
