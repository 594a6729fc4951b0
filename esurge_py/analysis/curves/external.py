"""A step's probabilities along its external covariates."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from esurge_py.analysis.curves.curve import Curve, grid, stacked
from esurge_py.analysis.curves.series import Axis, Series, StepView, joined
from esurge_py.design.arrays import Flags, Floats
from esurge_py.design.betas.step_matrix import row_space
from esurge_py.design.link.probabilities import design_matrix
from esurge_py.design.model import Feature
from esurge_py.design.remarks import Remarks
from esurge_py.design.sentences.columns import Monomials
from esurge_py.design.sentences.names import Scope
from esurge_py.design.sentences.rows import Layout
from esurge_py.design.sentences.terms import Evaluator
from esurge_py.errors import Source
from esurge_py.estimation.inference import Estimates, Inference
from esurge_py.language.gemaco import parse_sentence
from esurge_py.language.syntax import Node, Sentence, Term
from esurge_py.project.spec import Covariate

_FEW_VALUES = 6
_UNEXPLAINED = 1e-3  # the share of its variance below which a covariate is a function of another


class Use(NamedTuple):
    """An external covariate in a sentence, and the phrase that it runs along, if the sentence gives one."""

    name: str
    covariate: Covariate
    along: Sentence | None

    @property
    def values(self) -> Floats:
        return np.array(self.covariate.values)


def uses(scope: Scope, node: Node, source: Source, along: Sentence | None = None) -> Iterator[Use]:
    if not isinstance(node, Term):
        for index, operand in enumerate(node.operands):
            scaled = Sentence(node.operands[0], source) if node.operator == "*" and index else None
            yield from uses(scope, operand, source, scaled)
    elif isinstance(meaning := scope.meaning(node, source), Sentence):
        yield from uses(scope, meaning.root, meaning.source, along)
    elif meaning == "x":
        yield from (Use(name, covariate, along) for name, covariate in scope.covariates(node, source))


class _Line(NamedTuple):
    """A series that a covariate enters, and the covariates that are functions of that one, such as its square."""

    series: Series
    covariates: list[Use]  # itself first


def external_curves(inference: Inference, view: StepView) -> Iterator[Curve]:
    """For each covariate, a curve for each series that it enters. Other terms are at their means over the series."""
    sentence, matrix = parse_sentence(view.step.layout.step.sentence), design_matrix(view.design)
    lines: dict[tuple, list[_Line]] = {}
    for use in uses(view.scope, sentence.root, sentence.source):
        for series in _along(view, use, sentence):
            values, rows = use.values[series.levels], matrix[view.design.links.predictor[series.slots]]
            # In `f(1).t*x(1)` it does not enter the other states.
            if not np.ptp(values) or not _slopes(rows, values).any():
                continue
            earlier = lines.setdefault((series.cell, series.levels.tobytes(), series.slots.tobytes()), [])
            if any(other.name == use.name for line in earlier for other in line.covariates):
                continue
            leader = next((line for line in earlier if _is_curve_of(use.values, line.covariates[0].values)), None)
            if leader:
                leader.covariates.append(use)
            else:
                earlier.append(_Line(series, [use]))
    return (_curve(inference, matrix, line) for own in lines.values() for line in own)


def _slopes(rows: Floats, values: Floats) -> Flags:
    """The betas that are multiplied by these values, in these rows of the design matrix."""
    return np.asarray(np.isclose(rows, values[:, None], atol=0).all(axis=0))


def _curve(inference: Inference, matrix: Floats, line: _Line) -> Curve:
    """By a design in which the covariates are individual ones, and only the series' first row has betas."""
    design, series = inference.design, line.series
    links, observed = design.links, [use.values[series.levels] for use in line.covariates]
    starts = links.start[links.row[series.slots]]
    # Its rivals in a multinomial row may follow the covariate too.
    predictors = links.predictor[starts[:, None] + np.arange(np.diff(links.start)[links.row[series.slots[0]]])].T
    predictors = predictors[np.unique(predictors[:, 0], return_index=True)[1]]
    means, feature = matrix[predictors].mean(axis=1), np.zeros((len(predictors), len(design.betas)), dtype=np.int64)
    for number, values in enumerate(observed, 1):
        feature[[_slopes(rows, values) for rows in matrix[predictors]]] = number
    means[feature > 0] = 1
    row, beta = np.nonzero(means)
    entries = {"predictor": predictors[row, 0], "coefficient": beta, "feature": feature[row, beta]}
    features = (Feature(), *(Feature((k,)) for k in range(len(observed))))
    varied = replace(design, terms=replace(design.terms, **entries, value=means[row, beta]), features=features)
    own, values = Inference(inference.fit, inference.c_hat, varied), grid(observed[0])
    points = np.column_stack([values, *(_polynomial(other, observed[0])(values) for other in observed[1:])])
    estimates = stacked([own.slots(point).take(series.slots[:1]) for point in points.tolist()]).take(np.array(0))
    name, *followers = (use.covariate.name or use.name for use in line.covariates)
    where = joined(series.groups, series.other)
    return Curve(name, tuple(followers), series.cells, where, values, estimates, series, observed[0])


def _polynomial(y: Floats, x: Floats) -> np.polynomial.Polynomial:
    """Some polynomial passes through any few points, so those get one of a lower degree."""
    return np.polynomial.Polynomial.fit(x, y, min(3, max(1, len(np.unique(x)) - 2)))


def _is_curve_of(y: Floats, x: Floats) -> bool:
    distinct = len(np.unique(x))
    if len(x) != len(y) or distinct < 3:
        return False
    unexplained = _UNEXPLAINED if distinct > _FEW_VALUES else 1e-12
    return bool(np.var(y - _polynomial(y, x)(x)) < unexplained * np.var(y))


def _along(view: StepView, use: Use, sentence: Sentence) -> Iterator[Series]:
    layout, count = view.step.layout, len(use.covariate.values)
    factor = "t" if count == layout.times else "a" if count == layout.ages else "g"
    along = use.along or parse_sentence(use.covariate.along or Source(factor))
    space = row_space(layout, view.scope.keywords(sentence))
    columns = Evaluator(view.scope, space, Monomials(), Remarks(view.step.name)).evaluate(along)
    level = np.full(space.size, -1)
    level[columns.row] = columns.column
    by_cell = level.reshape(-1, space.cells)
    for cell in view.cell_names:
        axis = Axis(use.name, use.name, ("",) * count, by_cell[space.class_of[view.used], cell])
        if (axis.level >= 0).any():
            for series in view.fewest(cell, [(axis, view.by_age), (axis, view.by_time)]):
                if (free := view.design.links.open[series.slots]).any():
                    yield series._replace(levels=series.levels[free], slots=series.slots[free])


def unconstrained(view: StepView, series: Series, other: Inference) -> Estimates | None:
    """Another model's estimates at the levels of a series, if it has one of its own for each."""
    step = next((step for step in other.design.steps if step.name == view.step.name), None)
    if step is None or _signs(step.layout) != _signs(view.step.layout):
        return None
    if step.varies[1] and step.layout.ages > view.step.layout.ages:
        return None
    own, theirs = view.slots(series.cell), step.slots(view.group, view.age, view.time, np.array(series.cell))
    pairs = zip(series.levels, series.slots, strict=True)
    met = [theirs[(series.axis.level == level) & (own == slot)] for level, slot in pairs]
    if any(np.ptp(other.reported.value[slots]) > 0 for slots in met):
        return None
    slots = np.array([slots[0] for slots in met])
    rows = design_matrix(other.design)[other.design.links.predictor[slots]]
    free = np.count_nonzero(other.design.links.open[slots])
    return other.reported.take(slots) if np.linalg.matrix_rank(rows) >= free > 0 else None


def _signs(layout: Layout) -> tuple:
    """Alike for steps whose cells mean the same."""
    return (
        layout.rows.tolist(),
        layout.columns.tolist(),
        layout.free.tolist(),
        layout.step.per_unit_time,
        layout.step.rate,
    )
