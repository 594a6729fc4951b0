"""Horvitz-Thompson sums: each animal seen stands for itself and for those like it that were missed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from esurge_py.analysis.abundance.scope import Scope, in_season
from esurge_py.analysis.decoding.fitted import Model
from esurge_py.analysis.decoding.passes import Cohort, chunks, integrated, ratio, smooth
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Floats
from esurge_py.engine.records import Records

TINY = 0.1  # a chance of being seen below which an animal stands for more than ten
_CERTAIN = 1 - 1e-12  # a state's probability that only rounding keeps from 1


class Sums(NamedTuple):
    """Each is (groups, times, the scope's columns). Under "seen once" one more time, the last, has the totals."""

    estimate: Floats
    variance: Floats  # of its difference from the true number, were the parameters known
    seen: Floats  # the animals that were there for certain
    tiny: Floats  # the part of the estimate that is due to chances below `TINY`


class Estimator:
    def __init__(self, model: Model, histories: Histories, scope: Scope) -> None:
        self._histories, self._scope, self._columns = histories, scope, scope.columns
        self._records = Records.of(model.design, histories)
        self._once = model.design.spec.conditioning == "seen once"
        if self._once:
            blank = replace(histories, events=np.minimum(histories.events, 0), removed=np.zeros_like(histories.removed))
            self._blank, self._blank_records = blank, Records.of(model.design, blank)

    def __call__(self, model: Model) -> Sums:
        groups, occasions = self._scope.seasons.shape
        sums = np.zeros((len(Sums._fields), groups, occasions + self._once, self._columns.shape[1]))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self._once:
                self._add_seen(model, sums)
                self._add_never_seen(model, sums)
                return Sums(*sums)
            self._add_seasons(model, sums)
        return Sums(*sums[:, np.arange(groups)[:, None], self._scope.seasons])

    def _add_seen(self, model: Model, sums: Floats) -> None:
        """An animal that was seen counts where its history puts it."""
        histories, records = self._histories, self._records
        for chunk in chunks(model, histories, records.rows):
            joint, _ = smooth(Cohort(model, histories, records.rows[chunk]))
            there = _with_total(np.minimum(joint.sum(axis=1) @ self._columns, 1))
            parts = there, there * (1 - there), there > _CERTAIN, 0 * there
            _add(sums, histories.groups[records.rows[chunk]], records.counts[chunk], parts)

    def _add_never_seen(self, model: Model, sums: Floats) -> None:
        """It also stands for the odds of never being seen, and those count where an empty history puts them."""
        blank, records = self._blank, self._blank_records
        for chunk in chunks(model, blank, records.rows):
            cohort = Cohort(model, blank, records.rows[chunk])
            joint, logs = smooth(cohort)
            never = integrated(logs, model.rule)
            odds = (1 / np.expm1(np.abs(never)))[:, None, None]
            others = odds * _with_total(joint.sum(axis=1) @ self._columns)
            # Hidden classes and individual effects can hide a tiny chance behind an ordinary mean.
            start = joint[:, :, 0]
            missed = ratio(start * np.exp(never)[:, None, None], cohort.initial() * model.rule.weights[:, None])
            tiny = (start * (missed > 1 - TINY)).sum(axis=(1, 2))[:, None, None]
            parts = others, others * (others + 1), 0 * others, others * tiny
            _add(sums, blank.groups[records.rows[chunk]], records.counts[chunk], parts)

    def _add_seasons(self, model: Model, sums: Floats) -> None:
        """An animal seen in a season counts as one over its chance of that, averaged given its history."""
        histories, records, scope = self._histories, self._records, self._scope
        for chunk in chunks(model, histories, records.rows):
            rows = records.rows[chunk]
            cohort, groups, events = Cohort(model, histories, rows), histories.groups[rows], histories.events[rows]
            joint, _ = smooth(cohort)
            animals, seasons = np.arange(len(rows)), scope.seasons[groups]
            visited = scope.usable[groups] & (events != NOT_VISITED)[..., None]
            missed = np.zeros((*joint.shape[:2], *visited.shape[1:]))  # log-probabilities, at a season's first occasion
            for time in np.flatnonzero(visited.any(axis=(0, 2))).tolist():
                chance = np.minimum(cohort.recapture(time), 1) * visited[:, None, time]
                missed[animals, :, seasons[:, time]] += np.log1p(-chance)
            seen = in_season(visited & (events > 0)[..., None], seasons)
            when = np.maximum(seasons - cohort.times[0], 0)  # in the season, and not before the first capture
            there = np.take_along_axis(joint, when[:, None, :, None], axis=2) * seen[:, None]
            chance = -np.expm1(missed)
            weights = ratio(there, chance)
            weight, state, tiny = (
                own.sum(axis=1) @ self._columns for own in (weights, there, weights * (chance < TINY))
            )
            parts = weight, weight * (weight - 2 * state + 1), state > _CERTAIN, tiny
            _add(sums, groups, records.counts[chunk], parts)


def _with_total(values: Floats) -> Floats:
    return np.pad(values, ((0, 0), (0, 1), (0, 0)), constant_values=1)


def _add(sums: Floats, groups: np.ndarray, counts: Floats, parts: tuple) -> None:
    for total, part in zip(sums, parts, strict=True):
        np.add.at(total, groups, counts[:, None, None] * part)
