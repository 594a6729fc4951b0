"""The passes over encounter histories that give state probabilities and likeliest paths. Indices start at 0."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from esurge_py.analysis.decoding.fitted import Model
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Flags, Floats, Integers, classify
from esurge_py.design.feasibility import spans
from esurge_py.design.link.probabilities import block_matrices, feature_values, linked, over_intervals, predictors
from esurge_py.design.model import Design
from esurge_py.engine.quadrature import Rule
from esurge_py.project.spec import Block

ABSENT = -1  # before the first capture, or after a removal
_CHUNK = 2_000_000  # values in the largest array


class Decoded(NamedTuple):
    probabilities: Floats  # (rows, occasions, states); zero where the animal is absent
    paths: Integers  # (rows, paths, occasions), the likeliest first
    path_probabilities: Floats  # (rows, paths), given the history; zero where it allows no more paths


class Cohort:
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
        features = feature_values(design, covariates[examples, None], design.correlate(model.coefficients, nodes))
        values = predictors(design, model.coefficients, features, model.group_deviates)
        slots = np.clip(over_intervals(design, linked(design, values)), 0, 1)
        self._lanes = slots.shape[:2]
        self._slots, self._groups = slots.reshape(-1, slots.shape[2]), np.repeat(groups[examples], slots.shape[1])
        self._width, self.log_priors = _width(design), partial(model.log_priors, rows)
        self._kept: dict[tuple[Block, int | None], tuple[range, Floats]] = {}

    def _matrices(self, block: Block, time: int, age: int | None = None) -> Floats:
        """Made for as many times at once as memory allows, and kept for the next pass."""
        times, matrices = self._kept.get((block, age), (range(0), np.zeros(0)))
        if time not in times:
            every = {"initial": self.times[:1], "transition": self.times[:-1], "event": self.times}[block]
            every = every if age is None else range(1, every.stop)
            size = len(self._slots) * max(self._width**2, self._slots.shape[1])
            times = every if len(every) * size <= _CHUNK else range(time, time + 1)
            when, lane = np.indices((len(times), len(self._slots))).reshape(2, -1)
            when += times.start
            ages = when - self.times[0] if age is None else np.full_like(when, age)
            matrices = block_matrices(self._design, self._slots[lane], block, self._groups[lane], ages, when)
            matrices = matrices.reshape(len(times), *self._lanes, *matrices.shape[1:])
            self._kept[block, age] = times, matrices
        return matrices[time - times.start]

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

    def recapture(self, time: int) -> Floats:
        """By state, the chance of a sighting at `time` if the animal had been marked on the occasion before."""
        return self._matrices("event", time, age=1)[..., 1:].sum(axis=-1)[self._kind]


def _width(design: Design) -> int:
    return max(max(step.layout.step.pattern.shape) for step in design.steps)


def ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(np.broadcast_shapes(top.shape, bottom.shape)), where=bottom > 0)


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


def integrated(logs: Floats, rule: Rule) -> Floats:
    return np.logaddexp.reduce(logs + np.log(rule.weights), axis=-1)


def smooth(cohort: Cohort) -> tuple[Floats, Floats]:
    """Given each history, the probabilities (animals, nodes, times, states); and its log-probability at each node.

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
        future[time], logs = ratio(vector, scale), logs + _log(scale[..., 0])
    joint = cohort.initial() * future[cohort.times[0]]
    total = joint.sum(axis=2, keepdims=True)
    logs = logs + _log(total[..., 0])
    joint = ratio(joint, total) * _node_weights(logs + cohort.log_priors(logs))[..., None]
    probabilities = [joint]
    for time in cohort.times[:-1]:
        moved = np.einsum("...i,...ij->...j", ratio(joint, totals[time]), cohort.transition(time))
        joint = moved * future[time + 1]
        probabilities.append(joint)
    present = np.array(cohort.times) <= cohort.end[:, None]
    return np.stack(probabilities, axis=2) * present[:, None, :, None], logs


def _node_weights(logs: Floats) -> Floats:
    return np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))


def _viterbi(cohort: Cohort, count: int) -> tuple[Integers, Flags]:
    """For a cohort with one node: the likeliest paths (animals, count, times), and whether each is possible.

    Each state keeps the `count` best paths into it. Path j into state i has the number i * count + j.
    """

    def best(scores: Floats) -> tuple[Integers, Floats]:
        order = scores.argmax(axis=-1)[..., None] if count == 1 else np.argsort(-scores, kind="stable")[..., :count]
        return order, np.take_along_axis(scores, order, axis=-1)

    first = _log(cohort.initial() * cohort.emission(cohort.times[0]))[:, 0, :, None]
    scores = np.pad(first, ((0, 0), (0, 0), (0, count - 1)), constant_values=-np.inf)
    animals, states, origins = len(scores), scores.shape[1], []
    for time in cohort.times[1:]:
        moves = _log(cohort.transition(time - 1)[:, 0]).swapaxes(1, 2)
        origin, scores = best((scores[:, None] + moves[..., None]).reshape(animals, states, -1))
        origins.append(origin.reshape(animals, -1))
        scores = scores + _log(cohort.emission(time)[:, 0, :, None])
    last, scores = best(scores.reshape(animals, -1))
    path = [last]
    for origin in reversed(origins):
        path.append(np.take_along_axis(origin, path[-1], axis=1))
    return np.stack(path[::-1], axis=-1) // count, scores > -np.inf


def _path_logs(cohort: Cohort, paths: Integers) -> Floats:
    """(animals, paths, nodes): the log-probability of each path together with its history."""
    animals = np.arange(len(paths))[:, None]
    logs = _log(cohort.initial()[animals, :, paths[..., 0]])
    for index, time in enumerate(cohort.times):
        logs += _log(cohort.emission(time)[animals, :, paths[..., index]])
        if index:
            matrices = cohort.transition(time - 1)
            logs += _log(matrices[animals % len(matrices), :, paths[..., index - 1], paths[..., index]])
    return logs


def chunks(model: Model, histories: Histories, rows: Integers, paths: int = 1) -> Iterator[Integers]:
    """Positions in `rows` of animals that enter together, few enough to hold in memory."""
    design = model.design
    values = max(histories.occasions * len(design.spec.states), _width(design) ** 2, len(design.links.fixed))
    size = max(1, _CHUNK // (values * len(model.rule.weights) * paths))
    first = spans(design, histories, rows)[0]
    for occasion in np.unique(first):
        cohort = np.flatnonzero(first == occasion)
        yield from (cohort[k : k + size] for k in range(0, len(cohort), size))


def state_probabilities(model: Model, histories: Histories, rows: Integers) -> Floats:
    """(rows, occasions, states), given each whole history."""
    probabilities = np.zeros((len(rows), histories.occasions, len(model.design.spec.states)))
    for chunk in chunks(model, histories, rows):
        cohort = Cohort(model, histories, rows[chunk])
        probabilities[chunk, cohort.times[0] :] = smooth(cohort)[0].sum(axis=1)
    return probabilities


def decode_rows(model: Model, histories: Histories, rows: Integers, count: int = 1) -> Decoded:
    """Effects of animals and clusters are integrated out; the paths are chosen at their conditional mean."""
    size, occasions, states = len(rows), histories.occasions, len(model.design.spec.states)
    found = Decoded(
        np.zeros((size, occasions, states)), np.full((size, count, occasions), ABSENT), np.zeros((size, count))
    )
    for chunk in chunks(model, histories, rows, count):
        cohort = typical = Cohort(model, histories, rows[chunk])
        joint, logs = smooth(cohort)
        priors = cohort.log_priors(logs)
        found.probabilities[chunk, cohort.times[0] :] = np.minimum(joint.sum(axis=1), 1)
        if model.design.axes:
            typical = Cohort(model, histories, rows[chunk], _node_weights(logs + priors) @ model.rule.nodes)
        paths, possible = _viterbi(typical, count)
        share = np.logaddexp.reduce(_path_logs(cohort, paths) + priors[:, None], axis=2)
        share -= np.logaddexp.reduce(logs + priors, axis=1, keepdims=True)
        found.path_probabilities[chunk] = np.exp(np.minimum(share, 0)) * possible
        present = np.array(cohort.times) <= cohort.end[:, None, None]
        found.paths[chunk, :, cohort.times[0] :] = np.where(present, paths, ABSENT)
    return found
