"""A fit's deviance against the saturated model, which gives each history its observed share of its cohort."""

from dataclasses import replace

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats, Integers, Matches, starts_of
from esurge_py.design.model import Design
from esurge_py.estimation.inference import Inference
from esurge_py.simulation.releases import cohorts, removal_counts

STAND_INS = 50  # the most animals of a cohort over whose covariates its expected frequencies are averaged
_PAIRS_AT_ONCE = 100_000


def saturated_deviance(inference: Inference, histories: Histories) -> float:
    """2 Σ observed × log(observed / expected), over the distinct histories of each group and cohort."""
    from esurge_py.estimation.problem import single_threaded

    design, coefficients, level = inference.design, inference.coefficients, inference.fit.search.quadrature_level
    histories = replace(histories, removed=histories.removed & (histories.events[:, -1] <= 0))
    cohort, (rows, counts, _) = cohorts(design, histories), histories.distinct()
    with single_threaded():
        if design.group_levels:
            design, coefficients = _given_group_effects(design, coefficients, histories, level)
        if design.covariates_used:
            modelled = counts @ _averaged_logs(design, coefficients, histories, cohort, level)
        else:
            modelled = counts @ _logs(design, coefficients, histories.take(rows), level)
        saturated = counts @ np.log(counts / np.bincount(cohort, histories.counts)[cohort[rows]])
    return max(0.0, 2 * float(saturated - modelled - _removal_log_likelihood(design, histories)))


def _logs(design: Design, coefficients: Floats, histories: Histories, level: int) -> Floats:
    """Each row's log-probability."""
    from esurge_py.engine.likelihood import Likelihood

    likelihood = Likelihood(design, histories, level)
    return (likelihood.contributions(coefficients) / likelihood.records.counts)[likelihood.records.record_of]


def _given_group_effects(
    design: Design, coefficients: Floats, histories: Histories, level: int
) -> tuple[Design, Floats]:
    """The same model, with each level of a group effect as a beta of its own, at its likeliest value."""
    from esurge_py.engine.likelihood import Likelihood

    owners = [effect.beta for effect in design.group_levels]
    values = coefficients[owners] * Likelihood(design, histories, level).group_deviates(coefficients)
    betas = (*design.betas, *(replace(design.betas[owner], random=False) for owner in owners))
    given = replace(design, betas=betas, group_levels=(), cluster_of=0 * design.cluster_of)
    return given, np.append(coefficients, values)


def _averaged_logs(design: Design, coefficients: Floats, histories: Histories, cohort: Integers, level: int) -> Floats:
    """The log of each distinct history's mean probability over the animals of its cohort."""
    rows = histories.distinct()[0]
    stand_ins, weights = _stand_ins(histories, cohort, design.covariates_used)
    history, animal = Matches(cohort[rows], cohort[stand_ins]).pairs()
    logs = np.log(weights[animal])
    for start in range(0, len(history), _PAIRS_AT_ONCE):
        part = slice(start, start + _PAIRS_AT_ONCE)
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


def _removal_log_likelihood(design: Design, histories: Histories) -> float:
    """The saturated model also says who is removed, so the fit is given the observed rates of removal."""
    if not histories.removed.any():
        return 0.0
    sightings, removals = removal_counts(design, histories)
    parts = (removals, sightings - removals)
    return float(sum(part[part > 0] @ np.log(part[part > 0] / sightings[part > 0]) for part in parts))
