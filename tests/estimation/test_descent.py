"""The descent, with its trials evaluated in compiled code and in Python, and the Hessian that ends it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from esurge_py.design.build import build_design
from esurge_py.design.link.probabilities import probabilities
from esurge_py.engine.likelihood import Likelihood
from esurge_py.estimation import objective as objectives
from esurge_py.estimation.descent import POLISHED
from esurge_py.estimation.objective import Linear, Penalty
from esurge_py.estimation.problem import Problem
from esurge_py.estimation.quasi_newton import minimise
from tests.estimation.test_fitting import KNOWN_FATE
from tests.support.generated import generated_case
from tests.support.models import cjs_events, histories, model


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_a_penalised_descent_ends_at_a_minimum_of_the_oracle(monkeypatch, seed, compiled):
    if not compiled:
        monkeypatch.setattr(Likelihood, "bound", None)
    design, oracle, betas, data = generated_case(seed)
    problem, held = Problem(design, data), np.linspace(-1, 1.5, len(betas))
    objective = replace(problem.objective(penalty=Penalty(Linear(held, betas), 0.4, 3.0)), ridge=2.0)
    assert bool(objective.swept) == compiled
    point = minimise(objective, None, objective.at(problem.coordinates.position(betas)), 500, POLISHED)

    def value(position):
        own = objective.coefficients(position)
        return 1.5 * (held @ (own - betas) - 0.4) ** 2 + position @ position - oracle.log_likelihood(own, data)

    shift = 1e-4 * np.random.default_rng(seed).normal(size=len(point.position))
    assert point.value == pytest.approx(value(point.position), abs=1e-8)
    assert value(point.position + shift) == pytest.approx(value(point.position - shift), abs=1e-8)


def test_a_long_descent_outlives_its_memory(monkeypatch):
    """With no preconditioner to speak of, it takes more iterations than there is room for pairs."""
    spec = model(occasions=14, phi="t", p="firste + nexte.t", fix=["p: t(14).nexte = 0.3"])
    data = histories(spec, cjs_events(np.random.default_rng(1), 3000, 14, 0.7, 0.3))
    objective = Problem(build_design(spec), data).objective()
    size = len(objective.reach)
    monkeypatch.setattr("esurge_py.estimation.quasi_newton._CYCLE", 10_000)
    start = objective.at(np.zeros(size))
    point = minimise(objective, np.diag(np.geomspace(1, 1e7, size)), start, 5000, POLISHED)
    expected = minimize(lambda at: objective.at(at)[1:3], start.position, jac=True, tol=1e-7)
    assert point.iterations > 100
    assert point.position == pytest.approx(expected.x, abs=1e-5)


def test_a_probability_on_its_way_to_zero_is_taken_there_and_a_small_one_is_left():
    spec = model(KNOWN_FATE, 3, phi="t")
    data = histories(spec, ["100", "110"], [200_000, 1])
    problem = Problem(build_design(spec), data)
    point = problem.solve(np.zeros(2)).point
    values = np.sort(probabilities(problem.design, problem.coordinates.coefficients(point.position)))
    assert values[values > 0][1] == pytest.approx(1 / 200_001, rel=1e-3)
    data = histories(spec, ["100", "110"], [200, 100])
    point = Problem(problem.design, data).solve(np.zeros(2)).point
    values = np.sort(probabilities(problem.design, problem.coordinates.coefficients(point.position)))
    assert values[values > 0][:2] == pytest.approx([1e-13, 1 / 3], rel=1e-3, abs=0)


def test_new_rows_of_a_large_hessian_give_the_decomposition_of_the_whole():
    random = np.random.default_rng(0)
    eigenvalues, axes = np.geomspace(1e-6, 1e5, 300), np.linalg.qr(random.normal(size=(300, 300)))[0]
    chosen = eigenvalues < 1e-5
    errors = 1e-5 * random.normal(size=(300, 300))
    whole = np.diag(eigenvalues) + (errors + errors.T) * (chosen | chosen[:, None])
    values, turned = objectives._corrected(eigenvalues, axes, chosen, whole[chosen])
    assert values == pytest.approx(np.linalg.eigvalsh(whole), rel=1e-5, abs=1e-10)
    assert turned.T @ turned == pytest.approx(np.eye(300), abs=1e-5)
    assert (axes @ whole @ axes.T @ turned)[:, :20] == pytest.approx((turned * values)[:, :20], abs=1e-7)
