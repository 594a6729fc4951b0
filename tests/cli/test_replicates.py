import subprocess
import sys

import numpy as np
import pytest

import esurge_py
from esurge_py.design.link.probabilities import probabilities
from esurge_py.design.parameters import step_cells
from esurge_py.errors import FitError
from esurge_py.estimation import fitting
from esurge_py.runs import replicates
from esurge_py.simulation.plan import load_simulation
from esurge_py.simulation.truth import stated_truth
from tests.support.plans import VALUES, fitted_plan, plan

CONSTANT = '[[model]]\nname = "constant"\n'


def test_a_study_simulates_the_overdispersion_that_it_allows_for(tmp_path):
    models = f'{CONSTANT}fix = "p: nexte = 1"\nc_hat = 4'
    plan(tmp_path, VALUES[:1], models=models, occasions=2, simulate="releases = 800")
    output = esurge_py.study(tmp_path, replicates=100)
    assert output["parameters"]["sd"][0] == pytest.approx(np.sqrt(4 * 0.7 * 0.3 / 800), rel=0.2)
    assert "overdispersed" in " ".join(output.notes)
    assert "overdispersed" in esurge_py.simulate(tmp_path).warnings[0]


def by_age(folder, values, model="", step=1):
    plan(folder, values, models=f"{CONSTANT}age_classes = 2\n{model}", occasions=7)
    truth = stated_truth(*load_simulation(folder))
    cells = step_cells(truth.design, step)
    slots = cells.slot[cells.free & (cells.time == cells.time.max())]
    return probabilities(truth.design, truth.coefficients)[slots].round(9).tolist(), truth.warnings


def test_values_use_every_age_while_the_model_keeps_its_classes(tmp_path):
    assert by_age(tmp_path, [*VALUES, "phi: a(2:3) = 0.3"]) == ([0.7, 0.3, 0.3, 0.7, 0.7, 0.7], ())
    model = 'shortcuts.old = "a(2)"\ngemaco.phi = "a(1) + old"\ngemaco.p = "a"\nfix = "p: a(3) = 0.9"'
    values = ["beta(1_2) = [0.4, 0.8]", "phi: a(5:6) = 0.3", "beta(4) = 0.6"]
    assert by_age(tmp_path, values, model) == ([0.4, 0.8, 0.8, 0.8, 0.3, 0.3], ())
    assert by_age(tmp_path, values, model, step=2)[0] == [1, 0.6, 0.9, 0.9, 0.9, 0.9, 0.9]


@pytest.mark.parametrize(("rule", "warning"), [("t(6:9)", "time 7:9 does not exist"), ("a(2)", "write a(2:6)")])
def test_doubtful_values_are_warned_of(tmp_path, rule, warning):
    (found,) = by_age(tmp_path, [*VALUES, f"phi: {rule} = 0.3"])[1]
    assert warning in found


def test_a_beta_that_reaches_the_boundary_has_no_standard_error(tmp_path):
    models = f'{CONSTANT}fix = "p: nexte = 1"'
    (plan(tmp_path, models=models, occasions=2) / "data.inp").write_text("11 9;\n10 1;\n", "utf-8")
    esurge_py.fit(tmp_path)
    output = esurge_py.bootstrap(tmp_path, replicates=100)
    beta = output["betas"].records()[0]
    assert beta["boundary"] == pytest.approx(100 * 0.9**10, abs=12)
    assert (beta["mean"], beta["se"], beta["upper"]) == (None, None, None)
    assert 0 < beta["lower"] < beta["estimate"]
    assert output["parameters"]["se"][0] == pytest.approx(np.sqrt(0.09 / 10), rel=0.2)
    assert f"in {beta['boundary']} of 100" in output.warnings[-1]


def test_a_random_effect_is_given_as_its_sd(tmp_path):
    values = ["beta(1_2) = real([0.8, 1.2])", VALUES[1]]
    fitted_plan(tmp_path, values, models=f'{CONSTANT}gemaco.phi = "i + ind"', simulate="releases = 400", occasions=7)
    output = esurge_py.bootstrap(tmp_path, replicates=1)
    assert output["random_effects"]["mean"] == pytest.approx([output["betas"]["mean"][1] ** 2])
    output = esurge_py.study(tmp_path, replicates=1)
    assert output["random_effects"]["truth"] == pytest.approx([1.44])
    assert output["random_effects"]["mean"] == pytest.approx([output["betas"]["mean"][1] ** 2])


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return fitted_plan(tmp_path_factory.mktemp("replicates"), models=CONSTANT)


def commands(project, **options):
    return [
        lambda: esurge_py.bootstrap(project, replicates=3, force=True, **options),
        lambda: esurge_py.study(project, replicates=3, force=True, **options),
        lambda: esurge_py.gof(project, bootstrap=3, force=True, **options),
    ]


def test_light_work_starts_no_workers(project, monkeypatch):
    monkeypatch.setattr(replicates, "open_executor", lambda *_: pytest.fail("workers were started"))
    assert all(command().complete for command in commands(project, jobs=None))


def test_a_run_of_nothing_but_failures_leaves_earlier_files(project, monkeypatch):
    assert all(command().complete for command in commands(project))
    before = {path: path.read_bytes() for path in project.rglob("*") if path.suffix in (".csv", ".xlsx")}
    monkeypatch.setattr(fitting, "fit_and_infer", lambda *_: 1 / 0)
    for command in commands(project):
        with pytest.raises(FitError, match="all 3 fits failed"):
            command()
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize("call", ["bootstrap(project, replicates=6", "fit(project, starts=3"])
def test_a_script_with_no_guard_gets_one_error(project, tmp_path, call):
    script = tmp_path / "script.py"
    script.write_text(f"import esurge_py\nproject = {str(project)!r}\nesurge_py.{call}, jobs=2, force=True)", "utf-8")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("Traceback")) == (1, 1)
    assert '__name__ == "__main__"' in done.stderr.splitlines()[-1]
