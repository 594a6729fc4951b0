import math

import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from scipy.special import expit, logit

from esurge_py.design.build import build_design
from esurge_py.engine import graph
from esurge_py.engine.likelihood import Likelihood
from tests.support.models import MIXTURE, TWO_SITES, cjs_events, histories, model


def likelihood_of(spec, data, level=1):
    return Likelihood(build_design(spec, data), data, level)


def differences(likelihood, point, step=1e-5):
    return [(likelihood.value(point + h) - likelihood.value(point - h)) / (2 * step) for h in step * np.eye(len(point))]


def cjs_probability(events, phi, p):
    """The textbook form, with the chance of never being seen again."""
    seen = np.flatnonzero(events)
    never = 1.0
    for _ in range(len(events) - 1 - seen[-1]):
        never = 1 - phi + phi * (1 - p) * never
    intervals, recaptures = seen[-1] - seen[0], len(seen) - 1
    return phi**intervals * p**recaptures * (1 - p) ** (intervals - recaptures) * never


def normal(z):
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


@pytest.mark.parametrize("sentence", ["f", "f+ind"])
def test_two_thousand_occasions_do_not_underflow(sentence):
    spec = model(MIXTURE, 2000, phi=sentence)
    likelihood = likelihood_of(spec, histories(spec, ["10" * 999 + "11"]))
    point = np.array([0.0, logit(0.3), logit(0.6), *[0.0] * (sentence != "f"), 0.0, logit(0.2)])
    value, gradient = likelihood.value_and_gradient(point)
    assert value == pytest.approx(math.log(0.5) + 1999 * math.log(0.6) + 1000 * math.log(0.2) + 999 * math.log(0.8))
    assert gradient[[0, 2, -1]] == pytest.approx([-0.5, 1999 * 0.4, 1000 * 0.8 - 999 * 0.2])


def test_a_long_tail_does_not_underflow():
    steps = (("initial", "pi", "*"), ("transition", "stay", "* -; - *"), ("event", "p", "* p; - *"))
    spec = model(steps, 1500)
    value, gradient = likelihood_of(spec, histories(spec, ["1" + "0" * 1499])).value_and_gradient(
        np.array([0, logit(0.9)])
    )
    assert (value, gradient[1]) == pytest.approx((1499 * math.log(0.1), -1499 * 0.9))


def test_rescaled_lanes_are_weighed_right():
    spec = model(occasions=600, p="firste+nexte+nexte.ind")
    events = np.tile([1, 0, 0], 200)
    likelihood = likelihood_of(spec, histories(spec, [events]), level=6)
    point = np.array([logit(0.99), 0, 0.5, 1.2])
    scale = 600 * math.log(2)

    def integrand(z):
        p = expit(0.5 + 1.2 * z)
        logs = 597 * math.log(0.99) + 199 * math.log(p) + 398 * math.log1p(-p) + scale
        return normal(z) * math.exp(logs) * cjs_probability(events[-3:], 0.99, p)

    value, gradient = likelihood.value_and_gradient(point)
    assert value == pytest.approx(math.log(quad(integrand, -3, 1, points=[-1])[0]) - scale, abs=1e-5)
    assert gradient == pytest.approx(differences(likelihood, point), rel=1e-6, abs=1e-6)


def test_known_states_make_the_graph_independent_of_the_number_of_animals():
    spec = model(TWO_SITES, 6, phi="f.t", psi="f")
    sizes = []
    for animals in (3_000, 30_000):
        events = np.random.default_rng(1).integers(3, size=(animals, 6))
        sizes.append(len(likelihood_of(spec, histories(spec, events[events.any(axis=1)])).plan.graphs.nodes))
    assert sizes[0] == sizes[1] < 150


def test_two_individual_effects_match_direct_integration():
    spec = model(occasions=4, phi="i+ind", p="firste+nexte+nexte>ind")
    data = histories(spec, ["1011", "1000", "0110"])

    def integrand(y, z, events):
        return normal(y) * normal(z) * cjs_probability(events, expit(1 + 1.3 * y), expit(0.8 * z))

    expected = sum(math.log(dblquad(integrand, -8, 8, -8, 8, args=(events,))[0]) for events in data.events)
    likelihood, point = likelihood_of(spec, data), np.array([1, 1.3, 0, 0, 0.8])
    value, gradient = likelihood.value_and_gradient(point)
    assert value == pytest.approx(expected, abs=1e-6)
    assert gradient == pytest.approx(differences(likelihood, point), abs=1e-7)


def test_splitting_the_histories_into_several_graphs_changes_nothing(monkeypatch):
    spec = model(occasions=8, phi="t+ind")
    data = histories(spec, cjs_events(np.random.default_rng(2), 300, 8, 0.8, 0.5))
    point = np.linspace(-0.5, 1, 10)
    whole = likelihood_of(spec, data).value_and_gradient(point)
    monkeypatch.setattr(graph, "_GRAPH_ROWS", 50)
    split = likelihood_of(spec, data)
    assert len(split.plan.blocks) > 10
    assert np.hstack(split.value_and_gradient(point)) == pytest.approx(np.hstack(whole), abs=1e-9)


def test_many_animals_with_one_history_fill_several_blocks():
    spec = model(occasions=3, phi="i+xind", sampling={"covariates": ("mass",)})
    mass = np.linspace(-2, 2, 300)
    data = histories(spec, ["101"] * 299 + ["110"], covariates=mass)
    expected = sum(
        np.log(cjs_probability(h, expit(0.2 + 0.7 * x), 0.5)) for h, x in zip(data.events, mass, strict=True)
    )
    assert likelihood_of(spec, data).value(np.array([0.2, 0.7, 0, 0])) == pytest.approx(expected)


def test_a_time_varying_individual_covariate():
    spec = model(occasions=3, phi="t*xind(1,2)", sampling={"covariates": ("first", "second")})
    value = likelihood_of(spec, histories(spec, ["111"], covariates=[[2, -3]])).value(np.array([0.4, 0, 0]))
    assert value == pytest.approx(math.log(expit(0.8) * expit(-1.2) / 4))


@pytest.mark.parametrize("animals", [6, 3000])
def test_a_group_effect_matches_direct_integration(animals):
    random = np.random.default_rng(3)
    groups = np.arange(animals) % 3
    spec = model(occasions=5, groups=3, phi="i+random(g)")
    data = histories(spec, cjs_events(random, animals, 5, np.array([0.4, 0.7, 0.9])[groups, None], 0.6), groups=groups)
    z = np.linspace(-8, 8, 40_001)
    expected = 0.0
    for group in range(3):
        events, counts = np.unique(data.events[groups == group], axis=0, return_counts=True)
        phi = expit(0.5 + 0.9 * z)
        logs = sum(n * np.log(cjs_probability(h, phi, expit(0.3)) + 0 * z) for h, n in zip(events, counts, strict=True))
        expected += np.logaddexp.reduce(logs - z**2 / 2) + math.log((z[1] - z[0]) / math.sqrt(2 * math.pi))
    likelihood, point = likelihood_of(spec, data), np.array([0.5, 0.9, 0, 0.3])
    value, gradient = likelihood.value_and_gradient(point)
    assert value == pytest.approx(expected, abs=1e-6)
    assert gradient == pytest.approx(differences(likelihood, point), rel=1e-5, abs=1e-5)


def test_group_effects_on_two_steps_and_an_individual_effect_together():
    spec = model(occasions=4, groups=2, phi="i+ind+random(g)", p="firste+nexte+random(nexte.g)")
    data = histories(spec, ["1011", "1000", "0110", "1111"], counts=[2, 3, 1, 2], groups=[0, 0, 1, 1])
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    weights /= weights.sum()
    phi, p = expit(0.6 + 0.7 * z[:, None, None] + 0.5 * z[:, None]), expit(0.2 + 0.8 * z)
    by_history = [
        np.tensordot(weights, cjs_probability(h, phi, p), 1) ** n for h, n in zip(data.events, data.counts, strict=True)
    ]
    expected = sum(math.log(weights @ (a * b) @ weights) for a, b in (by_history[:2], by_history[2:]))
    likelihood, point = likelihood_of(spec, data, level=2), np.array([0.6, 0.7, 0.5, 0, 0.2, 0.8])
    value, gradient = likelihood.value_and_gradient(point)
    assert value == pytest.approx(expected, abs=1e-6)
    assert gradient == pytest.approx(differences(likelihood, point), abs=1e-5)


def test_an_impossible_evaluation_leaves_nothing_behind():
    spec = model(MIXTURE, 4, phi="f")
    likelihood, point = likelihood_of(spec, histories(spec, ["1011", "1100"])), np.array([0.1, 0.2, 0.9, 0, 0.3])
    before = np.hstack(likelihood.value_and_gradient(point))
    assert not math.isfinite(likelihood.value_and_gradient(np.array([0, -1e4, -1e4, 0, 0]))[0])
    assert (np.hstack(likelihood.value_and_gradient(point)) == before).all()
