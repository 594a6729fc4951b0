import json
from pathlib import Path

import pytest

from esurge_py.commands import new as creating
from esurge_py.project.load import load_project
from esurge_py.project.templates import TEMPLATES


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_default_is_the_cjs_template_and_always_the_same(esurge):
    assert esurge("new", "mésanges/2024 study").exit_code == esurge("new", "b", "--template", "CJS").exit_code == 0
    written = contents(Path("mésanges/2024 study"))
    assert written == contents(Path("b"))
    assert set(written) == {"project.toml", "data.csv"}
    assert b"simulated" in written["data.csv"]


def test_states_and_json(esurge):
    document = json.loads(esurge("new", "a", "--template", "arnason-schwarz", "--states", 4, "--json").stdout)
    assert document["format"] == 1
    assert set(map(Path, document["files"])) == set(Path("a").iterdir())
    assert load_project(document["project"]).models[0].states == ("A", "B", "C", "D", "dead")


def test_the_list_names_every_template_and_sample(esurge):
    document = json.loads(esurge("new", "--list", "--json").stdout)
    assert [row["template"] for row in document["templates"]] == list(TEMPLATES)
    assert {"cjs", "occupancy"} <= {row["sample"] for row in document["samples"]}
    assert all(row["title"] for row in document["samples"])
    assert "dynamic-occupancy" in esurge("new", "--list").stdout


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([], "Name a folder"),
        (["a", "--template", "transient"], "Did you mean 'transients'?"),
        (["a", "--template", "multistate"], "use --sample multistate"),
        (["a", "--sample", "jmv"], "use --template jmv"),
        (["a", "--sample", "../grammars"], "there is no sample"),
        (["a", "--states", 3], "use the template 'arnason-schwarz'"),
        (["a", "--template", "memory", "--states", 1], "from 2 to 4"),
        (["a", "--template", "memory", "--states", 10**30], "from 2 to 4"),
        (["a", "--template", "transients", "--states", 0], "from 1 to 8"),
        (["a", "--sample", "cjs", "--states", 2], "either --sample"),
    ],
)
def test_bad_input_writes_nothing(esurge, arguments, expected):
    result = esurge("new", *arguments)
    assert (result.exit_code, list(Path().iterdir())) == (2, [])
    assert expected in result.stderr


@pytest.mark.parametrize(("mine", "options"), [("data.csv", []), ("project.toml", ["--sample", "cjs"])])
def test_nothing_is_overwritten(esurge, mine, options):
    Path(mine).write_bytes(b"mine")
    result = esurge("new", ".", *options)
    assert (result.exit_code, contents(Path())) == (2, {mine: b"mine"})
    assert f"{mine}: the file exists already" in result.stderr
    assert "not a folder" in esurge("new", mine).stderr


def test_a_folder_with_other_files_is_used(esurge):
    Path("field.xlsx").write_bytes(b"mine")
    assert esurge("new", ".").exit_code == 0
    assert set(contents(Path())) == {"field.xlsx", "project.toml", "data.csv"}


def test_a_copy_leaves_out_results_and_hidden_files(esurge, monkeypatch):
    for name in ("project.toml", "lists/models.txt", "results/model.json", ".DS_Store"):
        path = Path("shelf/one", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"format = 1")
    monkeypatch.setattr(creating, "bundled", lambda name: Path("shelf"))
    assert esurge("new", "copy", "--sample", "one").exit_code == 0
    assert set(contents(Path("copy"))) == {"project.toml", "lists/models.txt"}


def own_data(folder, template, occasions):
    rows = ["ch,count,sex", f"{'1' * occasions},5,F", f"{'0' * (occasions - 1)}1,7,M"]
    (folder / "mes données.csv").write_text("\n".join(rows), encoding="utf-8")
    return "new", folder / "study", "--template", template, "--data", folder / "mes données.csv"


def test_a_template_is_made_over_for_own_data(esurge, tmp_path):
    settings = ["--set", "data.group_by=sex", "--set", "fit.c_hat = 1.5", "--set", "covariates.x={values=[1,2]}"]
    assert esurge(*own_data(tmp_path, "hazards", 3), *settings).exit_code == 0
    text = (tmp_path / "study" / "project.toml").read_text(encoding="utf-8")
    assert 'file = "../mes données.csv"' in text and "simulate" not in text and "\n# intervals" in text
    found = json.loads(esurge("check", tmp_path / "study", "--json").stdout)
    assert (found["data"]["group_names"], found["models"][0]["c_hat"]) == (["F", "M"], 1.5)


@pytest.mark.parametrize(
    ("template", "seasons", "line"),
    [
        ("jolly-seber", [], "entry: t(8) = 1"),
        ("robust-design", ["--set", "data.seasons=[2,4,3]"], "entry: season(2) = 1"),
        ("dynamic-occupancy", ["--set", "data.seasons=[2,4,3]"], 'between = "t(2 6)"'),
    ],
)
def test_a_template_follows_the_schedule_of_own_data(esurge, tmp_path, template, seasons, line):
    if seasons:
        refused = esurge(*own_data(tmp_path, template, 9))
        assert refused.exit_code == 2 and "data.seasons" in refused.stderr
    assert esurge(*own_data(tmp_path, template, 9), *seasons).exit_code == 0
    assert line in (tmp_path / "study" / "project.toml").read_text(encoding="utf-8")
    assert esurge("check", tmp_path / "study").exit_code == 0


@pytest.mark.parametrize(
    ("setting", "words"), [("data.grop_by=sex", "group_by"), ("data.group_by=[sex", "TABLE.KEY"), ("data=3", "data")]
)
def test_a_faulty_setting_writes_nothing(esurge, tmp_path, setting, words):
    result = esurge(*own_data(tmp_path, "cjs", 3), "--set", setting)
    assert result.exit_code == 2 and "--set" in result.stderr and words in result.stderr
    assert not (tmp_path / "study").exists()
