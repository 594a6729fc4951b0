"""What is kept of one data set's plan must not reach another's likelihood."""

import math

import numpy as np
import pytest

from esurge_py.design.build import build_design
from esurge_py.engine.likelihood import Likelihood
from tests.support.models import histories, model


def test_one_design_serves_data_with_other_cohorts_and_unvisited_occasions():
    spec = model(occasions=3, phi="t", p="firste+nexte.t")
    design = build_design(spec)
    # Every probability is a half.
    for events, probability in ([0, 1, 1], 1 / 4), ([1, 1, 1], 1 / 16), ([1, -1, 1], 1 / 8), ([1, 0, 1], 1 / 16):
        likelihood = Likelihood(design, histories(spec, np.array([events])))
        assert likelihood.value(np.zeros(len(design.betas))) == pytest.approx(math.log(probability))
