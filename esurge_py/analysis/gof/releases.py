"""Count a group's releases by where the animals were seen before and where they are seen next."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from esurge_py.analysis.gof.pooling import Table
from esurge_py.data.histories import NOT_VISITED, Histories


@dataclass(frozen=True, eq=False)
class Batch:
    """The animals released at one occasion. Origin 0 is "newly marked", and s + 1 is "last seen in s"."""

    occasion: int
    later: NDArray[np.intp]  # the occasions with a visit that follow it
    seen_again: Table  # (state, origin, later occasion, next state)
    never: Table  # (state, origin)
    missed: Table  # (last state, later occasion, next state): seen before and after, but not at this occasion


def unvisited(histories: Histories) -> NDArray[np.bool_]:
    """The occasions that are marked as having no visit, and on which indeed no animal was seen."""
    events = histories.events
    return np.logical_and((events == NOT_VISITED).any(axis=0), ~(events > 0).any(axis=0))


def events_seen(histories: Histories) -> NDArray[np.int16]:
    return np.unique(histories.events[histories.events > 0])


def batches(histories: Histories) -> Iterator[Batch]:
    """One for each occasion with a visit but the last. States are numbered as in `events_seen`."""
    visits = np.flatnonzero(~unvisited(histories))
    events, seen = histories.events[:, visits], events_seen(histories)
    if not seen.size:
        return
    animal, time = np.nonzero(events > 0)
    state = np.searchsorted(seen, events[animal, time])
    # Sightings come animal by animal in order of time, so the neighbours of one are its past and future.
    is_first, is_last = np.diff(animal, prepend=-1) != 0, np.diff(animal, append=-1) != 0
    origin = np.where(is_first, 0, np.roll(state, 1) + 1)
    next_time, next_state = np.roll(time, -1), np.roll(state, -1)
    counts, released = histories.counts[animal], ~histories.removed[animal]

    size = len(seen)
    missed = np.zeros((size, len(visits) - 1, size))
    by_time = np.split(np.argsort(time, kind="stable"), np.bincount(time, minlength=len(visits)).cumsum())
    for now in range(len(visits) - 1):
        here = by_time[now]
        back, gone = here[~is_last[here]], here[is_last[here] & released[here]]
        seen_again, never = np.zeros((size, size + 1, *missed.shape[1:])), np.zeros((size, size + 1))
        cells = state[back], origin[back], next_time[back] - now - 1, next_state[back]
        np.add.at(seen_again, cells, counts[back])
        np.add.at(never, (state[gone], origin[gone]), counts[gone])
        yield Batch(int(visits[now]), visits[now + 1 :], seen_again, never, missed)
        missed = (missed + seen_again.sum(axis=1))[:, 1:]
