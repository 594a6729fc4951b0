"""Find hidden classes that have other labels in one model than in another.

States that the patterns and fixed zeros cannot tell apart can be permuted. If such a permutation brings two models'
estimates much closer, the same label stands for different classes.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.link.probabilities import block_matrices, over_intervals, possible_slots, probabilities
from esurge_py.design.model import Design
from esurge_py.errors import InputError
from esurge_py.estimation.inference import Inference

_CONTEXTS = 300  # of group, age and time, over which the estimates are averaged
_REFERENCES = 10  # every model is set beside this many of the weightiest
_TRIALS = 20_000  # of one search
_TRIVIAL = 1e-4  # a gain in squared distance that moves no average by more than about 0.01
_MUCH_CLOSER = 0.5
_REMEDY = (
    'Give the models `start` rules that choose the same labels, such as start = ["phi: f(1) = 0.3", '
    '"phi: f(2) = 0.8"], and fit them again (see docs/fitting.md); or choose models that agree with --model.'
)


class _States(NamedTuple):
    own: Floats  # (states, 1 + events): the initial probability, and those of the events
    moves: Floats  # (states, states)

    def distance(self, other: "_States", states: list[int], images: list[int]) -> float:
        """Squared, from these states to the other's `images`."""
        moves = self.moves[np.ix_(states, states)] - other.moves[np.ix_(images, images)]
        return float(np.square(self.own[states] - other.own[images]).sum() + np.square(moves).sum())

    def without_shares(self) -> "_States":
        return self._replace(own=self.own[:, 1:])


def _mean_states(design: Design, slots: Floats) -> _States:
    sampling = design.spec.sampling
    ages, times = np.triu_indices(sampling.occasions - 1)
    count = len(sampling.groups) * len(ages)
    group, context = np.divmod(np.linspace(0, count - 1, min(count, _CONTEXTS)).astype(np.int64), len(ages))
    age, time = ages[context], times[context]
    initial = block_matrices(design, slots, "initial", group, 0 * age, time).mean(axis=0)[0]
    moves = block_matrices(design, slots, "transition", group, age, time).mean(axis=0)
    events = block_matrices(design, slots, "event", group, age + 1, time + 1).mean(axis=0)
    return _States(np.column_stack([np.append(initial, 0), events]), moves)


class _Classes:
    def __init__(self, inference: Inference) -> None:
        design = inference.design
        self.name, self.states = design.spec.name, design.spec.states
        self.estimates = _mean_states(design, over_intervals(design, probabilities(design, inference.coefficients)))
        own, moves = _mean_states(design, possible_slots(design))
        self._moves = moves > 0
        signs = np.column_stack([own > 0, self._moves.sum(axis=0), self._moves.sum(axis=1), self._moves.diagonal()])
        self._alike = [np.flatnonzero((signs == row).all(axis=1)).tolist() for row in signs]
        self._hidden = [state for state, alike in enumerate(self._alike) if len(alike) > 1]
        self._known = [state for state, alike in enumerate(self._alike) if len(alike) == 1]

    @property
    def are_hidden(self) -> bool:
        return any(islice(self._relabellings(self.estimates, self.estimates, np.inf, improving=False), 1, 2))

    def _relabellings(
        self, own: _States, target: _States, bound: float, improving: bool
    ) -> Iterator[tuple[float, dict[int, int]]]:
        """Permutations that keep what is possible and come within `bound` of the target, by branch and bound."""
        states, waiting = self._known + self._hidden, [self._known]
        for _ in range(_TRIALS):
            if not waiting:
                return
            images = waiting.pop()
            done = states[: len(images)]
            if (self._moves[np.ix_(done, done)] != self._moves[np.ix_(images, images)]).any():
                continue
            if (distance := target.distance(own, done, images)) >= bound:
                continue
            if len(done) == len(states):
                bound = distance if improving else bound
                yield distance, dict(zip(states, images, strict=True))
                continue
            state = states[len(done)]
            unused = [image for image in self._alike[state] if image not in images]
            unused.sort(key=lambda image: -target.distance(own, [state], [image]))
            waiting += [[*images, image] for image in unused]

    def closer_to(self, other: "_Classes", shares: bool) -> tuple[float, list[str]] | None:
        """The share of the distance that the best relabelling leaves, and the states that it moves."""
        every = list(range(len(self.states)))
        own, target = (model.estimates if shares else model.estimates.without_shares() for model in (self, other))
        distance = target.distance(own, every, every)
        if not (found := list(self._relabellings(own, target, distance - _TRIVIAL, improving=True))):
            return None
        left, images = found[-1]
        return left / distance, [self.states[state] for state in every if images[state] != state]


def check_labels(inferences: Sequence[Inference], weights: Floats) -> list[str]:
    """Raises `InputError` if two models have swapped classes. Returns warnings where that is only possible."""
    ranked = (_Classes(inferences[k]) for k in np.argsort(-weights, kind="stable"))
    models = [classes for classes in ranked if classes.are_hidden]
    doubts: dict[str, str] = {}
    for place, reference in enumerate(models[:_REFERENCES]):
        for model in models[place + 1 :]:
            pair = f"models '{reference.name}' and '{model.name}'"
            if model.estimates.own.shape != reference.estimates.own.shape:
                doubt = f"{pair} have different states, so it could not be checked that their hidden classes correspond"
                doubts.setdefault(model.name, doubt)
                continue
            # The classes' shares are often poorly known, so they alone must not clear a model.
            closer = model.closer_to(reference, shares=True)
            if found := closer or model.closer_to(reference, shares=False):
                share, states = found[0], ", ".join(f"'{name}'" for name in found[1])
                if closer and share < _MUCH_CLOSER:
                    problem = (
                        f"{pair} have swapped the labels of the hidden classes {states}, so an average would mix them"
                    )
                    raise InputError(problem, _REMEDY)
                doubt = f"{pair} may have swapped the labels of the hidden classes {states}"
                doubts.setdefault(model.name, f"{doubt}; check their estimates, and choose the labels with `start`")
    return list(doubts.values())
