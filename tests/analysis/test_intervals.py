"""The probabilities over each interval, against scipy's matrix exponential."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.linalg import expm

from esurge_py.analysis.intervals import interval_table
from esurge_py.commands.new import new
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.project.load import load_project


def fitted(folder, template, states, extra=""):
    path = new(folder, template=template, states=states).project
    path.write_text(path.read_text("utf-8") + extra, "utf-8")
    project = load_project(path)
    return Inference(fit_model(project.models[0], project.histories))


def test_rates_give_probabilities_with_the_delta_methods_errors(tmp_path):
    inference = fitted(tmp_path, "hazards", 2)
    own = [beta.step == 1 for beta in inference.design.betas]
    logs, covariance = inference.coefficients[own], inference.covariance_of(np.eye(len(own))[own])

    def probability(logs, row):
        rates = np.zeros((3, 3))
        rates[[1, 0, 0, 1], [0, 1, 2, 2]] = np.exp(logs)
        return expm((rates - np.diag(rates.sum(axis=1))) * row["interval"])[row["from"] - 1, row["to"] - 1]

    rows = interval_table(inference).records()
    assert len(rows) == 6 * 6
    for row in rows:
        slope = np.array([probability(logs + h, row) - probability(logs - h, row) for h in 1e-5 * np.eye(4)]) / 2e-5
        assert row["estimate"] == pytest.approx(probability(logs, row), rel=1e-8)
        assert row["se"] == pytest.approx(np.sqrt(slope @ covariance @ slope), rel=1e-5)
        assert row["lower"] < row["estimate"] < row["upper"]


def test_a_fixed_rate_gives_fixed_probabilities(tmp_path):
    table = interval_table(fitted(tmp_path, "hazards", 1, '[fit]\nfix = "flow: t(2) = 0.5"'))
    fixed = [(row["time"], row["estimate"]) for row in table.records() if row["status"] == "fixed"]
    assert fixed == [(2, pytest.approx(np.exp(-0.2))), (2, pytest.approx(1 - np.exp(-0.2)))]


def test_the_unit_of_time_changes_no_probability(tmp_path):
    inference = fitted(tmp_path, "hazards", 1)
    project, sampling = load_project(tmp_path), inference.fit.spec.sampling
    sampling = replace(sampling, intervals=tuple(length / 5000 for length in sampling.intervals))
    rescaled = Inference(fit_model(replace(project.models[0], sampling=sampling), project.histories))
    table, other = interval_table(inference), interval_table(rescaled)
    assert set(other["status"]) == {"ok"}
    assert [*other["estimate"], *other["se"]] == pytest.approx([*table["estimate"], *table["se"]], rel=1e-4)


def test_other_models_have_none(tmp_path):
    assert not len(interval_table(fitted(tmp_path, "cjs", 1)))
