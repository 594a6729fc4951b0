"""Fit one model to one data set."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.design.betas.starting_values import starting_coefficients, starting_from
from esurge_py.design.betas.transfer import transfer
from esurge_py.design.build import build_design, with_histories
from esurge_py.design.feasibility import check_histories
from esurge_py.design.link.probabilities import probabilities
from esurge_py.design.model import Design
from esurge_py.design.reach import released_cohorts
from esurge_py.engine.quadrature import PLAIN
from esurge_py.errors import FitError, InputError
from esurge_py.estimation import starts
from esurge_py.estimation.curvature import Shape, beta_statuses, local_shape, saved_curvature
from esurge_py.estimation.equivalents import equivalent_points, free_directions, to_boundary
from esurge_py.estimation.fit import DataSummary, Fit, LevelEstimates, Progress, Redundancy, Search
from esurge_py.estimation.inference import TRACE, Inference
from esurge_py.estimation.objective import Point
from esurge_py.estimation.problem import QUADRATURE_TOLERANCE, Outcome, Problem, single_threaded
from esurge_py.estimation.quasi_newton import Observer
from esurge_py.estimation.rank import Rank, numerical_rank
from esurge_py.estimation.verdict import fit_warnings, has_hidden_classes, twin_notes
from esurge_py.project.spec import ModelSpec

_ROUGH = 1e-8  # a rounding error at which standard errors begin to suffer
_CONVERGED = 1e-3  # the largest gradient, per unit of the link scale; a polished fit is near 1e-6
_LOWER = 1e-4  # a gain that shows that a point was no minimum
_MOVED = 1e-2  # on the link scale, between two points of the same deviance
_MOST_RESTARTS = 10
_LEVEL_STEP = 1e-5  # in standard errors of the betas


def deviance_at_start(spec: ModelSpec, histories: Histories) -> float:
    problem = Problem(build_design(spec, histories), histories)
    return _evaluated(problem, starting_coefficients(problem.design)).deviance


def fit_model(
    spec: ModelSpec,
    histories: Histories,
    start_from: Fit | None = None,
    mapper: starts.Mapper = map,
    progress: starts.Report | None = None,
) -> Fit:
    """`start_from` is a fitted model whose estimates give the first start. `mapper` runs the starts.

    `progress` is called in this process: as the iterations go on, or as each start ends if they run elsewhere.
    """
    return fit_and_infer(build_design(spec), histories, start_from, mapper, progress).fit


def fit_and_infer(
    design: Design,
    histories: Histories,
    start_from: Fit | None = None,
    mapper: starts.Mapper = map,
    progress: starts.Report | None = None,
) -> Inference:
    """The same from a design made without data. The fit comes with the estimates that its warnings needed."""
    with single_threaded():
        design = with_histories(design, histories)
        problem = Problem(_started_from(design, start_from) if start_from else design, histories)
        inference = _fit(problem, mapper, progress)
    return inference.amended(started_from=start_from.deviance if start_from else None)


class _Found(NamedTuple):
    outcome: Outcome
    outcomes: list[Outcome]  # of every start
    shape: Shape | None = None  # these two only at a minimum
    equivalents: list[Point] | None = None
    hessian_seconds: float = 0.0


def _fit(problem: Problem, mapper: starts.Mapper, report: starts.Report | None) -> Inference:
    design, coordinates, began = problem.design, problem.coordinates, time.perf_counter()
    start = starting_coefficients(design)
    if design.spec.options.max_iterations == 0:
        found = _Found(_evaluated(problem, start), [])
    else:
        found = _search(problem, coordinates.position(start), mapper, report)
    outcome, outcomes, shape, equivalents, seconds = found
    point = outcome.point
    search = Search(
        converged=point.steepness < _CONVERGED,
        gradient=point.steepness,
        iterations=point.iterations,
        minima=starts.minima(outcomes),
        starts=len(outcomes),
        quadrature_level=outcome.level,
        seconds=time.perf_counter() - began - seconds,
    )
    if report:
        report(Progress("rank", len(outcomes), point.iterations, outcome.deviance))
    rank = numerical_rank(problem, point.position)
    if not shape and design.spec.options.hessian:
        began = time.perf_counter()
        shape, seconds = local_shape(problem, outcome, len(coordinates) - rank.rank), time.perf_counter() - began
    redundant = rank.null if equivalents is None else free_directions(problem, outcome, equivalents)
    betas = design.to_betas(coordinates.coefficients(point.position) if outcomes else start)
    fit = Fit(
        spec=design.spec,
        data=DataSummary.of(problem.histories),
        deviance=max(0.0, outcome.deviance),
        rank=rank.rank,
        betas=tuple(betas.tolist()),
        statuses=beta_statuses(problem, outcome, shape, redundant, TRACE if equivalents is None else _MOVED),
        start=tuple(design.to_betas(start).tolist()),
        covariate_means=design.covariate_means,
        released=tuple("".join(row) for row in np.where(released_cohorts(design, problem.histories), "1", "0")),
        search=search,
        redundancy=_redundancy(problem, rank, equivalents),
        curvature=saved_curvature(problem, outcome, shape, seconds) if shape and design.spec.options.hessian else None,
        warnings=(),
        notes=(),
    )
    if design.group_levels:
        fit = msgspec.structs.replace(fit, levels=_level_estimates(problem, fit))
    inference = Inference(fit, design=design)
    warnings = (
        *design.warnings,
        *fit_warnings(inference, bool(shape and shape.saddle)),
        *_numerical_warnings(problem, outcome, shape, rank.rank),
    )
    equals = [other for other in outcomes if other.deviance < outcome.deviance + starts.EQUAL_DEVIANCE]
    notes = twin_notes(inference, [coordinates.coefficients(other.point.position) for other in equals])
    return inference.amended(warnings=warnings, notes=(*design.notes, *notes))


def _search(problem: Problem, first: Floats, mapper: starts.Mapper, report: starts.Report | None) -> _Found:
    """Only the best start is polished. If that takes it well below the others, the search goes on."""
    outcomes: list[Outcome] = []
    while True:
        starts.run_starts(problem, first, mapper, report, outcomes)
        best = starts.winner(outcomes)
        _require_finite(problem, outcomes[best])
        observer = starts.observer(report, "Hessian", best)
        if observer:
            observer(outcomes[best].point)
        found = _examined(problem, outcomes[best], observer)
        outcomes[best] = found.outcome
        count = len(outcomes)
        starts.run_starts(problem, first, mapper, report, outcomes)
        if len(outcomes) == count or starts.winner(outcomes) == best:
            return found._replace(outcomes=outcomes)


def _examined(problem: Problem, outcome: Outcome, observer: Observer | None) -> _Found:
    """The minimum polished, with its shape and other points of its deviance, among which a lower one may turn up."""
    for attempts_left in reversed(range(_MOST_RESTARTS)):
        began = time.perf_counter()
        outcome = problem.polish(outcome, observer)
        point, seconds = outcome.point, time.perf_counter() - began
        if point.steepness >= _CONVERGED:
            break
        shape = local_shape(problem, outcome)
        equivalents = equivalent_points(problem, outcome, shape)
        lowest = min([point, *equivalents], key=lambda other: other.value)
        if lowest.value > point.value - _LOWER or not attempts_left:
            return _Found(outcome._replace(point=to_boundary(problem, outcome, shape)), [], shape, equivalents, seconds)
        outcome = problem.solve(lowest.position, outcome.level, observer=observer, spent=point.iterations)
    return _Found(outcome, [])


def _level_estimates(problem: Problem, fit: Fit) -> LevelEstimates:
    coefficients = problem.design.coefficients(np.array(fit.betas))
    shifts = _LEVEL_STEP * np.array(fit.curvature.root if fit.curvature else []).reshape(-1, len(coefficients))
    values, moved, root = problem.objective(fit.search.quadrature_level).likelihood.level_estimates(
        coefficients, shifts
    )
    moves = (moved - values) / _LEVEL_STEP
    return LevelEstimates(values=tuple(values.tolist()), moves=moves.tolist(), root=root.tolist())


def _redundancy(problem: Problem, rank: Rank, equivalents: list[Point] | None) -> Redundancy:
    coordinates = problem.coordinates
    others = [coordinates.coefficients(other.position).tolist() for other in equivalents or ()]
    return Redundancy(
        coefficients=tuple(coordinates.coefficients(rank.position).tolist()) if rank.null.size else (),
        directions=(coordinates.basis @ rank.null).T.tolist(),
        equivalents=None if equivalents is None else others,
    )


def _numerical_warnings(problem: Problem, outcome: Outcome, shape: Shape | None, rank: int) -> Iterator[str]:
    if outcome.quadrature_error > QUADRATURE_TOLERANCE:
        cause = "an SD is probably very large" if outcome.level != PLAIN else 'use quadrature = "auto"'
        error = f"the deviance may be off by {outcome.quadrature_error:.2g}"
        yield f"the random effects are not integrated accurately: {error}; {cause}"
    if problem.coordinates.rounding > _ROUGH:
        yield "the covariates are so nearly collinear that digits are lost; centre them before taking powers"
    flatter = shape and not shape.saddle and shape.null.shape[1] > len(problem.coordinates) - rank
    if flatter and has_hidden_classes(problem.design):
        yield (
            "this optimum is flat in more ways than the model itself is, as when two hidden classes coincide or a "
            "state is never reached; errors that involve such classes are arbitrary, so prefer a simpler model"
        )


def _evaluated(problem: Problem, coefficients: Floats) -> Outcome:
    design = problem.design
    if problem.is_constrained and (probabilities(design, coefficients) < -1e-9).any():
        message = f"the starting values of model '{design.spec.name}' give probabilities outside 0 to 1"
        raise InputError(message, "Change `start`.", design.spec.origin.place())
    outcome = problem.evaluate(problem.coordinates.position(coefficients))
    _require_finite(problem, outcome)
    return outcome


def _require_finite(problem: Problem, outcome: Outcome) -> None:
    if not math.isfinite(outcome.deviance):
        check_histories(problem.design, problem.histories)
        spec = problem.design.spec
        message = f"the likelihood of model '{spec.name}' is zero at its starting values"
        raise FitError(message, "Use less extreme starting and fixed values.", spec.origin.place())


def _started_from(design: Design, fit: Fit) -> Design:
    source = Inference(fit)
    carried = transfer(source.design, source.coefficients, design)
    unmatched = len(design.steps) - carried.steps
    warning = f"{unmatched} of the steps have no step of the same name and pattern in '{fit.name}' to start from"
    return replace(starting_from(design, carried.coefficients), warnings=design.warnings + (warning,) * (unmatched > 0))
