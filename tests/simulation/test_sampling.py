import itertools
from collections import Counter

import numpy as np
import pytest
from scipy.special import chdtrc

from esurge_py.design.build import build_design
from esurge_py.errors import InputError
from esurge_py.simulation.releases import Releases
from esurge_py.simulation.sampling import simulate_histories
from tests.support.generated import generated_model
from tests.support.models import CJS, histories, model
from tests.support.oracle import Oracle


def draw(spec, betas, data, seed=1):
    design = build_design(spec)
    coefficients = design.coefficients(np.array(betas, dtype=float))
    return simulate_histories(design, coefficients, Releases.of(design, data), np.random.default_rng(seed))


def exact_distribution(spec, probability, template, group, mass, nodes):
    """Of the histories that share the template's release and visits, from the sum over all paths of states."""
    deviates, weights = np.polynomial.hermite_e.hermegauss(nodes)
    first, codes = template.index(1), range(len(spec.events))
    choices = [[-1] if event < 0 else codes for event in template]
    if spec.conditioning == "first capture":
        choices[: first + 1] = [*([event] for event in template[:first]), codes[1:]]
    exact = {
        events: weights @ [probability(events, group, False, mass, deviate) for deviate in deviates]
        for events in itertools.product(*choices)
        if max(events) > 0 or spec.conditioning == "first occasion"
    }
    total = sum(exact.values())
    return {events: value / total for events, value in exact.items()} if total > 0.2 * weights.sum() else None


@pytest.mark.parametrize(
    ("conditioning", "individual", "timing"),
    [
        *itertools.product(["first capture", "first occasion", "seen once"], ["", "xind", "ind"], [None]),
        ("first occasion", "", "whole"),
        ("first occasion", "xind", "rate"),
    ],
)
def test_frequencies_match_exact_probabilities(conditioning, individual, timing):
    statistic, df, animals = 0.0, 0, 5_000 if timing == "rate" else 40_000
    for seed in range(3 if individual else 6):
        spec = generated_model(seed, individual, conditioning, timing=timing)
        oracle, occasions = Oracle(spec), spec.sampling.occasions
        betas = np.random.default_rng(seed).uniform(-1, 1, sum(oracle.counts))
        probability, group = oracle.history_probability(betas), len(spec.sampling.groups) - 1
        template = [(1, 0, 0, 0), (0, 1, 0, 0), (1, -1, 0, 0)][seed % 3][:occasions]
        exact = exact_distribution(spec, probability, template, group, 1.1, 9 if individual == "ind" else 1)
        if exact is None:
            continue
        covariates = [1.1] if spec.sampling.covariates else None
        data = draw(spec, betas, histories(spec, [template], [animals], [group], covariates=covariates), seed)
        rows, counts, _ = data.distinct()
        observed = Counter(dict(zip(map(tuple, data.events[rows].tolist()), counts, strict=True)))
        assert all(exact[events] > 0 for events in observed)
        terms = [(observed[h] - animals * p) ** 2 / (animals * p) for h, p in exact.items() if animals * p > 3]
        statistic, df = statistic + sum(terms), df + len(terms) - 1
    assert df > 10
    assert chdtrc(df, statistic) > 0.001


def test_a_group_effect_is_shared_within_groups_and_has_its_sd():
    spec = model(occasions=2, groups=400, phi="i+random(g)", fix=["p: nexte = 1"])
    data = draw(spec, [0.3, 0.9, 0, 0], histories(spec, ["10"] * 400, [1000] * 400, range(400)))
    survival = np.bincount(data.groups, data.counts * data.events[:, 1]) / 1000
    logits = np.log(survival / (1 - survival))
    assert logits.mean() == pytest.approx(0.3, abs=0.13)
    assert logits.std() == pytest.approx(0.9**2, abs=0.09)


def test_releases_covariates_and_visits_are_kept_animal_by_animal():
    spec = model(occasions=4, groups=2, phi="i+xind", sampling={"covariates": ("mass",)})
    real = histories(spec, ["1.01", "0110", ".01."], [3, 2, 1], [0, 1, 1], covariates=[0.5, -1, 2])

    def facts(data):
        data = data.take(np.repeat(np.arange(len(data.counts)), data.counts.astype(int)))
        first = (data.events > 0).argmax(axis=1)
        return sorted(np.column_stack([data.groups, first, data.covariates, data.events < 0]).tolist())

    assert facts(draw(spec, [0, 1, 0, 0], real)) == facts(real)


def test_removals_keep_their_rate_and_end_the_history():
    spec = model(occasions=3)
    real = histories(spec, ["111", "110", "100"], [14_000, 6_000, 20_000], removed=[False, True, False])
    data = draw(spec, [2, 0, 1], real)
    assert data.events[data.removed].tolist() == [[1, 1, 0]]
    assert data.counts[data.removed].sum() / (data.counts @ data.events[:, 1]) == pytest.approx(0.3, abs=0.012)


@pytest.mark.parametrize("c_hat", [1.3, 2, 3.5])
def test_clumps_keep_the_releases_and_multiply_the_variance(c_hat):
    spec = model(occasions=2, groups=1500, fix=["p: nexte = 1"])
    design, random = build_design(spec), np.random.default_rng(1)
    releases = Releases.of(design, histories(spec, ["10"] * 1500, [200] * 1500, range(1500)))
    data = simulate_histories(design, np.zeros(3), releases.overdispersed(c_hat, random), random)
    assert (np.bincount(data.groups, data.counts) == 200).all()
    assert np.bincount(data.groups, data.counts * data.events[:, 1]).var() == pytest.approx(50 * c_hat, rel=0.12)


def test_animals_that_can_never_be_seen_are_an_error():
    spec = model(occasions=3, p="i", fix=["p: i = 0"], spec={"conditioning": "seen once"})
    with pytest.raises(InputError, match="almost never seen"):
        draw(spec, [0, 0], histories(spec, ["100"], [50]))


def test_reaching_an_empty_row_is_an_error():
    spec = model((CJS[0], ("transition", "phi", "s *; - -"), CJS[2]))
    with pytest.raises(InputError, match="row 2 of step phi"):
        draw(spec, [0, 0, 0], histories(spec, ["10000"], [50]))
