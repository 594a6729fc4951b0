"""Draw encounter histories from a design: all animals at once, one step of one occasion at a time."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.link.probabilities import feature_values, linked, over_intervals, predictors
from esurge_py.design.model import Design, StepDesign
from esurge_py.errors import InputError
from esurge_py.project.spec import BLOCKS, Block
from esurge_py.simulation.releases import Releases

_ANIMALS_AT_ONCE = 50_000
_VALUES_AT_ONCE = 1_000_000  # probabilities, when each animal has its own
_MOST_ROUNDS = 5_000
_RAREST = 1e-3  # the share of animals that must be seen

Events = NDArray[np.int16]


def simulate_histories(
    design: Design, coefficients: Floats, releases: Releases, random: np.random.Generator
) -> Histories:
    """Equal histories share a row, unless the animals have individual covariates."""
    rows = np.repeat(np.arange(len(releases.counts)), releases.counts)
    covariates = releases.draw_covariates(rows, random)
    walker = _Walker(design, coefficients, random)
    events = np.empty((len(rows), releases.occasions), dtype=np.int16)
    for start in range(0, len(rows), walker.capacity):
        part = slice(start, start + walker.capacity)
        own = rows[part]
        events[part] = walker.sighted(
            _Animals(releases.groups[own], releases.first[own], releases.unvisited[own], covariates[part])
        )
    sampling, groups = design.spec.sampling, releases.groups[rows]
    removed = _remove(events, groups, releases.removal, random)
    histories = Histories(
        events=events,
        counts=np.ones(len(rows)) if releases.clumps is None else releases.clumps[rows],
        groups=groups.astype(np.int32),
        removed=removed,
        covariates=covariates,
        group_names=sampling.groups,
        codes=releases.codes,
        covariate_names=sampling.covariates,
        factors=sampling.factors,
        occasion_names=sampling.occasion_names,
    )
    if covariates.size:
        return histories
    distinct, totals, _ = histories.distinct()
    return replace(histories.take(distinct), counts=totals)


def _remove(events: Events, groups: Integers, removal: Floats | None, random: np.random.Generator) -> Flags:
    """End histories at a sighting, with the chance that `removal` gives its group, occasion and event."""
    removed = np.zeros(len(events), dtype=bool)
    if removal is not None:
        for time, column in enumerate(events.T):
            column[removed & (column > 0)] = 0
            seen = np.flatnonzero(column > 0)
            removed[seen] = random.random(len(seen)) < removal[groups[seen], time, column[seen]]
    return removed


@dataclass(frozen=True, eq=False)
class _Animals:
    groups: Integers
    first: Integers
    unvisited: Flags
    covariates: Floats

    def take(self, chosen: Integers) -> "_Animals":
        return _Animals(self.groups[chosen], self.first[chosen], self.unvisited[chosen], self.covariates[chosen])


class _Step:
    """A step's rows as the links hold them: consecutive slots, with the '*' cell last."""

    def __init__(self, step: StepDesign) -> None:
        layout, self.design = step.layout, step
        order = np.lexsort((~layout.free, layout.rows))
        self.widths = np.bincount(layout.rows, minlength=layout.step.pattern.shape[0])
        self.start = np.cumsum(self.widths) - self.widths
        self.columns = layout.columns[order]
        self.first_slot = step.slot_of[:, order[np.minimum(self.start, len(order) - 1)]]  # (matrices, rows)


class _Walker:
    def __init__(self, design: Design, coefficients: Floats, random: np.random.Generator) -> None:
        self._design, self._coefficients, self._random = design, coefficients, random
        self._steps = {block: [_Step(step) for step in design.block(block)] for block in BLOCKS}
        self._group_deviates = random.normal(size=len(design.group_levels))
        self._shared = self._cumulative(np.ones(1)) if len(design.features) == 1 else None
        own = max(1, min(_ANIMALS_AT_ONCE, _VALUES_AT_ONCE // len(design.links.fixed)))
        self.capacity = own if self._shared is None else _ANIMALS_AT_ONCE

    def _cumulative(self, features: Floats) -> Floats:
        """(..., slots): the running total within each row, which is infinite at its last cell."""
        design, links = self._design, self._design.links
        totals = linked(design, predictors(design, self._coefficients, features, self._group_deviates))
        if not (totals > -1e-9).all():
            problem = f"the values of model '{design.spec.name}' give probabilities outside 0 to 1"
            raise InputError(problem, "Change the values to simulate from.", design.spec.origin.place())
        totals = over_intervals(design, totals)
        position = np.arange(len(links.row)) - links.start[links.row]
        for offset in range(1, position.max()):
            slots = np.flatnonzero(position == offset)
            totals[..., slots] += totals[..., slots - 1]
        totals[..., links.start[1:] - 1] = np.inf
        return totals

    def sighted(self, animals: _Animals) -> Events:
        """Histories that meet the model's conditioning: an animal whose history does not is drawn again."""
        spec = self._design.spec
        events = np.empty(animals.unvisited.shape, dtype=np.int16)
        waiting, draws = np.arange(len(events)), 0
        for _ in range(_MOST_ROUNDS):
            events[waiting] = self._histories(animals.take(waiting))
            draws += len(waiting)
            if spec.conditioning == "first occasion":
                return events
            at_release = spec.conditioning == "first capture"
            seen = events[waiting, animals.first[waiting]] if at_release else events[waiting].max(axis=1)
            if not len(waiting := waiting[seen <= 0]):
                return events
            if draws * _RAREST > 10 + len(events) - len(waiting):
                break
        group, time = spec.sampling.groups[animals.groups[waiting[0]]], animals.first[waiting[0]] + 1
        who = f"released at occasion {time} in group '{group}'" if at_release else f"of group '{group}'"
        problem = f"under these values an animal {who} is almost never seen, but the model assumes that it is"
        raise InputError(problem, "Raise the probability of detection.", spec.origin.place())

    def _histories(self, animals: _Animals) -> Events:
        count, occasions = animals.unvisited.shape
        totals, base = self._shared, np.zeros(count, dtype=np.int64)
        if totals is None:
            deviates = self._random.normal(size=(count, self._design.individual_axes))
            totals = self._cumulative(feature_values(self._design, animals.covariates, deviates))
            totals, base = totals.ravel(), np.arange(count) * len(self._design.links.fixed)

        def draw(block: Block, who: Integers, rows: Integers, time: int) -> Integers:
            groups, ages, own = animals.groups[who], time - animals.first[who], base[who]
            for step in self._steps[block]:
                matrix_of = step.design.matrix_of[:, :, time]
                first = own + step.first_slot[matrix_of[groups, np.minimum(ages, matrix_of.shape[1] - 1)], rows]
                rows = self._columns(step, rows, totals, first)
            return rows

        states, events = np.zeros(count, dtype=np.int64), np.zeros((count, occasions), dtype=np.int16)
        for time in range(occasions):
            if len(old := np.flatnonzero(animals.first < time)):
                states[old] = draw("transition", old, states[old], time - 1)
            if len(new := np.flatnonzero(animals.first == time)):
                states[new] = draw("initial", new, states[new], time)
            present = np.flatnonzero(animals.first <= time)
            events[present, time] = draw("event", present, states[present], time)
        events[animals.unvisited] = NOT_VISITED
        return events

    def _columns(self, step: _Step, rows: Integers, totals: Floats, first: Integers) -> Integers:
        """The column that each animal moves to, from its row, whose slots start at `first`."""
        if not step.widths.all() and len(stuck := rows[step.widths[rows] == 0]):
            problem = f"animals reach row {stuck[0] + 1} of step {step.design.name}, which has only '-'"
            raise InputError(problem, "Give that row a '*'.", step.design.layout.step.pattern.source.place())
        chance, slots = self._random.random(len(rows)), first.copy()
        for _ in range(step.widths.max() - 1):
            slots += chance >= totals[slots]
        return step.columns[step.start[rows] + slots - first]
