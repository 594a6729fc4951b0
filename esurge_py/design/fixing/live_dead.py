"""Live-dead pairs end in an added occasion, on which only the dead can be found."""

import numpy as np

from esurge_py.design.link.probabilities import block_matrices, possible_slots
from esurge_py.design.model import Design
from esurge_py.errors import InputError, Source
from esurge_py.language.gepat import COMPLEMENT, ZERO
from esurge_py.project.spec import ModelSpec


def last_occasion_rules(spec: ModelSpec) -> list[Source]:
    """Rules that fix to 0, on that occasion, each free cell that decides for a live sighting."""
    if not spec.sampling.live_dead:
        return []
    rules = []
    allowed = np.isin(np.arange(len(spec.events)), [0, len(spec.events) - 1])  # by column: can end unseen or dead
    for step in reversed([step for step in spec.steps if step.block == "event"]):
        signs = np.array(step.pattern.rows, dtype=object)
        has_choice = (signs != ZERO) @ allowed
        cells = np.argwhere((signs != ZERO) & (signs != COMPLEMENT) & ~allowed & has_choice[:, None]) + 1
        if len(cells):
            phrase = "&".join(f"f({row}).to({column})" for row, column in cells)
            rules.append(Source(f"{step.name}: [{phrase}].nexte.t({spec.sampling.occasions}) = 0"))
        allowed = has_choice
    return rules


def check_last_occasion(design: Design) -> None:
    """Refuse a model that can still expect live sightings there, since its survival would be biased."""
    spec, last = design.spec, design.spec.sampling.occasions - 1
    if not spec.sampling.live_dead:
        return
    group, age = (axis.ravel() for axis in np.indices((len(spec.sampling.groups), min(design.age_classes, last))))
    possible, time = possible_slots(design), np.full(len(age), last)
    moves = block_matrices(design, possible, "transition", group, age, time - 1)
    if (moves @ block_matrices(design, possible, "event", group, age + 1, time))[:, :, 1:-1].any():
        problem = f"with live-dead pairs nobody is seen alive on occasion {last + 1}, but model '{spec.name}' allows it"
        remedy = f'Fix detection there to 0. If it is a transition step, write fix = "STEP: t({last}) = 0".'
        raise InputError(problem, remedy, spec.origin.place())
