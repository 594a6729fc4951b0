"""Draw encounter histories from a design: all animals at once, one step of one occasion at a time."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.conditioning import first_states
from esurge_py.design.link.probabilities import feature_values, linked, over_intervals, possible_slots, predictors
from esurge_py.design.model import Design, StepDesign
from esurge_py.errors import InputError
from esurge_py.project.spec import BLOCKS, Block
from esurge_py.simulation.releases import Releases

_ANIMALS_AT_ONCE = 50_000
_VALUES_AT_ONCE = 1_000_000  # probabilities, when each animal has its own
_MOST_ROUNDS = 5_000
_LAST = -1  # as the slot of a row's last cell: an infinite value, which takes all the animals that are left
_RAREST = 1e-3  # the share of animals that must be seen

Events = NDArray[np.int16]


def simulate_histories(
    design: Design, coefficients: Floats, releases: Releases, random: np.random.Generator
) -> Histories:
    """Equal histories share a row, unless the animals have individual covariates or clusters."""
    rows = np.repeat(np.arange(len(releases.counts)), releases.counts)
    covariates = releases.draw_covariates(rows, random)
    walker = _Walker(design, coefficients, random)
    given = _given_starts(design, releases)
    clusters = {name: own._replace(codes=own.codes[rows]) for name, own in releases.clusters.items()}
    shared = np.zeros((len(rows), 0))
    if design.cluster_axes:
        codes, names = clusters[design.cluster_column]
        shared = random.normal(size=(len(names), design.cluster_axes))[codes]
    events = np.empty((len(rows), releases.occasions), dtype=np.int16)
    for start in range(0, len(rows), walker.capacity):
        part = slice(start, start + walker.capacity)
        own = rows[part]
        released = releases.groups[own], releases.first[own], releases.unvisited[own]
        events[part] = walker.sighted(_Animals(*released, covariates[part], given[own], shared[part]))
    sampling, groups = design.spec.sampling, releases.groups[rows]
    removed = releases.remove(events, groups, random)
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
        clusters=clusters,
    )
    if covariates.size or clusters:
        return histories
    distinct, totals, _ = histories.distinct()
    return replace(histories.take(distinct), counts=totals)


def _given_starts(design: Design, releases: Releases) -> Integers:
    """(rows, 2): the first state and event, where the likelihood is conditional on them; else (rows, 0)."""
    spec = design.spec
    if releases.first_events is not None:
        states = first_states(design, releases.groups, releases.first, releases.first_events).argmax(axis=1)
        return np.column_stack([states, releases.first_events])
    if not spec.initial_term and any(len(step.layout.rows) > 1 for step in design.block("initial")):
        problem = f"model '{spec.name}' has initial_term = false, so it does not say in which state animals start"
        remedy = "Remove `releases` to take the first states from the data, or simulate with the initial term."
        raise InputError(problem, remedy, spec.origin.place())
    return np.zeros((len(releases.counts), 0), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class _Animals:
    groups: Integers
    first: Integers
    unvisited: Flags
    covariates: Floats
    given: Integers  # see `_given_starts`
    shared: Floats  # the deviates of each one's cluster

    def take(self, chosen: Integers) -> "_Animals":
        return _Animals(*(getattr(self, field.name)[chosen] for field in fields(self)))


class _Step:
    """A step's matrices over an interval, row by row, with the '*' cell last."""

    def __init__(self, design: Design, step: StepDesign) -> None:
        layout, self.design = step.layout, step
        rows, columns = step.interval_cells
        order = np.argsort(rows, kind="stable") if layout.timing.compound else np.lexsort((~layout.free, rows))
        self.widths = np.bincount(rows, minlength=layout.step.pattern.shape[0])
        self.start = np.cumsum(self.widths) - self.widths
        self.columns, self.slot_of = columns[order], design.interval_slots[step.name].take(order, axis=1)
        self.slot_of[:, (self.start + self.widths - 1)[self.widths > 0]] = _LAST


class _Walker:
    def __init__(self, design: Design, coefficients: Floats, random: np.random.Generator) -> None:
        self._design, self._coefficients, self._random = design, coefficients, random
        self._steps = {block: [_Step(design, step) for step in design.block(block)] for block in BLOCKS}
        self._group_deviates = random.normal(size=len(design.group_levels))
        self._shared = self._probabilities(np.ones(1)) if len(design.features) == 1 else None
        own = max(1, min(_ANIMALS_AT_ONCE, _VALUES_AT_ONCE // len(possible_slots(design))))
        self.capacity = own if self._shared is None else _ANIMALS_AT_ONCE

    def _probabilities(self, features: Floats) -> Floats:
        design = self._design
        slots = linked(design, predictors(design, self._coefficients, features, self._group_deviates))
        if not (slots > -1e-9).all():
            problem = f"the values of model '{design.spec.name}' give probabilities outside 0 to 1"
            raise InputError(problem, "Change the values to simulate from.", design.spec.origin.place())
        return np.insert(values := over_intervals(design, slots), values.shape[-1], np.inf, axis=-1)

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
            wrong = seen != animals.given[waiting, 1] if animals.given.size else seen <= 0
            if not len(waiting := waiting[wrong]):
                return events
            if draws * _RAREST > 10 + len(events) - len(waiting):
                break
        group, time = spec.sampling.groups[animals.groups[waiting[0]]], animals.first[waiting[0]] + 1
        who = f"released at occasion {time} in group '{group}'" if at_release else f"of group '{group}'"
        problem = f"under these values an animal {who} is almost never seen, but the model assumes that it is"
        raise InputError(problem, "Raise the probability of detection.", spec.origin.place())

    def _histories(self, animals: _Animals) -> Events:
        count, occasions = animals.unvisited.shape
        values, base = self._shared, np.zeros(count, dtype=np.int64)
        if values is None:
            own = self._random.normal(size=(count, self._design.individual_axes))
            deviates = self._design.correlate(self._coefficients, np.hstack([own, animals.shared]))
            values = self._probabilities(feature_values(self._design, animals.covariates, deviates))
            values, base = values.ravel(), np.arange(count) * (values.size // count)

        def draw(block: Block, who: Integers, rows: Integers, time: int) -> Integers:
            groups, ages, own = animals.groups[who], time - animals.first[who], base[who]
            for step in self._steps[block]:
                matrices = step.design.matrices(groups, ages, time) if len(step.slot_of) > 1 else 0
                rows = self._columns(step, matrices, rows, values, own)
            return rows

        states, events = np.zeros(count, dtype=np.int64), np.zeros((count, occasions), dtype=np.int16)
        for time in range(occasions):
            if len(old := np.flatnonzero(animals.first < time)):
                states[old] = draw("transition", old, states[old], time - 1)
            if len(new := np.flatnonzero(animals.first == time)):
                states[new] = animals.given[new, 0] if animals.given.size else draw("initial", new, states[new], time)
            present = np.flatnonzero(animals.first <= time)
            events[present, time] = draw("event", present, states[present], time)
        events[animals.unvisited] = NOT_VISITED
        return events

    def _columns(
        self, step: _Step, matrices: Integers | int, rows: Integers, values: Floats, base: Integers
    ) -> Integers:
        """The column that each animal moves to from its row. Its probabilities start at `base` in `values`."""
        if not step.widths.all() and len(stuck := rows[step.widths[rows] == 0]):
            problem = f"animals reach row {stuck[0] + 1} of step {step.design.name}, which has only '-'"
            raise InputError(problem, "Give that row a '*'.", step.design.layout.step.pattern.source.place())
        chance, cells = self._random.random(len(rows)), step.start[rows]
        slots, first = step.slot_of.ravel(), matrices * len(step.columns)
        for _ in range(step.widths.max() - 1):
            chance -= values[base + slots[first + cells]]
            cells += chance >= 0
        return step.columns[cells]
