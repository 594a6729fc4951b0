"""Plain pieces from which tests integrate random effects by brute force."""

import itertools
from dataclasses import replace

import numpy as np

from esurge_py.data.histories import Clusters


def clustered(data, codes, name="pair"):
    codes = np.array(codes, dtype=np.int32)
    return replace(data, clusters={name: Clusters(codes, tuple(f"n{k:04}" for k in range(codes.max() + 1)))})


def normal_grid(dimensions, count, reach=None):
    """Nodes (nodes, dimensions) and weights: Gauss-Hermite's, or evenly spaced within a `reach`."""
    if not reach:
        points, weights = np.polynomial.hermite_e.hermegauss(count)
    else:
        points = np.linspace(-reach, reach, count)
        weights = np.exp(-(points**2) / 2) * (points[1] - points[0])
    index = np.array(list(itertools.product(range(count), repeat=dimensions)))
    return points[index], (weights / np.sqrt(2 * np.pi))[index].prod(axis=1)


def cjs_logs(events, phi, p):
    """(..., animals): log-probabilities. `phi` and `p` broadcast to (..., animals, intervals)."""
    phi, p, seen = np.broadcast_arrays(phi, p, events[:, 1:] > 0)
    first, alive, dead = events.argmax(axis=1), 1.0, 0.0
    for time in range(events.shape[1] - 1):
        s, d, here = phi[..., time], p[..., time], seen[..., time]
        after = alive * s * np.where(here, d, 1 - d), (dead + alive * (1 - s)) * ~here
        alive, dead = np.where(time >= first, after[0], 1.0), np.where(time >= first, after[1], 0.0)
    return np.log(alive + dead)
