"""Say in words where a probability applies: `2011–2014, age 2+, both sexes`."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, islice

import numpy as np

from esurge_py.design import labels
from esurge_py.design.arrays import Flags, Integers, classify
from esurge_py.design.model import Design, StepDesign
from esurge_py.design.parameters import Cells
from esurge_py.design.sentences.names import Scope
from esurge_py.design.sentences.rows import Layout
from esurge_py.language.gemaco import parse_sentence
from esurge_py.project.names import numbered
from esurge_py.project.spec import ModelSpec

_MOST_PARTS = 4
_GROUP, _AGE, _TIME = range(3)


def used_contexts(design: Design, step: StepDesign) -> Flags:
    """Which of a step's contexts (group, age, time) can count in the likelihood. A certain first capture does not."""
    layout = step.layout
    _, age, time = layout.contexts
    if design.spec.conditioning != "first capture":
        return time == 0 if layout.step.block == "initial" else age == np.minimum(time, layout.shape[1] - 1)
    if layout.step.block != "event":
        return np.ones(len(age), dtype=bool)
    first = step.slot_of[np.unique(step.matrix_of[:, 0])][:, layout.free]
    return (age > 0) | (not np.isin(design.links.fixed[first], (0, 1)).all())


def _present(inside: Flags, axis: int) -> Flags:
    """The levels of one axis that occur among some contexts."""
    return np.asarray(inside.any(axis=tuple({_GROUP, _AGE, _TIME} - {axis})))


class Coverage:
    """Words for the groups, ages and times in which a step uses some of its distinct matrices."""

    def __init__(self, design: Design, step: StepDesign, varies: Sequence[bool] = ()) -> None:
        """`varies` says whether to tell groups, ages and times apart; by default, as the step does."""
        self._sampling, self._layout = design.spec.sampling, step.layout
        self._varies = varies or step.varies
        used = np.zeros(step.layout.shape, dtype=bool)
        used[step.layout.contexts] = used_contexts(design, step)
        groups = slice(None if self._varies[_GROUP] else 1)
        self._matrix_of, self._used = step.matrix_of[groups], used[groups]
        self._count = len(step.slot_of)
        self._follows_true_age = (
            step.varies[_GROUP]
            and bool(self._sampling.age_at_marking)
            and "trueage" in Scope(design.spec, step.layout.step).keywords(parse_sentence(step.layout.step.sentence))
        )

    @cached_property
    def used_matrices(self) -> Integers:
        return np.unique(self._matrix_of[self._used])

    def of(self, matrices: Integers) -> str:
        chosen = np.zeros(self._count + 1, dtype=bool)  # the extra one is for -1, where age > time
        chosen[matrices] = True
        return self._words(chosen[self._matrix_of])

    def of_cells(self, cells: Cells) -> str:
        inside = np.zeros_like(self._used)
        inside[
            *(
                np.minimum(own, size - 1)
                for own, size in zip((cells.group, cells.age, cells.time), inside.shape, strict=True)
            )
        ] = True
        return self._words(inside)

    def _words(self, inside: Flags) -> str:
        if not (inside & self._used).any():
            first_capture = self._layout.step.block == "event" and not inside[:, 1:].any()
            return "first capture" if first_capture else "no animal"
        parts = list(islice(self._parts(inside & self._used), _MOST_PARTS + 1))
        return "; ".join(parts[:_MOST_PARTS]) + "; and others" * (len(parts) > _MOST_PARTS)

    def _parts(self, inside: Flags) -> Iterator[str]:
        """One phrase if that can say it; else one for each set of like groups, or for each run of like ages."""
        if phrase := self._by_true_age(inside) or self._product(inside) or self._by_cohort(inside):
            yield phrase
            return
        kinds, first = classify(inside.reshape(len(inside), -1))
        if len(present := [kind for kind, group in enumerate(first) if inside[group].any()]) > 1:
            for kind in present:
                yield from self._parts(inside & (kinds == kind)[:, None, None])
            return
        ages, pool = np.arange(inside.shape[_AGE])[:, None], np.zeros_like(inside)
        for age in np.flatnonzero(_present(inside, _AGE)):
            own = inside & (ages == age)
            if pool.any() and not self._product(pool | own):
                yield self._product(pool)
                pool[:] = False
            pool |= own
        yield self._product(pool)

    def _product(self, inside: Flags) -> str:
        """Empty unless the contexts are all those of some groups, some ages and some times."""
        size = np.count_nonzero(inside)

        def spans(groups: Flags, ages: Flags, times: Flags) -> bool:
            return np.count_nonzero(self._used[groups][:, ages][:, :, times]) == size

        groups, ages, times = (_present(inside, axis) for axis in (_GROUP, _AGE, _TIME))
        if not spans(groups, ages, times):
            return ""
        # The first time has the first age only, and the last age the last time only: keep what the step varies by.
        any_age = spans(groups, np.ones_like(ages), times) and (
            (np.count_nonzero(ages) > 1 and self._varies[_TIME]) or not self._varies[_AGE]
        )
        any_age |= bool((ages == _present(self._used, _AGE)).all())
        any_time = spans(groups, ages | any_age, np.ones_like(times)) and np.count_nonzero(times) > 1
        when = labels.times_label(np.flatnonzero(times).tolist(), self._layout, self._sampling)
        if any_time and not labels.occasion_labels(self._sampling):
            when = "all times"
        age = f"age {labels.ages_label(np.flatnonzero(ages).tolist(), labels.age_names(self._layout))}"
        return self._phrase(groups, when, "" if any_age else age)

    def _by_cohort(self, inside: Flags) -> str:
        age, time = np.arange(inside.shape[_AGE])[:, None], np.arange(inside.shape[_TIME])
        names = labels.occasion_labels(self._sampling) or numbered(self._sampling.occasions)
        groups, cohorts = self._levels(inside, time - age)
        return self._phrase(groups, f"cohort {labels.runs(cohorts, names)}") if cohorts else ""

    def _by_true_age(self, inside: Flags) -> str:
        if not self._follows_true_age:
            return ""
        true_age = np.array(self._sampling.age_at_marking)[:, None, None] + np.arange(inside.shape[_AGE])[:, None]
        true_age, youngest = true_age - true_age.min(), int(true_age.min())
        groups, ages = self._levels(inside, true_age)
        names = [str(youngest + age) for age in range(max(ages, default=0) + 1 + (true_age.max() not in ages))]
        everyone = (np.isin(true_age, ages) & self._used == inside).all()
        return self._phrase(groups | everyone, f"true age {labels.ages_label(ages, names)}") if ages else ""

    def _levels(self, inside: Flags, factor: Integers) -> tuple[Flags, list[int]]:
        """The groups, and the levels of a factor that make up these contexts in them; none if no levels do."""
        groups, factor = _present(inside, _GROUP), np.broadcast_to(factor, inside.shape)
        levels = np.unique(factor[inside])
        exact = (np.isin(factor, levels) & self._used == inside)[groups].all()
        return groups, levels.tolist() if exact and self._layout.ages >= self._layout.times else []

    def _phrase(self, groups: Flags, *words: str) -> str:
        some = "" if groups.all() else labels.groups_label(np.flatnonzero(groups).tolist(), self._sampling)
        return ", ".join(filter(None, [*words, some or labels.all_groups_label(self._sampling)]))


def describe_rows(design: Design, cells: Cells, probability_of: Integers) -> tuple[list[str], list[str]]:
    """For each cell, all that have its probability: the cells of the pattern, and the times, ages and groups.

    `probability_of` numbers the slots, alike where they are one probability.
    """
    which, where = [""] * len(cells), [""] * len(cells)
    for number in np.unique(cells.step).tolist():
        step, rows = design.steps[number], np.flatnonzero(cells.step == number)
        coverage, layout = Coverage(design, step), step.layout
        ids = np.where(layout.free, probability_of[step.slot_of], -1).ravel()
        order = np.argsort(ids, kind="stable")
        bounds = (np.searchsorted(ids[order], probability_of[cells.slot[rows]], side) for side in ("left", "right"))
        phrases: dict[bytes, str] = {}
        found = []
        for start, end in zip(*bounds, strict=True):
            matrices, own = np.divmod(order[start:end], len(layout.rows))
            places: dict[str, list[int]] = {}
            for cell in np.unique(own).tolist():
                key = matrices[own == cell].tobytes()
                phrases[key] = phrases.get(key) or coverage.of(matrices[own == cell])
                places.setdefault(phrases[key], []).append(cell)
            found.append(places)
        for row, words in zip(rows.tolist(), _described(found, layout, design.spec), strict=True):
            which[row], where[row] = words
    return which, where


def describe_classes(
    design: Design, step: StepDesign, cells: Cells, classes: Integers, varies: Sequence[bool]
) -> list[tuple[str, str]]:
    """The same two phrases for each class of some cells of a step. `varies` is as in `Coverage`."""
    coverage, layout = Coverage(design, step, varies), step.layout
    position = np.zeros(layout.step.pattern.shape, dtype=np.int64)
    position[layout.rows, layout.columns] = np.arange(len(layout.rows))
    found = []
    for members in np.split(np.argsort(classes, kind="stable"), np.cumsum(np.bincount(classes))[:-1]):
        own, places = cells.take(members), dict[str, list[int]]()
        for cell in np.unique(at := position[own.row, own.column]).tolist():
            places.setdefault(coverage.of_cells(own.take(at == cell)), []).append(cell)
        found.append(places)
    return list(_described(found, layout, design.spec))


def _described(found: list[dict[str, list[int]]], layout: Layout, spec: ModelSpec) -> Iterator[tuple[str, str]]:
    """Each of `found` lists cells of the pattern under the phrase for their times, ages and groups."""
    names = labels.cell_labels([sorted(chain(*places.values())) for places in found], layout, spec)
    for name, places in zip(names, found, strict=True):
        if len(places) == 1:
            yield name, next(iter(places))
        else:
            parts = zip(labels.cell_labels(list(places.values()), layout, spec), places, strict=True)
            yield name, " | ".join(f"{own}: {phrase}" for own, phrase in parts)
