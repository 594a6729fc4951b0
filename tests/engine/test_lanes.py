"""Directions and cluster nodes as lanes, dense operators, split graphs and threads, on generated models."""

import itertools
import threading

import numpy as np
import pytest
from msgspec.structs import replace

from esurge_py.design.build import build_design
from esurge_py.engine import graph, sweeper, threads
from esurge_py.engine.likelihood import Likelihood
from esurge_py.errors import Source
from tests.support.generated import generated_case
from tests.support.models import TWO_SITES, cjs_events, histories, model


@pytest.fixture(autouse=True)
def every_shortcut(monkeypatch):
    """Small models take the ways that are meant for large ones."""
    monkeypatch.setattr(sweeper, "_WORTH_LANES", 0)
    monkeypatch.setattr(sweeper, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr(sweeper, "_SHARED_SHARE", 0)
    monkeypatch.setattr(graph, "_LEAST_DENSE", 1)
    monkeypatch.setattr(graph, "_GRAPH_ROWS", 30)
    monkeypatch.setattr(graph, "_WORTH_SPLITTING", 99)
    monkeypatch.setattr(threads, "_allowed", [1])


@pytest.mark.parametrize(("seed", "kind"), [(k, {}) for k in range(14)] + [(k, {"link": "identity"}) for k in (0, 1)])
def test_directions_as_lanes_match_the_oracle(seed, kind):
    design, oracle, betas, data = generated_case(seed, **kind)
    likelihood, random = Likelihood(design, data), np.random.default_rng(seed)
    assert likelihood.value(betas) == pytest.approx(oracle.log_likelihood(betas, data), abs=1e-8)
    shifts, way = random.uniform(-0.01, 0.01, (11, len(betas))), random.normal(size=len(betas))
    gradients = likelihood.gradients(betas, shifts)
    above, below = (oracle.log_likelihood(betas + shifts[9] + step * way, data) for step in (1e-6, -1e-6))
    assert gradients[9] @ way == pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-6)
    assert gradients == pytest.approx(np.array([likelihood.value_and_gradient(row)[1] for row in betas + shifts]))


@pytest.mark.parametrize(
    ("seed", "individual"), [*itertools.product(range(4), ["", "xind"]), (0, "ind"), (1, "xind+ind")]
)
def test_the_sketch_spans_the_records_scores(seed, individual):
    design, _, betas, data = generated_case(seed, individual=individual)
    likelihood, point = Likelihood(design, data), design.coefficients(betas)
    scores = np.array(
        [Likelihood(design, data.take([row])).value_and_gradient(point)[1] for row in likelihood.records.rows]
    )
    sketch = likelihood.sketch(point, len(point) + 10, np.random.default_rng(seed))
    ranks = [np.linalg.matrix_rank(rows, tol=1e-10) for rows in (scores, sketch, np.vstack([scores, sketch]))]
    assert ranks[0] == ranks[1] == ranks[2]


def _with_group_effect(seed):
    """The oracle knows a group's deviate as a covariate that all its animals share."""
    for attempt in itertools.count(10 * seed):
        design, oracle, betas, data = generated_case(attempt, individual="xind")
        if design.covariates_used and len(set(data.groups)) == 2:
            steps = [
                replace(step, sentence=Source(step.sentence.text.replace("xind", "random(g)")))
                for step in design.spec.steps
            ]
            return build_design(replace(design.spec, steps=tuple(steps)), data), oracle, betas, data


@pytest.mark.parametrize("seed", range(2))
def test_a_group_effect_matches_the_oracle(seed):
    design, oracle, betas, data = _with_group_effect(seed)
    betas[design.random], expected = 0.25, 0.0
    deviates = np.arange(-6, 6.1, 0.6)
    for group in range(2):
        own, logs = data.take(np.flatnonzero(data.groups == group)[:5]), []
        for deviate in deviates:
            own.covariates[:] = deviate
            logs.append(oracle.log_likelihood(betas, own) - deviate**2 / 2)
        expected += np.logaddexp.reduce(logs) + np.log(0.6 / np.sqrt(2 * np.pi))
    rows = np.concatenate([np.flatnonzero(data.groups == group)[:5] for group in range(2)])
    likelihood = Likelihood(design, data.take(rows))
    assert likelihood.value(betas) == pytest.approx(expected, abs=1e-6)
    shifts = np.random.default_rng(seed).uniform(-1e-3, 1e-3, (3, len(betas)))
    separate = np.array([likelihood.value_and_gradient(row)[1] for row in betas + shifts])
    assert likelihood.gradients(betas, shifts) == pytest.approx(separate, abs=1e-7)


@pytest.mark.parametrize("phi", ["t", "t+xind", "t+ind", "t+random(g)", "i+xind+ind+random(g)"])
def test_results_do_not_depend_on_the_number_of_threads(phi, monkeypatch):
    random = np.random.default_rng(1)
    spec = model(occasions=6, groups=4, phi=phi, sampling={"covariates": ("mass",)})
    data = histories(
        spec, cjs_events(random, 200, 6, 0.8, 0.5), groups=np.arange(200) % 4, covariates=random.random(200)
    )
    design, results, names, sweep = build_design(spec, data), [], set(), sweeper.Sweeper._sweep
    point = random.uniform(0.2, 1, len(design.betas))

    def noting_the_thread(*arguments, **more):
        names.add(threading.current_thread().name)
        return sweep(*arguments, **more)

    monkeypatch.setattr(sweeper.Sweeper, "_sweep", noting_the_thread)
    for count in (1, 3):
        threads.set_threads(count)
        likelihood = Likelihood(design, data)
        parts = (
            *likelihood.value_and_gradient(point),
            likelihood.gradients(point, 1e-5 * np.eye(len(point))),
            likelihood.sketch(point, 20, np.random.default_rng(0)),
            likelihood.contributions(point),
            likelihood.row_counts(point),
        )
        results.append(np.concatenate([np.ravel(part) for part in parts]))
    assert len(names) > 1
    assert (results[0] == results[1]).all()


def test_row_counts_are_the_known_counts_when_nothing_is_hidden():
    spec = model(TWO_SITES, 3, phi="f", psi="f")
    design = build_design(spec, data := histories(spec, ["111", "122", "021"], counts=[5, 3, 2]))
    counts = Likelihood(design, data).row_counts(np.full(len(design.betas), 0.3))
    movement = design.steps[2]
    rows = design.links.row[movement.slot_of[0]]
    assert [counts[rows[movement.layout.rows == site][0]] for site in (0, 1)] == pytest.approx([13, 5])
