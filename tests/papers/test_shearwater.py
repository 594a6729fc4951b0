"""Jenouvrier et al. 2008: the recruitment models of table B2 and the adult models of table A2."""

import json
import shutil
from collections import Counter

import pytest

from esurge_py import average, compare, fit, profile
from tests.support.commands import ROOT

SAMPLES = ROOT / "sample_projects"
PUBLISHED_K = {
    "JMV": 200,
    "Arnason-Schwarz": 152,
    "trap": 130,
    "trap transients state": 107,
    "trap transients": 106,
    "trap transients constant": 81,
}


def fitted(name, tmp_path_factory):
    folder = shutil.copytree(SAMPLES / name, tmp_path_factory.mktemp("sample") / name)
    assert not fit(folder, jobs=1).failures
    return folder


def ranks(folder):
    return dict(compare(folder)["models"].only(["model", "rank"]).rows)


@pytest.fixture(scope="module")
def adults(tmp_path_factory):
    return fitted("shearwater-adults", tmp_path_factory)


@pytest.mark.parametrize(
    ("name", "betas", "fixed"), [("G", {"p": 46, "phi": 4, "psi": 28}, 2), ("R", {"p": 48, "phi": 4, "psi": 5}, 3)]
)
def test_the_recruitment_models_have_the_published_betas(name, betas, fixed, esurge):
    checked = esurge("check", SAMPLES / "shearwater-recruitment", "--model", name, "--json")
    (model,) = json.loads(checked.stdout)["models"]
    assert Counter(beta["step"] for beta in model["betas"]) == betas
    assert sum(beta["fixed"] for beta in model["betas"]) == fixed
    assert [beta["fixed"] for beta in model["betas"] if beta["name"] == "others"] == [True, True]


def test_the_recruitment_models_have_the_published_ranks_and_the_true_one_wins(tmp_path_factory):
    assert list(ranks(fitted("shearwater-recruitment", tmp_path_factory)).items()) == [("G", 76), ("R", 54)]


def test_the_adult_ranks_are_the_published_k_plus_the_initial_state(adults):
    assert ranks(adults) == {name: k + 1 for name, k in PUBLISHED_K.items()}


def test_the_tests_of_fit_find_trap_dependence_and_no_memory(esurge):
    document = json.loads(esurge("gof", SAMPLES / "shearwater-adults", "--json").stdout)
    p = {test["test"]: test["p"] for test in document["tests"] if test["group"] is None}
    assert p["M.ITEC"] < 0.001
    assert p["WBWA"] > 0.01


def test_profiles_tell_a_redundant_parameter_from_one_on_the_boundary(adults):
    output = profile(adults, "psi: state(2).t(1, 21)", model="trap transients", jobs=1)
    redundant, boundary = output["intervals"].records()
    assert (redundant["flat"], redundant["lower"], redundant["upper"]) == (True, 0, 1)
    assert (boundary["flat"], boundary["status"], boundary["lower"]) == (False, "boundary", 0)
    assert 0.01 < boundary["upper"] < 0.1  # simulated from 0.01


def test_averaged_survival_is_the_published_one_that_was_simulated(adults):
    table = average(adults, derive=["new_survival", "old_survival"])["derived"]
    for row, published in zip(table.records(), (0.87, 0.89), strict=True):
        assert abs(row["estimate"] - published) < 3 * row["se"] < 0.06
