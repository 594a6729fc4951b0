"""Effects of time and of clusters through the commands, from a [simulate] table on."""

import json

import numpy as np
import openpyxl
import pytest

import esurge_py
from esurge_py.errors import InputError
from esurge_py.project.load import load_project
from tests.support.plans import fitted_plan, plan

DATA = 'file = "birds.csv"\ngroups = ["F", "M"]\ngroup_by = ["sex"]\nclusters = ["pair"]'
VALUES = ["beta(1_3) = real([0.8, 1.2, 0.6])", "p: i = 0.8"]
SENTENCES = {
    "mates": ("i + sex/pair", ""),
    "years": ("i + random(t)", ""),
    "seen": ("i", "+ random(pair)"),
    "quality": ("i + ind(correlated)", "+ ind(correlated)"),
    "constant": ("i", ""),
}
MODELS = "".join(
    f'[[model]]\nname = "{name}"\ngemaco.phi = "{phi}"\ngemaco.p = "firste + nexte {p}"\n'
    for name, (phi, p) in SENTENCES.items()
)


def pairs(make, folder, values=VALUES, simulate="releases = 30\nclusters.pair = 1"):
    return make(folder, values, simulate=simulate, data=DATA, models=MODELS, occasions=6)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return pairs(fitted_plan, tmp_path_factory.mktemp("pairs"))


def test_stated_pairs_are_released_together_and_read_back(fitted):
    data = load_project(fitted).histories
    order = np.lexsort((data.groups, data.clusters["pair"].codes))
    assert data.groups[order].tolist() == [0, 1] * 180
    assert not np.diff(data.events[order].argmax(axis=1).reshape(-1, 2)).any()


def test_a_simulation_from_a_fit_keeps_the_clusters(fitted, tmp_path):
    drawn = esurge_py.simulate(fitted, from_fit="years", out=tmp_path / "new.txt").histories
    assert np.bincount(drawn.clusters["pair"].codes).tolist() == [2] * 180
    with pytest.raises(InputError, match="cannot hold the clusters of 'pair'"):
        esurge_py.simulate(fitted, from_fit="mates", out=tmp_path / "new.inp")


@pytest.mark.parametrize(
    ("values", "simulate", "problem"),
    [
        (VALUES, "releases = 30", "have no size"),
        (VALUES, "releases = 30\nclusters.nest = 2", "nest"),
        (
            ["beta(1_2) = real([0.8, 1.2])", "p: i = 0.8"],
            "releases = 30\nclusters.pair = 1",
            "correlation .* has no value",
        ),
    ],
)
def test_a_truth_must_say_all_of_its_clusters(tmp_path, values, simulate, problem):
    with pytest.raises(InputError, match=problem):
        esurge_py.simulate(pairs(plan, tmp_path, values, simulate))


def test_every_output_has_the_tables_that_apply(fitted):
    results = fitted / "results"
    record = esurge_py.fit(fitted, model="years").to_dict()["models"][0]
    assert [len(record[key]) for key in ("shrunken", "random_levels", "correlations")] == [5, 5, 0]
    sheet = list(openpyxl.load_workbook(results / "years.xlsx")["Shrunken probabilities"].values)
    column = sheet[0].index("estimate")
    assert [row[column] for row in sheet[1:]] == pytest.approx([row["estimate"] for row in record["shrunken"]])
    assert "Level t(5) of beta 2, its 95 percent CI" in (results / "years.out").read_text(encoding="utf-8")
    assert "Correlations" in openpyxl.load_workbook(results / "mates.xlsx").sheetnames
    assert "Correlations" not in openpyxl.load_workbook(results / "constant.xlsx").sheetnames
    json.dumps(record, allow_nan=False)


def test_derived_values_know_the_correlation(fitted):
    record = esurge_py.fit(fitted, model="mates").to_dict()["models"][0]
    expressions = ["r = beta(3)", "both = expect(logit([phi: g(1)]) * logit([phi: g(2)])) - beta(1)^2"]
    (r, both), beta = esurge_py.derive(fitted, expressions, model="mates")["values"].records(), record["betas"][2]
    assert (r["estimate"], r["se"]) == pytest.approx((beta["estimate"], beta["se"]))
    assert both["estimate"] == pytest.approx(beta["estimate"] * record["random_effects"][0]["estimate"] ** 2, rel=1e-5)


def test_a_study_has_the_truth_of_each_sd_and_correlation(fitted):
    betas = esurge_py.study(fitted, model="mates", replicates=2, jobs=1)["betas"]
    assert betas["truth"][:3] == pytest.approx([0.8, 1.2, 0.6])


def test_an_sd_that_the_truth_lacks_is_zero(tmp_path):
    models = '[[model]]\nname = "none"\n[[model]]\nname = "years"\ngemaco.phi = "i + random(t)"\n'
    found = esurge_py.study(plan(tmp_path, models=models, occasions=6), replicates=2, jobs=1)
    assert found["random_effects"]["truth"] == [0]


@pytest.mark.parametrize("model", ["mates", "years"])
def test_replicates_of_a_fit_run(fitted, model):
    resampled = esurge_py.bootstrap(fitted, model=model, method="animals", replicates=2, jobs=1)
    assert resampled["betas"]["replicates"][:2] == [2, 2]
    assert ("whole clusters" in resampled.notes[0]) == (model == "mates")
    assert esurge_py.gof(fitted, model=model, bootstrap=2, jobs=1).to_dict()["failed"] == 0


@pytest.mark.parametrize(
    ("model", "problem"), [("mates", "clusters in 'pair'"), ("years", "effect of time"), ("quality", "correlated")]
)
def test_export_refuses_by_name(fitted, tmp_path, model, problem):
    with pytest.raises(InputError, match=problem):
        esurge_py.export(fitted, model=model, out=tmp_path)
    assert not list(tmp_path.iterdir())


def test_what_would_mislead_is_refused(fitted):
    with pytest.raises(InputError, match="share their chance of being seen"):
        esurge_py.abundance(fitted, model="seen")
    with pytest.raises(InputError, match="random levels"):
        esurge_py.regress(fitted, "phi: t", model="years")
