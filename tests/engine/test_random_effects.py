"""Effects of time, effects of named clusters and correlations, against plain integration."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

from esurge_py.design.build import build_design
from esurge_py.engine.likelihood import Likelihood
from tests.support.effects import cjs_logs, clustered, normal_grid
from tests.support.models import cjs_events, histories, model

PAIRS = {"clusters": ("pair",)}


def checked(spec, data, betas, level=1, tolerance=2e-6):
    """The log-likelihood at these betas, once its gradient has been compared with differences."""
    design = build_design(spec, data)
    likelihood, point = Likelihood(design, data, level), design.coefficients(np.array(betas, dtype=float))
    value, gradient = likelihood.value_and_gradient(point)
    steps = 1e-4 * np.eye(len(point))[design.free]
    differences = [(likelihood.value(point + step) - likelihood.value(point - step)) / 2e-4 for step in steps]
    assert gradient[design.free] == pytest.approx(differences, rel=tolerance, abs=10 * tolerance)
    assert likelihood.gradients(point, 0 * steps[:1])[0] == pytest.approx(gradient, abs=1e-6)
    assert likelihood.contributions(point).sum() == pytest.approx(value, abs=1e-6)
    return value


def sample(spec, animals, seed=1, **columns):
    events = cjs_events(np.random.default_rng(seed), animals, spec.sampling.occasions, 0.7, 0.6)
    return histories(spec, events, groups=np.arange(animals) % len(spec.sampling.groups), **columns)


def laplace(log_likelihood, size):
    """By a general optimiser and second differences of the values."""

    def cost(z):
        return z @ z / 2 - log_likelihood(z)

    peak, steps = minimize(cost, np.zeros(size), jac="3-point", tol=1e-8).x, 2e-3 * np.eye(size)
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [[sum(s * t * cost(peak + s * a + t * b) for s, t in corners) for a in steps] for b in steps]
    return -cost(peak) - np.linalg.slogdet(np.array(hessian) / 16e-6)[1] / 2


LEVELS = {
    "random(t)": (4, lambda z, g, c, t: z[t]),
    "random(c)": (4, lambda z, g, c, t: z[c]),
    "random(a)": (4, lambda z, g, c, t: z[np.maximum(t - c, 0)]),
    "random(t.g)": (8, lambda z, g, c, t: z[4 * g + t]),
    "g(2).random(c)": (4, lambda z, g, c, t: g * z[c]),
    "random(t) + random(g)": (6, lambda z, g, c, t: z[t] + 0.25 / 0.81 * z[4 + g]),
}


@pytest.mark.parametrize("term", LEVELS)
def test_shared_levels_match_a_plain_laplace_approximation(term):
    spec, (size, effect) = model(occasions=5, groups=2, phi=f"i + {term}"), LEVELS[term]
    data = sample(spec, 80)
    where = data.groups[:, None], data.events.argmax(axis=1)[:, None], np.arange(4)
    expected = laplace(lambda z: cjs_logs(data.events, expit(0.6 + 0.81 * effect(z, *where)), expit(0.3)).sum(), size)
    betas = [0.6, 0.9, *[0.5] * ("+" in term), 0, 0.3]
    assert checked(spec, data, betas, tolerance=2e-5) == pytest.approx(expected, abs=2e-5)


def test_laplace_is_close_to_the_integral_itself():
    spec = model(occasions=5, phi="i + random(t)")
    data = sample(spec, 400)
    events, counts = np.unique(data.events, axis=0, return_counts=True)
    z, weights = normal_grid(4, 17, 3.2)
    exact = logsumexp(cjs_logs(events, expit(0.8 + 0.25 * z[:, None]), expit(0.4)) @ counts, b=weights)
    assert checked(spec, data, [0.8, 0.5, 0, 0.4], tolerance=2e-5) == pytest.approx(exact, abs=0.01)


def by_clusters(data, logs, weights):
    """`logs` are (nodes, animals)."""
    codes = data.clusters["pair"].codes
    return sum(logsumexp(logs[:, codes == k] @ data.counts[codes == k], b=weights) for k in np.unique(codes))


@pytest.mark.parametrize(
    ("term", "betas", "deviations", "correlations"),
    [
        ("g/pair", [1.1, 0.6], [1.21, 1.21], [0.6]),
        ("g/pair", [1.1, -1], [1.21, 1.21], [-1]),
        ("g/pair(separate)", [1.1, 0.7, -0.4], [1.21, 0.49], [-0.4]),
        ("random(g.pair)", [0.9], [0.81, 0.81], [0]),
        ("random(pair)", [0.9], [0.81, 0.81], [1]),
        ("g/pair", [0.9, -0.3], [0.81] * 3, [-0.3] * 3),
        ("g/pair(separate)", [0.9, 0.5, 0.7, 0.4], [0.81, 0.25, 0.49], [0.4] * 3),
        ("g/pair(unstructured)", [0.9, 0.6, -0.6, 0.5], [0.81] * 3, [0.6, -0.6, -0.36 + 0.64 * 0.5]),
    ],
)
def test_members_of_clusters_match_direct_integration(term, betas, deviations, correlations):
    size = len(deviations)
    spec = model(occasions=4, groups=size, phi=f"i + {term}", sampling=PAIRS)
    data = clustered(sample(spec, 18, counts=[1] * 16 + [2, 3]), [k // 4 for k in range(15)] + [4, 5, 0])
    matrix = np.eye(size)
    matrix[np.tril_indices(size, -1)] = correlations
    variances, axes = np.linalg.eigh(matrix * np.outer(deviations, deviations))
    z, weights = normal_grid(size, 30 if size == 2 else 22)
    effects = z @ (axes * np.sqrt(np.abs(variances))).T
    expected = by_clusters(data, cjs_logs(data.events, expit(0.5 + effects[:, data.groups, None]), expit(0.2)), weights)
    assert checked(spec, data, [0.5, *betas, 0, 0.2]) == pytest.approx(expected, abs=1e-5)


def test_individuals_with_a_covariate_within_clusters():
    sentences = {"phi": "i + xind + ind", "p": "firste + nexte + random(pair)"}
    spec = model(occasions=4, sampling=PAIRS | {"covariates": ("mass",)}, **sentences)
    data = clustered(sample(spec, 12, covariates=np.arange(12) % 5 - 2), np.arange(12) // 3)
    z, weights = normal_grid(1, 40)
    phi = expit(0.5 + 0.3 * data.covariates + 0.64 * z[:, None, None])
    logs = cjs_logs(data.events, phi, expit(0.2 + 0.81 * z[:, None]))
    expected = by_clusters(data, np.log(np.tensordot(weights, np.exp(logs), 1)), weights)
    assert checked(spec, data, [0.5, 0.3, 0.8, 0, 0.2, 0.9]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("conditioning", ["first capture", "seen once"])
def test_large_named_clusters_are_groups_by_another_name(conditioning):
    common = {"occasions": 5, "groups": 3, "spec": {"conditioning": conditioning}, "sampling": PAIRS}
    named, grouped = (model(phi="i", p=f"i + random({level})", **common) for level in ("pair", "g"))
    data = sample(named, 300)
    data = clustered(data, data.groups)
    expected = checked(grouped, data, [2, -0.5, 0.8], level=3)
    assert checked(named, data, [2, -0.5, 0.8], level=4) == pytest.approx(expected, abs=1e-5)


def test_time_effects_together_with_pairs():
    spec = model(occasions=4, groups=2, phi="i + random(t)", p="firste + nexte + g/pair", sampling=PAIRS)
    data = clustered(sample(spec, 20), np.arange(20) // 2)
    z, weights = normal_grid(2, 24)
    p = expit(0.2 + 0.64 * (z @ np.linalg.cholesky([[1, 0.5], [0.5, 1]]).T)[:, data.groups, None])
    expected = laplace(lambda u: by_clusters(data, cjs_logs(data.events, expit(0.5 + 0.49 * u), p), weights), 3)
    assert checked(spec, data, [0.5, 0.7, 0, 0.2, 0.8, 0.5], tolerance=2e-5) == pytest.approx(expected, abs=2e-5)


def test_correlated_individual_effects_on_two_steps():
    spec = model(occasions=5, phi="i + ind(correlated)", p="firste + nexte + ind(correlated)")
    data = sample(spec, 30)
    z, weights = normal_grid(2, 40)
    u = (z @ np.linalg.cholesky([[1, -0.7], [-0.7, 1]]).T)[..., None, None]
    logs = cjs_logs(data.events, expit(0.5 + 0.81 * u[:, 0]), expit(0.2 + 1.21 * u[:, 1]))
    expected = logsumexp(logs, axis=0, b=weights[:, None]).sum()
    assert checked(spec, data, [0.5, 0.9, 0, 0.2, 1.1, -0.7]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("fix", [(), ("beta(5) = real(0.4)",)])
@pytest.mark.parametrize("options", ["separate", "separate, unstructured"])
def test_any_signs_of_the_coefficients_stand_for_the_betas_that_are_reported(options, fix):
    spec = model(occasions=3, groups=3, phi=f"i + g/pair({options})", sampling=PAIRS, fix=fix)
    data = clustered(sample(spec, 9), np.arange(9) // 3)
    design = build_design(spec, data)
    likelihood, random = Likelihood(design, data), np.random.default_rng(0)
    given = design.coefficients(np.array([beta.value or 0.0 for beta in design.betas]))
    for signs in itertools.islice(itertools.product((-1, 1), repeat=3), 1, 6):
        point = np.where(design.correlation, random.uniform(-math.pi, math.pi, len(given)), 0.7)
        point = np.where(design.free, point, given)
        point[1:4] *= signs
        betas = design.to_betas(point)
        value, gradient = likelihood.value_and_gradient(design.coefficients(betas))
        assert betas[~design.free & design.correlation] == pytest.approx([0.4] * len(fix))
        assert likelihood.value(point) == pytest.approx(value, abs=1e-9)
        slopes = likelihood.value_and_gradient(point)[1] * design.signs(point)
        assert slopes[design.free] == pytest.approx(gradient[design.free], abs=1e-9)


def test_the_order_and_names_of_clusters_change_nothing():
    spec = model(occasions=4, groups=2, phi="i + g/pair", sampling=PAIRS)
    data, point = clustered(sample(spec, 40), np.arange(40) // 2), np.array([0.5, 0.9, 0.3, 0, 0.2])
    other = clustered(replace(data, clusters={}), 19 - np.arange(40) // 2).take(np.arange(40)[::-1])
    one, two = (np.hstack(Likelihood(build_design(spec), own).value_and_gradient(point)) for own in (data, other))
    assert (one == two).all()


@pytest.mark.parametrize(("occasions", "term"), [(8, "random(t)"), (40, "random(t)"), (8, "random(g)")])
def test_following_a_descent_gives_what_fresh_evaluations_do(occasions, term):
    spec = model(occasions=occasions, groups=2, phi=f"i + {term}")
    data = sample(spec, 300)
    fresh = Likelihood(build_design(spec), data)
    following, before = fresh.following(), None
    for shift in (1, 0.3, 0.01, 1e-4, 0, 0):
        point = np.array([0.7 + shift, 0.5 - shift, 0, 0.4 + shift])
        one, other = (np.hstack(own.value_and_gradient(point)) for own in (fresh, following))
        change = 0 if before is None else np.abs(one - before).max()  # to which its error is relative
        assert other == pytest.approx(one, abs=1e-7 + 1e-3 * change)
        before = one
