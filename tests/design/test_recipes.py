"""Each recipe of the manual gives the survival or detection that its text describes."""

import numpy as np
import pytest
from scipy.special import expit

from esurge_py.commands.new import new
from esurge_py.design.build import build_design
from esurge_py.design.link.probabilities import block_matrices, over_intervals, probabilities
from esurge_py.project.load import load_project
from tests.support.commands import ROOT, blocks

RAIN = np.array([0.3, -1.2, 0.8, 1.5, -0.4, -1.0])
# By age and time, from 0, and the step's betas.
SURVIVAL = {
    "transience": lambda a, t, b: expit(np.where(a == 0, b[0], b[1])),
    "senescence": lambda a, t, b: expit(b[0] + b[1] * np.maximum(a - 2, 0)),
    "Gompertz": lambda a, t, b: np.exp(-np.exp(b[0] + b[1] * a)),
    "trend": lambda a, t, b: expit(b[0] + b[1] * t),
    "trend and rain": lambda a, t, b: expit(b[0] + b[1] * t + b[2] * RAIN[t]),
    "two bad years": lambda a, t, b: expit(b[0] + b[1] * np.isin(t, (2, 3))),
    "rain lately": lambda a, t, b: expit(np.where(t < 3, b[0], b[1] + b[2] * RAIN[t])),
}
AGE, TIME = np.triu_indices(6)


@pytest.fixture(scope="module")
def designs(tmp_path_factory):
    project = new(tmp_path_factory.mktemp("birds")).project
    added = [block.text for block in blocks(ROOT / "docs" / "recipes.md") if "append" in block.options]
    project.write_text("\n".join([project.read_text("utf-8"), *added]), "utf-8")
    return {spec.name: build_design(spec) for spec in load_project(project).models}


def evaluated(design, block, step, age, time):
    betas = np.random.default_rng(1).uniform(-1, 1, len(design.betas))
    slots = over_intervals(design, probabilities(design, betas))
    assert not design.warnings
    return block_matrices(design, slots, block, 0 * age, age, time), betas[[beta.step == step for beta in design.betas]]


@pytest.mark.parametrize("name", SURVIVAL)
def test_survival(name, designs):
    matrices, betas = evaluated(designs[name], "transition", 1, AGE, TIME)
    assert matrices[:, 0, 0] == pytest.approx(SURVIVAL[name](AGE, TIME, betas))


def test_detection(designs):
    matrices, betas = evaluated(designs["shy after marking"], "event", 2, AGE + 1, TIME + 1)
    assert matrices[:, 0, 1] == pytest.approx(expit(np.where(AGE == 0, betas[1], betas[2])))
