"""Small data sets for the goodness-of-fit tests: written out, or simulated."""

import numpy as np

from esurge_py.data.histories import NOT_VISITED, Histories


def histories(events, counts=None, groups=None, group_count=None):
    """A negative count marks a removal."""
    events = np.asarray(events, dtype=np.int16)
    counts = np.ones(len(events)) if counts is None else np.asarray(counts, dtype=float)
    groups = np.zeros(len(events), np.int32) if groups is None else np.asarray(groups, np.int32)
    return Histories(
        events=events,
        counts=np.abs(counts),
        groups=groups,
        removed=counts < 0,
        covariates=np.empty((len(events), 0)),
        group_names=tuple(str(group + 1) for group in range(group_count or groups.max() + 1)),
        codes=tuple(map(str, range(max(events.max(), 1) + 1))),
    )


def written(text):
    """From "0110:3 1.01:-2": histories and their counts."""
    records = [record.split(":") for record in text.split()]
    events = [[NOT_VISITED if code == "." else int(code) for code in history] for history, _ in records]
    return histories(events, [float(count) for _, count in records])


def simulate(seed, animals=2000, occasions=6, states=1, p=0.5, transients=0.0, trap=0.0, memory=0.0):
    """Events (animals, occasions). `trap` is added to detection after a sighting."""
    rng = np.random.default_rng(seed)
    first = rng.integers(occasions - 1, size=animals)
    state = rng.integers(states, size=animals)
    before = state
    alive = rng.random(animals) >= transients
    events = np.zeros((animals, occasions), dtype=int)
    for now in range(occasions):
        marked = first < now
        alive &= ~marked | (rng.random(animals) < 0.85 - 0.05 * state)
        moved = np.where(rng.random(animals) < 0.4, rng.integers(states, size=animals), state)
        before, state = state, np.where(rng.random(animals) < memory, before, moved)
        chance = p + 0.1 * (state % 3) - 0.05 * (now % 2) + trap * (events[:, now - 1] > 0)
        seen = (first == now) | (marked & alive & (rng.random(animals) < chance))
        events[seen, now] = state[seen] + 1
    return events
