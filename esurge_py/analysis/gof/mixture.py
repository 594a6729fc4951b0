"""The test that some rows of a table are mixtures of the others (Pradel, Wintrebert & Gimenez 2003).

Each base row is multinomial with its own profile. Each mixed row has a weighted mean of those profiles.
The likelihood has local maxima, so accelerated EM climbs from a fixed set of starts, all in one array.
"""

import numpy as np
from numpy.typing import NDArray

from esurge_py.analysis.gof.independence import pearson
from esurge_py.analysis.gof.pooling import Table, pool_sparsest
from esurge_py.analysis.gof.results import ChiSquare

# (starts, parameters): the weights (mixed rows, bases), then the profiles (bases, columns), each flattened.
Points = NDArray[np.float64]

_STARTS_PER_WEIGHT = 12
_MOST_STARTS = 400
_SCOUTING_CYCLES = 40
_FINALISTS = 10
_FINAL_CYCLES = 3_000
_SLACK = 1e-6
_FLOOR = 1e-12  # EM cannot leave an exact zero


def mixture_test(mixed: Table, bases: Table) -> ChiSquare:
    """Pool, fit, and compare by Pearson's statistic. An empty base leaves its state's profile unknown."""
    if not (mixed.any() and len(bases) and bases.any(axis=1).all()):
        return ChiSquare()
    table = pool_sparsest(np.vstack([mixed, bases]), len(bases))
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    df = (len(table) - len(bases)) * (table.shape[1] - len(bases))
    if df <= 0:
        return ChiSquare()
    expected = fit_mixture(table[: -len(bases)], table[-len(bases) :])
    return ChiSquare(pearson(table, expected), df, methods=("mixture",))


def fit_mixture(mixed: Table, bases: Table) -> Table:
    """The expected counts at the maximum likelihood: the mixed rows, then the bases."""
    model = _Mixture(mixed, bases)
    scouts = model.climb(model.starts(), _SCOUTING_CYCLES)
    finalists = model.climb(model.best(scouts, _FINALISTS), _FINAL_CYCLES)
    (weights,), (profiles,) = model.split(model.best(finalists, 1))
    return np.vstack([weights @ profiles, profiles]) * np.vstack([mixed, bases]).sum(axis=1, keepdims=True)


class _Mixture:
    def __init__(self, mixed: Table, bases: Table) -> None:
        self.mixed, self.bases = mixed, bases
        sizes = [len(bases)] * len(mixed) + [bases.shape[1]] * len(bases)
        # Each probability vector is a run of parameters: where it starts, and to which one each belongs.
        self.offsets = np.cumsum([0, *sizes[:-1]])
        self.vector = np.repeat(np.arange(len(sizes)), sizes)

    def starts(self) -> Points:
        """Equal weights, each base in turn, and a fixed scatter that favours the corners."""
        rows, bases = len(self.mixed), len(self.bases)
        shared = np.vstack([np.ones(bases), np.eye(bases)])[:, None].repeat(rows, axis=1)
        count = min(_STARTS_PER_WEIGHT * rows * bases, _MOST_STARTS)
        scatter = np.random.default_rng(0).random((count, rows, bases)) ** (2 * bases)
        weights = np.concatenate([shared, scatter])
        weights = weights / weights.sum(axis=2, keepdims=True) + 0.01 / bases
        return self.normalised(_joined(weights, self.bases + weights.mT @ self.mixed))

    def split(self, points: Points) -> tuple[Table, Table]:
        cut = len(self.mixed) * len(self.bases)
        weights = points[:, :cut].reshape(-1, len(self.mixed), len(self.bases))
        return weights, points[:, cut:].reshape(-1, *self.bases.shape)

    def normalised(self, points: Points) -> Points:
        return np.maximum(points / np.add.reduceat(points, self.offsets, axis=1)[:, self.vector], _FLOOR)

    def log_likelihood(self, points: Points) -> NDArray[np.float64]:
        weights, profiles = self.split(points)
        return _joined(self.mixed * np.log(weights @ profiles), self.bases * np.log(profiles)).sum(axis=1)

    def gradient(self, points: Points) -> Points:
        weights, profiles = self.split(points)
        ratios = self.mixed / (weights @ profiles)
        return _joined(ratios @ profiles.mT, self.bases / profiles + weights.mT @ ratios)

    def best(self, points: Points, count: int) -> Points:
        return points[np.argsort(-self.log_likelihood(points), kind="stable")[:count]]

    def em_step(self, points: Points) -> Points:
        return self.normalised(points * self.gradient(points))

    def is_stationary(self, points: Points) -> NDArray[np.bool_]:
        """No move within the constraints raises the likelihood, to first order."""
        gradient = self.gradient(points)
        steepest = np.maximum.reduceat(gradient, self.offsets, axis=1).sum(axis=1)
        return steepest - (points * gradient).sum(axis=1) < _SLACK + _FLOOR * steepest

    def climb(self, points: Points, cycles: int) -> Points:
        points, moving = points.copy(), np.arange(len(points))
        for _ in range(cycles):
            points[moving] = self.leap(points[moving])
            moving = moving[~self.is_stationary(points[moving])]
            if not moving.size:
                break
        return points

    def leap(self, points: Points) -> Points:
        """Extrapolate two EM steps (SQUAREM), on square roots so that no probability turns negative."""
        once = self.em_step(points)
        twice = self.em_step(once)
        origin = np.sqrt(points)
        step = np.sqrt(once) - origin
        bend = np.sqrt(twice) - origin - 2 * step
        ratio = (step**2).sum(axis=1, keepdims=True) / ((bend**2).sum(axis=1, keepdims=True) + 1e-40)
        reach = np.sqrt(np.maximum(ratio, 1))
        far = self.em_step(self.normalised((origin + 2 * reach * step + reach**2 * bend) ** 2))
        return np.where((self.log_likelihood(far) >= self.log_likelihood(twice))[:, None], far, twice)


def _joined(first: Table, second: Table) -> Points:
    return np.concatenate([first.reshape(len(first), -1), second.reshape(len(second), -1)], axis=1)
