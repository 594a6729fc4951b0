"""Named clusters in simulated and resampled data."""

from dataclasses import replace

import numpy as np

from esurge_py.data.histories import Clusters, Histories
from esurge_py.design.arrays import Integers, Matches, ranges
from esurge_py.simulation.releases import Releases


def _numbered(keys: Integers) -> Clusters:
    """A cluster for each distinct key. The names are of one width, so that they sort as the keys do."""
    distinct, codes = np.unique(keys, return_inverse=True)
    width = len(str(len(distinct)))
    return Clusters(codes.astype(np.int32), tuple(f"c{number + 1:0{width}}" for number in range(len(distinct))))


def in_clusters(releases: Releases, sizes: dict[str, int]) -> Releases:
    """Stated releases with a row per animal. A cluster is released together, with so many animals of each group."""
    rows = np.repeat(np.arange(len(releases.counts)), releases.counts)
    place, first = ranges(0 * releases.counts, releases.counts), releases.first[rows]
    return replace(
        releases,
        counts=np.ones(len(rows), dtype=np.int64),
        groups=releases.groups[rows],
        first=first,
        unvisited=releases.unvisited[rows],
        covariates=releases.covariates[rows],
        clusters={name: _numbered(first * len(rows) + place // size) for name, size in sizes.items()},
    )


def resampled_clusters(histories: Histories, column: str, random: np.random.Generator) -> Histories:
    """As many clusters as the data have, drawn whole and with replacement. One drawn twice becomes two."""
    codes = histories.clusters[column].codes.astype(np.int64)
    present = np.unique(codes)
    draws, rows = Matches(random.choice(present, len(present)), codes).pairs()
    return replace(histories.take(rows), clusters={column: _numbered(draws)})
