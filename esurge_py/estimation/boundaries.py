"""Probabilities that have run to zero, and what happens when one of them is raised again."""

import math
from collections.abc import Iterator

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.link.probabilities import log_jacobian, probabilities
from esurge_py.estimation.inference import NEAR_BOUNDARY
from esurge_py.estimation.objective import Objective

_STILL = 1e-2  # a move on the link scale, per unit step, that counts as none


class Boundary:
    """At one position, under the logit link. Axes and directions are columns."""

    def __init__(self, objective: Objective, position: Floats) -> None:
        self._objective, self._position = objective, position
        design, coefficients = objective.likelihood.design, objective.coefficients(position)
        values = probabilities(design, coefficients)
        tiny = np.flatnonzero(design.links.open & (values < NEAR_BOUNDARY))
        tiny = tiny[np.argsort(-values[tiny], kind="stable")]
        self._logs = np.log(np.maximum(values[tiny], 1e-300))
        moves = log_jacobian(design, coefficients) @ objective.basis if len(tiny) else np.zeros((0, len(position)))
        self._outer, self._inner = moves[tiny], np.delete(moves, tiny, axis=0)

    def split(self, axes: Floats) -> tuple[Floats, Floats]:
        """The combinations of orthonormal axes that move vanishing probabilities and no others, and the rest."""
        if not (len(self._logs) and axes.size):
            return axes[:, :0], axes
        inner, turned = np.linalg.eigh(_squared(self._inner @ axes))
        still, moving = axes @ turned[:, inner < _STILL**2], axes @ turned[:, inner >= _STILL**2]
        outer, turned = np.linalg.eigh(_squared(self._outer @ still))
        outward, idle = still @ turned[:, outer > _STILL], still @ turned[:, outer <= _STILL]
        # The Hessian's axes lean a little towards the other probabilities, which would make those look loose.
        lean, directions = np.linalg.eigh(_squared(self._inner))
        leaning = directions[:, lean > _STILL]
        outward, rest = np.linalg.qr(outward - leaning @ (leaning.T @ outward))[0], np.hstack([moving, idle])
        return outward, rest - outward @ (outward.T @ rest)

    def _levers(self, axes: Floats) -> Iterator[tuple[float, Floats]]:
        """For each probability that these axes move apart from earlier ones: its logarithm, and its gradient."""
        tried: list[Floats] = []
        for log, rise in zip(self._logs.tolist(), self._outer @ axes, strict=True):
            size = np.linalg.norm(rise)
            if size > _STILL and not any(rise @ other > 0.999 * size for other in tried):
                tried.append(rise / size)
                yield log, rise

    def lower_position(self, axes: Floats, value: float) -> Floats | None:
        """A position below `value`, found by raising one probability, if there is one.

        The logit's gradient vanishes near 0 and 1 whichever way the likelihood slopes, so an overshoot looks converged.
        """
        best, lowest = None, value - 1e-5
        for log, rise in self._levers(axes):
            for aim in (2 * NEAR_BOUNDARY, 3e-2):
                position = self._position + axes @ rise * ((math.log(aim) - log) / (rise @ rise))
                reached = self._objective.value(position)
                if reached >= value:
                    break
                if reached < lowest:
                    best, lowest = position, reached
        return best

    def idle_directions(self, axes: Floats, value: float) -> Floats:
        """Those that raise a probability at no cost while the others stay at zero, as when only a product is 0."""
        found, rises = [], self._outer @ axes
        for log, rise in self._levers(axes):
            lever = rise / (rise @ rise)
            others = rises - np.outer(rises @ lever, rise)
            others[np.abs(others) < _STILL**2] = 0
            down = np.linalg.lstsq(others, np.full(len(others), -15.0), rcond=1e-6)[0]
            step = lever * (math.log(0.5) - log - rise @ down) + down
            if self._objective.value(self._position + axes @ step) < value + 1e-4:
                found.append(axes @ rise / np.linalg.norm(rise))
        return np.array(found).reshape(len(found), len(self._position)).T


def _squared(matrix: Floats) -> Floats:
    return matrix.T @ matrix
