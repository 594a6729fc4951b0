"""Small facts that published numbers rest on, and that no larger test would miss."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

import esurge_py
from esurge_py.analysis.multimodel.ranking import incomparable, model_table
from esurge_py.analysis.table import Table
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.build import build_design
from esurge_py.estimation.fit import DataSummary
from esurge_py.files.cells import csv_text
from esurge_py.project.load import load_project
from esurge_py.reports.saved import read_saved
from esurge_py.reports.table_files import csv_bytes
from esurge_py.simulation.refits import mean_and_sd
from esurge_py.simulation.truth import replicate_random
from tests.support.plans import fitted_plan, plan


def histories(**changes):
    whole = Histories(
        events=np.array([[1, 0, 1], [0, 1, NOT_VISITED], [2, 1, 0]], dtype=np.int16),
        counts=np.array([2.0, 5.0, 1.0]),
        groups=np.array([0, 0, 1], dtype=np.int32),
        removed=np.array([False, False, False]),
        covariates=np.array([[1.0], [2.0], [4.0]]),
        group_names=("a", "b"),
        codes=("0", "1", "2"),
        covariate_names=("mass",),
    )
    return replace(whole, **{name: np.array(new, getattr(whole, name).dtype) for name, new in changes.items()})


def test_a_missed_visit_is_no_sighting():
    assert histories().sightings == 2 * 2 + 5 * 1 + 1 * 2


@pytest.mark.parametrize(
    "change",
    [
        {"removed": [False, False, True]},
        {"groups": [0, 0, 2]},
        {"counts": [5, 2, 1]},
        {"events": [[1, 0, 1], [0, 1, 0], [2, 1, 0]]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_fingerprint_changes_with_the_data_and_not_with_their_order(change):
    assert histories().take(np.array([2, 0, 1])).fingerprint == histories().fingerprint
    assert histories(**change).fingerprint != histories().fingerprint


def test_it_matters_which_animal_has_which_covariate():
    assert DataSummary.of(histories().take(np.array([2, 0, 1]))) == DataSummary.of(histories())
    same_counts = {"counts": [1, 1, 1]}
    swapped = histories(covariates=[[2], [1], [4]], **same_counts)
    assert DataSummary.of(swapped) != DataSummary.of(histories(**same_counts))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return fitted_plan(tmp_path_factory.mktemp("safeguards"))


@pytest.fixture
def fit(project):
    """With a deviance of 100, a rank of 4, 25 sightings and a c-hat of 2."""
    own = read_saved(project / "results" / "time.json").fit
    spec = structs.replace(own.spec, options=structs.replace(own.spec.options, c_hat=2.0))
    return structs.replace(own, spec=spec, deviance=100.0, rank=4, data=structs.replace(own.data, sightings=25.0))


def test_the_criteria_by_hand(fit):
    assert (fit.qaic(), fit.qaicc(), fit.qaic(4)) == (50 + 8, 50 + 8 + 2 * 4 * 5 / 20, 25 + 8)


def test_a_model_with_too_many_parameters_for_qaicc_comes_last(fit):
    table = model_table([structs.replace(fit, rank=24, deviance=1.0), fit])
    assert (table["rank"], table["weight"], table["qaicc"][1]) == ([4, 24], [1, 0], None)


def test_models_under_different_conditioning_get_no_weights(fit):
    other = structs.replace(fit, spec=structs.replace(fit.spec, conditioning="seen once"))
    assert "conditioning" in incomparable([fit, other]) and model_table([fit, other])["weight"] == [None, None]


def test_a_covariates_mean_is_over_animals_and_not_over_records(tmp_path):
    (tmp_path / "birds.inp").write_bytes(b"10100 9 1.0;\n01100 1 11.0;\n")
    models = '[[model]]\nname = "mass"\ngemaco.phi = "i + xind(mass)"\n'
    loaded = load_project(plan(tmp_path, data='file = "birds.inp"\ncovariates = ["mass"]', models=models))
    assert build_design(loaded.models[0], loaded.histories).covariate_means == (2.0,)


def test_studies_with_different_seeds_share_no_data_set():
    assert len({replicate_random(seed, replicate).random() for seed in range(5) for replicate in range(1, 6)}) == 25


def test_the_spread_of_replicates_is_a_sample_sd():
    assert [value.item() for value in mean_and_sd(np.array([[1.0], [np.nan], [3.0], [5.0]]))] == [3, 2]


def test_a_bootstrap_interval_holds_95_percent_of_the_replicates(project):
    output = esurge_py.bootstrap(project, model="constant", replicates=8)
    with (project / output.values["folder"] / "replicates.csv").open(encoding="utf-8") as file:
        columns = [column[1:] for column in zip(*csv.reader(file), strict=True) if "phi" in column[0]]
    survival = output["parameters"].records()[0]
    ends = [np.quantile(np.array(column, float), [0.025, 0.975]).tolist() for column in columns]
    assert pytest.approx([survival["lower"], survival["upper"]]) in ends


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1"])
def test_a_name_is_no_formula_in_a_csv_file(text):
    assert csv_text(text) == f"'{text}"


def test_excel_is_told_when_a_csv_file_has_accents():
    assert csv_bytes(Table.of({"site": ["Hyères"]})) == "\ufeffsite\r\nHyères\r\n".encode()
    assert csv_bytes(Table.of({"site": ["Ebro"]})) == b"site\r\nEbro\r\n"
