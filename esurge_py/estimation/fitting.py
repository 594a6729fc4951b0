"""Fit one model to one data set."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import msgspec
import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.design.betas.starting_values import starting_coefficients, starting_from
from esurge_py.design.betas.transfer import transfer
from esurge_py.design.build import build_design
from esurge_py.design.feasibility import check_histories
from esurge_py.design.link.probabilities import probabilities
from esurge_py.design.model import Design
from esurge_py.engine.quadrature import PLAIN
from esurge_py.errors import FitError, InputError
from esurge_py.estimation import starts
from esurge_py.estimation.boundaries import Boundary
from esurge_py.estimation.curvature import Shape, beta_statuses, local_shape, outward_axes, saved_curvature
from esurge_py.estimation.fit import DataSummary, Fit, Progress, Redundancy, Search
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.problem import QUADRATURE_TOLERANCE, Outcome, Problem, single_threaded
from esurge_py.estimation.rank import numerical_rank
from esurge_py.estimation.verdict import fit_warnings, twin_notes
from esurge_py.project.spec import ModelSpec

_ROUGH = 1e-8
_CONVERGED = 1e-3  # the largest gradient, per unit of the link scale; a polished fit is near 1e-6


def deviance_at_start(spec: ModelSpec, histories: Histories) -> float:
    problem = Problem(build_design(spec, histories), histories)
    return _evaluated(problem, starting_coefficients(problem.design)).deviance


def fit_model(
    spec: ModelSpec,
    histories: Histories,
    start_from: Fit | None = None,
    mapper: starts.Mapper = map,
    progress: Callable[[Progress], None] | None = None,
) -> Fit:
    """`start_from` is a fitted model whose estimates give the first start. `mapper` runs the starts."""
    with single_threaded():
        design = build_design(spec, histories)
        fit = _fit(Problem(_started_from(design, start_from) if start_from else design, histories), mapper)
    if progress:
        progress(Progress("search", fit.search.starts, fit.search.iterations, fit.deviance))
    return msgspec.structs.replace(fit, started_from=start_from.deviance if start_from else None)


def _fit(problem: Problem, mapper: starts.Mapper) -> Fit:
    design, coordinates = problem.design, problem.coordinates
    start = starting_coefficients(design)
    outcome, search, best = _search(problem, start, mapper)
    rank = numerical_rank(problem, outcome.point.position)
    shape = curvature = None
    if design.spec.options.hessian:
        began = time.perf_counter()
        shape = local_shape(problem, outcome, rank)
        curvature = saved_curvature(problem, outcome, shape, time.perf_counter() - began)
    outward, redundant = outward_axes(problem, outcome, shape), rank.null
    if outward.size and search.starts:
        boundary = Boundary(problem.objective(outcome.level), outcome.point.position)
        redundant = np.hstack([redundant, boundary.idle_directions(outward, outcome.point.value)])
    redundancy = Redundancy(
        coefficients=tuple(coordinates.coefficients(rank.position).tolist()) if redundant.size else (),
        directions=(coordinates.basis @ redundant).T.tolist(),
    )
    betas = design.to_betas(coordinates.coefficients(outcome.point.position) if search.minima else start)
    fit = Fit(
        spec=design.spec,
        data=DataSummary.of(problem.histories),
        deviance=max(0.0, outcome.deviance),
        rank=rank.rank,
        betas=tuple(betas.tolist()),
        statuses=beta_statuses(problem, outcome, redundant, outward, shape),
        start=tuple(design.to_betas(start).tolist()),
        covariate_means=design.covariate_means,
        search=search,
        redundancy=redundancy,
        curvature=curvature,
        warnings=(),
        notes=(),
    )
    inference = Inference(fit, design=design)
    warnings = (
        *design.warnings,
        *fit_warnings(inference, bool(shape and shape.saddle)),
        *_numerical_warnings(problem, outcome, shape, rank.rank),
    )
    return msgspec.structs.replace(fit, warnings=warnings, notes=(*design.notes, *twin_notes(inference, best)))


def _numerical_warnings(problem: Problem, outcome: Outcome, shape: Shape | None, rank: int) -> Iterator[str]:
    if outcome.quadrature_error > QUADRATURE_TOLERANCE:
        cause = "an SD is probably very large" if outcome.level != PLAIN else 'use quadrature = "auto"'
        error = f"the deviance may be off by {outcome.quadrature_error:.2g}"
        yield f"the random effects are not integrated accurately: {error}; {cause}"
    if problem.coordinates.rounding > _ROUGH:
        yield "the covariates are so nearly collinear that digits are lost; centre them before taking powers"
    if shape and not shape.saddle and shape.level.shape[1] > len(problem.coordinates) - rank:
        yield (
            "this optimum is flat in more ways than the model itself is, as when two hidden classes coincide or a "
            "state is never reached; errors that involve such classes are arbitrary, so prefer a simpler model"
        )


def _search(problem: Problem, start: Floats, mapper: starts.Mapper) -> tuple[Outcome, Search, list[Floats]]:
    """Also returns the coefficients of every start that reached the winner's deviance."""
    began, outcomes = time.perf_counter(), []
    if problem.design.spec.options.max_iterations == 0:
        outcome = _evaluated(problem, start)
    else:
        outcomes = starts.run_starts(problem, problem.coordinates.position(start), mapper)
        outcome = starts.winner(outcomes)
        _require_finite(problem, outcome)
    point = outcome.point
    equals = (other.point.position for other in outcomes if other.deviance < outcome.deviance + 1e-5)
    search = Search(
        converged=point.steepness < _CONVERGED,
        gradient=point.steepness,
        iterations=point.iterations,
        minima=starts.minima(outcomes),
        starts=len(outcomes),
        quadrature_level=outcome.level,
        seconds=time.perf_counter() - began,
    )
    return outcome, search, [problem.coordinates.coefficients(position) for position in equals]


def _evaluated(problem: Problem, coefficients: Floats) -> Outcome:
    design = problem.design
    if design.spec.link == "identity" and (probabilities(design, coefficients) < -1e-9).any():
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
