"""Carry one model's estimates over to another, cell by cell, whatever their betas."""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Flags, Floats, classify
from esurge_py.design.betas.starting_values import starting_coefficients
from esurge_py.design.link.probabilities import design_matrix, predictors, probabilities
from esurge_py.design.link.units import natural_predictors, typical_probabilities
from esurge_py.design.model import REFERENCE, Design, Feature
from esurge_py.design.parameters import step_cells

_EXTREME = 6.0  # a boundary estimate would otherwise outweigh all other cells


class Transfer(NamedTuple):
    coefficients: Floats
    steps: int  # how many had a counterpart
    exact: bool  # the target reproduces every probability of the source
    lacking: Flags  # the target's SDs and correlations that the source does not have


def transfer(source: Design, coefficients: Floats, target: Design) -> Transfer:
    """Steps correspond by name and by the shape of their patterns; the others keep their own start."""
    result, matched = starting_coefficients(target), 0
    exact = len(source.steps) == len(target.steps) and _same_setting(source, target)
    for number, step in enumerate(target.steps):
        other = next((k for k, candidate in enumerate(source.steps) if candidate.name == step.name), None)
        if other is None or _cell_signs(source, other) != _cell_signs(target, number):
            exact = False
            continue
        matched += 1
        exact &= _fit_step(source, other, coefficients, target, number, result) and other == number
    same, lacking = _carry_dispersion(source, coefficients, target, result)
    return Transfer(result, matched, same and exact, lacking)


def _carry_dispersion(source: Design, coefficients: Floats, target: Design, result: Floats) -> tuple[bool, Flags]:
    """Set the SDs and correlations in `result`, by name. Returns `exact` and `lacking`, for these alone.

    A source's one beta for all the members of a cluster also stands for each of the target's.
    """
    names = {k: (source.steps[source.betas[k].step].name, source.betas[k].name) for k in range(len(source.betas))}
    given = {names[k]: k for k in np.flatnonzero(source.dispersion).tolist()}
    values, wanted, used, exact = source.to_betas(coefficients), target.to_betas(result), set(), True
    lacking = np.zeros(len(result), dtype=bool)
    for index in np.flatnonzero(target.dispersion):
        beta = target.betas[index]
        own, pooled = (given.get((target.steps[beta.step].name, name)) for name in (beta.name, beta.pooled))
        known = pooled if own is None else own
        value = 0.0 if known is None else values[known]
        if " given " in beta.name and own is None:
            value /= 1 + value + 1e-300  # the partial correlation, where all are equal
        exact &= not beta.fixed or abs(wanted[index] - value) < 1e-9
        if not beta.fixed and (known is not None or target.correlation[index]):
            wanted[index] = value
        used.add(known)
        lacking[index] = known is None
    result[target.dispersion] = target.coefficients(wanted)[target.dispersion]
    return bool(exact) and all(k in used or (source.betas[k].fixed and not values[k]) for k in given.values()), lacking


def _same_setting(source: Design, target: Design) -> bool:
    def setting(design: Design) -> tuple:
        spec = design.spec
        return spec.conditioning, spec.initial_term, spec.sampling, [step.per_unit_time for step in spec.steps]

    return setting(source) == setting(target)


def _cell_signs(design: Design, step: int) -> tuple:
    layout = design.steps[step].layout
    extent = layout.step.block, layout.step.rate, layout.step.pattern.shape, layout.groups, layout.times
    return extent, layout.rows.tolist(), layout.columns.tolist(), layout.free.tolist()


def _fit_step(source: Design, other: int, coefficients: Floats, target: Design, step: int, result: Floats) -> bool:
    """Set the step's free betas in `result` by least squares on the link scale. Returns whether that is exact."""
    layout = max(source.steps[other].layout, target.steps[step].layout, key=lambda layout: layout.ages)
    pairs = np.column_stack([step_cells(source, other, None, layout).slot, step_cells(target, step, None, layout).slot])
    old, new = pairs[classify(pairs)[1]].T
    wanted = probabilities(source, coefficients)
    cells = target.links.open[new] & (target.links.predictor[new] != REFERENCE)
    own = np.array([beta.step == step for beta in target.betas], dtype=bool) & target.free & ~target.dispersion
    result[own] = 0
    matrices, goals = [], []
    # The typical animal first, then the slope on each individual covariate.
    slopes = {feature for design in (source, target) for feature in design.features[1:] if feature.axis is None}
    for feature in [None, *sorted(slopes)]:
        matrix = design_matrix(target, _alone(target, feature))[target.links.predictor[new[cells]]]
        if feature is None:
            goal = _link_values(source, coefficients, wanted, target)[old[cells]]
            goal -= target.terms.offset[target.links.predictor[new[cells]]]
        else:
            goal = (design_matrix(source, _alone(source, feature)) @ coefficients)[source.links.predictor[old[cells]]]
        matrices.append(matrix[:, own])
        goals.append(goal - matrix @ result)
    matrix = np.vstack(matrices)
    scale = np.maximum(np.abs(matrix).max(axis=0, initial=0), 1e-300)
    result[own] = np.linalg.lstsq(matrix / scale, np.concatenate(goals))[0] / scale
    same_slopes = np.allclose(matrix[len(goals[0]) :] @ result[own], np.concatenate([[], *goals[1:]]), rtol=1e-6)
    reached, given = typical_probabilities(target, result)[new], typical_probabilities(source, coefficients)[old]
    if same_slopes and np.allclose(reached, given, rtol=0, atol=1e-7):
        return True
    low, high = (natural_predictors(target, end)[target.links.predictor[new[cells]]] for end in (-_EXTREME, _EXTREME))
    goals[0] = np.clip(goals[0], low, high)
    result[own] = np.linalg.lstsq(matrix / scale, np.concatenate(goals))[0] / scale
    return False


def _alone(design: Design, feature: Feature | None) -> Floats | None:
    return None if feature is None else np.array([float(own == feature) for own in design.features])


def _link_values(source: Design, coefficients: Floats, values: Floats, target: Design) -> Floats:
    """The source's slots on the target's link scale."""
    links = source.links
    if target.spec.link == "identity":
        return values.copy()
    reference = links.start[1:][links.row] - 1
    odds = np.log(np.clip(values, 1e-12, None) / np.where(links.is_rate, 1, np.clip(values[reference], 1e-12, None)))
    if source.spec.link == "identity":
        return odds
    return np.where(links.open & links.open[reference], predictors(source, coefficients)[links.predictor], odds)
