"""Sets of correlated random effects.

A correlation's coefficient is an angle, of which the correlation is the sine. Every angle is then allowed, and the
ends of the range are ordinary points of the likelihood, as zero is for an SD. Everything here takes coefficients
(..., betas), real or complex.
"""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Flags, Floats

_COMPLEX_STEP = 1e-30


class Correlated(NamedTuple):
    """Unstructured effects have a beta for each two of them: (2, 1), (3, 1), (3, 2). The last is the partial
    correlation given the first effect, so that any values will do. Otherwise one beta serves for all.
    """

    axes: tuple[int, ...]  # of the effects' deviates
    deviations: tuple[int, ...]  # the beta of each one's SD
    betas: tuple[int, ...]
    signed: bool  # a negative SD or cosine gives a model of the same form, so the search may pass through zero

    @property
    def unstructured(self) -> bool:
        return len(self.betas) == len(self.axes) * (len(self.axes) - 1) // 2

    @property
    def lowest(self) -> float:
        """The least value of a beta."""
        return -1.0 if self.unstructured else -1 / (len(self.axes) - 1)

    def root(self, coefficients: Floats) -> Floats:
        """(..., effects, effects): the effects, in SDs, are this times independent deviates."""
        size, angles = len(self.axes), coefficients[..., self.betas]
        root = np.zeros((*angles.shape[:-1], size, size), dtype=angles.dtype)
        if self.unstructured:
            rest = np.ones_like(root[..., 0])
            for angle, (row, column) in zip(np.moveaxis(angles, -1, 0), pairs(size), strict=True):
                root[..., row, column] = rest[..., row] * np.sin(angle)
                rest[..., row] *= np.cos(angle) * (1 if self.signed else _sign(np.cos(angle)))
            root += rest[..., None] * np.eye(size)
        else:  # what all effects share, and their contrasts
            half = (angles / 2 + np.pi / 4)[..., None]
            root[..., :1] = np.sin(half)
            root[..., 1:] = np.cos(half) * _contrasts(size) * np.sqrt(size / (size - 1))
        return root if self.signed else root * _sign(coefficients[..., self.deviations])[..., None]

    def correlations(self, coefficients: Floats) -> Floats:
        """(..., betas): the plain correlation that each beta stands for."""
        root = self.root(coefficients) * _sign(coefficients[..., self.deviations])[..., None]
        rows, columns = np.array(pairs(len(self.axes))[: len(self.betas)]).T
        return (root[..., rows, :] * root[..., columns, :]).sum(axis=-1)

    def without(self, absent: Flags) -> Flags:
        """(betas,): those that mean nothing when these effects have no variance."""
        lost = [absent[row] or absent[column] for row, column in pairs(len(self.axes))]
        return np.array(lost if self.unstructured else [all(lost)])

    def flips(self, coefficients: Floats) -> Floats:
        """(..., betas): -1 for an angle whose sine changes sign when all SDs and cosines are made positive, else 1."""
        if not (self.signed and self.unstructured):
            return np.ones(len(self.betas))
        signs, flips = _sign(coefficients[..., self.deviations]), []
        for beta, (row, column) in zip(self.betas, pairs(len(self.axes)), strict=True):
            flips.append(signs[..., row] * signs[..., column])
            signs[..., row] *= _sign(np.cos(coefficients[..., beta]))
        return np.stack(flips, axis=-1)


def complex_steps(coefficients: Floats, betas: list[int]) -> np.ndarray:
    """A point for each of these betas, from whose results `slopes` reads exact derivatives."""
    return coefficients + 1j * _COMPLEX_STEP * np.equal.outer(betas, np.arange(len(coefficients)))


def slopes(results: np.ndarray) -> Floats:
    return results.imag / _COMPLEX_STEP


def pairs(size: int) -> list[tuple[int, int]]:
    """Each two of so many effects, in the order of their betas."""
    return [(row, column) for row in range(size) for column in range(row)]


def _sign(values: Floats) -> Floats:
    return np.where(values.real < 0, -1.0, 1.0)


def _contrasts(size: int) -> Floats:
    """Helmert's: orthonormal columns, each adding up to zero."""
    row, before = np.arange(size)[:, None], np.arange(1, size)
    return ((row < before) - before * (row == before)) / np.sqrt(before * (before + 1))
