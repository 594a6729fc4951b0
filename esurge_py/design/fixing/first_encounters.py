"""Under first-capture conditioning an animal is seen at its first capture for certain.

E-SURGE's users fix the `firste` beta to 1 by hand; here any beta that does only that job is found and fixed.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from esurge_py.design.arrays import Flags
from esurge_py.design.betas.step_matrix import Draft
from esurge_py.design.fixing.rules import Fixed
from esurge_py.language.gepat import ZERO
from esurge_py.project.spec import Step


def _support(step: Step) -> Flags:
    return np.array(step.pattern.rows, dtype=object) != ZERO


def _event_steps(drafts: Sequence[Draft]) -> Iterator[tuple[Draft, Flags, Flags]]:
    """Each event step, whether a first capture can pass through each cell, and whether it means "not seen"."""
    reached = np.ones(1, dtype=bool)
    for draft in drafts:
        if draft.step.block == "initial":
            reached = reached @ _support(draft.step)
    reached = np.append(reached, False)
    events = [draft for draft in drafts if draft.step.block == "event"]
    for index, draft in enumerate(events):
        can_be_seen = np.arange(events[-1].step.pattern.shape[1]) > 0
        for later in reversed(events[index + 1 :]):
            can_be_seen = _support(later.step) @ can_be_seen
        layout = draft.space.layout
        yield draft, reached[layout.rows], ~can_be_seen[layout.columns]
        reached = reached @ _support(draft.step)


def fix_first_encounters(
    drafts: Sequence[Draft], fixed: dict[int, Fixed], spilt: dict[str, np.ndarray], automatic: bool
) -> None:
    for draft, reached, unseen in _event_steps(drafts):
        columns, space = draft.columns, draft.space
        later = (space.age[columns.row // space.cells] > 0) & (columns.value != 0)
        deliberate = draft.set_by_phrase & ~spilt[draft.step.name]
        for beta in sorted(set(range(len(draft.names))) - set(draft.beta_of[columns.column[later]].tolist())):
            rows, coefficients = draft.rows_of(beta)
            if not draft.is_plain(beta) or (coefficients != 1).any() or deliberate[rows].any():
                continue
            value = _certain_value(draft, rows, reached, unseen)
            index = draft.first_beta + beta
            if value is not None and automatic and index not in fixed:
                fixed[index] = Fixed(value)
                draft.remarks.note(
                    f"beta {index + 1}, {draft.names[beta]}, is fixed to {value:g}, "
                    "since an animal is always seen at its first capture"
                )
            if value is not None and index in fixed and draft.set_by_phrase[rows].any():
                draft.pinned[rows] = draft.offset[rows] = np.nan
                draft.remarks.note("fixing by phrase leaves first captures as they are")


def _certain_value(draft: Draft, rows: np.ndarray, reached: Flags, unseen: Flags) -> float | None:
    """1 if the rows are exactly the "seen" cells of their pattern rows, 0 if exactly the "not seen" ones."""
    space, layout = draft.space, draft.space.layout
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


def warn_of_first_captures(drafts: Sequence[Draft], fixed: dict[int, Fixed]) -> None:
    for draft, reached, unseen in _event_steps(drafts):
        columns, space, layout = draft.columns, draft.space, draft.space.layout
        decides = reached & np.isin(layout.rows, layout.rows[unseen]) & np.isin(layout.rows, layout.rows[~unseen])
        beta = draft.beta_of[columns.column]
        free = ~np.isin(draft.first_beta + beta, list(fixed)) & (columns.value != 0)
        free &= (np.isnan(draft.pinned) & np.isnan(draft.offset) & ~draft.certain)[columns.row]
        first = space.age[columns.row // space.cells] == 0
        tied = np.intersect1d(beta[free & first & decides[columns.row % space.cells]], beta[free & ~first])
        if len(tied):
            draft.remarks.warn(
                f"beta {draft.first_beta + tied[0] + 1}, {draft.names[tied[0]]}, ties first captures to "
                "recaptures, which biases detection upwards; the usual form is firste+nexte.[...]"
            )
        _warn_of_even_split(draft, reached & ~unseen, columns.row[free])


def _warn_of_even_split(draft: Draft, seen: Flags, estimated: np.ndarray) -> None:
    """Several cells of one row that are certain, and that no free beta tells apart, share the row equally."""
    space, layout = draft.space, draft.space.layout
    even = draft.certain & np.tile(seen, len(space.first)) & np.repeat(space.age == 0, space.cells)
    same_row = layout.rows[:, None] == np.arange(len(layout.row_names))
    varied = np.isin(np.arange(space.size), estimated) | (np.bincount(draft.columns.row, minlength=space.size) > 1)
    count, told_apart = (flags.reshape(-1, space.cells) @ same_row.astype(int) for flags in (even, even & varied))
    if len(rows := np.flatnonzero(((count > 1) & (told_apart == 0)).any(axis=0))):
        draft.remarks.warn(
            f"at first capture, row {rows[0] + 1} is shared equally among its events, which is seldom true; "
            "give the choice of event a second step of its own"
        )
