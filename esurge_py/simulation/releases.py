"""What a simulation keeps as it is: who is released when, where nobody looks, and how often animals are removed."""

from dataclasses import dataclass, replace

import numpy as np

from esurge_py import limits
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Flags, Floats, Integers, classify, starts_of
from esurge_py.design.feasibility import spans
from esurge_py.design.model import Design
from esurge_py.errors import InputError, Place
from esurge_py.project.simulation import Distribution


@dataclass(frozen=True, eq=False)
class Releases:
    """Rows of animals that are alike until they are released."""

    counts: Integers  # (rows,)
    groups: Integers  # (rows,)
    first: Integers  # (rows,); the occasion where the model starts, from 0
    unvisited: Flags  # (rows, occasions)
    covariates: Floats  # (rows, individual covariates)
    codes: tuple[str, ...]
    removal: Floats | None = None  # (groups, occasions, events); the chance that a sighting ends the history
    distributions: tuple[tuple[int, Distribution], ...] = ()  # of the covariates that are drawn anew
    clumps: Floats | None = None  # (rows,); how many animals each history stands for, if not one

    @property
    def occasions(self) -> int:
        return self.unvisited.shape[1]

    @classmethod
    def of(cls, design: Design, histories: Histories) -> "Releases":
        """Those of a data set."""
        counts = whole_counts(histories)
        check_size(int(counts.sum()), histories.occasions, Place(histories.file))
        first = spans(design, histories, np.arange(len(counts)))[0]
        cohort = cohorts(design, histories)
        classes, rows = classify(np.column_stack([cohort, histories.covariates.view(np.int64)]))
        totals = np.bincount(classes, counts).astype(np.int64)
        order = np.argsort(cohort[rows], kind="stable")
        rows = rows[order]
        return cls(
            counts=totals[order],
            groups=histories.groups[rows].astype(np.int64),
            first=first[rows],
            unvisited=histories.events[rows] == NOT_VISITED,
            covariates=histories.covariates[rows],
            codes=histories.codes,
            removal=_removal_rates(design, histories) if histories.removed.any() else None,
        )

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
        cohort = classify(np.column_stack([self.groups, self.first, self.unvisited]))[0][rows]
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


def cohorts(design: Design, histories: Histories) -> Integers:
    """A number per row, shared by those of one group, one first occasion and one pattern of visits."""
    first = spans(design, histories, np.arange(len(histories.counts)))[0]
    visits = classify(np.packbits(histories.events == NOT_VISITED, axis=1))[0]
    return classify(np.column_stack([histories.groups, first, visits]))[0]


def removal_counts(design: Design, histories: Histories) -> tuple[Floats, Floats]:
    """(groups, occasions, events) twice: the sightings, and those at which the animal was removed."""
    shape = len(histories.group_names), histories.occasions, len(design.spec.events)
    sightings, removals = np.zeros(shape), np.zeros(shape)
    row, time = np.nonzero(histories.events > 0)
    cells, last = (histories.groups[row], time, histories.events[row, time]), np.diff(row, append=-1) != 0
    np.add.at(sightings, cells, histories.counts[row])
    np.add.at(removals, cells, histories.counts[row] * (histories.removed[row] & last))
    return sightings, removals


def _removal_rates(design: Design, histories: Histories) -> Floats:
    """Where a group has no such sighting at an occasion, the event's rate over the whole study serves."""
    sightings, removals = removal_counts(design, histories)
    overall = removals.sum(axis=(0, 1)) / np.maximum(sightings.sum(axis=(0, 1)), 1)
    return np.where(sightings > 0, removals / np.maximum(sightings, 1), overall)
