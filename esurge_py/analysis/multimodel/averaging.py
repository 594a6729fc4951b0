"""Model-averaged probabilities, cell by cell, and derived values, with unconditional errors."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from esurge_py.analysis.derived.uncertainty import linked_interval
from esurge_py.analysis.equal_probabilities import probability_ids
from esurge_py.analysis.estimates import cell_columns, estimate_columns, name_columns
from esurge_py.analysis.multimodel.comparison import signs
from esurge_py.analysis.table import Table
from esurge_py.design.arrays import Flags, Floats, Integers, classify
from esurge_py.design.coverage import describe_classes
from esurge_py.design.labels import age_names
from esurge_py.design.model import Design, StepDesign
from esurge_py.design.parameters import Cells
from esurge_py.design.sentences.selection import select
from esurge_py.errors import InputError, Source, some_of
from esurge_py.estimation.inference import Estimates, Inference, Z

NEGLIGIBLE = 0.01  # a total weight of models with no error for a cell, up to which the average still gets one
_MEANING = {
    "not estimable": "not estimable in models with more than 1% of the weight, so there is no average",
    "boundary": "on the boundary in models with more than 1% of the weight, so the average has no standard error",
    "no derivative": "with no derivative in models with more than 1% of the weight, so there is no standard error",
    "conditional": "the averages' errors take an estimate on the boundary as known, and so are too small",
}


def _counterpart(design: Design, step: StepDesign) -> StepDesign | None:
    def meaning(own: StepDesign) -> tuple:
        return signs(own.layout.step), own.layout.step.per_unit_time, own.layout.timing.unit, own.matrix_of.shape[::2]

    def same_sides(own: StepDesign) -> bool:
        sides = (own.layout.row_names, step.layout.row_names), (own.layout.column_names, step.layout.column_names)
        return all(a == b or "".join(a).isdigit() or "".join(b).isdigit() for a, b in sides)

    return next((own for own in design.steps if meaning(own) == meaning(step) and same_sides(own)), None)


def shared_steps(designs: Sequence[Design]) -> list[str]:
    """The steps with something to estimate whose cells mean the same in all the models."""
    steps = [step for step in designs[0].steps if step.layout.free.any()]
    return [step.name for step in steps if all(_counterpart(design, step) for design in designs)]


def _slots(design: Design, leader: Design, cells: Cells, source: Source) -> Integers:
    """Another model's slots for cells of the leading model."""
    step = leader.steps[cells.step[0]]
    own = _counterpart(design, step)
    if own is None:
        problem = (
            f"model '{design.spec.name}' has no step {step.name} with the pattern, states and time unit "
            f"that it has in '{leader.spec.name}', so their probabilities do not correspond"
        )
        raise InputError(problem, "Choose models that agree in this step with --model.", source.place())
    position = np.zeros(step.layout.step.pattern.shape, dtype=np.int64)
    position[own.layout.rows, own.layout.columns] = np.arange(len(own.layout.rows))
    return own.slots(cells.group, cells.age, cells.time, position[cells.row, cells.column])


def averaged(estimates: Sequence[Estimates], weights: Floats, rates: Flags) -> tuple[Estimates, Floats]:
    """From each model's estimates of the same cells. Also the weight of the models with no error for each.

    Intervals are built on the logit, or for `rates` on the logarithm.
    """
    value, se, status = (np.array([getattr(own, name) for own in estimates]) for name in ("value", "se", "status"))
    arbitrary = (status == "not estimable") | np.isnan(value)
    doubtful = arbitrary | (status == "boundary") | (status == "no derivative")
    value, shares = np.where(arbitrary, 0, value), weights[:, None] * ~arbitrary
    shares = shares / np.maximum(shares.sum(axis=0), 1e-300)
    mean = (shares * value).sum(axis=0)
    error = np.sqrt((shares * (np.square(np.where(doubtful, 0, se)) + np.square(value - mean))).sum(axis=0))
    fixed = ((status == "fixed") & (value == value[0])).all(axis=0)
    flags = {
        "not estimable": arbitrary,
        "no derivative": status == "no derivative",
        "boundary": doubtful,
        "conditional": status == "conditional",
    }
    heavy = [weights @ own > NEGLIGIBLE for own in flags.values()]
    verdict = np.select([*heavy, fixed], [*flags, "fixed"], "ok").astype(object)
    mean = np.where(verdict == "not estimable", np.nan, np.where(fixed, value[0], mean))
    error = np.where(fixed, 0, np.where(np.isin(verdict, ("ok", "conditional")), error, np.nan))
    lower, upper = linked_interval(mean, error, rates)
    return Estimates(mean, error, lower, upper, verdict), weights @ doubtful


def average_table(
    inferences: Sequence[Inference], weights: Floats, sources: Sequence[Source]
) -> tuple[Table, list[str]]:
    """Within each level of a phrase, a row for each cell that some model tells from the earlier ones."""
    designs = [inference.design for inference in inferences]
    leader = designs[int(weights.argmax())]
    parts, slots, words = [], [], []
    warnings: list[str] = []
    for source in sources:
        selected = select(leader, source, max(design.age_classes for design in designs))
        own = [_slots(design, leader, selected.cells, source) for design in designs]
        classes, first = classify(np.column_stack([selected.level, *map(probability_ids, designs, own)]))
        parts.append(selected.cells.take(first))
        slots.append(np.array(own)[:, first])
        words += _class_words(designs, leader, selected.cells, classes)
        warnings += selected.warnings
    cells = Cells.joined(parts)
    each = [inference.reported.take(own) for inference, own in zip(inferences, np.hstack(slots), strict=True)]
    estimates, doubtful = averaged(each, weights, leader.links.is_rate[cells.slot])
    identity = cell_columns(leader, cells)
    warnings += _status_warnings(estimates, lambda k: "{}, {}, {}".format(identity["step"][k], *words[k]))
    columns = identity | estimate_columns(estimates) | {"doubtful_weight": doubtful} | name_columns(leader, cells)
    columns |= {"age_name": _age_names(designs, leader, cells)}
    return Table.of(columns | dict(zip(("cells", "applies_to"), zip(*words, strict=True), strict=True))), warnings


def _class_words(designs: Sequence[Design], leader: Design, cells: Cells, classes: Integers) -> list[tuple[str, str]]:
    """A selection is of one step. Its ages are those of the model that has the most."""
    steps = [(design, step) for design in designs if (step := _counterpart(design, leader.steps[cells.step[0]]))]
    by_age = any(step.varies[1] for _, step in steps)
    design, step = max(steps, key=lambda pair: pair[1].layout.ages)
    return describe_classes(
        design, step, cells, classes, (True, by_age, not by_age or any(own.varies[2] for _, own in steps))
    )


def _age_names(designs: Sequence[Design], leader: Design, cells: Cells) -> list[str]:
    """As the model with the most age classes has them."""
    names = {}
    for number in np.unique(cells.step).tolist():
        steps = filter(None, (_counterpart(design, leader.steps[number]) for design in designs))
        names[number] = max((age_names(step.layout) for step in steps), key=len)
    return [names[step][min(age, len(names[step]) - 1)] for step, age in zip(cells.step, cells.age, strict=True)]


def derived_average_table(values: Mapping[str, Table], weights: Floats) -> tuple[Table, list[str]]:
    """`values` holds each model's table of derived values, by the model's name."""
    (leader, first), *_ = values.items()
    names = first["name"]
    for model, own in values.items():
        if own["name"] != names:
            problem = f"the expressions give different lists of values in models '{leader}' and '{model}'"
            raise InputError(problem, "Give each selection a phrase, as in [phi: t], which is alike in all models.")
    kinds = np.array([own["interval"] for own in values.values()], dtype=object)
    on_logit, on_log = (kinds == "logit").any(axis=0), (kinds == "log").any(axis=0)
    estimates, doubtful = averaged([_estimates(own) for own in values.values()], weights, on_log)
    mean, error = estimates.value, estimates.se
    lower, upper = np.where(on_logit | on_log, [estimates.lower, estimates.upper], [mean - Z * error, mean + Z * error])
    interval = np.where(error > 0, np.select([on_log, on_logit], ["log", "logit"], "normal"), np.array(None))
    columns = {"name": names} | estimate_columns(Estimates(mean, error, lower, upper, estimates.status))
    table = Table.of(columns | {"interval": interval, "doubtful_weight": doubtful})
    return table, list(_status_warnings(estimates, names.__getitem__))


def _estimates(table: Table) -> Estimates:
    value, se, lower, upper = (np.array(table[name], dtype=float) for name in ("estimate", "se", "lower", "upper"))
    return Estimates(value, se, lower, upper, np.array(table["status"], dtype=object))


def _status_warnings(estimates: Estimates, name_of: Callable[[int], str]) -> Iterator[str]:
    for status, meaning in _MEANING.items():
        if found := np.flatnonzero(estimates.status == status).tolist():
            yield f"{meaning}: {some_of([name_of(k) for k in found])}"
