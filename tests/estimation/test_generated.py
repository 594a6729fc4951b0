"""Whole fits of generated models, whose data are few enough to put most estimates on a boundary."""

import numpy as np
import pytest
from msgspec.structs import replace

from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from tests.support.generated import generated_case


@pytest.mark.parametrize("seed", range(25))
def test_rank_and_deviance_match_the_sum_over_paths(seed):
    design, oracle, betas, data = generated_case(seed, conditioning="first capture" if seed % 2 else "first occasion")
    fit = fit_model(replace(design.spec, options=replace(design.spec.options, starts=1)), data)

    def logs(point):
        probability = oracle.history_probability(point)
        return np.log([probability(*row) for row in zip(data.events, data.groups, data.removed, strict=True)])

    scores = np.array([(logs(betas + h) - logs(betas - h)) / 2e-5 for h in 1e-5 * np.eye(len(betas))])
    # The differences have an error near 5e-11, and a few of these models have singular values not far above it.
    assert np.linalg.matrix_rank(scores, tol=1e-6) <= fit.rank <= np.linalg.matrix_rank(scores, tol=3e-10)
    assert fit.deviance <= -2 * data.counts @ logs(betas)
    assert fit.search.converged
    estimates = Inference(fit).reported
    assert np.isfinite(estimates.se[estimates.status == "ok"]).all()
    assert np.isnan(estimates.se[np.isin(estimates.status, ["boundary", "not estimable"])]).all()
