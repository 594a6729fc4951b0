"""The Hessian at a fit, its inverse where it has one, and what the flat directions mean for each beta."""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Flags, Floats, sparse_inverse, sparse_product
from esurge_py.design.model import Design
from esurge_py.estimation.boundaries import Boundary
from esurge_py.estimation.constrained import Region
from esurge_py.estimation.fit import Curvature, Status
from esurge_py.estimation.inference import NEAR_BOUNDARY, is_undetermined
from esurge_py.estimation.problem import Outcome, Problem

FLAT = 1e-4  # an eigenvalue that means a standard error of 100 on the link scale
_FLATTEST = 1e-8


class Shape(NamedTuple):
    """The likelihood around a fit, in the problem's coordinates. Directions are unit columns."""

    hessian: Floats
    root: Floats  # the curved directions, each as long as its standard error
    outward: Floats  # flat, and moving vanishing probabilities only
    null: Floats  # the other flat directions
    null_errors: Floats  # the standard error along each of those
    saddle: bool
    boundary: Boundary | None  # if any direction is flat, under the logit link


def local_shape(problem: Problem, outcome: Outcome, lacking: int = 0) -> Shape:
    """Short of a minimum a redundant direction is not quite flat; `lacking` says how many there must be."""
    objective, point = problem.objective(outcome.level), outcome.point
    eigenvalues, axes = outcome.hessian or objective.hessian(point.position)
    hessian = axes * eigenvalues @ axes.T
    if problem.is_constrained:
        face = Region(objective).face(point.position)
        eigenvalues, turn = np.linalg.eigh(face.T @ hessian @ face)
        axes = face @ turn
    least = max(FLAT, 3 * objective.hessian_noise * eigenvalues.max(initial=0))
    flat = eigenvalues < least
    flat[np.argsort(np.abs(eigenvalues))[: max(0, lacking - len(hessian) + len(eigenvalues))]] = True
    boundary = Boundary(objective, point, problem.animals) if flat.any() and not problem.is_constrained else None
    outward, null = boundary.split(axes[:, flat]) if boundary else (axes[:, :0], axes[:, flat])
    slight, turn = np.linalg.eigh(null.T @ hessian @ null)
    return Shape(
        hessian=hessian,
        root=axes[:, ~flat] / np.sqrt(eigenvalues[~flat]),
        outward=outward,
        null=null @ turn,
        null_errors=1 / np.sqrt(np.clip(np.abs(slight), _FLATTEST, least)),
        saddle=bool((eigenvalues < -100 * least).any()),
        boundary=boundary,
    )


def saved_curvature(problem: Problem, outcome: Outcome, shape: Shape, seconds: float) -> Curvature:
    design, coordinates = problem.design, problem.coordinates
    coefficients = coordinates.coefficients(outcome.point.position)
    inverse = np.zeros(coordinates.basis.T.shape)
    inverse[:, design.free] = sparse_inverse(coordinates.basis[design.free])
    # An SD is the square of its beta, and is reported as positive. A correlation is the sine of its coefficient.
    sign, betas = design.signs(coefficients), design.to_betas(coefficients)
    stretch = sign * np.where(design.random, 2 * betas, 1 / design.stretches(betas))
    angles = design.coefficients(betas) * (design.correlation & ~_at_an_end(design, coefficients))
    bend = np.where(design.random, 2, np.tan(angles) * np.square(stretch))
    hessian = sparse_product(inverse.T, sparse_product(inverse.T, shape.hessian).T) * np.outer(stretch, stretch)
    hessian += np.diag(bend * sign * (outcome.point.gradient @ inverse))
    basis = sign[:, None] * coordinates.basis
    return Curvature(
        hessian=hessian.tolist(),
        root=sparse_product(basis, shape.root).T.tolist(),
        flat=(basis @ np.hstack([shape.outward / np.sqrt(FLAT), shape.null * shape.null_errors])).T.tolist(),
        seconds=seconds,
    )


def _at_an_end(design: Design, coefficients: Floats) -> Flags:
    """The free SDs at zero, and correlations at an end of their range."""
    units = np.where(design.correlation, np.cos(coefficients), coefficients)
    return design.dispersion & design.free & (np.abs(units) < NEAR_BOUNDARY)


def beta_statuses(
    problem: Problem, outcome: Outcome, shape: Shape | None, redundant: Floats, least: float
) -> tuple[Status, ...]:
    """`redundant` has, as columns, further directions in which the deviance is known not to change.

    A beta that they move by more than `least` is not estimable.
    """
    design, basis, point = problem.design, problem.coordinates.basis, outcome.point
    basis = basis / np.maximum(np.linalg.norm(basis, axis=1, keepdims=True), 1e-300)

    def variances(directions: Floats) -> Floats:
        return np.square(sparse_product(basis, directions)).sum(axis=1)

    outward = shape.outward if shape else redundant[:, :0]
    if not (shape or problem.is_constrained):
        outward = Boundary(problem.objective(outcome.level), point, problem.animals).split(np.eye(len(redundant)))[0]
    arbitrary, position = variances(redundant) > least**2, np.zeros(len(design.betas))
    position[design.free] = point.position  # an SD's is in link units, and a correlation's is its angle
    at_zero = _at_an_end(design, position)
    for own in design.correlated:  # with an effect that is not there, nothing is correlated
        absent = (at_zero | (problem.coordinates.coefficients(point.position) == 0))[list(own.deviations)]
        arbitrary[list(own.betas)] |= own.without(absent)
    boundary = at_zero | ((variances(outward) > 1e-4) & ~design.dispersion)
    if shape:
        curved = variances(shape.root)
        arbitrary |= is_undetermined(curved, variances(shape.null * shape.null_errors), 1) & ~at_zero
        boundary |= curved < 1e-20  # no variance is left on an edge of the identity link
    return tuple(_status(*flags) for flags in zip(design.free, arbitrary, boundary, strict=True))


def _status(free: Flags, redundant: Flags, boundary: Flags) -> Status:
    return "fixed" if not free else "not estimable" if redundant else "boundary" if boundary else "ok"
