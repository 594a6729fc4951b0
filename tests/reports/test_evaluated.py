"""A model that is only evaluated, with a beta that no history depends on."""

import json

import numpy as np
import pytest

from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.project.load import load_project
from tests.support.projects import CJS_STEPS

PROJECT = f"""
format = 1
[data]
file = "birds.inp"
groups = 2
{CJS_STEPS}
[[model]]
name = "m"
gemaco.phi = "i+g(2).t(1)"
max_iterations = 0
"""
# Nobody in the second group is marked on the first occasion.
HISTORIES = "111 5 0;\n110 15 0;\n101 5 0;\n100 55 0;\n011 10 10;\n010 30 30;\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "project.toml").write_text(PROJECT, encoding="utf-8")
    (tmp_path / "birds.inp").write_text(HISTORIES, encoding="utf-8")
    return tmp_path


def errors(esurge, folder, *options):
    """Of the intercept, and of the one probability that is not estimable."""
    (model,) = json.loads(esurge("fit", folder, "--json", *options).stdout)["models"]
    (row,) = (row for row in model["parameters"] if row["status"] == "not estimable")
    return model["betas"][0]["se"], row["se"]


@pytest.mark.parametrize("iterations", [0, 100])
def test_json_gives_it_no_error(esurge, folder, iterations):
    intercept, probability = errors(esurge, folder, "--max-iterations", iterations)
    assert intercept > 0 and probability is None


def test_the_terminal_leaves_out_the_cell_that_no_animal_can_reach(esurge, folder):
    text = esurge("fit", folder).stdout
    assert len([line for line in text.splitlines() if line.startswith("phi") and "0.5000" in line]) == 1
    assert "no animal" in text


def test_later_analyses_are_given_none(folder):
    project = load_project(folder)
    estimates = Inference(fit_model(project.models[0], project.histories)).reported
    flagged = estimates.se[estimates.status == "not estimable"]
    assert len(flagged) and np.isnan(flagged).all()
