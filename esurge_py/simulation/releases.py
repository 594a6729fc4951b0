"""What a simulation keeps as it is: who is released when, where nobody looks, and how often animals are removed."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.data.histories import NOT_VISITED, Clusters, Histories
from esurge_py.design.arrays import Flags, Floats, Integers, classify, starts_of
from esurge_py.design.feasibility import spans
from esurge_py.design.model import Design
from esurge_py.errors import InputError, Place
from esurge_py.simulation.plan import Distribution


@dataclass(frozen=True, eq=False)
class Releases:
    """Rows of animals that are alike until they are released."""

    counts: Integers  # (rows,)
    groups: Integers  # (rows,)
    first: Integers  # (rows,); the occasion where the model starts, from 0
    unvisited: Flags  # (rows, occasions)
    covariates: Floats  # (rows, individual covariates)
    codes: tuple[str, ...]
    removal_rates: Floats | None = None  # (seen before or not, groups, occasions, events); see `remove`
    distributions: tuple[tuple[int, Distribution], ...] = ()  # of the covariates that are drawn anew
    clumps: Floats | None = None  # (rows,); how many animals each history stands for, if not one
    first_events: Integers | None = None  # (rows,); the event at first capture, if the likelihood conditions on it
    clusters: dict[str, Clusters] = field(default_factory=dict)  # as in `Histories`

    @property
    def occasions(self) -> int:
        return self.unvisited.shape[1]

    @classmethod
    def of(cls, design: Design, histories: Histories) -> "Releases":
        """Those of a data set, in an order that does not depend on that of its rows."""
        counts = whole_counts(histories)
        check_size(int(counts.sum()), histories.occasions, Place(histories.file))
        histories = _with_stops_as_removals(design, histories)
        first = spans(design, histories, np.arange(len(counts)))[0]
        events = None if design.spec.initial_term else histories.events[np.arange(len(counts)), first].astype(np.int64)
        unvisited = histories.events == NOT_VISITED
        given = () if events is None else (events,)
        alike: list[np.ndarray] = [
            histories.groups,
            first,
            *given,
            np.packbits(unvisited, axis=1),
            histories.covariates,
        ]
        alike += [own.codes for own in histories.clusters.values()]
        rows, totals = _merged_rows(np.column_stack(alike), counts)
        return cls(
            counts=totals,
            groups=histories.groups[rows].astype(np.int64),
            first=first[rows],
            unvisited=unvisited[rows],
            covariates=histories.covariates[rows],
            codes=histories.codes,
            removal_rates=_removal_rates(design, histories) if histories.removed.any() else None,
            first_events=None if events is None else events[rows],
            clusters=histories.take(rows).clusters,
        )

    def remove(self, events: NDArray[np.int16], groups: Integers, random: np.random.Generator) -> Flags:
        """End some of these histories at a sighting, in place, and say which.

        The chance is that of the group, occasion and event, at a first capture or else at a recapture.
        """
        removed, marked = np.zeros(len(events), dtype=bool), np.zeros(len(events), dtype=np.int64)
        if (rates := self.removal_rates) is not None:
            for time, column in enumerate(events.T):
                column[removed & (column > 0)] = 0
                seen = np.flatnonzero(column > 0)
                removed[seen] = random.random(len(seen)) < rates[marked[seen], groups[seen], time, column[seen]]
                marked[seen] = 1
        return removed

    def drawing(self, distributions: dict[int, Distribution]) -> "Releases":
        return replace(self, distributions=tuple(sorted(distributions.items())))

    def draw_covariates(self, rows: Integers, random: np.random.Generator) -> Floats:
        covariates = self.covariates[rows]
        for column, distribution in self.distributions:
            covariates[:, column] = distribution.draw(len(rows), random)
        return covariates

    def overdispersed(self, c_hat: float, random: np.random.Generator) -> "Releases":
        """The same animals in clumps that share one fate. A clump stays within one group and cohort.

        Clumps of m animals multiply a variance by E(m²)/E(m), so the two sizes next to c-hat are mixed to give it.
        """
        if c_hat <= 1:
            return self
        small, share = int(c_hat), c_hat % 1  # that share of the animals is in the larger clumps
        chance = share * small / (share * small + (1 - share) * (small + 1))
        rows = np.repeat(np.arange(len(self.counts)), self.counts)
        given = () if self.first_events is None else (self.first_events,)
        cohort = classify(np.column_stack([self.groups, self.first, self.unvisited, *given]))[0][rows]
        rows, animals = rows[np.lexsort((random.random(len(rows)), cohort))], np.bincount(cohort)
        most = -(-animals // small)
        owner = np.repeat(np.arange(len(animals)), most)
        totals = starts_of(small + (random.random(len(owner)) < chance))
        ends = np.minimum(totals[1:] - totals[starts_of(most)[owner]], animals[owner])
        edges = np.union1d(0, starts_of(animals)[owner] + ends)
        rows = rows[edges[:-1]]
        return replace(
            self,
            counts=np.ones(len(rows), dtype=np.int64),
            groups=self.groups[rows],
            first=self.first[rows],
            unvisited=self.unvisited[rows],
            covariates=self.covariates[rows],
            clumps=np.diff(edges).astype(np.float64),
            first_events=None if self.first_events is None else self.first_events[rows],
            clusters={name: own._replace(codes=own.codes[rows]) for name, own in self.clusters.items()},
        )

    @property
    def c_hat(self) -> float:
        """What the clumps amount to, which in small cohorts is less than was asked for."""
        return 1.0 if self.clumps is None else float(self.clumps @ self.clumps / self.clumps.sum())


def check_size(animals: int, occasions: int, place: Place) -> None:
    limits.enforce("animals to simulate", animals, limits.SIMULATED_ANIMALS, "Release fewer.", place)
    limits.enforce("codes to simulate", animals * occasions, limits.SIMULATED_CODES, "Release fewer.", place)


def whole_counts(histories: Histories) -> Integers:
    if len(broken := np.flatnonzero(histories.counts % 1)):
        problem = "this count is not a whole number, so its animals cannot be drawn one by one"
        raise InputError(problem, "Round the counts.", histories.place(int(broken[0])))
    return histories.counts.astype(np.int64)


def merged_animals(histories: Histories) -> Histories:
    """A row for each kind of animal, in an order that does not depend on the file's."""
    clusters = (own.codes for own in histories.clusters.values())
    keys = np.column_stack([histories.distinct()[2], *clusters, histories.covariates])
    rows, counts = _merged_rows(keys, whole_counts(histories))
    return replace(histories.take(rows), counts=counts.astype(np.float64), ids=None, lines=None)


def _merged_rows(keys: Floats, counts: Integers) -> tuple[Integers, Integers]:
    """A row for each distinct key, in the keys' order, and its total count."""
    keys = np.nan_to_num(keys, nan=np.inf)
    order = np.lexsort(keys.T[::-1])
    starts = np.flatnonzero(np.append(True, (keys[order][1:] != keys[order][:-1]).any(axis=1)))
    return order[starts], np.add.reduceat(counts[order], starts)


def _with_stops_as_removals(design: Design, histories: Histories) -> Histories:
    """Visits that stop because of a sighting follow from the history, so a simulation must not keep them as planned.

    That is so after a removal, and in a study whose visits only ever stop early at a sighting.
    """
    if design.spec.conditioning == "seen once":  # there the likelihood itself takes every missed visit as planned
        return histories
    events, times = histories.events, np.arange(histories.occasions)
    missed, seen = np.zeros((2, len(histories.group_names), histories.occasions), dtype=bool)
    np.logical_or.at(missed, histories.groups, events == NOT_VISITED)
    np.logical_or.at(seen, histories.groups, events > 0)
    planned = (missed & ~seen)[histories.groups]
    last_visit = times[-1] - (events != NOT_VISITED)[:, ::-1].argmax(axis=1)
    dropped = (times > last_visit[:, None]) & ~planned
    stopped, at_sighting = dropped.any(axis=1), events[np.arange(len(events)), last_visit] > 0
    stopped &= at_sighting & (histories.removed | at_sighting[stopped].all())
    events = np.where(dropped & stopped[:, None], 0, events).astype(np.int16)
    return replace(histories, events=events, removed=histories.removed | stopped)


def _removal_rates(design: Design, histories: Histories) -> Floats:
    """Where a group has no such sighting at an occasion, the rate over all groups and occasions serves."""
    sightings, removals = np.zeros((2, 2, len(histories.group_names), histories.occasions, len(design.spec.events)))
    row, time = np.nonzero(histories.events > 0)
    marked, last = np.diff(row, prepend=-1) == 0, np.diff(row, append=-1) != 0
    cells = marked.astype(np.int64), histories.groups[row], time, histories.events[row, time]
    np.add.at(sightings, cells, histories.counts[row])
    np.add.at(removals, cells, histories.counts[row] * (histories.removed[row] & last))
    overall = removals.sum(axis=(1, 2), keepdims=True) / np.maximum(sightings.sum(axis=(1, 2), keepdims=True), 1)
    return np.where(sightings > 0, removals / np.maximum(sightings, 1), overall)
