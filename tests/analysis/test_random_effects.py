"""Fits with effects of time, clusters and correlations, and what is reported of them."""

from functools import cache

import numpy as np
import pytest
from scipy.special import expit, logit, softmax

from esurge_py.analysis.decoding.fitted import fitted_model
from esurge_py.analysis.decoding.passes import state_probabilities
from esurge_py.analysis.frequencies import history_frequencies
from esurge_py.analysis.multimodel.comparison import ratio_tests
from esurge_py.analysis.random_effects import effect_tables
from esurge_py.design.build import build_design
from esurge_py.errors import InputError
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.profiles import profile
from esurge_py.simulation.clusters import resampled_clusters
from esurge_py.simulation.releases import Releases
from esurge_py.simulation.sampling import simulate_histories
from tests.support.effects import cjs_logs, clustered, normal_grid
from tests.support.models import cjs_events, histories, model

ONE = {"starts": 1}
PAIRS = {"clusters": ("pair",)}
RAIN = np.linspace(-1.5, 1.5, 12)


@cache
def known_fates():
    """With detection fixed at 1, each year is a binomial sample."""
    spec = model(
        occasions=13,
        phi="i + t*x(rain) + random(t)",
        covariates={"rain": RAIN.tolist()},
        fix=["p: nexte = 1"],
        options=ONE,
    )
    random = np.random.default_rng(5)
    events = cjs_events(random, 3000, 13, expit(0.4 + 0.5 * RAIN + 0.5 * random.normal(size=12)), 1)
    at_risk, survived = events[:, :-1].sum(axis=0), (events[:, :-1] * events[:, 1:]).sum(axis=0)
    return Inference(fit_model(spec, histories(spec, events))), at_risk, survived


def test_shrunken_values_and_their_errors_are_those_of_the_penalised_binomial():
    inference, at_risk, survived = known_fates()
    tables, (mean, slope, deviation) = effect_tables(inference), inference.coefficients[:3]
    phi, effects = np.array(tables["shrunken"]["estimate"]), np.array(tables["random_levels"]["estimate"])
    assert logit(phi) == pytest.approx(mean + slope * RAIN + effects)
    assert survived - at_risk * phi == pytest.approx(effects / deviation**2, abs=1e-6)
    information = at_risk * phi * (1 - phi)
    variance = 1 / (information + deviation**-2)
    moves = variance[:, None] * np.column_stack([-information, -information * RAIN, 2 * effects / deviation**3])
    covariance = inference.covariance_of(np.eye(len(inference.coefficients))[:3])
    for table, slopes, scale in (
        ("random_levels", moves, 1),
        ("shrunken", moves + np.c_[RAIN**0, RAIN, 0 * RAIN], phi * (1 - phi)),
    ):
        expected = scale * np.sqrt(variance + np.einsum("ti,ij,tj->t", slopes, covariance, slopes))
        assert tables[table]["se"] == pytest.approx(expected, rel=1e-3)
    assert tables["random_levels"]["level"][:2] == ["t(1)", "t(2)"]


def test_the_share_of_variance_that_a_covariate_explains():
    inference = known_fates()[0]
    _, slope, deviation = inference.coefficients[:3]
    (row,) = effect_tables(inference)["variance_explained"].records()
    explained = slope**2 * RAIN.var()
    assert (row["covariates"], row["estimate"]) == ("t*x(rain)", pytest.approx(explained / (explained + deviation**2)))
    gradient = 2 * row["estimate"] * (1 - row["estimate"]) * np.array([[0, 1 / slope, -1 / deviation, 0, 0]])
    assert row["se"] ** 2 == pytest.approx(inference.covariance_of(gradient).item())
    assert 0 < row["lower"] < row["estimate"] < row["upper"] < 1


def test_a_covariate_of_age_explains_nothing_of_time():
    spec = model(phi="i + a*x(age) + random(t)", covariates={"age": [1, 2, 3, 4]}, options=ONE)
    data = histories(spec, cjs_events(np.random.default_rng(0), 200, 5, [0.3, 0.8, 0.5, 0.9], 0.7))
    assert not len(effect_tables(Inference(fit_model(spec, data)))["variance_explained"])


def test_years_that_do_not_differ_put_the_sd_on_the_boundary():
    spec = model(occasions=6, phi="i + random(t)", fix=["p: nexte = 1"], options=ONE)
    rows = ["0" * t + word + "0" * (4 - t) for t in range(5) for word in ("11", "10")]
    data = histories(spec, rows, counts=[30, 20] * 5, removed=[True, False] * 5)
    fit = fit_model(spec, data)
    assert (fit.statuses[1], fit.rank, fit.search.converged) == ("boundary", 2, True)
    assert effect_tables(Inference(fit))["shrunken"]["estimate"] == pytest.approx([0.6] * 5)


def pairs_spec(term="g/pair", **more):
    return model(occasions=6, groups=2, phi=f"i + {term}", sampling=PAIRS, options=ONE, **more)


def simulated_pairs(betas, count, term="g/pair", seed=2):
    spec = pairs_spec(term)
    blank = clustered(histories(spec, ["100000"] * 2 * count, groups=[0, 1] * count), np.arange(2 * count) // 2)
    design = build_design(spec)
    coefficients = design.coefficients(np.array(betas, dtype=float))
    return simulate_histories(design, coefficients, Releases.of(design, blank), np.random.default_rng(seed))


@cache
def fitted_pairs():
    data = simulated_pairs([0.8, 1.2, -0.5, 0, 1.5], 1500)
    return fit_model(pairs_spec(), data), data


def test_simulated_pairs_give_back_their_sd_and_correlation():
    inference = Inference(fitted_pairs()[0])
    betas = inference.betas()
    assert (np.abs(betas.value - [0.8, 1.2, -0.5, 0, 1.5]) / betas.se)[[0, 1, 2, 4]].max() < 3
    assert betas.se[2] < 0.1
    (row,) = effect_tables(inference)["correlations"].records()
    assert [row[key] for key in ("estimate", "se", "lower")] == pytest.approx(
        [betas.value[2], betas.se[2], betas.lower[2]]
    )
    assert np.linalg.inv(inference.hessian) == pytest.approx(inference.pseudo_inverse, rel=1e-3)


def test_the_profile_of_a_correlation_ends_where_fixing_it_costs_that_much():
    fit, data = fitted_pairs()
    found = profile(Inference(fit), data, "beta", 2)
    held = fit_model(pairs_spec(fix=[f"beta(3) = real({found.upper})"]), data)
    assert held.deviance - fit.deviance == pytest.approx(3.8415, abs=0.02)


def test_mates_with_one_fate_put_the_correlation_on_the_boundary():
    events = np.repeat(cjs_events(np.random.default_rng(1), 150, 6, 0.7, 0.8, first=0), 2, axis=0)
    data = clustered(histories(pairs_spec(), events, groups=[0, 1] * 150), np.arange(300) // 2)
    fit = fit_model(pairs_spec(), data)
    assert (fit.betas[2], fit.statuses[2], fit.search.converged) == (pytest.approx(1), "boundary", True)


@pytest.mark.parametrize(("term", "alone", "rank"), [("g/pair", True, 3), ("g/pair + ind", False, 4)])
def test_what_clusters_cannot_show_lowers_the_rank(term, alone, rank):
    data = fitted_pairs()[1].take(
        np.arange(0, 3000, 12) if alone else np.argsort(fitted_pairs()[1].clusters["pair"].codes)[:240]
    )
    data = clustered(data, np.arange(len(data.counts))) if alone else data
    spec = model(
        occasions=6, groups=2, phi=f"i + {term}", sampling=PAIRS, options={"max_iterations": 0, "hessian": False}
    )
    assert fit_model(spec, data).rank == rank


def test_separate_sds_are_tested_by_a_plain_chi_square():
    fit, data = fitted_pairs()
    separate, none = (fit_model(pairs_spec(term), data, fit) for term in ("g/pair(separate)", "i"))
    table, warnings = ratio_tests([(fit, separate), (none, fit)], 1.0)
    assert (table["df"], table["distribution"]) == ([1, 2], ["chi-square", "chi-square mixture, df 1 to 2"])
    assert ["only a guide" in text for text in warnings] == [True]
    with pytest.raises(InputError, match="not nested"):
        ratio_tests([(fit, fit_model(pairs_spec("t"), data))], 1.0)


def test_decoding_weighs_an_animal_by_its_mate_and_frequencies_do_not():
    spec = model(
        occasions=3,
        groups=2,
        phi="i + g/pair",
        sampling=PAIRS,
        options={"max_iterations": 0, "hessian": False},
        spec={"start": (0.3, 1.2, 0.8, 0, 0.1)},
    )
    data = clustered(histories(spec, ["110", "111", "110", "100"], groups=[0, 1, 0, 1]), [0, 0, 1, 1])
    inference, (z, weights) = Inference(fit_model(spec, data)), normal_grid(2, 40)
    phi, p = expit(0.3 + 1.44 * z @ np.linalg.cholesky([[1, 0.8], [0.8, 1]]).T), expit(0.1)
    logs = cjs_logs(data.events, phi[:, data.groups, None], p)
    alive = phi[:, 0] * (1 - p) / (1 - phi[:, 0] * p)
    expected = [softmax(logs[:, k] + logs[:, k + 1] + np.log(weights)) @ alive for k in (0, 2)]
    found = state_probabilities(fitted_model(inference, data), data, np.array([0, 2]))[:, 2, 0]
    assert found == pytest.approx(expected, abs=1e-7)
    assert expected[0] > expected[1] + 0.05
    frequencies = history_frequencies(inference, data)
    assert np.exp(frequencies.fitted) == pytest.approx((weights @ np.exp(logs))[frequencies.rows], abs=1e-7)


def test_resampling_keeps_clusters_whole():
    data = clustered(
        histories(pairs_spec(), ["100000"] * 9, counts=[1, 1, 2, 2, 2, 3, 3, 3, 3]), [0, 0, 1, 1, 1, 2, 2, 2, 2]
    )
    drawn = resampled_clusters(data, "pair", np.random.default_rng(0))
    kinds = [drawn.counts[drawn.clusters["pair"].codes == k].tolist() for k in range(3)]
    assert all(own == [own[0]] * int(own[0] + 1) for own in kinds)
    assert len(set(map(tuple, kinds))) < 3


def test_simulated_individual_effects_are_correlated():
    spec = model(occasions=3, phi="i + ind(correlated)", p="firste + nexte + ind(correlated)")
    design, events = build_design(spec), np.array([[1, 1, 1]])
    releases = Releases.of(design, histories(spec, events, counts=[40_000]))
    coefficients = design.coefficients(np.array([0, 1.4, 0, 0, 1.4, -0.9]))
    data = simulate_histories(design, coefficients, releases, np.random.default_rng(0))
    z, weights = normal_grid(2, 40)
    u = expit(1.96 * z @ np.linalg.cholesky([[1, -0.9], [-0.9, 1]]).T)
    expected = 40_000 * weights @ np.square(u.prod(axis=1))
    assert data.counts[data.events.all(axis=1)].sum() == pytest.approx(expected, abs=4 * np.sqrt(expected))


def test_a_profile_lets_an_sd_leave_zero():
    def spec(*fix):
        phi, rain = "i + t*x(rain) + random(t)", {"rain": [-2, -1, 0, 1, 2]}
        return model(occasions=6, phi=phi, covariates=rain, fix=["p: nexte = 1", *fix], options=ONE)

    rows = ["0" * t + word + "0" * (4 - t) for t in range(5) for word in ("11", "10")]
    data = histories(spec(), rows, counts=[31, 69, 34, 66, 50, 50, 58, 42, 77, 23], removed=[True, False] * 5)
    fit = fit_model(spec(), data)
    found = profile(Inference(fit), data, "beta", 1)
    assert fit.statuses[2] == "boundary"
    for value, deviance in list(zip(found.values, found.deviances, strict=True))[:: len(found.values) - 1]:
        assert deviance == pytest.approx(fit_model(spec(f"beta(2) = real({value})"), data).deviance, abs=1e-3)
