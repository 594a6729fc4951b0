"""Probabilities that have run to zero, and the moves that raise them again."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats, sparse_product
from esurge_py.design.link.units import typical_log_jacobian, typical_probabilities
from esurge_py.estimation.inference import NEAR_BOUNDARY
from esurge_py.estimation.objective import Objective, Point

_UNMOVED = 1e-2  # a move on the link scale, per unit step, that counts as none
_LEAST_GAIN = 1e-5
_ON_ITS_WAY, _ARRIVED = math.log(1e-5), math.log(1e-13)  # to zero, when a descent has ended and when it is polished


class Vanishing(NamedTuple):
    """A probability near zero, and how to raise it."""

    place: int  # among `animal_probabilities`, flattened
    log: float
    gradient: Floats  # of its logarithm, by the coefficients
    direction: Floats  # in the position; raises its logarithm by 1

    def raised(self, position: Floats, probability: float) -> Floats:
        return position + self.direction * (math.log(probability) - self.log)


def animal_probabilities(objective: Objective, position: Floats, animals: Floats) -> Floats:
    """(animals, slots), over a typical interval."""
    design, coefficients = objective.likelihood.design, objective.coefficients(position)
    return np.array([typical_probabilities(design, coefficients, features) for features in animals])


class Boundary:
    """At one point, under the logit link. Axes are orthonormal columns.

    Probabilities are those over a typical interval, for each of a few `animals` (rows of features): an individual
    covariate can put some animals on the boundary and not others.
    """

    def __init__(self, objective: Objective, point: Point, animals: Floats) -> None:
        self._objective, self._point, self._animals = objective, point, animals
        self._design, self._coefficients = objective.likelihood.design, objective.coefficients(point.position)
        values = animal_probabilities(objective, point.position, animals)
        self._distinct = self._design.links.open & np.vstack([values[0] >= 0, values[1:] != values[:-1]])
        values = values[self._distinct]
        self._is_tiny = values < NEAR_BOUNDARY
        tiny = np.flatnonzero(self._is_tiny)
        self._tiny = tiny[np.argsort(-values[tiny], kind="stable")]
        self._logs = np.log(np.maximum(values[self._tiny], 1e-300))

    @cached_property
    def _jacobian(self) -> Floats:
        parts = (typical_log_jacobian(self._design, self._coefficients, row) for row in self._animals)
        return np.vstack([part[chosen] for part, chosen in zip(parts, self._distinct, strict=True)])

    @cached_property
    def _interior(self) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of the squared moves of the probabilities that do not vanish."""
        return np.linalg.eigh(_gram(sparse_product(self._jacobian[~self._is_tiny], self._objective.basis)))

    @cached_property
    def _beside_interior(self) -> Floats:
        """The axes that move none of those."""
        squares, directions = self._interior
        return directions[:, squares < _UNMOVED**2]

    def _outward(self, axes: Floats) -> tuple[Floats, Floats]:
        """The combinations of these axes that move some vanishing probability, and the rest."""
        moved, turn = np.linalg.eigh(_gram(self._jacobian[self._tiny] @ (self._objective.basis @ axes)))
        return axes @ turn[:, moved > _UNMOVED], axes @ turn[:, moved <= _UNMOVED]

    def split(self, axes: Floats) -> tuple[Floats, Floats]:
        """The combinations of these axes that move vanishing probabilities and no others, and the rest."""
        if not (len(self._tiny) and axes.size):
            return axes[:, :0], axes
        squares, directions = self._interior
        moved, turn = np.linalg.eigh(_gram(np.sqrt(np.abs(squares))[:, None] * (directions.T @ axes)))
        outward, idle = self._outward(axes @ turn[:, moved < _UNMOVED**2])
        # The Hessian's axes lean a little towards the other probabilities, which would make those look undetermined.
        leaning = directions[:, squares > _UNMOVED]
        outward = np.linalg.qr(outward - leaning @ (leaning.T @ outward))[0]
        rest = np.hstack([axes @ turn[:, moved >= _UNMOVED**2], idle])
        return outward, rest - outward @ (outward.T @ rest)

    def interior_part(self, shift: Floats) -> Floats:
        """A shift of the position, less what moves only vanishing probabilities."""
        outward = self.split(np.eye(len(shift)))[0]
        return shift - outward @ (outward.T @ shift)

    def vanishing(self, axes: Floats) -> Iterator[Vanishing]:
        """Those that these axes can raise, the largest first, and only one of several that move together."""
        if not (len(self._tiny) and axes.size):
            return
        gradients, tried = self._jacobian[self._tiny], np.zeros((0, axes.shape[1]))
        slopes = gradients @ (self._objective.basis @ axes)
        places = np.flatnonzero(self._distinct)[self._tiny].tolist()
        for place, log, gradient, slope in zip(places, self._logs.tolist(), gradients, slopes, strict=True):
            size = np.linalg.norm(slope)
            if size > _UNMOVED and not (tried @ slope > 0.999 * size).any():
                tried = np.vstack([tried, slope / size])
                yield Vanishing(place, log, gradient, axes @ slope / size**2)

    def lower(self) -> Point | None:
        """A lower point, found by raising one vanishing probability, if there is one.

        The logit's gradient vanishes near 0 and 1 whichever way the likelihood slopes, so an overshoot looks converged.
        """
        point = self._point
        if not (len(self._tiny) and len(point.position) and math.isfinite(point.value)):
            return None
        best, lowest = None, point.value - _LEAST_GAIN
        for found in self.vanishing(self._beside_interior):
            for probability in (2 * NEAR_BOUNDARY, 3e-2):
                position = found.raised(point.position, probability)
                reached = self._objective.value(position)
                if reached >= point.value:
                    break
                if reached < lowest:
                    best, lowest = position, reached
        return None if best is None else self._objective.at(best, point.iterations + 1)

    def farther(self) -> Point:
        """The point with the probabilities that are on their way to zero taken there, if that is no worse.

        A descent would halve them once an iteration.
        """
        falls = np.where(self._logs < _ON_ITS_WAY, np.minimum(_ARRIVED - self._logs, 0), 0)
        if not (falls.any() and len(self._point.position) and math.isfinite(self._point.value)):
            return self._point
        axes = self._beside_interior
        shift = axes @ np.linalg.lstsq(self._jacobian[self._tiny] @ (self._objective.basis @ axes), falls, _UNMOVED)[0]
        reached = self._objective.at(self._point.position + shift, self._point.iterations)
        return reached._replace(learnt=self._point.learnt) if reached.value < self._point.value else self._point


def _gram(matrix: Floats) -> Floats:
    return matrix.T @ matrix
