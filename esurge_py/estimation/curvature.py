"""The Hessian at a fit, its inverse where it has one, and what the flat directions mean for each beta."""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Flags, Floats
from esurge_py.estimation.boundaries import Boundary
from esurge_py.estimation.constrained import Region
from esurge_py.estimation.fit import Curvature, Status
from esurge_py.estimation.inference import NEAR_BOUNDARY, TRACE, is_swamped
from esurge_py.estimation.problem import Outcome, Problem
from esurge_py.estimation.rank import Rank

_FLAT = 1e-4  # a curvature that means a standard error of 100 on the link scale
_FLATTEST = 1e-8


class Shape(NamedTuple):
    """The likelihood around a fit, in the problem's coordinates. Each column is as long as its standard error."""

    hessian: Floats
    curved: Floats
    outward: Floats  # flat, and moving vanishing probabilities only
    level: Floats  # the other flat directions
    saddle: bool


def local_shape(problem: Problem, outcome: Outcome, rank: Rank) -> Shape:
    objective, position = problem.objective(outcome.level), outcome.point.position
    hessian, identity = objective.hessian(position), problem.design.spec.link == "identity"
    face = Region(objective).face(position) if identity else np.eye(len(position))
    curvatures, axes = np.linalg.eigh(face.T @ hessian @ face)
    axes = face @ axes
    least = max(_FLAT, 3 * objective.hessian_noise * curvatures.max(initial=0))
    flat = curvatures < least
    # Short of the exact minimum a redundant direction is not quite flat, but there are as many as the rank lacks.
    flat[np.argsort(np.abs(curvatures))[: max(0, len(curvatures) - rank.rank)]] = True
    outward, level = (axes[:, :0], axes[:, flat]) if identity else Boundary(objective, position).split(axes[:, flat])
    slight, turned = np.linalg.eigh(level.T @ hessian @ level)
    return Shape(
        hessian=hessian,
        curved=axes[:, ~flat] / np.sqrt(curvatures[~flat]),
        outward=outward / np.sqrt(_FLAT),
        level=level @ turned / np.sqrt(np.clip(slight, _FLATTEST, least)),
        saddle=bool((curvatures < -100 * least).any()),
    )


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
        root=(basis @ shape.curved).T.tolist(),
        flat=(basis @ np.hstack([shape.outward, shape.level])).T.tolist(),
        seconds=seconds,
    )


def outward_axes(problem: Problem, outcome: Outcome, shape: Shape | None) -> Floats:
    """Unit directions that move only vanishing probabilities; with a Hessian, only the flat ones."""
    axes = np.eye(len(problem.coordinates))
    if shape:
        return shape.outward * np.sqrt(_FLAT)
    if problem.design.spec.link == "identity":
        return axes[:, :0]
    return Boundary(problem.objective(outcome.level), outcome.point.position).split(axes)[0]


def beta_statuses(
    problem: Problem, outcome: Outcome, redundant_axes: Floats, outward: Floats, shape: Shape | None
) -> tuple[Status, ...]:
    design, basis = problem.design, problem.coordinates.basis
    basis = basis / np.maximum(np.linalg.norm(basis, axis=1, keepdims=True), 1e-300)

    def variances(directions: Floats) -> Floats:
        return np.square(basis @ directions).sum(axis=1)

    redundant, at_zero = variances(redundant_axes) > TRACE**2, np.zeros(len(design.betas), dtype=bool)
    at_zero[design.free] = problem.coordinates.random & (np.abs(outcome.point.position) < NEAR_BOUNDARY)
    boundary = at_zero | ((variances(outward) > 1e-4) & ~design.random)
    if shape:
        redundant |= is_swamped(variances(shape.curved), variances(shape.level), 1) & ~at_zero
        boundary |= variances(shape.curved) < 1e-20  # no variance is left on an edge of the identity link
    return tuple(_status(*flags) for flags in zip(design.free, redundant, boundary, strict=True))


def _status(free: Flags, redundant: Flags, boundary: Flags) -> Status:
    return "fixed" if not free else "not estimable" if redundant else "boundary" if boundary else "ok"
