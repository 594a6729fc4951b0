"""Which states an abundance counts, and on which occasions a model can give one."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from esurge_py.analysis.decoding.fitted import Model
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.link.probabilities import block_matrices, linked, over_intervals, predictors
from esurge_py.design.model import Design
from esurge_py.errors import InputError, suggestion
from esurge_py.language.gepat import ZERO
from esurge_py.project.names import find_name
from esurge_py.project.spec import Block

_ROUNDING = 1e-13  # between probabilities that are the same by the model's structure
FIRST = "it has no recaptures, so the chance of being seen there is not known"
UNVISITED = "no visit was made, or detection is fixed at 0"
BY_AGE = "detection depends on the time since marking, so that of unmarked animals is not known"
NO_EVENT = (
    "the event steps leave nothing to chance, so detection is in a transition step, as with trap dependence, and "
    "the states do not tell a missed animal from an absent one"
)


class Scope(NamedTuple):
    listed: Integers  # the states that get an estimate of their own
    counted: Flags  # (states,); those that make up the abundance
    seasons: Integers  # (groups, occasions); the first occasion of the season, within which no counted animal moves
    usable: Flags  # (groups, occasions, states); whether the chance of a sighting is known, and above 0
    reasons: dict[str, Flags]  # why there is no abundance, and for which (groups, occasions)

    @property
    def columns(self) -> Floats:
        """(states, listed + 1): sums states into each listed one, and then into all that are counted."""
        return np.column_stack([np.eye(len(self.counted))[:, self.listed], self.counted])


def find_scope(model: Model, histories: Histories, names: Sequence[str]) -> Scope:
    """Of the named states, or else of the living ones in which an animal can be seen."""
    design = model.design
    spec, shape = design.spec, (len(histories.group_names), histories.occasions)
    by_recapture = spec.conditioning == "first capture"
    if spec.conditioning not in ("first capture", "seen once"):
        problem = f"in model '{spec.name}' histories with no detection are data, so nothing is left uncounted"
        remedy = '`esurge decode` gives the numbers in each state. If only those seen are listed, use "seen once".'
        raise InputError(problem, remedy, spec.origin.place())
    steps = (np.array(step.pattern.rows) != ZERO for step in spec.steps if step.block == "transition")
    living = reduce(np.matmul, steps)[:, :-1].any(axis=1)
    possible, missable = np.zeros((2, *shape, len(living)), dtype=bool)
    for time, events in _by_age(design, np.where(design.links.open, 0.5, design.links.fixed), "event"):
        events = events[:, 1:] if by_recapture else events[:, -1:]
        possible[:, time], missable[:, time] = events[..., 1:].any(axis=(1, 3)), events[..., 0].any(axis=1)
    observable = living & possible.any(axis=(0, 1))
    counted = _named(design, names, observable if by_recapture else living) if names else observable
    if not counted.any():
        problem = f"in model '{spec.name}' no living animal can be seen again, so its chance of being seen is not known"
        raise InputError(problem, "Abundance needs recaptures or resightings of the living.", spec.origin.place())
    no_event = not (possible & missable)[..., counted].any() and (living & ~observable).any()
    if not by_recapture:
        reasons = {f"{NO_EVENT}; name those to count with --state": np.full(shape, no_event and not names)}
        return Scope(np.flatnonzero(living), counted, np.indices(shape)[1], np.ones_like(possible), reasons)
    if no_event:
        raise InputError(f"in model '{spec.name}' {NO_EVENT}", "Use a model with detection in an event step.")
    return _recapture_scope(model, histories, counted, possible)


def _named(design: Design, names: Sequence[str], allowed: Flags) -> Flags:
    states, counted = design.spec.states, np.zeros(len(allowed), dtype=bool)
    for name in names:
        if (found := find_name(name, states)) is None:
            raise InputError(f"no state is called '{name}'", suggestion(name, states))
        if not allowed[states.index(found)]:
            choices = ", ".join(f"'{states[k]}'" for k in np.flatnonzero(allowed))
            raise InputError(f"animals in state '{found}' are dead or never seen", f"Choose from: {choices}.")
        counted[states.index(found)] = True
    return counted


def _by_age(design: Design, slots: Floats, block: Block) -> Iterator[tuple[int, Floats]]:
    """Each time, with the block's matrices (groups, ages, rows, columns)."""
    groups, classes, times = design.block(block)[0].matrix_of.shape
    for time in range(times):
        group, age = np.indices((groups, min(time + 1, classes))).reshape(2, -1)
        matrices = block_matrices(design, slots, block, group, age, np.full(len(age), time))
        yield time, matrices.reshape(groups, -1, *matrices.shape[1:])


def _recapture_scope(model: Model, histories: Histories, counted: Flags, possible: Flags) -> Scope:
    design, shape = model.design, possible.shape[:2]
    by_age, closed = np.zeros((2, *shape), dtype=bool)
    # Survival fixed at 1 would not do: these models say nothing of arrivals, which only an interval of 0 rules out.
    closed[:, 1:] = np.equal(design.spec.sampling.intervals or 1, 0)
    for features in (None, np.ones(len(design.features))):  # the second shows what only a covariate or effect does
        slots = over_intervals(design, linked(design, predictors(design, model.coefficients, features)))
        for time, events in _by_age(design, slots, "event"):
            missed = events[:, 1:, counted, 0]
            by_age[:, time] |= (np.abs(missed - missed[:, :1]) > _ROUNDING).any(axis=(1, 2))
        for time, moves in _by_age(design, slots, "transition"):
            change = np.abs(moves - np.eye(len(counted))) * (counted | counted[:, None])
            closed[:, time + 1] &= change.max(axis=(1, 2, 3)) < _ROUNDING
    seasons = np.maximum.accumulate(np.where(closed, 0, np.arange(shape[1])), axis=1)
    missed, seen = np.zeros((2, *shape), dtype=bool)
    np.logical_or.at(missed, histories.groups, histories.events == NOT_VISITED)
    np.logical_or.at(seen, histories.groups, histories.events > 0)
    usable = possible & (seen | ~missed)[..., None] & ~by_age[..., None]
    lacking = ~in_season(usable, seasons)[..., counted].all(axis=2)
    by_age = lacking & in_season(by_age, seasons)
    first = lacking & ~in_season(np.indices(shape)[1] > 0, seasons)
    reasons = {FIRST: first, BY_AGE: by_age, UNVISITED: lacking & ~first & ~by_age}
    return Scope(np.flatnonzero(counted), counted, seasons, usable, reasons)


def in_season(flags: Flags, seasons: Integers) -> Flags:
    """For flags (groups, occasions, ...): whether any is set in each occasion's season."""
    groups, found = np.arange(len(seasons))[:, None], np.zeros_like(flags)
    np.logical_or.at(found, (groups, seasons), flags)
    return found[groups, seasons]
