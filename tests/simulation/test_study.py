import csv
import json
from pathlib import Path

import numpy as np
import pytest

from esurge_py.commands.bootstrap import bootstrap
from esurge_py.commands.fit import fit
from esurge_py.commands.simulate import simulate
from esurge_py.commands.study import study
from esurge_py.errors import FitError
from esurge_py.estimation import fitting
from tests.support.models import MIXTURE
from tests.support.plans import MODELS, VALUES, fitted_plan, plan

GULLS = Path(__file__).parents[2] / "sample_projects" / "gull-study"
CONSTANT = '[[model]]\nname = "constant"\n'


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def fits_made(monkeypatch):
    made, real = [], fitting.fit_and_infer
    monkeypatch.setattr(fitting, "fit_and_infer", lambda own, *rest: made.append(own.spec.name) or real(own, *rest))
    return made


def test_summaries_agree_with_fitting_each_data_set_by_hand(tmp_path):
    output, models = study(plan(tmp_path, ["phi: t = [0.7, 0.6, 0.7, 0.8]", VALUES[1]]), replicates=4), []
    for replicate in range(1, 5):
        simulate(tmp_path, replicate=replicate, force=True)
        models.append(fit(tmp_path).to_dict()["models"])
    gap = np.array([constant["qaicc"] - time["qaicc"] for constant, time in models])
    assert output["models"]["selected"] == [(gap < 0).mean(), (gap > 0).mean()]
    assert output["models"]["within_2"] == [(gap < 2).mean(), (gap > -2).mean()]
    assert output["importance"]["mean"] == pytest.approx([(1 / (1 + np.exp(-gap / 2))).mean()])
    estimate, lower, upper = (
        np.array([time["parameters"][1][key] for _, time in models]) for key in ("estimate", "lower", "upper")
    )
    row = next(row for row in output["parameters"].records() if (row["model"], row["time"]) == ("time", 2))
    covered = ((lower < 0.6) & (upper > 0.6)).mean()
    expected = 0.6, estimate.mean() - 0.6, estimate.std(ddof=1), np.sqrt(((estimate - 0.6) ** 2).mean()), covered
    assert [row[key] for key in ("truth", "bias", "sd", "rmse", "coverage")] == pytest.approx(expected, abs=1e-5)
    assert output["parameters"]["truth"][:2] == [None, 0.5]  # the constant model has no one true survival
    assert output["betas"]["truth"][:4] == pytest.approx([None, None, np.log(7 / 3), np.log(1.5)])


def test_it_resumes_but_never_with_another_definition_or_seed(tmp_path, fits_made):
    whole = study(plan(tmp_path, models=CONSTANT), replicates=4)
    (journal,) = (tmp_path / "results" / "study" / "saved").iterdir()
    journal.write_bytes(journal.read_bytes()[:-20])  # as a kill would leave it

    def refitted(**options):
        fits_made.clear()
        return study(tmp_path, replicates=4, **options).tables == whole.tables, len(fits_made)

    assert refitted() == (True, 1)
    plan(tmp_path, models=f"\n# moved down\n{CONSTANT}")
    assert refitted() == (True, 0)
    assert refitted(force=True) == (True, 4)
    assert refitted(seed=2) == (False, 4)
    assert refitted(hessian=False) == (False, 4)
    for change in ({"values": ["phi: i = 0.71", VALUES[1]]}, {"simulate": "releases = 101"}):
        plan(tmp_path, models=CONSTANT, **change)
        assert refitted() == (False, 4)


def test_workers_do_not_change_the_result(tmp_path):
    plan(tmp_path, models=f'{MODELS}start = "constant"')
    assert study(tmp_path, replicates=5, jobs=2).tables == study(tmp_path, replicates=5, force=True).tables


def test_failures_and_non_convergence_are_counted(tmp_path, esurge, monkeypatch):
    real, calls = fitting.fit_and_infer, []

    def second_fails(design, *rest):
        calls.append(design)
        if len(calls) == 2:
            raise FitError("it broke")
        return real(design, *rest)

    monkeypatch.setattr(fitting, "fit_and_infer", second_fails)
    plan(tmp_path, models=f"{MODELS}max_iterations = 1")
    result = esurge("study", tmp_path, "--replicates", 3, "--jobs", 1, "--json")
    document = json.loads(result.stdout)
    assert (result.exit_code, document["ranked"]) == (1, 2)
    assert [(row["fits"], row["failed"], row["not_converged"]) for row in document["models"]] == [(3, 0, 0), (2, 1, 2)]
    assert "1 of 3 fits failed, and are left out: it broke" in result.stderr
    assert rows(tmp_path / "results" / "study" / "replicate-fits.csv")[1]["error"] == "it broke"


def test_the_gull_sample_finds_detection_heterogeneity(tmp_path, esurge):
    models = "--model", "S+age D", "--model", "S+age E"
    result = esurge("study", GULLS, *models, "--replicates", 1, "--jobs", 1, "--out", tmp_path)
    assert (result.exit_code, "Warning" in result.stderr) == (0, False)
    assert "Only the estimates of model 'S+age D' are shown" in result.stdout
    importance = {row["effect"]: row["importance"] for row in rows(tmp_path / "study" / "replicate-importance.csv")}
    assert float(importance["detection heterogeneity"]) > 0.999


@pytest.mark.parametrize(("method", "c_hat"), [("parametric", 1), ("animals", 1), ("parametric", 3)])
def test_bootstrap_errors_are_the_binomial_ones(tmp_path, method, c_hat):
    models = f'{CONSTANT}fix = "p: nexte = 1"\nc_hat = {c_hat}'
    fitted_plan(tmp_path, VALUES[:1], simulate="releases = [900]", occasions=2, models=models)
    output = bootstrap(tmp_path, method=method, replicates=100)
    row = output["parameters"].records()[0]
    assert row["se"] == pytest.approx(np.sqrt(c_hat * row["estimate"] * (1 - row["estimate"]) / 900), rel=0.2)
    values = [float(line["phi: f(1).to(1)"]) for line in rows(Path(output.values["folder"]) / "replicates.csv")]
    assert [row["lower"], row["upper"]] == pytest.approx(np.percentile(values, [2.5, 97.5]))


def test_bootstrap_keeps_a_mixtures_labels_and_gives_no_interval_to_the_unknowable(tmp_path, esurge):
    models = '[[model]]\nname = "m"\ngemaco.p = "firste+nexte.f"\n'
    values = ["pi: i = 0.5", "phi: i = 0.9", "p: f = [0.2, 0.8]"]
    fitted_plan(tmp_path, values, steps=MIXTURE, models=models, simulate="releases = 400", occasions=6)
    result = esurge("bootstrap", tmp_path, "--replicates", 12, "--starts", 3, "--jobs", 1, "--json")
    one, other = sorted((beta["lower"], beta["upper"]) for beta in json.loads(result.stdout)["betas"][-2:])
    assert one[1] < 0 < other[0]

    models = '[[model]]\nname = "m"\ngemaco.phi = "t"\ngemaco.p = "firste+nexte.t"\n'
    table = bootstrap(fitted_plan(tmp_path / "cjs", models=models), replicates=3)["parameters"]
    assert [lower is None for lower in table["lower"][:4]] == [False, False, False, True]
