"""Fits against closed forms, and what they say of parameters that the data cannot estimate."""

import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit, logit

from esurge_py.design.parameters import reduced_cells
from esurge_py.engine.likelihood import Likelihood
from esurge_py.errors import FitError, InputError
from esurge_py.estimation import quasi_newton
from esurge_py.estimation.fitting import deviance_at_start, fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.objective import Objective
from esurge_py.estimation.profiles import CHI_SQUARE_95, profile
from esurge_py.estimation.verdict import nesting_warnings
from tests.support.models import CJS, MIXTURE, cjs_events, histories, model

ONE = {"starts": 1}
KNOWN_FATE = (*CJS[:2], ("event", "seen", "- *; * -"))


def reduced(fit):
    inference = Inference(fit)
    return inference.reported.take(reduced_cells(inference.design).slot)


def simulated(spec, animals, phi, p, seed=1, **extras):
    return histories(spec, cjs_events(np.random.default_rng(seed), animals, spec.sampling.occasions, phi, p), **extras)


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_a_binomial_has_its_textbook_estimate_error_and_criteria(link):
    spec = model(KNOWN_FATE, 2, options={"c_hat": 2.0}, spec={"link": link})
    fit = fit_model(spec, histories(spec, ["11", "10"], [30, 70]))
    estimates, deviance = reduced(fit), -2 * (30 * math.log(0.3) + 70 * math.log(0.7))
    assert (fit.deviance, fit.rank, fit.search.converged) == (pytest.approx(deviance), 1, True)
    assert (estimates.value[0], estimates.se[0]) == pytest.approx((0.3, math.sqrt(2 * 0.21 / 100)))
    assert estimates.lower[0] == pytest.approx(expit(logit(0.3) - 1.96 * math.sqrt(2 / 21)))
    assert (fit.qaic(), fit.qaicc()) == pytest.approx((deviance / 2 + 2, deviance / 2 + 2 + 4 / 128))
    assert Inference(fit).pseudo_inverse[0, 0] == pytest.approx(1 / 21 if link == "logit" else 0.0021)
    assert fit.search.starts == 8


def test_a_multinomial_has_its_textbook_errors_in_the_complement_too():
    steps = (("initial", "pi", "a b *"), ("transition", "stay", "* - - -;- * - -;- - * -;- - - *"),
             ("event", "seen", "- * - -;- - * -;- - - *;* - - -"))  # fmt: skip
    spec = model(steps, 2, pi="to")
    slots = Inference(fit_model(spec, histories(spec, ["01", "02", "03"], [10, 30, 60]))).reported
    shares = np.array([0.1, 0.3, 0.6])
    assert slots.value[:3] == pytest.approx(shares)
    assert slots.se[:3] == pytest.approx(np.sqrt(shares * (1 - shares) / 100))


@pytest.mark.parametrize(("given", "expected"), [(None, 50), (20.0, 20)])
def test_the_sample_size_of_an_occupancy_study_is_its_sites(given, expected):
    steps = (("initial", "psi", "* x"), ("transition", "stay", "* - -;- * -;- - *"), ("event", "p", "* -;* p;* -"))
    spec = model(steps, 2, p="i", spec={"conditioning": "first occasion"}, options={"sample_size": given})
    fit = fit_model(spec, histories(spec, ["00", "10", "01", "11"], [44, 2, 2, 2]))
    assert (fit.sample_size, fit.qaicc() - fit.qaic()) == pytest.approx((expected, 12 / (expected - 3)))


def test_survival_per_unit_time():
    spec = model(KNOWN_FATE, 2, per_unit_time=["phi"], sampling={"intervals": (365.0,)})
    fit = fit_model(spec, histories(spec, ["11", "10"], [30, 70]))
    assert (reduced(fit).value[0], fit.rank) == (pytest.approx(0.3 ** (1 / 365)), 1)


def test_a_closed_population_matches_the_truncated_binomial():
    steps = (("initial", "pi", "*"), ("transition", "stay", "* -; - *"), CJS[2])
    spec = model(steps, 3, p="i", spec={"conditioning": "seen once"})
    fit = fit_model(spec, histories(spec, ["100", "010", "101", "111"], [30, 20, 25, 5]))
    expected = brentq(lambda p: 3 * p / (1 - (1 - p) ** 3) - 115 / 80, 0.01, 0.99)
    assert reduced(fit).value[0] == pytest.approx(expected)


@pytest.mark.parametrize("hessian", [True, False])
def test_the_last_survival_and_detection_are_not_estimable(hessian):
    spec = model(occasions=5, phi="t", p="firste+nexte.t", options={"hessian": hessian})
    fit = fit_model(spec, simulated(spec, 2000, 0.7, 0.6))
    assert fit.rank == 7
    assert [k for k, status in enumerate(fit.statuses) if status == "not estimable"] == [3, 8]
    estimates = reduced(fit)
    assert list(np.flatnonzero(estimates.status == "not estimable")) == [3, 8]
    assert np.isnan(estimates.se[[3, 8]]).all() and np.isfinite(estimates.se[:3]).all() == hessian
    assert "phi: f(1).to(1).t(4); p: f(1).to(2).t(5)" in fit.warnings[0]


def test_estimable_errors_do_not_depend_on_how_a_redundancy_is_resolved():
    spec = model(occasions=5, phi="t", p="firste+nexte.t")
    data = simulated(spec, 2000, 0.7, 0.6)
    free, pinned = fit_model(spec, data), fit_model(model(phi="t", p="firste+nexte.t", fix=["p: t(5) = 1"]), data)
    assert reduced(free).se[:3] == pytest.approx(reduced(pinned).se[:3], rel=1e-6)
    inference = Inference(free)
    assert inference.pseudo_inverse == pytest.approx(np.linalg.pinv(inference.hessian, 1e-6), abs=1e-7)


@pytest.mark.parametrize(("link", "hessian"), [("logit", True), ("logit", False), ("identity", True)])
def test_a_boundary_estimate_is_flagged_and_keeps_the_rank(link, hessian):
    spec = model(KNOWN_FATE, 2, 2, phi="g", options={"hessian": hessian}, spec={"link": link})
    fit = fit_model(spec, histories(spec, ["11", "10", "11"], [30, 70, 20], [0, 0, 1]))
    estimates = reduced(fit)
    assert (fit.rank, fit.statuses, fit.search.converged) == (2, ("ok", "boundary"), True)
    assert list(estimates.status) == ["ok", "boundary"]
    assert estimates.value == pytest.approx([0.3, 1], abs=1e-6)
    assert estimates.se == pytest.approx([math.sqrt(0.0021) if hessian else np.nan, np.nan], nan_ok=True)


def test_a_start_far_out_on_the_logit_comes_back():
    spec = model(KNOWN_FATE, 2, 2, phi="g", options=ONE, spec={"start": (0.0, 40.0)})
    steps_seen = model(CJS, 3, options=ONE, spec={"start": (35.0, 0.0, 0.0)})
    assert reduced(fit_model(spec, histories(spec, ["11", "10"] * 2, [3, 7, 6, 4], [0, 0, 1, 1]))).value[
        1
    ] == pytest.approx(0.6)
    data = simulated(steps_seen, 500, 0.6, 0.7)
    assert fit_model(steps_seen, data).deviance == pytest.approx(fit_model(model(CJS, 3), data).deviance)


def test_a_tiny_probability_on_a_trend_is_no_boundary():
    spec = model(KNOWN_FATE, 2, 3, phi="i+g*x(1)", covariates={"dose": [0, 1, 12]})
    fit = fit_model(spec, histories(spec, ["11", "10", "11", "10", "10"], [50, 50, 20, 80, 5], [0, 0, 1, 1, 2]))
    assert reduced(fit).value[2] < 1e-6
    assert set(reduced(fit).status) == {"ok"}


@pytest.mark.parametrize(("scale", "shift"), [(1e-7, 0), (1e7, 0), (1, 2000)])
def test_a_covariates_scale_changes_neither_fit_nor_rank(scale, shift):
    def fitted(values):
        covariates = {"linear": values, "square": values**2}
        spec = model(occasions=9, phi="i+t*x(1,2)", p="firste+nexte.t", covariates=covariates, options=ONE)
        return fit_model(spec, simulated(spec, 3000, 0.7, 0.6))

    plain, scaled = fitted(np.arange(8.0)), fitted(np.arange(8.0) * scale + shift)
    assert (scaled.rank, scaled.search.converged, scaled.warnings) == (plain.rank, True, ())
    assert scaled.deviance == pytest.approx(plain.deviance, abs=1e-6)
    assert reduced(scaled).se == pytest.approx(reduced(plain).se, rel=1e-3)


def test_the_rank_with_over_250_betas():
    spec = model(occasions=22, groups=6, phi="t.g", p="firste+nexte.t.g", options=ONE)
    fit = fit_model(spec, simulated(spec, 30_000, 0.75, 0.5, groups=np.arange(30_000) % 6))
    assert (len(fit.betas), fit.rank, fit.statuses.count("not estimable")) == (253, 252 - 6, 12)
    assert fit.search.converged


def test_an_individual_covariate_is_reported_on_the_users_scale():
    random = np.random.default_rng(4)
    mass = random.normal(5000, 300, 1500)
    alive = random.random(1500) < expit((mass - 5000) / 250)
    spec = model(KNOWN_FATE, 2, phi="i+xind", sampling={"covariates": ("mass",)}, options={"at": {"mass": (5500.0,)}})
    inference = Inference(fit_model(spec, histories(spec, np.column_stack([np.ones(1500), alive]), covariates=mass)))
    matrix, betas = np.column_stack([np.ones(1500), mass]), np.zeros(2)
    for _ in range(20):  # logistic regression
        information = matrix.T * expit(matrix @ betas) * expit(-matrix @ betas) @ matrix
        betas += np.linalg.solve(information, matrix.T @ (alive - expit(matrix @ betas)))
    assert inference.betas().value == pytest.approx(betas, rel=1e-6)
    assert inference.betas().se == pytest.approx(np.sqrt(np.diag(np.linalg.inv(information))), rel=1e-6)
    slot, (chosen,) = reduced_cells(inference.design).slot[0], inference.chosen_covariates()
    assert inference.reported.value[slot] == pytest.approx(expit(betas @ [1, mass.mean()]))
    assert inference.slots(inference.covariates_at(chosen)).value[slot] == pytest.approx(expit(betas @ [1, 5500]))


def test_a_constant_individual_covariate_is_not_estimable():
    spec = model(phi="i+xind", sampling={"covariates": ("mass",)})
    fit = fit_model(spec, simulated(spec, 300, 0.7, 0.6, covariates=[7.0] * 300))
    assert (fit.rank, fit.statuses[:2]) == (2, ("not estimable", "not estimable"))
    assert reduced(fit).status[0] == "ok"


@pytest.fixture(scope="module")
def frail():
    random = np.random.default_rng(5)
    spec = model(occasions=25, p="firste+nexte+nexte.ind", options=ONE)
    data = histories(spec, cjs_events(random, 1500, 25, 0.93, expit(2.2 * random.normal(size=(1500, 1))), first=0))
    return spec, data, fit_model(spec, data)


def test_quadrature_refines_itself_where_fifteen_nodes_fail(frail):
    spec, data, fit = frail
    inference = Inference(fit)
    exact = -2 * Likelihood(inference.design, data, level=7).value(inference.coefficients)
    assert fit.deviance == pytest.approx(exact, abs=1e-3)
    assert fit.search.quadrature_level > 1
    plain = fit_model(replace(spec, options=replace(spec.options, quadrature=15)), data)
    assert abs(plain.deviance - exact) > 0.5
    assert "not integrated accurately" in plain.warnings[-1]


def test_an_sd_is_reported_beside_its_square_root(frail):
    inference = Inference(frail[2])
    deviation, betas = inference.deviations(), inference.betas()
    assert abs(deviation.value[0] - 2.2) < 2 * deviation.se[0]
    assert (betas.value[-1] ** 2, 2 * betas.value[-1] * betas.se[-1]) == pytest.approx(
        (deviation.value[0], deviation.se[0])
    )
    assert inference.pseudo_inverse == pytest.approx(np.linalg.inv(inference.hessian), rel=1e-5)


def test_an_sd_of_zero_is_a_boundary():
    spec = model(KNOWN_FATE, 3, phi="i+ind")
    fit = fit_model(spec, histories(spec, ["111", "110", "100"], [20, 40, 40]))
    assert (fit.statuses, fit.rank) == (("ok", "boundary"), 2)


def test_a_group_effect_is_recovered():
    random = np.random.default_rng(6)
    groups = np.arange(4000) % 25
    spec = model(groups=25, phi="i+random(g)", options=ONE)
    fit = fit_model(
        spec, simulated(spec, 4000, expit(0.5 + 0.8 * random.normal(size=25))[groups, None], 0.7, groups=groups)
    )
    deviation = Inference(fit).deviations()
    assert (fit.rank, fit.search.converged) == (3, True)
    assert deviation.lower[0] < 0.8 < deviation.upper[0]


def test_a_mixture_leaves_the_saddle_of_equal_classes():
    random = np.random.default_rng(7)
    spec = model(MIXTURE, 10, p="firste+nexte.f", options=ONE, spec={"start": (0.0,) * 5})
    data = histories(spec, cjs_events(random, 2000, 10, 0.85, np.where(random.random((2000, 1)) < 0.5, 0.2, 0.8)))
    assert sorted(reduced(fit_model(spec, data)).value[-2:]) == pytest.approx([0.2, 0.8], abs=0.05)


def test_a_model_with_nothing_free():
    spec = model(KNOWN_FATE, 2, fix=["beta(1) = 0.25"])
    fit = fit_model(spec, histories(spec, ["11"]))
    assert (fit.deviance, fit.rank, fit.search.converged) == (pytest.approx(2 * math.log(4)), 0, True)
    assert Inference(fit).pseudo_inverse.shape == (0, 0)


def test_too_few_iterations_are_reported():
    spec = model(phi="t", options={"max_iterations": 1, "starts": 1})
    fit = fit_model(spec, simulated(spec, 500, 0.7, 0.6))
    assert not fit.search.converged
    assert "has not converged" in fit.warnings[0]


def test_a_likelihood_of_zero_is_explained():
    spec = model(KNOWN_FATE, 3)
    with pytest.raises(InputError, match="impossible at occasion 3"):
        fit_model(spec, histories(spec, ["101"]))
    spec = model(KNOWN_FATE, 2, options=ONE, spec={"start": (-9000.0,)})
    with pytest.raises(FitError, match="zero at its starting values"):
        fit_model(spec, histories(spec, ["11"]))


def test_starting_from_a_model_with_other_betas_reproduces_it():
    small = model(groups=2, phi="g", spec={"name": "small"})
    data = simulated(small, 600, 0.7, 0.6, groups=np.arange(600) % 2)
    first = fit_model(small, data)
    large = model(groups=2, phi="a+g", p="firste+nexte.t", options={"max_iterations": 0})
    carried = fit_model(large, data, start_from=first)
    assert carried.deviance == pytest.approx(first.deviance, abs=1e-7)
    assert deviance_at_start(replace(large, start=carried.betas), data) == pytest.approx(first.deviance)


def test_a_model_that_fits_worse_than_one_nested_in_it():
    data = simulated(model(groups=2), 600, 0.9, 0.3, groups=np.arange(600) % 2)
    small = fit_model(model(groups=2, phi="g", spec={"name": "small"}), data)
    stopped = {"max_iterations": 1, "starts": 1}
    nesting = fit_model(model(groups=2, phi="g.t", options=stopped, spec={"name": "nesting"}), data)
    apart = fit_model(model(groups=2, phi="t", options=stopped, spec={"name": "apart"}), data)
    assert min(nesting.deviance, apart.deviance) > small.deviance + 1
    warnings = nesting_warnings([small, nesting, apart])
    assert "above that of 'small', which is nested in it" in warnings["nesting"]
    assert "apart" not in warnings


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_profile_intervals_match_the_binomial_likelihood_ratio(link):
    spec = model(KNOWN_FATE, 2, 2, phi="g", options={"c_hat": 1.5}, spec={"link": link})
    data = histories(spec, ["11", "10", "11"], [3, 17, 20], [0, 0, 1])
    inference = Inference(fit_model(spec, data))
    inner, edge = (profile(inference, data, "slot", slot) for slot in reduced_cells(inference.design).slot)

    def excess(p):
        return 2 * (3 * math.log(0.15 / p) + 17 * math.log(0.85 / (1 - p))) - 1.5 * CHI_SQUARE_95

    expected = brentq(excess, 1e-6, 0.15), brentq(excess, 0.15, 0.99)
    assert (inner.lower, inner.upper) == pytest.approx(expected, abs=1e-4)
    assert (edge.lower, edge.upper) == pytest.approx((math.exp(-1.5 * CHI_SQUARE_95 / 40), 1), abs=1e-4)
    assert inner.flat is None and edge.flat is None
    beta = profile(inference, data, "beta", 0)
    assert (beta.lower, beta.upper) == pytest.approx(logit(expected) if link == "logit" else expected, abs=1e-3)


def test_a_profile_minimises_over_the_other_parameters():
    spec = model()
    data = simulated(spec, 150, 0.7, 0.5)
    fit = fit_model(spec, data)
    inference = Inference(fit)
    found, likelihood = profile(inference, data, "beta", 0), Likelihood(inference.design, data)
    for bound in (found.lower, found.upper):
        best = minimize_scalar(lambda p, bound=bound: -2 * likelihood.value(np.array([bound, 0, p])))
        assert best.fun - fit.deviance == pytest.approx(CHI_SQUARE_95, abs=5e-3)


def test_a_redundant_parameter_has_a_flat_profile():
    spec = model(occasions=3, phi="t", p="firste+nexte.t")
    data = simulated(spec, 800, 0.7, 0.6)
    inference = Inference(fit_model(spec, data))
    slots = reduced_cells(inference.design).slot
    product = inference.reported.value[slots[1]] * inference.reported.value[slots[-1]]
    low, high = profile(inference, data, "slot", slots[1]).flat
    assert product - 0.002 < low < product + 0.15 and high > 0.999


def test_a_cubic_in_calendar_years_has_the_errors_of_a_centred_one():
    def fitted(years):
        spec = model(occasions=9, phi="i+t*x", covariates={f"x{k}": years**k for k in (1, 2, 3)}, options=ONE)
        return fit_model(spec, simulated(spec, 3000, 0.7, 0.6))

    raw, centred = fitted(np.arange(2001.0, 2009)), fitted(np.arange(-4.0, 4))
    assert reduced(raw).se == pytest.approx(reduced(centred).se, rel=1e-3)
    assert "centre them" in raw.warnings[0] and centred.warnings == ()


@pytest.mark.parametrize("hessian", [True, False])
def test_a_group_that_is_never_seen_again_is_not_said_to_have_died(hessian):
    spec = model(groups=2, phi="g", p="firste+nexte.g", options={"hessian": hessian})
    events = np.vstack([cjs_events(np.random.default_rng(1), 300, 5, 0.7, 0.6), np.tile(np.eye(5)[:4], (3, 1))])
    fit = fit_model(spec, histories(spec, events, groups=[0] * 300 + [1] * 12))
    assert list(reduced(fit).status) == ["ok", "not estimable", "fixed", "ok", "not estimable"]


def test_a_mixture_whose_classes_coincide_is_pointed_out():
    spec = model(MIXTURE, 4, phi="f", fix=["p: nexte = 1"], options=ONE)
    fit = fit_model(spec, histories(spec, ["1000", "1100", "1110", "1111"], [20, 30, 30, 20]))
    assert (fit.statuses[0], fit.rank) == ("not estimable", 3)
    assert "hidden classes coincide" in fit.warnings[-1]


@pytest.mark.parametrize("compiled", [False, True])
def test_a_search_takes_one_hessian_and_reports_every_iteration(monkeypatch, compiled):
    if compiled:
        monkeypatch.setattr(quasi_newton, "_BETWEEN_PAUSES", 1)
    else:
        monkeypatch.setattr(Likelihood, "bound", None)
    rows, gradients, reports = [], Likelihood.gradients, []
    monkeypatch.setattr(Likelihood, "gradients", lambda *given: rows.append(len(given[2])) or gradients(*given))
    spec = model(occasions=12, groups=4, phi="t.g", p="firste+nexte.g")
    fit = fit_model(spec, simulated(spec, 20_000, 0.7, 0.6, groups=np.arange(20_000) % 4), progress=reports.append)
    assert (fit.search.starts_at_best, rows) == (8, [fit.rank + 1])
    first = [report for report in reports if (report.stage, report.start) == ("search", 1)]
    assert {report.iteration for report in first} == set(range(1, first[-1].iteration + 1))
    assert first[0].deviance > first[-1].deviance == pytest.approx(fit.deviance, abs=1e-3)
    assert {report.start for report in reports} == set(range(1, 9)) and reports[-1].stage == "rank"


def test_polishing_goes_on_with_the_hessian_that_the_descent_took(monkeypatch):
    spec = model(occasions=6, phi="t", options={"starts": 1})
    data = histories(spec, cjs_events(np.random.default_rng(1), 500, 6, 0.7, 0.6))
    plain, taken, rough = fit_model(spec, data), [], Objective.rough_hessian
    monkeypatch.setattr(quasi_newton, "_ALLOWANCE", -100)
    monkeypatch.setattr(quasi_newton, "_CYCLE", 1000)
    monkeypatch.setattr(Objective, "rough_hessian", lambda *given: taken.append(1) or rough(*given))
    assert fit_model(spec, data).deviance == pytest.approx(plain.deviance, abs=1e-6)
    assert len(taken) == 2  # under the ridge, and after its release
