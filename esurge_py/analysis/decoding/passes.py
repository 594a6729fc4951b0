"""The passes over encounter histories that give state probabilities and likeliest paths. Indices start at 0."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Floats, Integers, classify
from esurge_py.design.feasibility import spans
from esurge_py.design.link.probabilities import block_matrices, feature_values, linked, over_intervals, predictors
from esurge_py.design.model import Design
from esurge_py.engine.quadrature import Rule
from esurge_py.project.spec import Block

ABSENT = -1  # before the first capture, or after a removal
_CHUNK = 2_000_000  # values in the largest array


@dataclass(frozen=True, eq=False)
class Model:
    design: Design
    coefficients: Floats
    rule: Rule  # for the individual random effects
    group_deviates: Floats


class Decoded(NamedTuple):
    probabilities: Floats  # (rows, occasions, states); zero where the animal is absent
    paths: Integers  # (rows, occasions)
    path_probabilities: Floats  # (rows,), given the history


class _Cohort:
    """Animals that enter at one occasion. Arrays are (animals or 1, nodes, ...), a node being a set of deviates."""

    def __init__(self, model: Model, histories: Histories, rows: Integers, deviates: Floats | None = None) -> None:
        """`deviates` (animals, axes) gives each animal one node of its own, in place of the rule's."""
        design = self._design = model.design
        first, _, self.end = spans(design, histories, rows)
        self.times = range(int(first[0]), histories.occasions)
        self._events, groups = histories.events[rows], histories.groups[rows].astype(np.int64)
        covariates = histories.covariates[rows]
        own = () if deviates is None else (deviates,)
        self._kind, examples = classify(np.column_stack([groups, covariates[:, design.covariates_used], *own]))
        nodes = model.rule.nodes[None] if deviates is None else deviates[examples, None]
        features = feature_values(design, covariates[examples, None], nodes)
        values = predictors(design, model.coefficients, features, model.group_deviates)
        slots = np.clip(over_intervals(design, linked(design, values)), 0, 1)
        self._lanes = slots.shape[:2]
        self._slots, self._groups = slots.reshape(-1, slots.shape[2]), np.repeat(groups[examples], slots.shape[1])

    def _matrices(self, block: Block, time: int) -> Floats:
        times = np.full(len(self._groups), time)
        matrices = block_matrices(self._design, self._slots, block, self._groups, times - self.times[0], times)
        return matrices.reshape(*self._lanes, *matrices.shape[1:])

    def initial(self) -> Floats:
        living = self._matrices("initial", self.times[0])[self._kind, :, 0]
        return np.pad(living, ((0, 0), (0, 0), (0, 1)))

    def transition(self, time: int) -> Floats:
        """From `time` to the next occasion. A removed animal stays as it is, which adds nothing to its history."""
        matrices, removed = self._matrices("transition", time), self.end <= time
        if len(matrices) > 1 or removed.any():
            matrices = matrices[self._kind]
            matrices[removed] = np.eye(matrices.shape[-1])
        return matrices

    def emission(self, time: int) -> Floats:
        events = self._events[:, time]
        values = self._matrices("event", time)[self._kind, :, :, events]
        values[(events == NOT_VISITED) | (self.end < time)] = 1
        return values


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(np.broadcast_shapes(top.shape, bottom.shape)), where=bottom > 0)


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _integrated(logs: Floats, rule: Rule) -> Floats:
    return np.logaddexp.reduce(logs + np.log(rule.weights), axis=1)


def _smooth(cohort: _Cohort, rule: Rule) -> tuple[Floats, Floats]:
    """The state probabilities (animals, times, states), and each history's log-probability at each node.

    The backward pass comes first, so the forward one carries probabilities given the whole history. A plain
    forward pass loses a living animal to underflow, beside the dead state, if it goes unseen for long enough.
    """
    future: dict[int, Floats] = {}
    totals, logs = {}, np.zeros(())
    for time in reversed(cohort.times):
        vector = cohort.emission(time)
        if time + 1 in future:
            totals[time] = np.einsum("...ij,...j->...i", cohort.transition(time), future[time + 1])
            vector *= totals[time]
        scale = vector.sum(axis=2, keepdims=True)
        future[time], logs = _ratio(vector, scale), logs + _log(scale[..., 0])
    joint = cohort.initial() * future[cohort.times[0]]
    total = joint.sum(axis=2, keepdims=True)
    logs = logs + _log(total[..., 0])
    joint = _ratio(joint, total) * _node_weights(logs, rule)[..., None]
    probabilities = [joint.sum(axis=1)]
    for time in cohort.times[:-1]:
        moved = np.einsum("...i,...ij->...j", _ratio(joint, totals[time]), cohort.transition(time))
        joint = moved * future[time + 1]
        probabilities.append(joint.sum(axis=1))
    present = np.array(cohort.times) <= cohort.end[:, None]
    return np.minimum(np.stack(probabilities, axis=1), 1) * present[..., None], logs


def _node_weights(logs: Floats, rule: Rule) -> Floats:
    return rule.weights * np.exp(logs - _integrated(logs, rule)[:, None])


def _viterbi(cohort: _Cohort) -> Integers:
    """(animals, times), for a cohort with one node."""
    best = _log(cohort.initial() * cohort.emission(cohort.times[0]))[:, 0]
    origins = []
    for time in cohort.times[1:]:
        scores = best[:, :, None] + _log(cohort.transition(time - 1)[:, 0])
        origins.append(scores.argmax(axis=1))
        best = scores.max(axis=1) + _log(cohort.emission(time)[:, 0])
    path = [best.argmax(axis=1)]
    for origin in reversed(origins):
        path.append(origin[np.arange(len(origin)), path[-1]])
    return np.column_stack(path[::-1])


def _path_logs(cohort: _Cohort, paths: Integers) -> Floats:
    """(animals, nodes): the log-probability of each path together with its history."""
    animals = np.arange(len(paths))
    logs = _log(cohort.initial()[animals, :, paths[:, 0]])
    for index, time in enumerate(cohort.times):
        logs += _log(cohort.emission(time)[animals, :, paths[:, index]])
        if index:
            matrices = cohort.transition(time - 1)
            logs += _log(matrices[animals % len(matrices), :, paths[:, index - 1], paths[:, index]])
    return logs


def _chunks(model: Model, histories: Histories, rows: Integers) -> Iterator[Integers]:
    """Positions in `rows` of animals that enter together, few enough to hold in memory."""
    design = model.design
    width = max(max(step.layout.step.pattern.shape) for step in design.steps)
    values = max(histories.occasions * len(design.spec.states), width**2, len(design.links.fixed))
    size = max(1, _CHUNK // (values * len(model.rule.weights)))
    first = spans(design, histories, rows)[0]
    for occasion in np.unique(first):
        cohort = np.flatnonzero(first == occasion)
        yield from (cohort[k : k + size] for k in range(0, len(cohort), size))


def state_probabilities(model: Model, histories: Histories, rows: Integers) -> Floats:
    """(rows, occasions, states), given each whole history."""
    probabilities = np.zeros((len(rows), histories.occasions, len(model.design.spec.states)))
    for chunk in _chunks(model, histories, rows):
        cohort = _Cohort(model, histories, rows[chunk])
        probabilities[chunk, cohort.times[0] :] = _smooth(cohort, model.rule)[0]
    return probabilities


def decode_rows(model: Model, histories: Histories, rows: Integers) -> Decoded:
    """Individual effects are integrated out of all probabilities; the path is chosen at their conditional mean."""
    shape = (len(rows), histories.occasions)
    found = Decoded(np.zeros((*shape, len(model.design.spec.states))), np.full(shape, ABSENT), np.zeros(len(rows)))
    for chunk in _chunks(model, histories, rows):
        cohort = typical = _Cohort(model, histories, rows[chunk])
        found.probabilities[chunk, cohort.times[0] :], logs = _smooth(cohort, model.rule)
        if model.design.individual_axes:
            typical = _Cohort(model, histories, rows[chunk], _node_weights(logs, model.rule) @ model.rule.nodes)
        paths = _viterbi(typical)
        share = _integrated(_path_logs(cohort, paths), model.rule) - _integrated(logs, model.rule)
        found.path_probabilities[chunk] = np.exp(np.minimum(share, 0))
        found.paths[chunk, cohort.times[0] :] = np.where(np.array(cohort.times) <= cohort.end[:, None], paths, ABSENT)
    return found
