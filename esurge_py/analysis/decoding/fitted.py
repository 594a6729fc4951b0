"""A fit as the passes take it, and what of their results the data leave undetermined."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from esurge_py import limits
from esurge_py.analysis.derived.uncertainty import SAME_VALUE
from esurge_py.analysis.group_effects import GroupEffects
from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.link.probabilities import design_matrix, feature_values
from esurge_py.design.model import Design
from esurge_py.engine.quadrature import Rule, individual_rule, product_rule
from esurge_py.errors import Place
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference

if TYPE_CHECKING:
    from esurge_py.engine.likelihood import Likelihood

_STEP = 1e-4  # of a central difference, on the link scale
_FORWARD_STEP = 1e-6  # of a forward one, whose relative error is as large
_WIDE_STEP = 1e-2  # where the values come from a search, whose tolerance would swamp a smaller one
# Slopes that are more than rounding. Redundant directions are exact; the Hessian's are not.
_REDUNDANT_SLOPE, _FLAT_SLOPE = 1e-6, 1e-2
_SLIGHT = 1e-5  # a change that a probability held at a boundary cannot make


@dataclass(frozen=True, eq=False)
class Model:
    design: Design
    coefficients: Floats
    rule: Rule  # for the animal's own random effects and its cluster's, whose nodes vary slowest
    group_deviates: Floats
    reach: Floats  # (predictors of the most extreme animals, betas); it puts steps on the link scale, in any units
    clusters: "Likelihood | None" = None  # where the model has an effect of named clusters

    @cached_property
    def _posteriors(self) -> Floats:
        assert self.clusters
        return self.clusters.cluster_posteriors(self.coefficients, self.group_deviates)

    def log_priors(self, rows: Integers, logs: Floats) -> Floats:
        """(rows or 1, nodes): the rule's weights given all other animals, up to a factor for each of these rows.

        `logs` are the rows' own log-probabilities at each node.
        """
        priors = np.log(self.rule.weights)[None]
        if not self.clusters:
            return priors
        shares = self._posteriors[self.clusters.by_cluster.kind_of_record[self.clusters.records.record_of[rows]]]
        own = np.logaddexp.reduce((logs + priors).reshape(*shares.shape, -1), axis=2)
        return priors + np.repeat(np.log(shares) - np.where(own > -np.inf, own, 0), logs.shape[1] // own.shape[1], 1)

    def lengths(self, directions: Floats) -> Floats:
        """The most that each direction moves a predictor."""
        lengths = np.abs(directions @ self.reach.T).max(axis=-1, initial=0)
        return np.where(lengths > 0, lengths, 1)


def fitted_model(inference: Inference, histories: Histories) -> Model:
    design, level, deviates = inference.design, inference.fit.search.quadrature_level, np.zeros(0)
    if design.group_levels:
        deviates = GroupEffects(design, histories, level).deviates(inference.coefficients)
    ends = np.array([histories.covariates.min(axis=0), histories.covariates.max(axis=0)])
    features = feature_values(design, ends, np.ones((2, design.axes)))
    reach = np.vstack([*(design_matrix(design, own) for own in features), np.diag(design.dispersion)])
    model = Model(design, inference.coefficients, individual_rule(design.individual_axes, level), deviates, reach)
    if not design.cluster_axes:
        return model
    from esurge_py.engine.likelihood import Likelihood

    likelihood = Likelihood(design, histories, level)
    return replace(model, rule=product_rule(model.rule, likelihood.by_cluster.rule), clusters=likelihood)


def check_size(fit: Fit, histories: Histories, paths: int = 1) -> None:
    size = histories.events.size * len(fit.spec.states) * paths
    what = f"state probabilities (records x occasions x states{' x paths' * (paths > 1)})"
    remedy = "Ask for fewer paths." if paths > 1 else "Merge equal histories, with a count."
    limits.enforce(what, size, limits.DECODED_PROBABILITIES, remedy, Place(histories.file))


def slope(values: Callable[[Model], Floats], model: Model, direction: Floats, step: float = _STEP) -> Floats:
    """The derivative of the values along a direction of the coefficients."""
    size = step / model.lengths(direction)
    ahead, behind = (replace(model, coefficients=model.coefficients + sign * size * direction) for sign in (1, -1))
    return (values(ahead) - values(behind)) / (2 * size)


def parameter_variance(
    inference: Inference, histories: Histories, model: Model, values: Callable[[Model], Floats]
) -> Floats | float:
    """Of the values, by the delta method. Group effects follow the betas, and add their own error given the data."""
    if not model.design.group_levels:
        here, sizes = values(model), _FORWARD_STEP / model.lengths(inference.root)
        moved = (replace(model, coefficients=model.coefficients + step) for step in sizes[:, None] * inference.root)
        return sum(np.square((values(at) - here) / size) for at, size in zip(moved, sizes, strict=True))
    effects = GroupEffects(model.design, histories, inference.fit.search.quadrature_level)

    def given(deviates: Floats, at: Model = model) -> Floats:
        return values(replace(at, group_deviates=deviates))

    def at_likeliest(at: Model) -> Floats:
        return given(effects.deviates(at.coefficients), at)

    slopes = [slope(at_likeliest, model, direction, _WIDE_STEP) for direction in inference.root]
    for step in _STEP * np.sqrt(inference.c_hat) * effects.root(model.coefficients, model.group_deviates):
        slopes.append((given(model.group_deviates + step) - given(model.group_deviates - step)) / (2 * _STEP))
    return np.square(slopes).sum(axis=0)


def undetermined(fit: Fit, model: Model, values: Callable[[Model], Floats], flat: bool) -> Flags | bool:
    """Which values move when the betas do so without changing the likelihood. They should be of the order of 1.

    With `flat`, the directions in which the Hessian finds no curvature count too.
    """

    def moves(at: Model, directions: list[list[float]]) -> Floats:
        each = np.array(directions)
        weights = np.random.default_rng(0).uniform(0.5, 1, len(each)) / model.lengths(each)
        return np.abs(slope(values, at, weights @ each))

    redundancy = fit.redundancy
    free: Flags | bool = False
    if redundancy.directions:
        point = replace(model, coefficients=np.array(redundancy.coefficients))
        free = moves(point, redundancy.directions) > _REDUNDANT_SLOPE
    # A boundary can pin down what the rank leaves free, so at a minimum the deviance must confirm it, however slightly.
    found = free & (redundancy.equivalents is None or (flat and not fit.curvature))
    for other in redundancy.equivalents or ():
        change = np.abs(values(replace(model, coefficients=np.array(other))) - values(model))
        found = found | (change > np.where(free, _SLIGHT, SAME_VALUE))
    if flat and fit.curvature and fit.curvature.flat:
        found = found | (moves(model, fit.curvature.flat) > np.where(free, _SLIGHT, _FLAT_SLOPE))
    return found
