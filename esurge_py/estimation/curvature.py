"""The Hessian at a fit, its inverse where it has one, and what the flat directions mean for each beta."""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Flags, Floats
from esurge_py.design.probabilities import log_jacobian, probabilities
from esurge_py.estimation.constrained import Region
from esurge_py.estimation.fit import Curvature, Status
from esurge_py.estimation.inference import NEAR_BOUNDARY, TRACE, is_swamped
from esurge_py.estimation.problem import Outcome, Problem
from esurge_py.estimation.rank import Rank

_FLAT = 1e-4  # a curvature that means a standard error of 100 on the link scale
_FLATTEST = 1e-8


class Shape(NamedTuple):
    """The likelihood around a fit, in the problem's coordinates."""

    hessian: Floats
    covariance: Floats
    flat_axes: Floats  # orthonormal columns
    flat_errors: Floats  # the standard error along each
    saddle: bool


def local_shape(problem: Problem, outcome: Outcome, rank: Rank) -> Shape:
    objective, position = problem.objective(outcome.level), outcome.point.position
    hessian = objective.hessian(position)
    face = Region(objective).face(position) if problem.design.spec.link == "identity" else np.eye(len(position))
    curvatures, axes = np.linalg.eigh(face.T @ hessian @ face)
    axes = face @ axes
    least = max(_FLAT, 3 * objective.hessian_noise * curvatures.max(initial=0))
    flat = curvatures < least
    # Short of the exact minimum a redundant direction is not quite flat, but there are as many as the rank lacks.
    flat[np.argsort(np.abs(curvatures))[: max(0, len(curvatures) - rank.rank)]] = True
    covariance = (axes[:, ~flat] / curvatures[~flat]) @ axes[:, ~flat].T
    errors = 1 / np.sqrt(np.clip(curvatures[flat], _FLATTEST, least))
    return Shape(hessian, covariance, axes[:, flat], errors, bool((curvatures < -100 * least).any()))


def saved_curvature(problem: Problem, outcome: Outcome, shape: Shape, seconds: float) -> Curvature:
    design, coordinates = problem.design, problem.coordinates
    coefficients = coordinates.coefficients(outcome.point.position)
    inverse = np.zeros(coordinates.basis.T.shape)
    inverse[:, design.free] = np.linalg.inv(coordinates.basis[design.free])
    # An SD is the square of its beta, and is reported as positive.
    sign = np.where(design.random & (coefficients < 0), -1, 1)
    stretch = sign * np.where(design.random, 2 * design.to_betas(coefficients), 1)
    hessian = inverse.T @ shape.hessian @ inverse * np.outer(stretch, stretch)
    hessian += np.diag(2 * design.random * sign * (outcome.point.gradient @ inverse))
    basis = sign[:, None] * coordinates.basis
    return Curvature(
        hessian=hessian.tolist(),
        covariance=(basis @ shape.covariance @ basis.T).tolist(),
        flat=(basis @ (shape.flat_axes * shape.flat_errors)).T.tolist(),
        seconds=seconds,
    )


def beta_statuses(problem: Problem, outcome: Outcome, rank: Rank, shape: Shape | None) -> tuple[Status, ...]:
    design, position = problem.design, outcome.point.position
    basis = problem.coordinates.basis
    basis = basis / np.maximum(np.linalg.norm(basis, axis=1, keepdims=True), 1e-300)
    redundant = np.linalg.norm(basis @ rank.null, axis=1) > TRACE
    boundary = np.zeros(len(design.betas), dtype=bool)
    boundary[design.free] = problem.coordinates.random & (np.abs(position) < NEAR_BOUNDARY)
    if shape is None:  # with no Hessian, take as flat what moves only vanishing probabilities
        outward = _boundary_axes(problem, position, np.eye(len(position)))
        boundary |= (np.linalg.norm(basis @ outward, axis=1) > 0.1) & ~design.random
    else:
        variances = np.einsum("ij,ij->i", basis @ shape.covariance, basis)
        flat = basis @ shape.flat_axes
        swamped = is_swamped(variances, np.square(flat * shape.flat_errors).sum(axis=1), 1)
        outward = _boundary_axes(problem, position, shape.flat_axes)
        inward = np.linalg.norm(flat - flat @ outward @ outward.T, axis=1) > 0.1 * np.linalg.norm(flat, axis=1)
        redundant |= swamped & inward & ~boundary
        boundary |= swamped | (variances < 1e-20)  # no variance is left on an edge of the identity link
    return tuple(_status(*flags) for flags in zip(design.free, redundant, boundary, strict=True))


def _status(free: Flags, redundant: Flags, boundary: Flags) -> Status:
    return "fixed" if not free else "not estimable" if redundant else "boundary" if boundary else "ok"


def _boundary_axes(problem: Problem, position: Floats, axes: Floats) -> Floats:
    """As columns, the combinations of these axes that move vanishing probabilities and no others."""
    design, coefficients = problem.design, problem.coordinates.coefficients(position)
    tiny = design.links.open & (probabilities(design, coefficients) < NEAR_BOUNDARY)
    if design.spec.link == "identity" or not tiny.any() or not axes.size:
        return np.zeros((axes.shape[1], 0))
    moves = log_jacobian(design, coefficients) @ problem.coordinates.basis @ axes
    inner, combinations = np.linalg.eigh(moves[~tiny].T @ moves[~tiny])
    combinations = combinations[:, inner < 1e-4]
    outer, among = np.linalg.eigh(combinations.T @ moves[tiny].T @ moves[tiny] @ combinations)
    return combinations @ among[:, outer > 1e-2]
