"""Whether what the likelihood is conditional on suits the model and the data."""

from collections.abc import Iterator

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats, Integers, classify
from esurge_py.design.link.probabilities import block_matrices, possible_slots
from esurge_py.design.model import Design
from esurge_py.errors import InputError
from esurge_py.project.spec import ModelSpec

_KEEP_TERM = "Remove `initial_term = false`, so that the initial probabilities are estimated."


def conditioning_warnings(spec: ModelSpec, histories: Histories) -> Iterator[str]:
    """The reader warns of the opposite case, in which it leaves out histories with no sighting."""
    if spec.conditioning == "first occasion" and (histories.events > 0).any(axis=1).all():
        yield (
            'conditioning = "first occasion" (or "occupancy") counts histories with no sighting as data, and there '
            "are none. If the data hold only animals that were seen, detection is overestimated: "
            'use conditioning = "seen once". If they are sites, include those with no detection'
        )


def check_initial_term(spec: ModelSpec) -> None:
    if not spec.initial_term and spec.conditioning != "first capture":
        problem = f'under conditioning = "{spec.conditioning}" the first state is not seen, so it cannot be given'
        raise InputError(problem, _KEEP_TERM, spec.origin.place())


def first_states(design: Design, groups: Integers, times: Integers, events: Integers) -> Floats:
    """(n, living states): with no initial term, the number of ways to be first caught so in each state."""
    possible, ages = possible_slots(design), np.zeros_like(times)
    initial = block_matrices(design, possible, "initial", groups, ages, times)[:, 0]
    seen = block_matrices(design, possible, "event", groups, ages, times)[np.arange(len(times)), :-1, events]
    return initial * (seen > 0)


def check_first_states(design: Design, histories: Histories) -> None:
    """With no initial term, refuse a first capture that leaves the state uncertain."""
    if design.spec.initial_term:
        return
    times = (histories.events > 0).argmax(axis=1)
    captures = np.column_stack([histories.groups, times, histories.events[np.arange(len(times)), times]])
    rows = classify(captures.astype(np.int64))[1]
    ways = first_states(design, *captures[rows].T)
    for row, own in zip(rows.tolist(), ways, strict=True):
        if own.sum() > 1:
            states = " or ".join(f"'{design.spec.states[state]}'" for state in np.flatnonzero(own))
            doubt = f"it could be {states}" if np.count_nonzero(own) > 1 else f"several routes lead to {states}"
            problem = (
                f"model '{design.spec.name}' has initial_term = false, but the first state of "
                f"{histories.animal(row)} is uncertain: {doubt}"
            )
            raise InputError(problem, _KEEP_TERM, histories.place(row, int(times[row])))
