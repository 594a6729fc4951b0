"""The engine against a sum over all state paths, on generated patterns, sentences and data."""

import itertools

import numpy as np
import pytest

from esurge_py.design.feasibility import check_histories
from esurge_py.engine.likelihood import Likelihood
from esurge_py.errors import InputError
from tests.support.generated import generated_case
from tests.support.models import histories

KINDS = {
    "plain": ({}, 60),
    "identity": ({"link": "identity"}, 10),
    "covariate": ({"individual": "xind+t(2).xind"}, 15),
    "random": ({"individual": "ind"}, 8),
    "random slope": ({"individual": "xind+xind.ind"}, 5),
}
CASES = [(kind, seed) for kind, (_, count) in KINDS.items() for seed in range(count)]


def case(kind, seed, **changes):
    return generated_case(seed, **(KINDS[kind][0] | changes))


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_value_matches_all_paths_and_gradient_matches_differences(kind, seed):
    design, oracle, betas, data = case(kind, seed)
    likelihood, coefficients = Likelihood(design, data, level=2), design.coefficients(betas)
    value, gradient = likelihood.value_and_gradient(coefficients)
    assert value == pytest.approx(oracle.log_likelihood(betas, data), abs=1e-8)
    assert likelihood.contributions(coefficients).sum() == pytest.approx(value, abs=1e-9)
    shifts = 1e-6 * np.eye(len(betas))
    differences = [(likelihood.value(coefficients + h) - likelihood.value(coefficients - h)) / 2e-6 for h in shifts]
    assert gradient == pytest.approx(differences, rel=1e-6, abs=1e-6)
    check_histories(design, data)


def all_histories(design, events):
    """Each possible history's probability; `check_histories` must refuse exactly the others."""
    spec, coefficients = design.spec, np.random.default_rng(0).uniform(-1, 1, len(design.betas))
    covariates = [0.3] * len(events) if spec.sampling.covariates else None
    likelihood = Likelihood(design, histories(spec, events, covariates=covariates))
    probabilities = np.nan_to_num(np.exp(likelihood.contributions(coefficients)))[likelihood.records.record_of]
    check_histories(design, histories(spec, np.array(events)[probabilities > 0]))
    for history in np.array(events)[probabilities == 0][:3]:
        with pytest.raises(InputError, match="impossible at occasion"):
            check_histories(design, histories(spec, [history]))
    return probabilities


@pytest.mark.parametrize("conditioning", ["first occasion", "seen once"])
@pytest.mark.parametrize(("kind", "seed"), [("plain", k) for k in range(12)] + [("random slope", k) for k in range(3)])
def test_all_histories_sum_to_one(kind, seed, conditioning):
    design, _, _, data = case(kind, seed, conditioning=conditioning)
    if not (data.events[data.groups == 0] > 0).any():
        design = case(kind, seed + 100, conditioning=conditioning)[0]
    events = list(itertools.product(range(len(design.spec.events)), repeat=design.spec.sampling.occasions))
    assert all_histories(design, events[conditioning == "seen once" :]).sum() == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_a_cohorts_histories_sum_to_its_chance_of_a_first_sighting(seed):
    design, oracle, _, _ = case("plain", seed, conditioning="first capture")
    spec, betas = design.spec, np.random.default_rng(0).uniform(-1, 1, len(design.betas))
    events = list(itertools.product(range(len(spec.events)), repeat=spec.sampling.occasions))[1:]
    probabilities, cohorts = all_histories(design, events), (np.array(events) > 0).argmax(axis=1)
    probability = oracle.history_probability(betas)
    for cohort in range(spec.sampling.occasions):
        seen = sum(probability([0] * cohort + [event], 0) for event in range(1, len(spec.events)))
        assert probabilities[cohorts == cohort].sum() == pytest.approx(seen, abs=1e-10)
