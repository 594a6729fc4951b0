"""A status means what the manual says: on sparse data, it agrees with the profile deviance."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logit

from esurge_py.analysis.estimates import reduced_table
from esurge_py.design.parameters import reduced_cells
from esurge_py.engine.likelihood import Likelihood
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.profiles import probability_target, profile
from tests.estimation.test_fitting import KNOWN_FATE, reduced
from tests.support.models import CJS, MIXTURE, cjs_events, histories, model

EACH_WAY = pytest.mark.parametrize(("link", "hessian"), [("logit", True), ("logit", False), ("identity", True)])


@EACH_WAY
def test_a_group_that_is_always_seen_is_on_the_boundary_though_the_rank_lacks_one(link, hessian):
    spec = model(CJS, 3, 2, phi="g", p="firste+nexte.g", options={"hessian": hessian}, spec={"link": link})
    fit = fit_model(spec, histories(spec, ["111", "101", "110", "100", "111"], [9, 4, 8, 11, 7], [0, 0, 0, 0, 1]))
    assert (fit.rank, list(reduced(fit).status)) == (3, ["ok", "boundary", "fixed", "ok", "boundary"])
    assert not any("arbitrary" in warning for warning in fit.warnings)


def test_survival_to_an_occasion_on_which_none_is_missed_is_a_binomial():
    spec = model(CJS, 3, phi="t", p="firste+nexte.t")
    estimates = reduced(fit_model(spec, histories(spec, ["111", "110", "100"], [3, 4, 5])))
    assert list(estimates.status) == ["ok", "not estimable", "fixed", "boundary", "not estimable"]
    assert (estimates.value[0], estimates.se[0]) == pytest.approx((7 / 12, np.sqrt(7 * 5 / 12**3)), rel=1e-5)


def test_a_redundant_pair_that_stops_at_the_end_of_its_range_is_still_not_estimable():
    spec = model(CJS, 2, options={"starts": 1}, spec={"start": (25.0, 0.0, 0.0)})
    estimates = reduced(fit_model(spec, histories(spec, ["11", "10"], [6, 4])))
    assert estimates.value[0] > 0.999
    assert list(estimates.status) == ["not estimable", "fixed", "not estimable"]


@pytest.mark.parametrize("values", [(0, 1), (1e4, 1e4 + 0.1)])
def test_separation_is_a_boundary_and_is_named(values):
    spec = model(KNOWN_FATE, 2, phi="i+xind", sampling={"covariates": ("injured",)})
    data = histories(spec, ["11", "10", "10"], [12, 8, 5], covariates=np.array(values)[[0, 0, 1]])
    inference = Inference(fit := fit_model(spec, data))
    assert fit.statuses == ("boundary" if values[0] else "ok", "boundary")
    assert inference.slots([values[0]]).se.max() == pytest.approx(np.sqrt(0.6 * 0.4 / 20), rel=1e-3)
    assert "separation" in fit.warnings[-1]
    assert not any(word in warning for warning in fit.warnings for word in ("hidden", "not estimable"))
    slope = profile(inference, data, "beta", 1)
    assert slope.lower == -np.inf and np.isfinite(slope.upper)


def test_hidden_classes_are_not_blamed_in_a_model_that_has_none():
    spec = model(CJS, 4, 2, phi="g.t", p="firste+nexte.g")
    fit = fit_model(spec, histories(spec, ["1111", "1010", "1100", "1000", "0100"], groups=[0, 0, 0, 1, 1]))
    assert "not estimable" in fit.statuses
    assert not any("hidden" in text for text in fit.warnings + fit.notes)


def test_the_value_of_a_class_that_could_be_empty_is_not_estimable():
    spec = model(MIXTURE, 4, phi="f", fix=["p: nexte = 1"])
    fit = fit_model(spec, histories(spec, ["1000", "1100", "1110", "1111"], [20, 30, 30, 20]))
    assert fit.statuses[:3] == ("not estimable",) * 3


def test_a_group_has_no_survival_before_its_first_release():
    spec = model(KNOWN_FATE, 3, 2, phi="t.g")
    inference = Inference(fit_model(spec, histories(spec, ["111", "110", "100", "011", "010"], groups=[0, 0, 0, 1, 1])))
    table = reduced_table(inference.design, inference.reported, inference.reachable)
    assert [(row["time"], row["group"]) for row in table.records() if not row["reachable"]] == [(1, 2)]


def profile_rise(inference, likelihood, slot, value):
    """By scipy's BFGS under a penalty, from the fit and from moderate values."""
    free, measure = inference.design.free, probability_target(inference, slot).measure

    def held(betas):
        point = inference.coefficients.copy()
        point[free] = betas
        (log, gradient), (reached, slope) = likelihood.value_and_gradient(point), measure(point)
        gap = reached - logit(value)
        return (500 * gap**2 - log, (1000 * gap * slope - gradient)[free]) if np.isfinite(log) else (1e6, 0 * betas)

    starts = (np.clip(inference.coefficients[free], -size, size) for size in (30, 3))
    return 2 * min(minimize(held, start, jac=True, tol=1e-6).fun for start in starts) - inference.fit.deviance


# In the later seeds, a probability can leave 0 only from some of the points of the same deviance.
@pytest.mark.parametrize("seed", [*range(8), 104, 232])
def test_statuses_agree_with_the_profile_deviance(seed):
    random = np.random.default_rng(seed)
    occasions, groups, animals = (int(random.integers(*span)) for span in ((3, 5), (1, 3), (6, 20)))
    phi, p = (str(random.choice(["t", "t.g", "[t+g]"])) for _ in range(2))
    spec = model(CJS, occasions, groups, phi=phi, p=f"firste+nexte.{p}", options={"hessian": seed % 3 > 0})
    events = cjs_events(random, animals, occasions, random.uniform(0.4, 0.95), random.uniform(0.3, 0.95))
    data = histories(spec, events, groups=random.integers(groups, size=animals))
    inference = Inference(fit_model(spec, data))
    estimates, likelihood = inference.reported, Likelihood(inference.design, data)
    for slot in (slot for slot in reduced_cells(inference.design).slot if estimates.status[slot] != "fixed"):
        value = estimates.value[slot]
        nearby = [other for other in (value - 0.02, value + 0.02) if 0.002 < other < 0.998]
        flat = min(profile_rise(inference, likelihood, slot, other) for other in nearby) < 1e-5
        assert estimates.status[slot] == ("not estimable" if flat else "ok" if 1e-3 < value < 0.999 else "boundary")
