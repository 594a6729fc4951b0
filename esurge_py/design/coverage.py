"""Say in words where a probability applies: `2011–2014, age 2+, both sexes`."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import chain, islice
from weakref import WeakKeyDictionary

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
# A fit's workbook, JSON and printed table all describe the same rows.
_LATEST = WeakKeyDictionary[StepDesign, tuple[tuple[bytes, bytes], list[tuple[str, str]]]]()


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


class Coverage:
    """Words for the groups, ages and times in which a step uses some of its distinct matrices.

    Contexts are given as some `groups`, and flags (those groups, ages, times).
    """

    def __init__(self, design: Design, step: StepDesign, varies: Sequence[bool] = ()) -> None:
        """`varies` says whether to tell groups, ages and times apart; by default, as the step does."""
        self._sampling, self._layout = design.spec.sampling, step.layout
        self._varies = varies or step.varies
        used = np.zeros(step.layout.shape, dtype=bool)
        used[step.layout.contexts] = used_contexts(design, step)
        self._matrix_of, self._used = step.matrix_of[: None if self._varies[_GROUP] else 1], used[0]
        self._group_words = labels.GroupWords(self._sampling)
        self._when, self._alone = cache(self._ages_and_times), cache(self._in_one_group)  # many groups have the same
        self._follows_true_age = (
            step.varies[_GROUP]
            and bool(self._sampling.age_at_marking)
            and "trueage" in Scope(design.spec, step.layout.step).keywords(parse_sentence(step.layout.step.sentence))
        )

    @cached_property
    def used_matrices(self) -> Integers:
        return np.unique(self._matrix_of[:, self._used])

    @cached_property
    def _contexts_of(self) -> list[Integers]:
        """For each matrix, its positions among the flattened (groups, ages, times)."""
        flat = self._matrix_of.ravel()
        return np.split(np.argsort(flat, kind="stable"), np.cumsum(np.bincount(flat + 1))[:-1])[1:]

    def of(self, matrices: Iterable[int]) -> str:
        return self._words(np.concatenate([self._contexts_of[matrix] for matrix in matrices]))

    def of_cells(self, cells: Cells) -> str:
        return self._words(np.ravel_multi_index((cells.group, cells.age, cells.time), self._matrix_of.shape, "clip"))

    def _words(self, positions: Integers) -> str:
        group, position = np.divmod(positions, self._used.size)
        if (
            not self._follows_true_age
            and len(set(group.tolist())) == 1
            and (when := self._alone(position.astype(np.int64).tobytes()))
        ):
            return _listed(self._phrase(group[:1], own) for own in when)
        counted = self._used.ravel()[position]
        if not counted.any():
            first_capture = self._layout.step.block == "event" and position.max() < self._layout.times
            return "first capture" if first_capture else "no animal"
        groups = np.array(sorted(set(group[counted].tolist())))
        inside = np.zeros((len(groups), self._used.size), dtype=bool)
        inside[np.searchsorted(groups, group[counted]), position[counted]] = True
        return _listed(self._parts(groups, inside.reshape(-1, *self._used.shape)))

    def _in_one_group(self, positions: bytes) -> list[str]:
        """The phrases for these positions among the flattened (ages, times); none if no animal is in them."""
        inside = np.zeros(self._used.size, dtype=bool)
        inside[np.frombuffer(positions, dtype=np.int64)] = True
        inside &= self._used.ravel()
        return self._when(inside.tobytes()) if inside.any() else []

    def _parts(self, groups: Integers, inside: Flags) -> Iterator[str]:
        """One phrase if that can say it; else those of each set of like groups."""
        if phrase := self._by_true_age(groups, inside):
            yield phrase
        elif len(groups) == 1 or (inside == inside[0]).all():
            yield from (self._phrase(groups, when) for when in self._when(inside[0].tobytes()))
        else:
            kinds, first = classify(inside.reshape(len(inside), -1))
            for kind in range(len(first)):
                yield from self._parts(groups[kinds == kind], inside[kinds == kind])

    def _ages_and_times(self, flags: bytes) -> list[str]:
        """One phrase if that can say it; else one for each run of like ages."""
        inside = np.frombuffer(flags, dtype=bool).reshape(self._used.shape)
        if phrase := self._product(inside) or self._by_cohort(inside):
            return [phrase]
        pools = [np.zeros_like(inside)]
        for age in np.flatnonzero(inside.any(axis=1)):
            own = inside & (np.arange(len(inside)) == age)[:, None]
            if self._product(pools[-1] | own):
                pools[-1] |= own
            else:
                pools.append(own)
        return [self._product(pool) for pool in pools]

    def _product(self, inside: Flags) -> str:
        """Empty unless the flags (ages, times) are all those of some ages at some times."""
        ages, times, size = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0)), inside.sum()
        if self._used[ages][:, times].sum() != size:
            return ""
        # The first time has the first age only, and the last age the last time only: keep what the step varies by.
        by_time_alone = not self._varies[_AGE] or (len(ages) > 1 and self._varies[_TIME])
        any_age = (by_time_alone and self._used[:, times].sum() == size) or len(ages) == self._used.any(axis=1).sum()
        any_time = len(times) > 1 and (self._used if any_age else self._used[ages]).sum() == size
        when = labels.times_label(times.tolist(), self._layout, self._sampling)
        if any_time and not labels.occasion_labels(self._sampling):
            when = "all times"
        return when if any_age else f"{when}, age {labels.ages_label(ages.tolist(), labels.age_names(self._layout))}"

    def _by_cohort(self, inside: Flags) -> str:
        cohorts = self._levels(inside, np.arange(self._layout.times) - np.arange(len(inside))[:, None])
        names = labels.occasion_labels(self._sampling) or numbered(self._sampling.occasions)
        return f"cohort {labels.runs(cohorts, names)}" if cohorts else ""

    def _by_true_age(self, groups: Integers, inside: Flags) -> str:
        if not self._follows_true_age:
            return ""
        true_age = np.array(self._sampling.age_at_marking)[:, None, None] + np.arange(len(self._used))[:, None]
        true_age, youngest = true_age - true_age.min(), int(true_age.min())
        if not (ages := self._levels(inside, true_age[groups])):
            return ""
        names = [str(youngest + age) for age in range(max(ages) + 1 + (true_age.max() not in ages))]
        everyone = (np.isin(true_age, ages) & self._used).sum() == inside.sum()
        return self._phrase(
            np.arange(len(true_age)) if everyone else groups, f"true age {labels.ages_label(ages, names)}"
        )

    def _levels(self, inside: Flags, factor: Integers) -> list[int]:
        """The levels of a factor that make up just these contexts; none if no levels do."""
        levels = np.unique(np.broadcast_to(factor, inside.shape)[inside])
        exact = (np.isin(factor, levels) & self._used == inside).all()
        return levels.tolist() if exact and self._layout.ages >= self._layout.times else []

    def _phrase(self, groups: Integers, when: str) -> str:
        everyone = len(groups) == len(self._matrix_of)
        who = self._group_words.everyone if everyone else self._group_words.some(groups.tolist())
        return f"{when}, {who}" if who else when


def _listed(phrases: Iterator[str]) -> str:
    parts = list(islice(phrases, _MOST_PARTS + 1))
    return "; ".join(parts[:_MOST_PARTS]) + "; and others" * (len(parts) > _MOST_PARTS)


def describe_rows(design: Design, cells: Cells, probability_of: Integers) -> tuple[list[str], list[str]]:
    """For each cell, all that have its probability: the cells of the pattern, and the times, ages and groups.

    `probability_of` numbers the slots, alike where they are one probability.
    """
    which, where = [""] * len(cells), [""] * len(cells)
    for number in np.unique(cells.step).tolist():
        step, rows = design.steps[number], np.flatnonzero(cells.step == number)
        ids, wanted = np.where(step.layout.free, probability_of[step.slot_of], -1), probability_of[cells.slot[rows]]
        key = ids.tobytes(), wanted.tobytes()
        if step not in _LATEST or _LATEST[step][0] != key:
            _LATEST[step] = key, list(_described(_places(design, step, ids, wanted), step.layout, design.spec))
        for row, words in zip(rows.tolist(), _LATEST[step][1], strict=True):
            which[row], where[row] = words
    return which, where


def _places(design: Design, step: StepDesign, ids: Integers, wanted: Integers) -> list[dict[str, list[int]]]:
    """For each wanted probability, as `_described` takes it. `ids` are those of each (matrix, cell)."""
    order, width = np.argsort(ids, axis=None, kind="stable"), ids.shape[1]
    bounds = (np.searchsorted(ids.ravel()[order], wanted, side) for side in ("left", "right"))
    phrase, found = cache(Coverage(design, step).of), []
    for start, end in zip(*bounds, strict=True):
        matrices: dict[int, list[int]] = {}
        for position in order[start:end].tolist():
            matrices.setdefault(position % width, []).append(position // width)
        places: dict[str, list[int]] = {}
        for cell in sorted(matrices):
            places.setdefault(phrase(tuple(matrices[cell])), []).append(cell)
        found.append(places)
    return found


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
    sets = [tuple(sorted(chain(*places.values()))) for places in found]
    distinct = list(dict.fromkeys(sets))
    names = dict(zip(distinct, labels.cell_labels(distinct, layout, spec), strict=True))
    for name, places in zip(map(names.__getitem__, sets), found, strict=True):
        if len(places) == 1:
            yield name, next(iter(places))
        else:
            parts = zip(labels.cell_labels(list(places.values()), layout, spec), places, strict=True)
            yield name, " | ".join(f"{own}: {phrase}" for own, phrase in parts)
