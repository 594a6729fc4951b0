"""Find a history that the model cannot produce, and the occasion at which it fails."""

import numpy as np

from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Flags, Floats, Integers, classify
from esurge_py.design.link.probabilities import block_matrices, possible_slots
from esurge_py.design.model import Design
from esurge_py.errors import InputError
from esurge_py.project.spec import Block

_CHUNK = 4_000_000  # matrix entries held at once


def spans(design: Design, histories: Histories, rows: Integers) -> tuple[Integers, Integers, Integers]:
    """For these rows, from 0: the occasion where the model starts, the last sighting, and where it ends."""
    first, last = (own[rows] for own in histories.first_and_last)
    end = np.where(histories.removed[rows] & (last >= 0), last, histories.occasions - 1)
    return first * (design.spec.conditioning == "first capture"), np.maximum(last, 0), end


def check_histories(design: Design, histories: Histories) -> None:
    """Raise an `InputError` for the first history whose probability is zero whatever the betas."""
    rows = np.sort(histories.distinct()[0])
    failures = _failures(design, histories, rows, design.links.fixed != 0)
    if not len(failed := np.flatnonzero(failures >= 0)):
        return
    row, occasion = int(rows[failed[0]]), int(failures[failed[0]])
    by_pattern = _failures(design, histories, rows[failed[:1]], np.ones(len(design.links.fixed), dtype=bool))[0] >= 0
    event = histories.events[row, occasion]
    code = "." if event == NOT_VISITED else histories.codes[event]
    problem = (
        f"the {'patterns' if by_pattern else 'fixed values'} of model '{design.spec.name}' make this history "
        f"impossible at occasion {occasion + 1}: no state that {histories.animal(row)} can be in gives '{code}'"
    )
    problem += f" ({len(failed) - 1} more distinct histories fail too)" * (len(failed) > 1)
    remedy = "Correct the record, or free the cell that forbids it"
    remedy += ": look at the '-' cells of each step." if by_pattern else ": look at the values fixed to 0 or 1."
    if not by_pattern and 0 in (design.spec.sampling.intervals or ())[:occasion]:
        remedy += " Over an interval of 0, no step that is per unit time changes an animal's state."
    raise InputError(problem, remedy, histories.place(row, occasion))


def _failures(design: Design, histories: Histories, rows: Integers, possible: Flags) -> Integers:
    """The occasion at which each row runs out of states, or -1."""
    states = len(design.spec.states)
    size = max(1, _CHUNK // states**2)
    slots = possible_slots(design, possible)
    chunks = [_forward(design, histories, rows[k : k + size], slots) for k in range(0, len(rows), size)]
    return np.concatenate([np.zeros(0, dtype=np.int64), *chunks])


def _forward(design: Design, histories: Histories, rows: Integers, possible: Floats) -> Integers:
    first, _, end = spans(design, histories, rows)
    groups, events = histories.groups[rows].astype(np.int64), histories.events[rows]
    states = np.zeros((len(rows), len(design.spec.states)), dtype=bool)
    failures = np.full(len(rows), -1)

    def support(block: Block, chosen: Integers, time: int) -> Flags:
        classes, examples = classify(groups[chosen] * histories.occasions + first[chosen])
        examples = chosen[examples]
        times = np.full(len(examples), time)
        matrices = block_matrices(design, possible, block, groups[examples], time - first[examples], times)
        return (matrices > 0)[classes]

    for time in range(histories.occasions):
        if len(new := np.flatnonzero(first == time)):
            states[new, :-1] = support("initial", new, time)[:, 0]
        if len(old := np.flatnonzero((first < time) & (time <= end))):
            states[old] = (states[old, :, None] & support("transition", old, time - 1)).any(axis=1)
        present = (first <= time) & (time <= end)
        if len(visited := np.flatnonzero(present & (events[:, time] != NOT_VISITED))):
            states[visited] &= support("event", visited, time)[np.arange(len(visited)), :, events[visited, time]]
        failures[present & (failures < 0) & ~states.any(axis=1)] = time
    return failures
