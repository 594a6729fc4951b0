"""The cells that some animal can reach, as far as the patterns, the fixed zeros and the releases tell."""

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Flags, Integers
from esurge_py.design.feasibility import spans
from esurge_py.design.intervals import closure
from esurge_py.design.link.probabilities import possible_slots
from esurge_py.design.model import Design, StepDesign
from esurge_py.design.parameters import Cells
from esurge_py.project.spec import Block


def released_cohorts(design: Design, histories: Histories) -> Flags:
    """(groups, occasions): where the model starts for some animal."""
    released = np.zeros((len(design.spec.sampling.groups), histories.occasions), dtype=bool)
    released[histories.groups, spans(design, histories, np.arange(len(histories.counts)))[0]] = True
    return released


def reachable(design: Design, cells: Cells, released: Flags | None = None) -> Flags:
    """Whether an animal can be in each cell's row, at its time, age and group. By default all cohorts are released."""
    found = np.zeros(len(cells), dtype=bool)
    for number, rows in enumerate(_occupied_rows(design, released)):
        own = cells.take(chosen := cells.step == number)
        found[chosen] = rows[own.group, np.minimum(own.age, rows.shape[1] - 1), own.time, own.row]
    return found


def reachable_slots(design: Design, released: Flags | None = None) -> Flags:
    """Whether any cell of the slot is reachable, or of a slot that differs from it only in its interval."""
    links = design.links
    found = np.zeros(len(links.fixed), dtype=bool)
    for step, rows in zip(design.steps, _occupied_rows(design, released), strict=True):
        contexts = step.layout.contexts
        by_matrix = np.zeros((len(step.slot_of), rows.shape[-1]), dtype=bool)
        np.logical_or.at(by_matrix, step.matrix_of[contexts], rows[contexts])
        found[step.slot_of[by_matrix[:, step.layout.rows]]] = True
    # The reduced set lists one cell for each predictor, which must stand for all the others.
    return found | (np.isin(links.predictor, links.predictor[found]) & (links.predictor > 0))


def _occupied_rows(design: Design, released: Flags | None) -> list[Flags]:
    """By step, (groups, ages, times, pattern rows)."""
    spec, possible = design.spec, possible_slots(design) > 0
    groups, occasions = len(spec.sampling.groups), spec.sampling.occasions
    if released is None:
        released = np.zeros((groups, occasions), dtype=bool)
        released[:, : occasions if spec.conditioning == "first capture" else 1] = True
    occupied = {step.name: np.zeros((*step.layout.shape, len(step.layout.row_names)), bool) for step in design.steps}

    def through(block: Block, states: Flags, group: Integers, age: Integers, time: int) -> Flags:
        for step in design.block(block):
            matrix = step.matrices(group, age, time)
            passed = _passing(step, possible, matrix, states) if step.layout.timing.compound else states
            ages = np.minimum(age, step.layout.shape[1] - 1)
            np.logical_or.at(occupied[step.name][:, :, time], (group, ages), passed)
            rows, columns = step.interval_cells
            moves = states[:, rows] & possible[design.interval_slots[step.name][matrix]]
            states = moves @ (columns[:, None] == np.arange(len(step.layout.column_names)))
        return states

    # By group and age, in which the last class gathers all older cohorts.
    oldest = design.age_classes
    states = np.zeros((groups, oldest + 1, len(spec.states)), dtype=bool)
    for time in range(occasions):
        new = np.flatnonzero(released[:, time])
        states[new, 0, :-1] = through("initial", np.ones((len(new), 1), dtype=bool), new, 0 * new, time)
        group, age = np.nonzero(states.any(axis=2))
        now, states = states[group, age], np.zeros_like(states)
        through("event", now, group, age, time)
        if time < occasions - 1:
            np.logical_or.at(states, (group, np.minimum(age + 1, oldest)), through("transition", now, group, age, time))
    return list(occupied.values())


def _passing(step: StepDesign, possible: Flags, matrix: Integers, states: Flags) -> Flags:
    """The rows that animals can pass through during an interval in which they move several times."""
    layout = step.layout
    moves = np.zeros((len(step.slot_of), *layout.step.pattern.shape), dtype=bool)
    moves[:, layout.rows, layout.columns] = possible[step.slot_of] & layout.timing.moving[layout.rows]
    if not layout.step.rate:
        moves[step.lengths <= 1] = False
    return (states[:, None] @ closure(moves)[matrix])[:, 0]
