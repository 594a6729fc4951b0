import json

import numpy as np
import pytest

from esurge_py.commands.fit import fit
from esurge_py.commands.simulate import open_scenario, simulate
from esurge_py.data.options import FORMATS
from esurge_py.design.link.probabilities import block_matrices, probabilities
from esurge_py.project.load import load_project
from tests.support.plans import VALUES, fitted_plan, plan

MASS = '[[model]]\nname = "mass"\ngemaco.phi = "i+xind"\n'
GROUPS = 'groups = ["male", "female"]'


def true_value(folder, block, group, age, time):
    truth = open_scenario(folder, None, None).truth
    context = (np.array([index - 1]) for index in (group, age, time))
    matrix = block_matrices(truth.design, probabilities(truth.design, truth.coefficients), block, *context)[0]
    return matrix[0, int(block == "event")]


def test_lists_set_the_columns_of_a_phrase_whatever_the_model(tmp_path):
    values = ["phi: g.a(1,2:4) = [0.1, 0.2, 0.3, 0.4]", "phi: t(4) = real(0)", "p: t = [0.6, 0.7, 0.8, 0.9,]"]
    plan(tmp_path, values, data=GROUPS)
    survival = [
        true_value(tmp_path, "transition", *at) for at in [(1, 1, 3), (2, 1, 3), (1, 2, 3), (2, 3, 3), (1, 1, 4)]
    ]
    assert survival == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5])
    detection = [true_value(tmp_path, "event", 1, *at) for at in [(2, 2), (2, 5), (1, 1), (1, 3)]]
    assert detection == pytest.approx([0.6, 0.9, 1, 1])


def test_betas_and_covariates_are_recovered_by_a_fit(tmp_path):
    extra = 'releases = 1500\ncovariates.mass = "normal(2, 1.5)"'
    values = ["beta(1_2) = real([-0.5, 0.6])", "beta(4) = 0.6"]
    histories = simulate(plan(tmp_path, values, simulate=extra, data='covariates = ["mass"]', models=MASS)).histories
    assert (histories.covariates.mean(), histories.covariates.std()) == pytest.approx((2, 1.5), abs=0.06)
    betas = fit(tmp_path)["mass"]["betas"]
    for beta, truth in zip([betas[0], betas[1], betas[3]], [-0.5, 0.6, np.log(1.5)], strict=True):
        assert abs(beta["estimate"] - truth) < 3 * beta["se"]


@pytest.mark.parametrize(
    ("text", "mean", "sd"),
    [("uniform(1, 4)", 2.5, 0.75**0.5), ("Bernoulli(0.2)", 0.2, 0.4), ("lognormal(0, 0.5)", 1.1331, 0.6039)],
)
def test_distributions(tmp_path, text, mean, sd):
    extra = f'releases = 4000\ncovariates.mass = "{text}"'
    scenario = open_scenario(plan(tmp_path, simulate=extra, data='covariates = ["mass"]'), None, None)
    values = scenario.truth.simulate(np.random.default_rng(1)).covariates
    assert (values.mean(), values.std()) == pytest.approx((mean, sd), abs=0.02)
    assert scenario.truth.design.covariate_means == pytest.approx([mean], abs=1e-4)


def test_releases_by_group_and_occasion_avoid_unvisited_occasions(tmp_path):
    extra = "releases = { Female = [5, 6, 0, 7], male = 3 }"
    histories = simulate(plan(tmp_path, simulate=extra, data=f"{GROUPS}\nnot_visited = [3]")).histories
    released = np.zeros((2, 5))
    np.add.at(released, (histories.groups, (histories.events > 0).argmax(axis=1)), histories.counts)
    assert released.tolist() == [[3, 3, 0, 3, 3], [5, 6, 0, 7, 0]]
    assert (histories.events[:, 2] == -1).all()


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_reads_back_and_says_that_it_is_simulated(tmp_path, format):
    name = {"xlsx": "data.xlsx", "long": "data.csv"}.get(format, "data.dat")
    grouped = "" if format == "matrix" else GROUPS
    simulated = simulate(plan(tmp_path, data=f'file = "{name}"\nformat = "{format}"\n{grouped}'))
    assert not simulated.warnings
    assert load_project(tmp_path).histories.fingerprint == simulated.histories.fingerprint
    if format == "xlsx":
        import openpyxl

        text = openpyxl.load_workbook(simulated.file)["note"]["A1"].value
    else:
        text = "".join(path.read_text(encoding="utf-8") for path in tmp_path.glob("data.*"))
    assert "simulated" in text.lower()


def test_a_group_by_column_is_a_shortcut_before_there_are_data(tmp_path):
    data = f'file = "data.csv"\n{GROUPS}\ngroup_by = ["sex"]'
    assert not simulate(plan(tmp_path, ["phi: sex = [0.2, 0.9]", VALUES[1]], data=data)).warnings
    assert true_value(tmp_path, "transition", 2, 1, 1) == pytest.approx(0.9)


def test_it_is_seeded_and_overwrites_only_when_forced(tmp_path, esurge):
    file = plan(tmp_path) / "data.inp"
    assert json.loads(esurge("simulate", tmp_path, "--json").stdout)["data"]["individuals"] == 500
    first = file.read_bytes()
    refused = esurge("simulate", tmp_path, "--seed", 2)
    assert (refused.exit_code, file.read_bytes()) == (2, first)
    assert "--force" in refused.stderr
    esurge("simulate", tmp_path, "--force", "--seed", 2)
    assert file.read_bytes().splitlines()[1:] != first.splitlines()[1:]
    esurge("simulate", tmp_path, "--force")
    assert file.read_bytes() == first


def test_a_fit_gives_its_estimates_and_releases_and_its_data_are_never_the_target(tmp_path):
    fitted_plan(tmp_path, simulate="releases = [20000, 0, 10, 0]")
    before = (tmp_path / "data.inp").read_bytes()
    histories = simulate(tmp_path, from_fit="time", seed=5, force=True).histories
    assert (tmp_path / "data.inp").read_bytes() == before
    assert np.bincount(histories.events.argmax(axis=1), histories.counts).tolist() == [20000, 0, 10]
    assert histories.counts @ histories.events[:, 1] / 20000 == pytest.approx(0.35, abs=0.015)


def test_values_that_undo_the_model_are_pointed_out(tmp_path):
    models = '[[model]]\nname = "m"\ngemaco.phi = "i+ind"\nfix = "p: t(3) = 0"\n'
    warnings = simulate(plan(tmp_path, [*VALUES, "beta(2) = real(0.8)"], models=models)).warnings
    assert len(warnings) == 2
    assert "fixes" in warnings[0]
    assert "beta 2, ind, is not used" in warnings[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": ["phi: t(1:3) = 0.7", VALUES[1]]}, '"phi: f(1).to(1).t(4) = 0.5"'),
        ({"values": ["beta(1) = 0.7", VALUES[1]], "models": '[[model]]\ngemaco.phi = "t(1)"'}, "have no value"),
        ({"values": ["beta(1) = 0.7", VALUES[1]], "models": '[[model]]\ngemaco.phi = "i+ind"'}, "beta(2)"),
        ({"values": ["phi: t = [0.7, 0.6]"]}, "2 numbers, but 4 are needed"),
        ({"values": ["phi: t = [0,7, 0,6]"]}, "between 0 and 1"),
        ({"values": ["phi: t = []"]}, "ends too early"),
        ({"values": ["beta(3,1) = [0.5, 0.7]"]}, "out of order"),
        ({"values": ["psi: t = [0.5]"]}, "no step is called 'psi'"),
        ({"values": ["phi: tim = [0.5]"]}, "tim"),
        ({"simulate": "releases = [1, 2]"}, "5 occasions"),
        ({"simulate": "releases = 0"}, "no animal"),
        ({"simulate": "releases = 9000000000000000000"}, "too many animals"),
        ({"simulate": "releases = { male = 1 }", "data": GROUPS}, "leaves out the group 'female'"),
        ({"simulate": "releases = [1, 1, 1, 1]", "data": "not_visited = [2]"}, "not visited"),
        ({"simulate": "releases = [1, 1, 1, 1]", "data": '[structure]\nconditioning = "seen once"'}, "one number"),
        ({"simulate": 'releases = 1\nmodel = "tim"'}, "Did you mean 'time'"),
        ({"simulate": "release = 1"}, "Did you mean 'releases'"),
        ({"data": 'covariates = ["mass"]'}, "no distribution"),
        ({"simulate": 'releases = 1\ncovariates.mass = "gamma(1, 2)"', "data": 'covariates = ["mass"]'}, "normal("),
        ({"simulate": 'releases = 1\ncovariates.mass = "normal(1, -2)"', "data": 'covariates = ["mass"]'}, "cannot"),
    ],
)
def test_bad_tables_are_refused_with_their_line(tmp_path, esurge, options, message):
    result = esurge("simulate", plan(tmp_path, **options))
    assert result.exit_code == 2
    assert message in result.stderr
    assert "project.toml, line" in result.stderr
    assert not (tmp_path / "data.inp").exists()
