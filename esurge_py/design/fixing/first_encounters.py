"""Under first-capture conditioning an animal is seen at its first capture for certain.

E-SURGE's users fix the `firste` beta to 1 by hand; here any beta that does only that job is found and fixed.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from esurge_py.design.arrays import Flags
from esurge_py.design.betas.step_matrix import StepMatrix
from esurge_py.design.fixing.rules import Fixed
from esurge_py.language.gepat import ZERO
from esurge_py.project.spec import Step


def _support(step: Step) -> Flags:
    return np.array(step.pattern.rows, dtype=object) != ZERO


def _event_steps(matrices: Sequence[StepMatrix]) -> Iterator[tuple[StepMatrix, Flags, Flags]]:
    """Each event step, whether a first capture can pass through each cell, and whether it means "not seen"."""
    reached = np.ones(1, dtype=bool)
    for matrix in matrices:
        if matrix.step.block == "initial":
            reached = reached @ _support(matrix.step)
    reached = np.append(reached, False)
    events = [matrix for matrix in matrices if matrix.step.block == "event"]
    for index, matrix in enumerate(events):
        can_be_seen = np.arange(events[-1].step.pattern.shape[1]) > 0
        for later in reversed(events[index + 1 :]):
            can_be_seen = _support(later.step) @ can_be_seen
        layout = matrix.space.layout
        yield matrix, reached[layout.rows], ~can_be_seen[layout.columns]
        reached = reached @ _support(matrix.step)


def fix_first_encounters(
    matrices: Sequence[StepMatrix], fixed: dict[int, Fixed], incidental: dict[str, np.ndarray], automatic: bool
) -> None:
    for matrix, reached, unseen in _event_steps(matrices):
        columns, space = matrix.columns, matrix.space
        later = (space.age[columns.row // space.cells] > 0) & (columns.value != 0)
        deliberate = matrix.set_by_phrase & ~incidental[matrix.step.name]
        for beta in sorted(set(range(len(matrix.names))) - set(matrix.beta_of[columns.column[later]].tolist())):
            rows, coefficients = matrix.rows_of(beta)
            if not matrix.is_plain(beta) or (coefficients != 1).any() or deliberate[rows].any():
                continue
            value = _certain_value(matrix, rows, reached, unseen)
            index = matrix.first_beta + beta
            if value is not None and automatic and index not in fixed:
                fixed[index] = Fixed(value)
                matrix.remarks.note(
                    f"beta {index + 1}, {matrix.names[beta]}, is fixed to {value:g}, "
                    "since an animal is always seen at its first capture"
                )
            if value is not None and index in fixed and matrix.set_by_phrase[rows].any():
                matrix.fixed_at[rows] = matrix.offset[rows] = np.nan
                matrix.remarks.note("fixing by phrase leaves first captures as they are")


def _certain_value(matrix: StepMatrix, rows: np.ndarray, reached: Flags, unseen: Flags) -> float | None:
    """1 if the rows are exactly the "seen" cells of their pattern rows, 0 if exactly the "not seen" ones."""
    space, layout = matrix.space, matrix.space.layout
    touched = np.zeros((len(space.first), space.cells), dtype=bool)
    touched.ravel()[rows] = True
    if touched[:, reached].any():
        touched &= reached
    same_row = layout.rows[:, None] == np.arange(len(layout.row_names))
    in_touched_row = (touched @ same_row)[:, layout.rows]
    for value, side in ((1.0, ~unseen), (0.0, unseen)):
        if (touched == (in_touched_row & side)).all():
            return value
    return None


def warn_of_first_captures(matrices: Sequence[StepMatrix], fixed: dict[int, Fixed]) -> None:
    for matrix, reached, unseen in _event_steps(matrices):
        columns, space, layout = matrix.columns, matrix.space, matrix.space.layout
        decides = reached & np.isin(layout.rows, layout.rows[unseen]) & np.isin(layout.rows, layout.rows[~unseen])
        beta = matrix.beta_of[columns.column]
        free = ~np.isin(matrix.first_beta + beta, list(fixed)) & (columns.value != 0)
        free &= (np.isnan(matrix.fixed_at) & np.isnan(matrix.offset) & ~matrix.certain)[columns.row]
        first = space.age[columns.row // space.cells] == 0
        tied = np.intersect1d(beta[free & first & decides[columns.row % space.cells]], beta[free & ~first])
        if len(tied):
            matrix.remarks.warn(
                f"beta {matrix.first_beta + tied[0] + 1}, {matrix.names[tied[0]]}, ties first captures to "
                "recaptures, which biases detection upwards; the usual form is firste+nexte.[...]"
            )
        _warn_of_even_split(matrix, reached & ~unseen, columns.row[free])


def _warn_of_even_split(matrix: StepMatrix, seen: Flags, estimated: np.ndarray) -> None:
    """Several cells of one row that are certain, and that no free beta tells apart, share the row equally."""
    space, layout = matrix.space, matrix.space.layout
    even = matrix.certain & np.tile(seen, len(space.first)) & np.repeat(space.age == 0, space.cells)
    same_row = layout.rows[:, None] == np.arange(len(layout.row_names))
    varied = np.isin(np.arange(space.size), estimated) | (np.bincount(matrix.columns.row, minlength=space.size) > 1)
    count, told_apart = (flags.reshape(-1, space.cells) @ same_row.astype(int) for flags in (even, even & varied))
    if len(rows := np.flatnonzero(((count > 1) & (told_apart == 0)).any(axis=0))):
        matrix.remarks.warn(
            f"at first capture, row {rows[0] + 1} is shared equally among its events, which is seldom true; "
            "give the choice of event a second step of its own"
        )
