"""The probabilities over each interval that rates, or the powers of a matrix, stand for."""

import numpy as np

from esurge_py.analysis.estimates import parameter_table
from esurge_py.analysis.table import Table
from esurge_py.design.arrays import Flags, Floats, classify
from esurge_py.design.intervals import closure
from esurge_py.design.link.probabilities import design_matrix, linked, over_intervals, possible_slots, predictors
from esurge_py.design.model import Design, StepDesign
from esurge_py.design.parameters import Cells
from esurge_py.design.reach import reachable
from esurge_py.estimation.inference import NEAR_BOUNDARY, Estimates, Inference, logit_interval

_STEP = 1e-4  # on the link scale, for central differences: their error and their rounding are both near 1e-9


def interval_table(inference: Inference) -> Table:
    """A row for each distinct probability of such steps, with the length of its interval."""
    design = inference.design
    steps = [k for k, step in enumerate(design.steps) if step.layout.step.rate or step.layout.timing.compound]
    if not steps:
        return Table((), ())
    cells = Cells.joined([_distinct_cells(design, step) for step in steps])
    cells = cells.take((possible_slots(design)[cells.slot] > 0) & reachable(design, cells))
    table = parameter_table(design, cells, _estimates(inference, cells))
    lengths = design.spec.sampling.intervals or (1.0,) * design.spec.sampling.occasions
    return Table.of({name: table[name] for name in table.columns} | {"interval": [lengths[k] for k in cells.time]})


def _distinct_cells(design: Design, number: int) -> Cells:
    """Their `slot` is a position in what `over_intervals` returns."""
    step = design.steps[number]
    (rows, columns), contexts = step.interval_cells, step.layout.contexts
    matrices = step.matrix_of[contexts]
    first = classify(matrices)[1]
    first = first[step.lengths[matrices[first]] > 0]
    moving = np.flatnonzero(step.layout.timing.moving[rows])
    moving = moving[np.argsort(rows[moving], kind="stable")]
    context, cell = np.repeat(first, len(moving)), np.tile(moving, len(first))
    slots = design.interval_slots[step.name][matrices[context], cell]
    group, age, time = (axis[context] for axis in contexts)
    free, numbers = rows[cell] != columns[cell], np.full(len(cell), -1)
    cells = Cells(np.full(len(cell), number), rows[cell], columns[cell], time, age, group, free, slots, numbers)
    return cells.take(classify(slots)[1])


def _estimates(inference: Inference, cells: Cells) -> Estimates:
    design = inference.design
    values = predictors(design, inference.coefficients)

    def at(point: Floats) -> Floats:
        return np.clip(over_intervals(design, linked(design, point))[..., cells.slot], 0, 1)

    value, variance = at(values), np.full(len(cells), 0.0 if inference.fit.curvature else np.nan)
    for move in inference.root @ design_matrix(design).T if inference.fit.curvature else ():
        size = _STEP / max(np.abs(move).max(), _STEP)
        ahead, behind = at(values + np.outer([size, -size], move))
        variance += np.square((ahead - behind) / (2 * size))
    # The '*' of a row of rates only follows from them, and it vanishes when the unit of time is long.
    follows = design.links.rate[design.links.row] & ~design.links.is_rate
    statuses = np.where(follows, "fixed", inference.reported.status)
    extreme = np.minimum(value, 1 - value) < NEAR_BOUNDARY
    verdicts = {
        "fixed": ~_rests_on(design, cells, statuses != "fixed"),
        "not estimable": _rests_on(design, cells, statuses == "not estimable"),
        "boundary": _rests_on(design, cells, statuses == "boundary") & extreme,
    }
    status = np.select(list(verdicts.values()), list(verdicts), "ok").astype(object)
    se = np.where(status == "fixed", 0, np.where(status == "ok", np.sqrt(variance), np.nan))
    return Estimates(value, se, *logit_interval(value, 1 - value, se), status)


def _rests_on(design: Design, cells: Cells, slots: Flags) -> Flags:
    """Whether each cell depends on any of these slots: those of the rows on a way from its row to its column."""
    found = np.zeros(len(cells), dtype=bool)
    for number in np.unique(cells.step):
        own, step = cells.take(chosen := cells.step == number), design.steps[number]
        matrix = step.matrices(own.group, own.age, own.time)
        leads = closure(_as_matrices(step, design.links.fixed != 0) & step.layout.timing.moving[:, None])
        on_the_way = leads[matrix, own.row] & leads[matrix, :, own.column]
        found[chosen] = (on_the_way & _as_matrices(step, slots)[matrix].any(axis=2)).any(axis=1)
    return found


def _as_matrices(step: StepDesign, slots: Flags) -> Flags:
    matrices = np.zeros((len(step.slot_of), *step.layout.step.pattern.shape), dtype=bool)
    matrices[:, step.layout.rows, step.layout.columns] = slots[step.slot_of]
    return matrices
