"""Random effects: which integration axis each one takes, and which are correlated."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from esurge_py import limits
from esurge_py.design.arrays import Integers, classify
from esurge_py.design.betas.step_matrix import StepMatrix
from esurge_py.design.correlations import Correlated, pairs
from esurge_py.design.fixing.rules import Fixed
from esurge_py.design.model import Beta, GroupLevel
from esurge_py.design.sentences.columns import FIXED, INDIVIDUAL, Label
from esurge_py.errors import InputError, Place

Key = tuple[int, int]  # a step, and a column of it

_POOL = "Each column of the phrase has its own effect: pool its levels, as in f(1 2)>ind."
_FEWER = "For many members with one SD and a positive correlation, write random(cluster) + ind."


class Effects(NamedTuple):
    """See `Design` for the fields of the same names."""

    axis_of: dict[Key, int]
    level_of: dict[Key, int]
    levels: tuple[GroupLevel, ...]
    cluster_of: Integers
    individual_axes: int
    cluster_axes: int
    cluster_column: str
    correlated: tuple[Correlated, ...]


def _random_labels(matrices: Sequence[StepMatrix]) -> Iterator[tuple[Key, Label]]:
    for step, matrix in enumerate(matrices):
        yield from (((step, k), label) for k, label in enumerate(matrix.columns.labels) if label.effect != FIXED)


def _correlated_sets(matrices: Sequence[StepMatrix]) -> dict[Key, list[tuple[Key, Label]]]:
    """By step and effect. The individual effects of all steps are one set, under the step -1."""
    sets: dict[Key, list[tuple[Key, Label]]] = {}
    for key, label in _random_labels(matrices):
        if label.covariance and label.covariance.correlated:
            sets.setdefault((-1 if label.effect == INDIVIDUAL else key[0], label.effect), []).append((key, label))
    return sets


def add_correlations(matrices: Sequence[StepMatrix]) -> None:
    """Give the last step a beta for each correlation of its effects with earlier ones.

    Its `correlations` are keyed by the effect and the two members' places in their set.
    """
    matrix, last = matrices[-1], len(matrices) - 1
    for (_, effect), members in _correlated_sets(matrices).items():
        covariance, place = members[0][1].covariance, matrix.step.sentence.place()
        assert covariance is not None
        what = "members of a cluster" if covariance.cluster else "individual random effects on one animal"
        limits.enforce(what, len(members), limits.RANDOM_DIMENSIONS, _FEWER if covariance.cluster else _POOL, place)
        names = [
            own.level or f"{matrices[step].step.name} {own.name}".removesuffix(" ind") for (step, _), own in members
        ]
        each = covariance.unstructured and (len(members) > 2 or not covariance.cluster)
        for row, column in pairs(len(members))[: None if each else 1]:
            if members[row][0][0] == last:
                both = f"cor({names[column]}, {names[row]})" + f"/{covariance.cluster}" * bool(covariance.cluster)
                matrix.correlations[effect, row, column] = len(matrix.names)
                matrix.names.append(both + f" given {names[0]}" * bool(column) if each else f"cor({covariance.name})")


def pooled_name(matrix: StepMatrix, beta: int) -> str:
    """See `Beta.pooled`."""
    effects = [effect for (effect, _, _), own in matrix.correlations.items() if own == beta]
    for label, own in zip(matrix.columns.labels, matrix.beta_of, strict=True) if matrix.correlations else ():
        if label.covariance and label.covariance.name and (own == beta or label.effect in effects):
            return f"cor({label.covariance.name})" if effects else label.covariance.name
    return ""


def arrange_effects(matrices: Sequence[StepMatrix], groups: int, fixed: Collection[int]) -> Effects:
    """`fixed` are the betas that are."""
    individual: dict[Key, Integers] = {}
    shared: dict[Key, Integers] = {}
    of_clusters: dict[Key, str] = {}
    touched: dict[int, list[Integers]] = {}
    for (step, column), label in _random_labels(matrices):
        if label.covariance and label.covariance.cluster:
            of_clusters[step, column] = label.covariance.cluster
        elif label.covariance:  # a correlated effect shares its axis with no other
            individual[step, column] = np.arange(groups)
        else:
            if step not in touched:
                columns = matrices[step].columns
                touched[step] = matrices[step].space.groups_of(columns.row, columns.column, len(columns))
            (individual if label.effect == INDIVIDUAL else shared)[step, column] = touched[step][column]
    what = "individual random effects on one animal"
    axis_of = _axes(individual, matrices, what, limits.RANDOM_DIMENSIONS, _POOL)
    own_axes = len(set(axis_of.values()))
    name = _cluster_column(of_clusters, own_axes, matrices)
    axis_of |= {key: axis for axis, key in enumerate(of_clusters, own_axes)}

    cluster_of = np.arange(groups) * (not name)  # named clusters can reach across any groups
    for own in shared.values():
        if len(own) > 1 and np.ptp(cluster_of[own]):
            cluster_of[np.isin(cluster_of, cluster_of[own])] = cluster_of[own[0]]
    cluster_of = classify(cluster_of)[0] * bool(shared)
    clusters = {key: cluster_of[own[:1]] for key, own in shared.items()}
    remedy = "Pool some levels. For many small groups, name them as `clusters` under [data]."
    level_axes = _axes(clusters, matrices, "random levels that depend on each other", limits.SHARED_LEVELS, remedy)
    levels = tuple(
        GroupLevel(_beta(matrices, key), int(clusters[key][0]), axis, matrices[key[0]].columns.labels[key[1]].level)
        for key, axis in level_axes.items()
    )
    level_of = {key: number for number, key in enumerate(level_axes)}
    correlated = tuple(_correlated(matrices, axis_of, fixed))
    return Effects(axis_of, level_of, levels, cluster_of, own_axes, len(of_clusters), name, correlated)


def _beta(matrices: Sequence[StepMatrix], key: Key) -> int:
    return matrices[key[0]].first_beta + int(matrices[key[0]].beta_of[key[1]])


def _cluster_column(effects: dict[Key, str], individual_axes: int, matrices: Sequence[StepMatrix]) -> str:
    if not effects:
        return ""
    names, place = list(dict.fromkeys(effects.values())), matrices[max(effects)[0]].step.sentence.place()
    if len(names) > 1:
        problem = f"a model can have effects of one column of clusters, but this has '{names[0]}' and '{names[1]}'"
        raise InputError(
            problem, "List the one with fewer clusters as `group_by`; random(...) works on that too.", place
        )
    what = "random effects on one animal and its cluster"
    limits.enforce(what, individual_axes + len(effects), limits.RANDOM_DIMENSIONS, f"Leave one out. {_FEWER}", place)
    return names[0]


def _correlated(
    matrices: Sequence[StepMatrix], axis_of: dict[Key, int], fixed: Collection[int]
) -> Iterator[Correlated]:
    for (_, effect), members in _correlated_sets(matrices).items():
        keys = [key for key, _ in members]
        steps = [matrices[step] for step in dict.fromkeys(step for step, _ in keys)]
        betas = tuple(own.first_beta + k for own in steps for key, k in own.correlations.items() if key[0] == effect)
        if not betas:
            if effect == INDIVIDUAL:
                remedy = "Write ind(correlated) in each step whose effects are correlated, or plain ind here."
                raise InputError("only one effect is marked as correlated", remedy, steps[0].step.sentence.place())
            continue
        deviations = tuple(_beta(matrices, key) for key in keys)
        found = Correlated(tuple(axis_of[key] for key in keys), deviations, betas, signed=True)
        free = not any(beta in fixed for beta in betas)
        yield found._replace(signed=(found.unstructured and free) or (len(betas) == len(set(deviations)) == 1))


def check_correlations(
    sets: Sequence[Correlated], betas: Sequence[Beta], fixed: Mapping[int, Fixed], place: Place
) -> None:
    """Refuse a fixed or starting value out of range."""
    for number, lowest in {beta: own.lowest for own in sets for beta in own.betas}.items():
        if not lowest <= (value := betas[number].value or 0) <= 1:
            problem = f"beta {number + 1}, {betas[number].name}, is a correlation, so it cannot be {value:g}"
            remedy = f"Give a value from {lowest:g} to 1."
            raise InputError(problem, remedy, fixed[number].place if number in fixed else place)


def _axes(
    effects: dict[Key, Integers], matrices: Sequence[StepMatrix], what: str, limit: int, remedy: str
) -> dict[Key, int]:
    """Effects that never meet in one animal share an axis, so `g>ind` costs no more than `ind`."""
    taken: list[set[int]] = []
    axis_of = {}
    for key, members in effects.items():
        own = set(members.tolist())
        axis = next((k for k, used in enumerate(taken) if used.isdisjoint(own)), len(taken))
        if axis == len(taken):
            taken.append(set())
            limits.enforce(what, len(taken), limit, remedy, matrices[key[0]].step.sentence.place())
        taken[axis].update(own)
        axis_of[key] = axis
    return axis_of
