"""Fernández-Chacón et al. 2013: the covariance of settlement and its regression, by the formulas of appendix 2."""

import csv
import shutil

import numpy as np
import pytest
from scipy.special import logit, softmax

import esurge_py
from esurge_py.commands.shared.results import Results
from tests.support.commands import ROOT

SITES = ["Ebro", "Columbretes", "Chafarinas", "Mallorca"]
# From and to, in the order of the betas and of the selection
MOVES = [(start, end) for end in range(4) for start in range(4) if start != end]
# The five that were simulated as 0 or 1
EDGE = np.array([start == 3 or (start, end) in [(1, 2), (2, 3)] for start, end in MOVES])


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = shutil.copytree(ROOT / "sample_projects" / "audouin", tmp_path_factory.mktemp("paper") / "audouin")
    esurge_py.fit(folder)
    return folder


@pytest.fixture(scope="module")
def by_hand(project):
    """The logits of the estimates off the boundary and their covariance, from the betas of those leaving a colony."""
    fit = Results(project).one()
    named = esurge_py.check(project).to_dict()["models"][0]["betas"]
    chosen = [beta["index"] - 1 for beta in named if beta["step"] == "psi" and "f(10)" not in beta["name"]]
    betas, covariance = np.array(fit.betas)[chosen], np.array(fit.curvature.covariance)[np.ix_(chosen, chosen)]
    value, slopes = np.zeros(12), np.zeros((12, 12))
    for site in range(4):
        row = [k for k, (start, _) in enumerate(MOVES) if start == site]
        value[row] = softmax([*betas[row], 0])[:3]
        slopes[np.ix_(row, row)] = np.diag(value[row]) - np.outer(value[row], value[row])
    slopes = slopes[~EDGE] / (value * (1 - value))[~EDGE, None]
    return logit(value[~EDGE]), slopes @ covariance @ slopes.T


def distances(project):
    rows = csv.DictReader((project / "moves.csv").read_text("utf-8").splitlines())
    known = {(int(row["from"]) // 2 - 1, SITES.index(row["to"])): float(row["distance"]) for row in rows}
    return np.array([known[move] for move in MOVES])


def slope_and_error(values, covariance, covariate):
    matrix, weight = np.column_stack([np.ones(len(values)), covariate]), np.linalg.inv(covariance)
    inverse = np.linalg.inv(matrix.T @ weight @ matrix)
    coefficients = inverse @ matrix.T @ weight @ values
    residuals = values - matrix @ coefficients
    return coefficients[1], np.sqrt(inverse[1, 1] * (residuals @ weight @ residuals) / (len(values) - 2))


def regressed(project, **options):
    output = esurge_py.regress(project, "psi: moves", project / "moves.csv", use="distance", **options)
    return output["coefficients"]["estimate"][1], output["coefficients"]["se"][1]


def test_the_covariance_of_the_logits(project, by_hand):
    output = esurge_py.derive(project, "logit(settlement)")
    assert output["values"]["status"] == np.where(EDGE, "boundary", "ok").tolist()
    assert np.array(output["values"]["estimate"])[~EDGE] == pytest.approx(by_hand[0])
    covariance = np.array([row[1:] for row in output["covariance"].rows], dtype=float)
    assert covariance[np.ix_(~EDGE, ~EDGE)] == pytest.approx(by_hand[1], rel=1e-5)


def test_the_regression_with_the_published_ridge(project, by_hand):
    values, covariance = np.where([move == (3, 0) for move in MOVES], 18.0, -18.0), np.zeros((12, 12))
    values[~EDGE], covariance[np.ix_(~EDGE, ~EDGE)] = by_hand
    expected = slope_and_error(values, covariance + 1e-5 * np.eye(12), distances(project))
    assert regressed(project, ridge=1e-5) == pytest.approx(expected, rel=1e-5)


def test_the_regression_without_the_boundary_estimates(project, by_hand):
    expected = slope_and_error(*by_hand, distances(project)[~EDGE])
    assert regressed(project, drop_boundary=True) == pytest.approx(expected, rel=1e-5)


def test_trap_awareness_is_found_at_the_ebro(project):
    (gain,) = esurge_py.derive(project, "[aware: f(6)] - [aware: f(1)]")["values"].records()
    assert 0 < gain["lower"] < 0.7 - 0.5 < gain["upper"]
