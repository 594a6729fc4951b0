"""No unit of time, and no scale or origin of a covariate, changes a fit."""

import json

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.special import expit

from esurge_py.design.parameters import reduced_cells
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.profiles import profile
from tests.estimation.test_fitting import reduced
from tests.support.models import CJS, cjs_events, histories, model
from tests.support.projects import CJS_STEPS

YEARS = np.array([1, 2, 1, 0.5])


def timed(unit, link):
    """Three groups: an ordinary one, one in which all survive, and one that is never seen again."""
    sampling, options = {"intervals": tuple(YEARS * unit)}, {"link": link.replace("rate", "logit")}
    steps = (CJS[0], ("transition", "phi", "* m; - *"), CJS[2]) if link == "rate" else CJS
    spec = model(steps, 5, 3, phi="g", per_unit_time=["phi"], sampling=sampling, spec=options)
    spec = replace(spec, steps=tuple(replace(s, rate=link == "rate" and s.name == "phi") for s in spec.steps))
    ordinary = cjs_events(np.random.default_rng(1), 80, 5, 0.7**YEARS, 0.6)
    events = np.vstack([ordinary, np.tile([1, 0, 1, 0, 1], (4, 1)), np.tile([1, 0, 0, 0, 0], (4, 1))])
    data = histories(spec, events, groups=[0] * 80 + [1] * 4 + [2] * 4)
    inference = Inference(fit_model(spec, data))
    slots = reduced_cells(inference.design).slot[:2]
    found = np.array([profile(inference, data, "slot", slot)[:3] for slot in slots])
    return inference.fit, np.exp(-found[:, [0, 2, 1]] * unit) if link == "rate" else found**unit


@pytest.fixture(scope="module")
def yearly():
    return timed(1, "logit")


@pytest.mark.parametrize(
    ("unit", "link"),
    [(0.02, "logit"), (365, "logit"), (3e7, "logit"), (365, "identity"), (1e-3, "rate"), (1e4, "rate")],
)
def test_the_unit_of_time(yearly, unit, link):
    (expected, intervals), (fit, found) = yearly, timed(unit, link)
    assert (fit.deviance, fit.rank) == (pytest.approx(expected.deviance, abs=1e-4), 4)
    assert fit.search.converged and fit.search.starts_at_best == 8
    assert list(reduced(fit).status) == ["ok", "boundary", "boundary", "fixed", "ok"]
    assert reduced(fit).se[-1] == pytest.approx(reduced(expected).se[-1], rel=1e-3)
    assert found == pytest.approx(intervals, abs=1e-3)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (-1, 1e5)])
def test_the_scale_and_origin_of_an_individual_covariate(scale, shift):
    random = np.random.default_rng(2)
    mass = random.normal(size=200)
    events = cjs_events(random, 200, 5, expit(0.8 + mass)[:, None], 0.6)
    spec = model(phi="t+xind", p="firste+nexte.t", sampling={"covariates": ("mass",)}, options={"starts": 1})
    found = []
    for values in (mass, mass * scale + shift):
        inference = Inference(fit_model(spec, data := histories(spec, events, covariates=values)))
        found.append((inference.fit, np.array(profile(inference, data, "beta", 4)[:3])))
    (plain, slope), (scaled, scaled_slope) = found
    assert (scaled.deviance, scaled.rank) == (pytest.approx(plain.deviance, abs=1e-4), plain.rank)
    assert list(reduced(scaled).status) == list(reduced(plain).status)
    assert reduced(scaled).se == pytest.approx(reduced(plain).se, rel=2e-3, nan_ok=True)
    assert sorted(scaled_slope * scale) == pytest.approx(sorted(slope), abs=2e-3)


def test_a_profile_lists_a_probability_once_for_all_lengths_of_interval(esurge, tmp_path):
    steps = CJS_STEPS.replace("[[transition]]", "[[transition]]\nper_unit_time = true")
    text = f'format = 1\n[data]\nfile = "birds.inp"\nintervals = [1, 2, 3]\n{steps}'
    (tmp_path / "project.toml").write_text(text, encoding="utf-8")
    (tmp_path / "birds.inp").write_text("1111 5;\n1100 15;\n1010 5;\n1000 30;\n0110 8;\n", encoding="utf-8")
    esurge("fit", tmp_path)
    assert len(json.loads(esurge("profile", tmp_path, "phi", "--json").stdout)["intervals"]) == 1
