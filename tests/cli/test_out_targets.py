import shutil

import pytest

import esurge_py
from esurge_py.commands import bootstrap as bootstrapping
from esurge_py.commands import decode as decoding
from esurge_py.errors import InputError
from tests.support.plans import fitted_plan

MODELS = '[[model]]\nname = "rain"\n[[model]]\nname = "Rain"\ngemaco.phi = "t"\n[[model]]\nname = "age"\n'


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return fitted_plan(tmp_path_factory.mktemp("out"), data='file = "birds-numbers.csv"', models=MODELS)


@pytest.mark.parametrize(
    "name", ["birds-numbers.csv", "birds.csv", "results/age.xlsx", "results/AGE.xlsx", "results/models.csv"]
)
def test_inputs_and_results_are_refused_before_any_work(project, esurge, monkeypatch, name):
    before = {path: path.read_bytes() for path in project.rglob("*.*")}
    with pytest.raises(InputError, match="would be overwritten"):
        esurge_py.decode(project / "results", model="age").save(project / name)
    monkeypatch.setattr(decoding, "decode_fit", lambda *_: pytest.fail("the work was begun"))
    result = esurge("decode", project, "--model", "age", "--out", project / name)
    assert result.exit_code == 2
    assert "would be overwritten" in result.stderr
    assert {path: path.read_bytes() for path in project.rglob("*.*")} == before


def test_an_earlier_output_is_replaced(project, esurge):
    for _ in range(2):
        assert esurge("average", project, "phi", "--out", project / "birds.csv").exit_code == 0


def test_a_report_and_a_simulation_spare_them_too(project, tmp_path):
    with pytest.raises(InputError, match="would be overwritten"):
        esurge_py.report(_with_data_as_page(fitted_plan(tmp_path)), out=tmp_path / "a.html")
    with pytest.raises(InputError, match="would be overwritten"):
        esurge_py.simulate(project, out=project / "results" / "models.csv", force=True)


def _with_data_as_page(folder):
    (folder / "data.inp").rename(folder / "a.html")
    path = folder / "project.toml"
    path.write_text(path.read_text("utf-8").replace("data.inp", "a.html"), "utf-8")
    return folder


def test_folders_differ_in_more_than_letter_case(project):
    folders = [esurge_py.bootstrap(project, model=name, replicates=1).values["folder"] for name in ("rain", "Rain")]
    plots = [esurge_py.report(project, model=name, plots="svg").plots[0].parent for name in ("rain", "Rain")]
    assert len({str(folder).casefold() for folder in (*folders, *plots)}) == 4


def test_names_take_any_letter_case(project):
    output = esurge_py.compare(project, model=["AGE", "Rain"], test=[("Age", "Rain")])
    assert (output["tests"]["smaller"], len(output["models"])) == (["age"], 2)


def test_moved_results_say_where_the_project_was(project, tmp_path):
    moved = shutil.copytree(project / "results", tmp_path / "moved")
    with pytest.raises(InputError, match=r"at '\.\./project.toml' from their folder"):
        esurge_py.decode(moved, model="age")
    assert len(esurge_py.fit(project, out=moved).reused) == 3
    assert len(esurge_py.decode(moved, model="age")["paths"])


def test_only_a_command_that_saves_says_so_when_interrupted(project, esurge, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(decoding, "decode", interrupt)
    monkeypatch.setattr(bootstrapping, "bootstrap", interrupt)
    assert ["is saved" in esurge(name, project).stderr for name in ("decode", "bootstrap")] == [False, True]
