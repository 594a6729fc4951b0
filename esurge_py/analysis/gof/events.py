"""Recode events for the tests, and find those that do not stand for one living state."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.errors import InputError, suggestion
from esurge_py.language.gepat import ZERO
from esurge_py.project.spec import Block, Conditioning, ModelSpec


class Study(Struct, frozen=True, kw_only=True):
    """What a project's patterns say of its events. The default is a plain study of known states."""

    conditioning: Conditioning = "first capture"
    uncertain: tuple[int, ...] = ()
    recoveries: tuple[int, ...] = ()


def describe_study(model: ModelSpec) -> Study:
    if model.conditioning != "first capture":
        return Study(conditioning=model.conditioning)
    emits = _possible(model, "event")
    dead = np.count_nonzero(_possible(model, "transition")[:, :-1], axis=1) == 0
    sources = {event: set(np.flatnonzero(emits[:, event])) for event in range(1, emits.shape[1])}
    recoveries = [event for event, states in sources.items() if states and dead[list(states)].all()]
    # Hidden classes that give the same event, as in a mixture, do not make it uncertain. It has to share
    # states with another event, and not be the more precise of the two.
    uncertain = [
        event
        for event, states in sources.items()
        if len(states) > 1
        and event not in recoveries
        and any(other != event and states & theirs and not states < theirs for other, theirs in sources.items())
    ]
    return Study(uncertain=tuple(uncertain), recoveries=tuple(recoveries))


def _possible(model: ModelSpec, block: Block) -> NDArray[np.bool_]:
    """The cells of a block's product that are not structural zeros."""
    return reduce(np.matmul, (np.array(step.pattern.rows) != ZERO for step in model.steps if step.block == block))


def event_changes(
    recode: Iterable[tuple[str, str]], drop: Iterable[str], codes: Sequence[str], names: Sequence[str] = ()
) -> dict[int, int]:
    """The new event for each one that changes. Events are given by their code, or else by their name."""
    known = {text: event for labels in (names, codes) for event, text in enumerate(labels[: len(codes)])}

    def find(text: str) -> int:
        if text not in known:
            raise InputError(f"there is no event '{text}'", suggestion(text, [*codes, *names]))
        return known[text]

    changes: dict[int, int] = {}
    for old, new in [*recode, *((event, codes[0]) for event in drop)]:
        if find(old) == 0:
            raise InputError(f"event '{old}' means \"not seen\"", "Recode or drop only sightings.")
        if changes.setdefault(find(old), find(new)) != find(new):
            raise InputError(f"event '{old}' is changed in two ways", "Recode or drop each event once.")
    return changes


def recoded(histories: Histories, changes: dict[int, int]) -> Histories:
    """All changes are made at once, and animals that are left with no sighting go."""
    lookup = np.array([*(changes.get(event, event) for event in range(len(histories.codes))), NOT_VISITED])
    events = lookup.astype(np.int16)[histories.events]
    # An animal removed at a dropped sighting was released at the one before, and is not seen again.
    last = histories.occasions - 1 - (histories.events[:, ::-1] > 0).argmax(axis=1)
    removed = histories.removed & (events[np.arange(len(events)), last] > 0)
    return replace(histories, events=events, removed=removed).take(np.flatnonzero((events > 0).any(axis=1)))
