"""A step's probabilities along its external and individual covariates."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.design.betas.step_matrix import row_space
from esurge_py.design.link.probabilities import design_matrix
from esurge_py.design.remarks import Remarks
from esurge_py.design.sentences.columns import Monomials
from esurge_py.design.sentences.names import Scope
from esurge_py.design.sentences.terms import Evaluator
from esurge_py.errors import Source
from esurge_py.estimation.inference import Estimates, Inference
from esurge_py.language.gemaco import parse_sentence
from esurge_py.language.syntax import Node, Sentence, Term
from esurge_py.project.spec import Covariate
from esurge_py.reports.html.series import Axis, Series, StepView

_POINTS = 41
_FEW_VALUES = 6
_UNEXPLAINED = 1e-3  # the share of its variance below which a covariate is a function of another


class Use(NamedTuple):
    """An external covariate in a sentence, and the phrase that it runs along, if the sentence gives one."""

    name: str
    covariate: Covariate
    along: Sentence | None


class Sweep(NamedTuple):
    """All the slots, at each of some values of one individual covariate."""

    name: str
    covariates: tuple[int, ...]  # itself, then those that move with it
    values: Floats
    estimates: list[Estimates]

    @property
    def continuous(self) -> bool:
        return len(self.values) > _FEW_VALUES


def uses(scope: Scope, node: Node, source: Source, along: Sentence | None = None) -> Iterator[Use]:
    if not isinstance(node, Term):
        for index, operand in enumerate(node.operands):
            scaled = Sentence(node.operands[0], source) if node.operator == "*" and index else None
            yield from uses(scope, operand, source, scaled)
    elif isinstance(meaning := scope.meaning(node, source), Sentence):
        yield from uses(scope, meaning.root, meaning.source, along)
    elif meaning == "x":
        yield from (Use(name, covariate, along) for name, covariate in scope.covariates(node, source))


def external_series(view: StepView) -> list[tuple[Use, list[Series], list[Use]]]:
    """For each use of a covariate, the series that it enters. Their levels index the covariate's values.

    A covariate that is a function of an earlier one, such as its square, is only listed after that one.
    """
    sentence = parse_sentence(view.step.layout.step.sentence)
    plotted: list[tuple[Use, list[Series], list[Use]]] = []
    earlier: dict[tuple, list[tuple[Use, list[Use]]]] = {}
    for use in uses(view.scope, sentence.root, sentence.source):
        values, found = np.array(use.covariate.values), []
        own_followers: list[Use] = []
        for series in _along(view, use, sentence):
            others = earlier.setdefault(
                (series.cells, series.groups, series.levels.tobytes(), series.slots.tobytes()), []
            )
            if any(other.name == use.name for other, _ in others) or not _enters(view, series, values):
                continue
            leaders = [followers for other, followers in others if _is_curve_of(values, other.covariate.values)]
            if leaders:
                leaders[0].append(use)
            else:
                others.append((use, own_followers))
                found.append(series)
        if found:
            plotted.append((use, found, own_followers))
    return plotted


def _is_curve_of(y: Floats, values: Sequence[float]) -> bool:
    """Some polynomial passes through any few points, so those have to fit a low one exactly."""
    x = np.array(values)
    distinct = len(np.unique(x))
    if len(x) != len(y) or distinct < 3:
        return False
    curve = np.polynomial.Polynomial.fit(x, y, min(3, distinct - 2))
    return bool(np.var(y - curve(x)) < (_UNEXPLAINED if distinct > _FEW_VALUES else 1e-12) * np.var(y))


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
            yield from view.fewest(cell, [(axis, view.by_age), (axis, view.by_time)])


def _enters(view: StepView, series: Series, values: Floats) -> bool:
    """Whether some beta is multiplied by the covariate here: in `f(1).t*x(1)` it is not, for the other states."""
    x = values[series.levels]
    rows = design_matrix(view.design)[view.design.links.predictor[series.slots]]
    entered = np.isclose(rows, x[:, None], atol=0)[x != 0].all(axis=0)
    return bool(np.ptp(x) and entered.any())


def sweeps(inference: Inference, histories: Histories) -> list[Sweep]:
    """Over the observed ranges. A covariate that is a function of an earlier one, such as its square, follows it."""
    found, waiting = [], inference.design.covariates_used
    while waiting:
        own = waiting[0]
        x = histories.covariates[:, own]
        distinct = np.unique(x)
        moving = [own, *(k for k in waiting[1:] if len(distinct) > 2 and _follows(histories.covariates[:, k], x))]
        values = distinct if len(distinct) <= _FEW_VALUES else np.linspace(distinct[0], distinct[-1], _POINTS)
        points = np.tile(inference.fit.covariate_means, (len(values), 1))
        points[:, own] = values
        for k in moving[1:]:
            points[:, k] = _polynomial(histories.covariates[:, k], x)(values)
        estimates = [inference.slots(point) for point in points.tolist()]
        found.append(Sweep(histories.covariate_names[own], tuple(moving), values, estimates))
        waiting = [k for k in waiting if k not in moving]
    return found


def _polynomial(y: Floats, x: Floats) -> np.polynomial.Polynomial:
    return np.polynomial.Polynomial.fit(x, y, min(4, len(np.unique(x)) - 1))


def _follows(y: Floats, x: Floats) -> bool:
    return bool(np.var(y - _polynomial(y, x)(x)) < _UNEXPLAINED * np.var(y))
