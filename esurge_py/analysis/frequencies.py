"""The probability of each distinct history under a fit, and under the saturated model.

The likelihood takes removals and missed visits as given, whatever led to them. So does the saturated model here:
it gives each event its observed share among the animals with the same past that could have been seen.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from esurge_py.analysis.group_effects import GroupEffects
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Floats, Integers, Matches, classify, starts_of
from esurge_py.design.conditioning import first_states
from esurge_py.design.feasibility import spans
from esurge_py.design.model import Design
from esurge_py.estimation.inference import Inference

STAND_INS = 50  # the most animals of a cohort over whose covariates its expected frequencies are averaged
_PAIRS_AT_ONCE = 100_000


class Frequencies(NamedTuple):
    """One entry per distinct group, removal and history."""

    rows: Integers  # a row of the data for each
    observed: Floats
    fitted: Floats  # log-probabilities, given what the likelihood conditions on
    saturated: Floats  # likewise

    @property
    def expected(self) -> Floats:
        """Counts, with removals and missed visits as frequent as they were among the animals with the same past."""
        return self.observed * np.exp(self.fitted - self.saturated)

    @property
    def deviance(self) -> float:
        """2 Σ observed × log(observed / expected)."""
        return max(0.0, 2 * float(self.observed @ (self.saturated - self.fitted)))


def history_frequencies(inference: Inference, histories: Histories) -> Frequencies:
    from esurge_py.estimation.problem import single_threaded

    design, coefficients, level = inference.design, inference.coefficients, inference.fit.search.quadrature_level
    cohort, (rows, counts, _) = _cohorts(design, histories), histories.distinct()
    with single_threaded():
        if design.group_levels:
            effects = GroupEffects(design, histories, level)
            design, coefficients = effects.design, effects.coefficients(coefficients, effects.deviates(coefficients))
        if design.covariates_used:
            fitted = _averaged_logs(design, coefficients, histories, cohort, level)
        else:
            fitted = _logs(design, coefficients, histories.take(rows), level)
    return Frequencies(rows, counts, fitted, _saturated_logs(design, histories, cohort[rows]))


def _cohorts(design: Design, histories: Histories) -> Integers:
    """A number per row, shared by the animals that are alike in all that the likelihood conditions on."""
    keys: list[np.ndarray] = [histories.groups, spans(design, histories, np.arange(len(histories.counts)))[0]]
    if design.spec.conditioning == "seen once":  # the chance of being seen at all depends on every visit
        keys.append(classify(np.packbits(histories.events == NOT_VISITED, axis=1))[0])
    if not design.spec.initial_term:
        events = histories.events[np.arange(len(histories.counts)), keys[1]]
        captures = np.column_stack([*keys, events]).astype(np.int64)
        classes, examples = classify(captures)
        keys.append(first_states(design, *captures[examples].T).argmax(axis=1)[classes])
    return classify(np.column_stack(keys))[0]


def _saturated_logs(design: Design, histories: Histories, cohort: Integers) -> Floats:
    rows, counts, _ = histories.distinct()
    first, _, end = spans(design, histories, rows)
    past, logs = cohort, np.zeros(len(rows))
    for time, events in enumerate(histories.events[rows].T):
        followed = (first <= time) & (time <= end)
        at_risk = followed & (events != NOT_VISITED)
        before = np.bincount(past, counts * at_risk)[past]
        past = classify(np.column_stack([past, np.where(followed, events, NOT_VISITED)]))[0]
        logs[at_risk] += np.log(np.bincount(past, counts)[past][at_risk] / before[at_risk])
    return logs


def _logs(design: Design, coefficients: Floats, histories: Histories, level: int) -> Floats:
    """Each row's log-probability."""
    from esurge_py.engine.likelihood import Likelihood

    likelihood = Likelihood(design, histories, level)
    return likelihood.record_logs(coefficients)[likelihood.records.record_of]


def _averaged_logs(design: Design, coefficients: Floats, histories: Histories, cohort: Integers, level: int) -> Floats:
    """The log of each distinct history's mean probability over the animals of its cohort."""
    rows = histories.distinct()[0]
    stand_ins, weights = _stand_ins(histories, cohort, design.covariates_used)
    history, animal = Matches(cohort[rows], cohort[stand_ins]).pairs()
    logs = np.log(weights[animal])
    size = _PAIRS_AT_ONCE // 10**design.cluster_axes  # each has a lane for every node
    for start in range(0, len(history), size):
        part = slice(start, start + size)
        pairs = replace(histories.take(rows[history[part]]), covariates=histories.covariates[stand_ins[animal[part]]])
        logs[part] += _logs(design, coefficients, pairs, level)
    return np.logaddexp.reduceat(logs, starts_of(np.bincount(history))[:-1])


def _stand_ins(histories: Histories, cohort: Integers, used: list[int]) -> tuple[Integers, Floats]:
    """Rows at even steps through each cohort's covariates, and the share of the cohort that each stands for."""
    order = np.lexsort((*histories.covariates[:, used].T, cohort))
    sizes = np.bincount(cohort, histories.counts)
    picks = np.minimum(sizes, STAND_INS).astype(np.int64)
    owner = np.repeat(np.arange(len(sizes)), picks)
    shares = (np.arange(len(owner)) - starts_of(picks)[owner] + 0.5) / picks[owner]
    positions = (np.cumsum(sizes) - sizes)[owner] + shares * sizes[owner]
    return order[np.searchsorted(np.cumsum(histories.counts[order]), positions)], 1 / picks[owner]
