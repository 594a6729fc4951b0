"""Real data, against E-SURGE's output and peers'."""

import json
import os
import shlex
import subprocess
import sys

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.special import expit

from esurge_py.estimation.fitting import fit_model
from esurge_py.project.load import load_project

# `frailty` has tests of its own below.
CASES = [
    "ageing", "body-mass", "dipper", "dipper-intervals", "dipper-list", "dipper-trap", "geese", "gof", "local-minima",
    "occupancy", "ruff", "ruff-files", "shearwater", "snow-goose", "three-sites",
]  # fmt: skip


def conform(reference, case):
    environment = os.environ | {"ESURGE": shlex.join([sys.executable, "-m", "esurge_py"])}
    command = [sys.executable, reference / "conform", case]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False).stdout


@pytest.mark.parametrize("case", CASES)
def test_conform(reference, case):
    assert f"{case}: agrees" in conform(reference, case)


def test_frailty_agrees_with_esurge_under_its_fifteen_nodes(reference, tmp_path):
    text = (reference / "frailty" / "project.toml").read_text(encoding="utf-8")
    text = text.replace("../data", (reference / "data").as_posix()) + "\n[fit]\nquadrature = 15\n"
    (tmp_path / "project.toml").write_text(text, encoding="utf-8")
    (tmp_path / "expected.json").write_bytes((reference / "frailty" / "expected.json").read_bytes())
    assert f"{tmp_path.name}: agrees" in conform(reference, tmp_path)


def test_frailty_by_default_has_the_deviance_of_the_exact_integral(reference):
    project = load_project(reference / "frailty")
    (run,) = json.loads((reference / "frailty" / "expected.json").read_text(encoding="utf-8"))["runs"]
    for spec in project.models:
        fit = fit_model(replace(spec, options=replace(spec.options, starts=1)), project.histories)
        intercept, *slope, root, _, detection = fit.betas
        z, weights = np.polynomial.hermite_e.hermegauss(150)
        alive, dead, p = np.ones((len(project.histories.counts), 150)), 0, expit(detection)
        for age, seen in enumerate(project.histories.events.T[1:, :, None], 1):  # all are marked on occasion 1
            phi = expit(intercept + sum(slope) * age + root**2 * z)
            alive, dead = alive * phi * np.where(seen, p, 1 - p), (dead + alive * (1 - phi)) * (1 - seen)
        exact = -2 * project.histories.counts @ np.log((alive + dead) @ weights / weights.sum())
        assert fit.deviance == pytest.approx(exact, abs=1e-4)
        assert fit.rank == run["models"][spec.name]["rank"]
