"""Laplace's approximation, for random levels too many to integrate by a rule: those of time, cohort and the like.

With f(z) the log-likelihood at the deviates z, less z²/2, and A minus its Hessian at its peak, the log of the integral
is f - log det(A) / 2 there. Its gradient needs third derivatives of f, but only their trace against the inverse of A:
the sum of the exact gradient's second differences along the columns of a root of that inverse. So an evaluation costs
a few sweeps per level, whatever the number of betas. Deviates are (..., clusters, axes), as in `clusters`.
"""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.engine.clusters import LEAST_CURVATURE, Levels

ROUNDING = 1e-11  # the relative noise that the differences leave in the gradient
_FORWARD_STEP = 1e-5  # in deviates
_SECOND_STEP = 0.02  # in posterior SDs: bias and rounding are then about 1e-5 and 1e-10
_AT_PEAK = 1e-19  # the squared length, in SDs, of a last step. The determinant depends on the peak at first order.
_NEAR_PEAK = 1e-3  # the same, at most, in a descent, which needs the gradient only relative to its latest change
_SHARE_LEFT = 0.005
_LONGEST_STEP = 3.0  # in deviates
_MOST_STEPS = 200
_FEW_SWEEPS = 4  # for a Hessian; Newton's method takes about a third of the steps
_NOISE = 1e-12  # of a log-likelihood, relative to it


class Peak(NamedTuple):
    """The shape of f around some deviates, which in the end are the likeliest."""

    deviates: Floats
    heights: Floats  # (clusters,)
    slope: Floats  # by the deviates
    gradient: Floats  # by the coefficients
    curvatures: Floats  # (clusters, axes): the eigenvalues of A
    directions: Floats  # (clusters, axes, axes): its eigenvectors, as columns

    @property
    def root(self) -> Floats:
        """Of the inverse of A. A peak that is flatter than the normal density allows would inflate the integral."""
        return self.directions / np.sqrt(np.maximum(self.curvatures, LEAST_CURVATURE))[:, None, :]

    @property
    def inverse(self) -> Floats:
        return (root := self.root) @ root.swapaxes(1, 2)

    @property
    def step(self) -> Floats:
        """Newton's."""
        return (self.inverse @ self.slope[..., None])[..., 0]

    @property
    def logs(self) -> Floats:
        return self.heights - np.log(np.maximum(self.curvatures, LEAST_CURVATURE)).sum(axis=1) / 2


class Laplace(Levels):
    def _around(self, coefficients: Floats, deviates: Floats) -> tuple[Floats, Floats]:
        """At several sets of deviates, the gradients of f by the coefficients and by the deviates."""
        gradients = self._sweeper.many_sums(self.points(coefficients, deviates), totals=False).gradient
        return self.by_coefficients(gradients, deviates), self._by_deviates(gradients, coefficients) - deviates

    def _examined(self, coefficients: Floats, deviates: Floats, shape: Peak | None = None) -> Peak:
        """Given a `shape`, its curvature is kept, which leaves one sweep to do."""
        axes = self.shape[1]
        around = deviates[None] if shape else deviates + _FORWARD_STEP * np.eye(axes + 1, axes, -1)[:, None]
        totals, gradients = self._sweeper.many_sums(self.points(coefficients, around))
        heights = totals[0] - np.square(deviates).sum(axis=1) / 2
        if not np.isfinite(heights.sum() + gradients.sum()):
            heights, gradients = np.full(len(heights), -np.inf), np.zeros(gradients.shape)
        slopes = self._by_deviates(gradients, coefficients) - around
        here = deviates, heights, slopes[0], self.by_coefficients(gradients[:1], around[:1])[0]
        if shape:
            return Peak(*here, shape.curvatures, shape.directions)
        hessian = (slopes[0] - slopes[1:]).transpose(1, 2, 0) / (2 * _FORWARD_STEP)
        return Peak(*here, *np.linalg.eigh(hessian + hessian.swapaxes(1, 2)))

    def peak(
        self, coefficients: Floats, near: Peak | None = None, share: float = 0.0, tolerance: float = _AT_PEAK
    ) -> Peak:
        """From zero, or from a peak `near` by, until this `share` of the way is left.

        Where a Hessian costs many sweeps, BFGS takes the place of Newton's method.
        """
        newton = self.shape[1] < _FEW_SWEEPS * self._sweeper.batch
        deviates = near.deviates if near else np.zeros(self.shape)
        here = self._examined(coefficients, deviates, None if newton else near)
        if near and not np.isfinite(here.heights).all():
            return self.peak(coefficients)
        inverse = here.inverse
        for number in range(_MOST_STEPS if np.isfinite(here.heights).all() else 0):
            step = (inverse @ here.slope[..., None])[..., 0]
            if (left := float((step * here.slope).sum())) < tolerance:
                break
            if not number:
                tolerance = max(tolerance, min(share**2 * left, _NEAR_PEAK))
            step *= _LONGEST_STEP / np.maximum(np.abs(step).max(axis=1, keepdims=True), _LONGEST_STEP)
            for _ in range(30):
                reached = self._examined(coefficients, here.deviates + step, None if newton else here)
                if not (worse := reached.heights < here.heights - _NOISE * (1 + np.abs(here.heights))).any():
                    break
                step[worse] /= 3
            else:
                break
            inverse, here = reached.inverse if newton else _updated(inverse, step, here.slope - reached.slope), reached
        return here if newton else self._examined(coefficients, here.deviates)

    def peaks(self, coefficients: Floats, tolerance: float = _AT_PEAK) -> tuple[Floats, Floats]:
        peak = self.peak(coefficients, tolerance=tolerance)
        return peak.deviates, peak.root

    def contributions(self, coefficients: Floats) -> Floats:
        return self.peak(coefficients).logs

    def value_and_gradient(self, coefficients: Floats, latest: list | None = None) -> tuple[float, Floats]:
        peak = self.peak(coefficients, latest[0], _SHARE_LEFT) if latest else self.peak(coefficients)
        if latest is not None and np.isfinite(peak.heights).all():
            latest[:] = [peak]
        return self._at_peak(coefficients, peak)

    def _at_peak(self, coefficients: Floats, peak: Peak) -> tuple[float, Floats]:
        """Both are carried along the step that is left."""
        left = peak.step
        steps = _SECOND_STEP * (peak.root * (peak.curvatures > LEAST_CURVATURE)[:, None]).transpose(2, 0, 1)
        around = self._around(coefficients, peak.deviates + np.concatenate([0 * steps[:1], steps, -steps]))
        direct, by_deviates = ((own[1:] - own[0]).sum(axis=0) / (2 * _SECOND_STEP**2) for own in around)
        # The peak moves with the coefficients, and the determinant with the peak.
        along = (by_deviates[:, None] @ peak.directions)[:, 0] / np.maximum(peak.curvatures, 1e-3)
        shift = (peak.directions @ along[..., None])[..., 0] + left
        size = 10 * _FORWARD_STEP / max(np.abs(shift).max(), 1e-100)
        ahead, behind = self._around(coefficients, peak.deviates + np.array([size * shift, -size * shift]))[0]
        value = peak.logs.sum() + (left * (peak.slope / 2 + by_deviates)).sum()
        return float(value), peak.gradient + direct + (ahead - behind) / (2 * size)

    def gradients(self, coefficients: Floats, points: Floats) -> Floats:
        near = self.peak(coefficients)
        return np.array([self._at_peak(point, self.peak(point, near))[1] for point in points])


def _updated(inverse: Floats, step: Floats, change: Floats) -> Floats:
    """BFGS, for each cluster in which the step shows some curvature."""
    product = (step * change).sum(axis=1)[:, None, None]
    weight = np.where(product > 1e-3 * np.square(step).sum(axis=1)[:, None, None], 1 / np.maximum(product, 1e-300), 0)
    step, moved = step[..., None], inverse @ change[..., None]
    half = weight * step * ((1 + weight * (change[:, None] @ moved)) * step / 2 - moved).swapaxes(1, 2)
    return inverse + half + half.swapaxes(1, 2)
