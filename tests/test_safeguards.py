"""Small facts that published numbers rest on, and that no larger test would miss."""

from dataclasses import replace

import numpy as np
import pytest

from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.estimation.fit import DataSummary


def histories(**changes):
    whole = Histories(
        events=np.array([[1, 0, 1], [0, 1, NOT_VISITED], [2, 1, 0]], dtype=np.int16),
        counts=np.array([2.0, 5.0, 1.0]),
        groups=np.array([0, 0, 1], dtype=np.int32),
        removed=np.array([False, False, False]),
        covariates=np.array([[1.0], [2.0], [4.0]]),
        group_names=("a", "b"),
        codes=("0", "1", "2"),
        covariate_names=("mass",),
    )
    return replace(whole, **{name: np.array(new, getattr(whole, name).dtype) for name, new in changes.items()})


def test_a_missed_visit_is_no_sighting():
    assert histories().sightings == 2 * 2 + 5 * 1 + 1 * 2


@pytest.mark.parametrize(
    "change",
    [
        {"removed": [False, False, True]},
        {"groups": [0, 0, 2]},
        {"counts": [5, 2, 1]},
        {"events": [[1, 0, 1], [0, 1, 0], [2, 1, 0]]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_fingerprint_changes_with_the_data_and_not_with_their_order(change):
    assert histories().take(np.array([2, 0, 1])).fingerprint == histories().fingerprint
    assert histories(**change).fingerprint != histories().fingerprint


def test_it_matters_which_animal_has_which_covariate():
    assert DataSummary.of(histories().take(np.array([2, 0, 1]))) == DataSummary.of(histories())
    same_counts = {"counts": [1, 1, 1]}
    swapped = histories(covariates=[[2], [1], [4]], **same_counts)
    assert DataSummary.of(swapped) != DataSummary.of(histories(**same_counts))
