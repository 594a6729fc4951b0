"""One grid for all groups, against the oracle and against plain integration."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.special import expit, logsumexp

from esurge_py.design.build import build_design
from esurge_py.engine import group_grid
from esurge_py.engine.clusters import ClusterIntegral
from esurge_py.engine.likelihood import Likelihood
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from tests.engine.test_random_effects import checked
from tests.support.effects import cjs_logs, normal_grid
from tests.support.generated import generated_case
from tests.support.models import cjs_events, histories, model


@pytest.fixture
def on_the_grid(monkeypatch):
    """However small the model, and with no adaptive rule to fall back on."""
    monkeypatch.setattr(group_grid, "_LEAST_ROWS", 0)
    monkeypatch.setattr(group_grid, "_NODES_PER_SHARER", 1000)
    monkeypatch.setattr(ClusterIntegral, "nodes", lambda *_: pytest.fail("the adaptive rule was used"))


def with_groups_for_individuals(spec):
    steps = (
        replace(s, sentence=replace(s.sentence, text=s.sentence.text.replace("+ind", "+random(g)"))) for s in spec.steps
    )
    return replace(spec, steps=tuple(steps))


@pytest.mark.usefixtures("on_the_grid")
@pytest.mark.parametrize(
    ("seed", "timing"), [(k, None) for k in range(10)] + [(k, "rate") for k in range(3)] + [(3, "whole")]
)
def test_generated_models_match_the_oracle(seed, timing):
    """The oracle's `ind` takes a deviate, which here is the group's."""
    design, oracle, betas, data = generated_case(seed, individual="ind", timing=timing)
    spec, probability = with_groups_for_individuals(design.spec), oracle.history_probability(betas)
    z, weights = normal_grid(1, 49, 7.2)

    def log(row, deviate):
        events, group = data.events[row], data.groups[row]
        unseen = probability(np.minimum(events, 0), group, ind=deviate) if spec.conditioning == "seen once" else 0
        return data.counts[row] * np.log(probability(events, group, data.removed[row], ind=deviate) / (1 - unseen))

    logs = np.array([[log(row, deviate) for row in range(len(data.counts))] for deviate in z[:, 0]])
    expected = sum(logsumexp(logs @ (data.groups == group), b=weights) for group in set(data.groups))
    assert checked(spec, data, betas) == pytest.approx(expected, abs=1e-6)


def families(spec, size, deviation, seed=0):
    """The last group has no animal."""
    random, count = np.random.default_rng(seed), len(spec.sampling.groups)
    groups = np.repeat(np.arange(count - 1), size)
    phi = expit(0.5 + deviation * random.normal(size=count))[groups, None]
    return histories(spec, cjs_events(random, len(groups), spec.sampling.occasions, phi, 0.6), groups=groups)


def by_groups(data, logs, weights):
    """`logs` are (nodes, animals)."""
    return sum(logsumexp(logs @ (data.groups == group), b=weights) for group in set(data.groups))


@pytest.mark.usefixtures("on_the_grid")
@pytest.mark.parametrize(("size", "root"), [(2, 0.0), (2, 0.7), (3, 2.0), (40, 1.2)])
def test_the_grid_follows_the_peaks_and_the_steepness(size, root):
    spec = model(occasions=5, groups=12, phi="i + random(g)")
    data, (z, weights) = families(spec, size, root**2), normal_grid(1, 1801, 9)
    expected = by_groups(data, cjs_logs(data.events, expit(0.5 + root**2 * z[:, None]), expit(0.2)), weights)
    assert checked(spec, data, [0.5, root, 0, 0.2]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.usefixtures("on_the_grid")
def test_groups_that_differ_in_other_ways_too_and_have_individual_effects():
    spec = model(occasions=4, groups=8, phi="g(1:4, 5:8) + random(g)", p="firste + nexte + nexte.ind")
    data, (z, weights), (own, own_weights) = families(spec, 3, 1.0), normal_grid(1, 161, 8), normal_grid(1, 40)
    phi = expit(np.where(data.groups < 4, 0.2, 0.9)[:, None] + 0.81 * z[:, None, None])
    logs = logsumexp(cjs_logs(data.events, phi, expit(0.3 + 0.49 * own[:, None])), axis=1, b=own_weights[:, None])
    assert checked(spec, data, [0.2, 0.9, 0.9, 0, 0.3, 0.7]) == pytest.approx(by_groups(data, logs, weights), abs=1e-6)


@pytest.mark.parametrize(("mean", "root", "size"), [(0.5, 1.5, 3000), (-9.0, 0.7, 300)], ids=["narrow", "far out"])
def test_a_peak_that_no_grid_resolves_is_left_to_the_adaptive_rule(monkeypatch, mean, root, size):
    monkeypatch.setattr(group_grid, "_LEAST_ROWS", 0)
    monkeypatch.setattr(group_grid, "_NODES_PER_SHARER", 1000)
    monkeypatch.setattr(group_grid, "_INFORMATION", 0)
    spec = model(occasions=5, groups=3, phi="i + random(g)")
    data, (z, weights) = families(spec, size, 0.3), normal_grid(1, 6001, 24)
    rows, counts, _ = data.distinct()
    logs = counts * cjs_logs(data.events[rows], expit(mean + root**2 * z[:, None]), expit(0.2))
    design = build_design(spec, data)
    value = Likelihood(design, data).value_and_gradient(design.coefficients(np.array([mean, root, 0, 0.2])))[0]
    assert value == pytest.approx(by_groups(data.take(rows), logs, weights), abs=1e-5)


def test_many_families_are_fitted_on_the_grid_and_as_without_it(monkeypatch):
    spec = model(occasions=6, groups=120, phi="t + random(g)", options={"starts": 1})
    data = families(spec, 10, 0.8)
    with monkeypatch.context() as patch:
        patch.setattr(ClusterIntegral, "nodes", lambda *_: pytest.fail("the adaptive rule was used"))
        quick = Inference(fit_model(spec, data))
    monkeypatch.setattr(group_grid, "_LEAST_ROWS", 10**9)
    adaptive = Inference(fit_model(spec, data))
    assert (quick.fit.deviance, quick.fit.rank) == pytest.approx((adaptive.fit.deviance, adaptive.fit.rank), abs=1e-5)
    assert quick.betas().se == pytest.approx(adaptive.betas().se, rel=1e-4, nan_ok=True)
    assert quick.fit.levels.values == pytest.approx(adaptive.fit.levels.values, abs=1e-5)


def test_beside_correlated_individual_effects_the_grid_gives_what_the_adaptive_rule_does(request):
    spec = model(
        occasions=4, groups=5, phi="i + ind(correlated) + random(g)", p="firste + nexte + nexte.ind(correlated)"
    )
    data = families(spec, 4, 1.0)
    betas = np.linspace(0.4, 0.8, len(build_design(spec).betas))
    expected = checked(spec, data, betas)
    request.getfixturevalue("on_the_grid")
    assert build_design(spec).correlated and checked(spec, data, betas) == pytest.approx(expected, abs=1e-6)
