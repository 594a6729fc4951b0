"""Random effects: which integration axis each one takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esurge_py import limits
from esurge_py.design.arrays import Integers, classify
from esurge_py.design.betas.step_matrix import StepMatrix
from esurge_py.design.model import GroupLevel
from esurge_py.design.sentences.columns import FIXED, INDIVIDUAL


class Effects(NamedTuple):
    """The dictionaries are keyed by (step, column)."""

    axis_of: dict[tuple[int, int], int]
    level_of: dict[tuple[int, int], int]
    levels: tuple[GroupLevel, ...]
    cluster_of: Integers


def arrange_effects(matrices: Sequence[StepMatrix], groups: int) -> Effects:
    individual: dict[tuple[int, int], Integers] = {}
    shared: dict[tuple[int, int], Integers] = {}
    for step, matrix in enumerate(matrices):
        for column, label in enumerate(matrix.columns.labels):
            if label.effect != FIXED:
                touched = matrix.space.groups_of(matrix.columns.row[matrix.columns.column == column])
                (individual if label.effect == INDIVIDUAL else shared)[step, column] = touched
    cluster_of = np.arange(groups)
    for touched in shared.values():
        cluster_of[np.isin(cluster_of, cluster_of[touched])] = cluster_of[touched[0]]
    cluster_of = classify(cluster_of)[0] * bool(shared)
    clusters = {key: cluster_of[touched[:1]] for key, touched in shared.items()}
    remedy = "Each column of the phrase has its own effect: pool its levels, as in f(1 2)>ind."
    axis_of = _axes(individual, matrices, "individual random effects on one animal", remedy)
    remedy = "The levels of random(...) must be groups or sets of groups; times and states are shared by all."
    level_axes = _axes(clusters, matrices, "random levels that touch the same animals", remedy)
    levels = tuple(
        GroupLevel(
            matrices[step].first_beta + int(matrices[step].beta_of[column]), int(clusters[step, column][0]), axis
        )
        for (step, column), axis in level_axes.items()
    )
    return Effects(axis_of, {key: number for number, key in enumerate(level_axes)}, levels, cluster_of)


def _axes(
    effects: dict[tuple[int, int], Integers], matrices: Sequence[StepMatrix], what: str, remedy: str
) -> dict[tuple[int, int], int]:
    """Effects that never meet in one animal share an axis, so `g>ind` costs no more than `ind`."""
    taken: list[set[int]] = []
    axis_of = {}
    for key, members in effects.items():
        axis = next((k for k, used in enumerate(taken) if used.isdisjoint(members.tolist())), len(taken))
        if axis == len(taken):
            taken.append(set())
            limits.enforce(what, len(taken), limits.RANDOM_DIMENSIONS, remedy, matrices[key[0]].step.sentence.place())
        taken[axis].update(members.tolist())
        axis_of[key] = axis
    return axis_of
