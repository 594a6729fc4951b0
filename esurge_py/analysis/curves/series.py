"""Find what each probability really varies by, and lay it out along the axis that needs the fewest series."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from esurge_py.design import labels
from esurge_py.design.arrays import Integers, classify
from esurge_py.design.coverage import used_contexts
from esurge_py.design.sentences.names import Scope
from esurge_py.estimation.inference import Inference
from esurge_py.language.gemaco import parse_sentence
from esurge_py.project.names import numbered

_MISSING = -1
_LONGEST_TICK = 9  # as in 1999–2000
_LARGEST_CUBE = 20_000_000


def joined(*parts: str) -> str:
    return " · ".join(filter(None, parts))


@dataclass(frozen=True, eq=False)
class Axis:
    noun: str  # as in "occasion 3"
    title: str
    names: tuple[str, ...]  # of its levels
    level: Integers  # (contexts,); negative where it does not apply
    ageing: bool = False
    words: Callable[[Sequence[int]], str] | None = None  # for a set of levels

    def label(self, levels: Sequence[int]) -> str:
        """Empty for all the levels that occur."""
        whole = len(levels) == np.count_nonzero(np.bincount(self.level[self.level >= 0]))
        if whole:
            return ""
        if self.words:
            return self.words(levels)
        return f"{self.noun} {(labels.ages_label if self.ageing else labels.runs)(levels, self.names)}"


class Series(NamedTuple):
    """One probability along an axis. `groups` and `other` are empty where it holds for all."""

    cell: int  # one of those that `cells` names
    cells: str
    groups: str
    other: str
    axis: Axis
    levels: Integers
    slots: Integers

    @property
    def varies(self) -> bool:
        return len(set(self.slots.tolist())) > 1

    def entries(self) -> Iterator["Entry"]:
        for slot in dict.fromkeys(self.slots.tolist()):
            where = self.axis.label(self.levels[self.slots == slot].tolist())
            yield Entry(self.cells, joined(self.groups, self.other, where), slot)


class Entry(NamedTuple):
    """A distinct probability, and where it applies."""

    cells: str
    where: str
    slot: int


class StepView:
    """A step's free cells, in the contexts (group, age, time) that the likelihood can use."""

    def __init__(self, inference: Inference, number: int) -> None:
        design = self.design = inference.design
        self.step = design.steps[number]
        layout = self.step.layout
        group, age, time = layout.contexts
        self.used = used_contexts(design, self.step)
        self.group, self.age, self.time = group[self.used], age[self.used], time[self.used]
        self._matrix = self.step.matrix_of[self.group, self.age, self.time]
        self._slot_of = _first_equal_slots(inference)[self.step.slot_of]
        self._reachable = inference.reachable
        self._group_words = labels.GroupWords(design.spec.sampling)
        self.scope = Scope(design.spec, layout.step)
        self.by_time, self.by_age = self._time_axis(), self._age_axis()
        classes = self._cell_classes()
        # One cell stands for each class.
        self.cell_names = dict(
            zip((cells[0] for cells in classes), labels.cell_labels(classes, layout, design.spec), strict=True)
        )

    def slots(self, cell: int) -> Integers:
        """By context."""
        return self._slot_of[self._matrix, cell]

    def _cell_classes(self) -> list[list[int]]:
        """The free cells, less those always at 0 or out of reach. Those that are equal everywhere are together."""
        layout = self.step.layout
        cells = np.flatnonzero(layout.free)
        cells = cells[np.lexsort((layout.columns[cells], layout.rows[cells]))]
        slots = self._slot_of[np.unique(self._matrix)].T
        cells = cells[((self.design.links.fixed != 0) & self._reachable)[slots[cells]].any(axis=1)]
        classes, first = classify(slots[cells])
        return [cells[classes == k].tolist() for k in range(len(first))]

    def series(self) -> list[Series]:
        arrangements = list(self._arrangements())
        return [series for cell in self.cell_names for series in self.fewest(cell, arrangements)]

    def fewest(self, cell: int, arrangements: Sequence[tuple[Axis, Axis]]) -> list[Series]:
        """By the first of these pairs of axes (along, across) that needs the fewest series; empty if none fits."""
        return min(filter(None, (self._along(cell, *axes) for axes in arrangements)), key=len, default=[])

    def _along(self, cell: int, axis: Axis, other: Axis) -> list[Series]:
        sampling, inside = self.design.spec.sampling, (axis.level >= 0) & self._reachable[self.slots(cell)]
        shape = (len(sampling.groups), len(other.names), len(axis.names))
        if np.prod(shape) > _LARGEST_CUBE or not inside.any():
            return []
        slots, where = self.slots(cell)[inside], (self.group[inside], other.level[inside], axis.level[inside])
        cube = np.full(shape, _MISSING)
        cube[where] = slots
        if (cube[where] != slots).any():
            return []
        pools, cube = _pooled(cube.swapaxes(0, 1))
        # Groups with no true age in common are no sign that a probability follows true age.
        groups, cube = _pooled(cube.swapaxes(0, 1), overlapping=axis.ageing)
        name, others = self.cell_names[cell], [other.label(pool) for pool in pools]
        return [
            Series(cell, name, self._group_words.some(members), label, axis, levels, line[levels])
            for members, lines in zip(groups, cube, strict=True)
            for label, line in zip(others if len(pools) > 1 else [""], lines, strict=True)
            if len(levels := np.flatnonzero(line != _MISSING))
        ]

    def _arrangements(self) -> Iterator[tuple[Axis, Axis]]:
        layout, marked = self.step.layout, self.design.spec.sampling.age_at_marking
        keywords = self.scope.keywords(parse_sentence(layout.step.sentence))
        yield self.by_time, self.by_age
        by_age = [(self.by_age, self.by_time)]
        if layout.ages >= layout.times and "c" in keywords:
            yield Axis("cohort", "Cohort", self._occasions()[: layout.times], self.time - self.age), self.by_age
        if layout.ages >= layout.times and marked and layout.step.block != "initial":
            ages = np.array(marked)[self.group] + self.age
            names = tuple(map(str, range(ages.min(), ages.max() + 1)))
            true_age = Axis("true age", "True age", names, ages - ages.min(), ageing=True)
            by_age.insert("trueage" not in keywords, (true_age, self.by_time))
        yield from by_age

    def _occasions(self) -> tuple[str, ...]:
        sampling = self.design.spec.sampling
        return labels.occasion_labels(sampling) or numbered(sampling.occasions)

    def _time_axis(self) -> Axis:
        layout, sampling = self.step.layout, self.design.spec.sampling
        names, words = (
            labels.time_names(layout, sampling),
            partial(labels.times_label, layout=layout, sampling=sampling),
        )
        if layout.step.block != "transition":
            return Axis("occasion", "Occasion", names, self.time, words=words)
        if labels.occasion_labels(sampling) and max(map(len, names)) <= _LONGEST_TICK:
            return Axis("interval", "Interval", names, self.time, words=words)
        return Axis("interval", "Interval (by its first occasion)", self._occasions()[:-1], self.time, words=words)

    def _age_axis(self) -> Axis:
        layout = self.step.layout
        start = "first capture" if layout.step.block == "event" else "first interval"
        return Axis("age", f"Age class (1 = {start})", labels.age_names(layout), self.age, ageing=True)


def _first_equal_slots(inference: Inference) -> Integers:
    """Slots that differ only by an interval's length, or by a group effect's level, are reported as one."""
    design, random = inference.design, np.random.default_rng(0)
    terms = design.terms
    weights = np.append(random.random(len(design.betas)), np.zeros(len(design.group_levels)))[terms.coefficient]
    weights *= terms.value * random.random(len(design.features))[terms.feature]
    signature = np.bincount(terms.predictor, weights, len(terms.offset))[design.links.predictor]
    kinds, first = classify(np.column_stack([signature, inference.reported.value.round(12), design.links.open]))
    return first[kinds]


def _pooled(cube: Integers, overlapping: bool = False) -> tuple[list[list[int]], Integers]:
    """Merge the slices along the first axis that agree wherever both exist. Empty ones are dropped."""
    flat = cube.reshape(len(cube), -1)
    classes, first = classify(flat)
    complete = ((flat == _MISSING) == (flat[0] == _MISSING)).all()
    merged, members = np.empty_like(flat[first]), list[list[int]]()
    for kind, line in enumerate(flat[first]):
        if (line == _MISSING).all():
            continue
        known = merged[: 0 if complete else len(members)]
        both = (known != _MISSING) & (line != _MISSING)
        agreeing = np.flatnonzero(((known == line) | ~both).all(axis=1) & (both.any(axis=1) | (not overlapping)))
        target = int(agreeing[0]) if len(agreeing) else len(members)
        if target == len(members):
            members.append([])
            merged[target] = line
        merged[target] = np.maximum(merged[target], line)
        members[target] += np.flatnonzero(classes == kind).tolist()
    return [sorted(pool) for pool in members], merged[: len(members)].reshape(-1, *cube.shape[1:])
