"""The commands on saved fits, for rates and for a model with no initial term."""

import numpy as np
import pytest

import esurge_py
from tests.support.models import TWO_SITES
from tests.support.plans import plan

HAZARD = (("initial", "pi", "*"), ("transition", "death", "* mu; - *"), ("event", "p", "* p; * -"))
MODELS = '[[model]]\nname = "constant"\n[[model]]\nname = "halves"\ngemaco.death = "t(1:2,3:4)"\n'
INTERVALS = [0.1, 0.3, 0.2, 0.1]


@pytest.fixture(scope="module")
def hazard(tmp_path_factory):
    """The death rate is 2, which no probability could be."""
    options = {"steps": HAZARD, "models": MODELS, "data": f"intervals = {INTERVALS}", "simulate": "releases = 400"}
    folder = plan(tmp_path_factory.mktemp("hazard"), ["death: i = 2", "p: i = 0.6"], **options)
    text = (folder / "project.toml").read_text(encoding="utf-8")
    (folder / "project.toml").write_text(text.replace('"death"\n', '"death"\nlink = "rate"\n'), encoding="utf-8")
    esurge_py.simulate(folder)
    assert not esurge_py.fit(folder).failures
    return folder


def test_a_rate_has_its_interval_on_the_logarithm(hazard):
    derived = esurge_py.derive(hazard, "[death: t(1)]", model="constant")["values"]
    averaged = esurge_py.average(hazard, "death: t(1)", derive="[death: t(1)]")
    for table in (derived, averaged["averages"], averaged["derived"]):
        (row,) = table.records()
        spread = np.exp(1.96 * row["se"] / row["estimate"])
        assert [row["lower"], row["upper"]] == pytest.approx([row["estimate"] / spread, row["estimate"] * spread])
        assert row["lower"] < 2 < row["upper"] and row.get("interval", "log") == "log"


def test_decoding_uses_survival_over_the_interval(hazard):
    rate, p = esurge_py.derive(hazard, ["[death: t(4)]", "[p: t(5).a(2)]"], model="constant")["values"]["estimate"]
    rows = esurge_py.decode(hazard, model="constant")["animals"].records()
    (row,), alive = (row for row in rows if row["history"] == "00010"), np.exp(-rate * INTERVALS[3])
    assert row["occasions_1"] == pytest.approx(1 + alive * (1 - p) / (1 - alive * p))


def test_replicates_recover_the_rate_and_its_error(hazard):
    row = esurge_py.study(hazard, model="constant", replicates=30)["parameters"].records()[0]
    assert (row["truth"], row["mean"]) == pytest.approx((2, 2), abs=4 * row["sd"] / np.sqrt(30))
    assert row["coverage"] > 0.8
    drawn = esurge_py.bootstrap(hazard, model="constant", replicates=30)["parameters"].records()[0]
    assert drawn["se"] == pytest.approx(row["sd"], rel=0.5)


def test_with_no_initial_term_counts_are_expected_given_the_first_state(tmp_path):
    values = ["pi: i = 0.2", "phi: i = 0.8", "psi: i = 0.3", "p: i = 0.6"]
    options = {"steps": TWO_SITES, "models": '[[model]]\nname = "m"\n', "occasions": 3, "simulate": "releases = 900"}
    esurge_py.simulate(plan(tmp_path, values, **options))
    plan(tmp_path, values, data="[structure]\ninitial_term = false", **options)
    assert not esurge_py.fit(tmp_path).failures
    rows = [row for row in esurge_py.decode(tmp_path)["histories"].records() if row["history"][0] == "1"]
    released = sum(row["observed"] for row in rows)
    assert (len(rows), sum(row["probability"] for row in rows)) == pytest.approx((9, 1))
    assert [row["expected"] for row in rows] == pytest.approx([released * row["probability"] for row in rows])
    assert esurge_py.gof(tmp_path, bootstrap=20)["bootstrap_test"]["simulated_mean"][0] == pytest.approx(17, abs=5)
