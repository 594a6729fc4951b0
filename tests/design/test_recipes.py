"""Each recipe of the manual gives the survival or detection that its text describes."""

import numpy as np
import pytest
from scipy.special import expit

from esurge_py.commands.new import new
from esurge_py.design.build import build_design
from esurge_py.design.link.probabilities import block_matrices, over_intervals, probabilities
from esurge_py.project.load import load_planned, load_project
from tests.support.commands import ROOT, blocks
from tests.support.models import model

RAIN = np.array([0.2, 1.4, 1.1, -0.3, -0.8, 0.1])
# By age and time, from 0, and the step's betas.
SURVIVAL = {
    "transience": lambda a, t, b: expit(np.where(a == 0, b[0], b[1])),
    "senescence": lambda a, t, b: expit(b[0] + b[1] * np.maximum(a - 2, 0)),
    "Gompertz": lambda a, t, b: np.exp(-np.exp(b[0] + b[1] * a)),
    "trend": lambda a, t, b: expit(b[0] + b[1] * t),
    "trend and rain": lambda a, t, b: expit(b[0] + b[1] * t + b[2] * RAIN[t]),
    "two bad years": lambda a, t, b: expit(b[0] + b[1] * np.isin(t, (1, 2))),
    "rain lately": lambda a, t, b: expit(np.where(t < 3, b[0], b[1] + b[2] * RAIN[t])),
}


@pytest.fixture(scope="module")
def designs(tmp_path_factory):
    root = tmp_path_factory.mktemp("recipes")
    new(root / "warblers", sample="tutorial")
    new(root / "birds", sample="cjs")
    (root / "deer").mkdir()
    for block in blocks(ROOT / "docs" / "recipes.md"):
        if name := block.options.get("file") or block.options.get("append"):
            with (root / name).open("a", encoding="utf-8") as file:
                file.write(f"\n{block.text}")
    projects = (load_planned(folder)[0] if folder.name == "deer" else load_project(folder) for folder in root.iterdir())
    return {spec.name: build_design(spec) for project in projects for spec in project.models}


def evaluated(design, block, step, age, time):
    betas = np.random.default_rng(1).uniform(-1, 1, len(design.betas))
    slots = over_intervals(design, probabilities(design, betas))
    assert not design.warnings
    return block_matrices(design, slots, block, 0 * age, age, time), betas[[beta.step == step for beta in design.betas]]


@pytest.mark.parametrize("name", SURVIVAL)
def test_survival(name, designs):
    age, time = np.triu_indices(designs[name].spec.sampling.occasions - 1)
    matrices, betas = evaluated(designs[name], "transition", 1, age, time)
    assert matrices[:, 0, 0] == pytest.approx(SURVIVAL[name](age, time, betas))


def test_detection():
    (sentence,) = (block.text for block in blocks(ROOT / "docs" / "recipes.md") if block.language == "gemaco")
    age, time = np.triu_indices(6)
    matrices, betas = evaluated(build_design(model(occasions=7, p=sentence)), "event", 2, age + 1, time + 1)
    assert matrices[:, 0, 1] == pytest.approx(expit(np.where(age == 0, betas[1], betas[2])))
