"""Chebyshev lanes against the oracle, against a closed form, and against the exact sweep."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from esurge_py.design.build import build_design
from esurge_py.engine.interpolation import EXACT_LEVEL
from esurge_py.engine.likelihood import Likelihood
from tests.support.generated import generated_case
from tests.support.models import cjs_events, histories, model

ANIMALS = 3_000
DRAWS = {
    "normal": lambda random: random.normal(size=ANIMALS),
    "skewed": lambda random: random.lognormal(size=ANIMALS) - 1,
    "outliers": lambda random: np.append(random.normal(size=ANIMALS - 3), [-25, 40, 90]),
    "two sizes": lambda random: random.normal(0, 0.01, ANIMALS) + random.choice([-2, 2], ANIMALS),
    "rounded": lambda random: np.round(random.normal(size=ANIMALS), 1),
}


def blocks(likelihood, coefficients):
    return len(likelihood._sweeper(coefficients).plan.blocks)


def saving(likelihood, coefficients):
    return likelihood._exact.cost / likelihood._sweeper(coefficients).cost


def cjs_data(spec, covariates):
    return histories(spec, cjs_events(np.random.default_rng(1), len(covariates), 8, 0.7, 0.5), covariates=covariates)


def cjs_log_likelihood(events, survival, p):
    """For each animal's own logit of survival."""
    phi, seen = expit(survival), events > 0
    first, last = seen.argmax(axis=1), 7 - seen[:, ::-1].argmax(axis=1)
    never = np.ones(len(events))
    for time in range(7):
        never = np.where(time >= last, expit(-survival) + phi * (1 - p) * never, never)
    recaptures = seen.sum(axis=1) - 1
    return np.log(phi ** (last - first) * p**recaptures * (1 - p) ** (last - first - recaptures) * never).sum()


@pytest.mark.parametrize("seed", range(6))
def test_generated_models_match_the_oracle(seed):
    design, oracle, betas, few = generated_case(seed, individual="xind+t(2).xind")
    random = np.random.default_rng(seed)
    data = few.take(random.integers(len(few.counts), size=150))
    masses = np.append(random.choice(np.linspace(0.1, 0.7, 11), 149), 9.0)
    data = replace(data, covariates=masses[:, None])
    likelihood, coefficients = Likelihood(design, data), design.coefficients(betas)
    value, gradient = likelihood.value_and_gradient(coefficients)
    assert value == pytest.approx(oracle.log_likelihood(betas, data), abs=1e-6)
    exact = Likelihood(design, data, EXACT_LEVEL).value_and_gradient(coefficients)[1]
    assert gradient == pytest.approx(exact, abs=1e-5)
    assert not design.covariates_used or saving(likelihood, coefficients) > 1


@pytest.mark.parametrize("slope", [0, 0.4, -2, 6])
@pytest.mark.parametrize("kind", DRAWS)
def test_the_boxes_follow_the_slope_whatever_the_distribution(kind, slope):
    spec, mass = (
        model(occasions=8, phi="i+xind", sampling={"covariates": ("mass",)}),
        DRAWS[kind](np.random.default_rng(2)),
    )
    mass = np.clip(mass, -12, 12) if slope == 6 else mass  # so that the closed form does not underflow
    data, point = cjs_data(spec, mass), np.array([0.8, slope, 0, 0.2])
    likelihood = Likelihood(build_design(spec, data), data)
    expected = cjs_log_likelihood(data.events, 0.8 + slope * mass, expit(0.2))
    assert likelihood.value(point) == pytest.approx(expected, abs=1e-4)
    assert likelihood.interpolation_error(point) == pytest.approx(2 * abs(likelihood.value(point) - expected), abs=1e-8)
    assert saving(likelihood, point) > (2 if abs(slope) > 1 else 8)


@pytest.mark.parametrize(
    ("phi", "p"),
    [
        ("i+xind(1)+xind(2)", "firste+nexte"),
        ("i+xind(1)+xind(3)+xind(1).xind(3)", "firste+nexte+nexte.xind(2)"),
        ("i+xind(1)+xind(1).xind(1)", "firste+nexte+nexte.xind(1)"),
        ("t.xind(1)+t", "firste+nexte"),
        ("i+xind(1)+ind", "firste+nexte"),
        ("i+xind(1)+xind(1).ind", "firste+nexte"),
        ("i+xind(1)+random(g)", "firste+nexte"),
    ],
)
def test_several_slopes_and_random_effects_match_the_exact_sweep(phi, p):
    random = np.random.default_rng(3)
    spec = model(occasions=8, groups=3, phi=phi, p=p, sampling={"covariates": ("mass", "wing", "sex")})
    data = cjs_data(spec, np.column_stack([random.normal(size=(ANIMALS, 2)), random.integers(2, size=ANIMALS)]))
    data = replace(data, groups=np.arange(ANIMALS, dtype=np.int32) % 3)
    design = build_design(spec, data)
    likelihood, point = Likelihood(design, data), random.uniform(0.2, 0.45, len(design.betas))
    assert 0 < likelihood.interpolation_error(point) < 2e-4
    value, gradient = likelihood.value_and_gradient(point)
    assert value == pytest.approx(likelihood.contributions(point).sum(), abs=1e-4)
    assert gradient == pytest.approx(Likelihood(design, data, EXACT_LEVEL).value_and_gradient(point)[1], abs=5e-3)
    assert saving(likelihood, point) > 1


def test_a_covariate_with_few_values_needs_one_block_and_is_exact():
    spec = model(occasions=8, phi="i+xind", sampling={"covariates": ("clutch",)})
    clutch = np.random.default_rng(4).choice([1.0, 2, 3, 5, 11], ANIMALS)
    data, point = cjs_data(spec, clutch), np.array([-9.0, 3, 0, 0])
    likelihood = Likelihood(build_design(spec, data), data)
    assert likelihood.value(point) == pytest.approx(cjs_log_likelihood(data.events, 3 * clutch - 9, 0.5), rel=1e-13)
    assert (blocks(likelihood, point), likelihood.interpolation_error(point)) == (1, 0)


def test_a_result_does_not_depend_on_earlier_slopes():
    spec = model(occasions=8, phi="i+xind", sampling={"covariates": ("mass",)})
    data = cjs_data(spec, np.random.default_rng(5).normal(size=500))
    likelihood, point = Likelihood(build_design(spec, data), data), np.array([0.5, 0.5, 0, 0])
    before = np.hstack(likelihood.value_and_gradient(point))
    for slope in (1, 2, 4, 8, 1e6, np.inf, np.nan):
        with np.errstate(invalid="ignore"):
            likelihood.value_and_gradient(np.array([0.5, slope, 0, 0]))
    assert (np.hstack(likelihood.value_and_gradient(point)) == before).all()


def test_the_scores_of_collinear_covariates_lose_their_rank_exactly():
    spec = model(occasions=8, phi="i+xind(1)+xind(2)", sampling={"covariates": ("grams", "kilos")})
    mass = np.random.default_rng(6).normal(size=ANIMALS)
    data = cjs_data(spec, np.column_stack([mass, 2 * mass + 1]))
    likelihood = Likelihood(build_design(spec, data), data)
    scores = likelihood.sketch(np.array([0.5, 0.3, 0.2, 0, 0]), 12, np.random.default_rng(0))[:, [0, 1, 2, 4]]
    sizes = np.linalg.svd(scores, compute_uv=False)
    assert sizes[2] > 1e-3 * sizes[0] > 1e10 * sizes[3]
