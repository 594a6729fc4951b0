import csv
import errno
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
import psutil
import pytest

import esurge_py
from esurge_py.reports.saved import file_stems
from tests.support.models import cjs_events
from tests.support.projects import model_tables, write_cjs

THREE = model_tables(constant="i", time="t", sex="g")


def command(*arguments):
    return [sys.executable, "-m", "esurge_py", *map(str, arguments)]


def table(folder):
    return (folder / "models.csv").read_bytes()


def fitted_again(project, **options):
    results = esurge_py.fit(project, **options)
    return {model["name"] for model in results.to_dict()["models"]} - set(results.reused)


def test_the_terminal_and_the_files(esurge, tmp_path):
    result = esurge("fit", write_cjs(tmp_path, THREE))
    assert result.exit_code == 0
    assert re.search(r"phi +alive → alive +all times, female +0\.\d{4} +0\.0\d{3}", result.stdout)
    assert re.search(r"\nconstant +2 +\d+\.\d{3}", result.stdout)
    expected = {f"{name}.{suffix}" for name in ("constant", "time", "sex") for suffix in ("xlsx", "out", "json")}
    assert {path.name for path in (tmp_path / "results").glob("[!.]*")} == expected | {"models.csv", "models.xlsx"}


def test_json_has_the_promised_shape(esurge, tmp_path):
    project = write_cjs(tmp_path, THREE)
    fitted, checked = (
        json.loads(esurge(name, project, "--model", "sex", "--json").stdout) for name in ("fit", "check")
    )
    for document in (fitted, checked):
        assert document["format"] == 1
        assert document["data"].items() >= {"occasions": 6, "groups": 2, "individuals": 400}.items()
        (model,) = document["models"]
        assert model.keys() >= {"name", "deviance", "rank", "qaic", "qaicc", "c_hat", "converged", "warnings"}
        assert [(beta["index"], beta["name"], beta["fixed"]) for beta in model["betas"]] == [
            (1, "g(male)", False), (2, "g(female)", False), (3, "firste", True), (4, "nexte", False),
        ]  # fmt: skip
        assert (
            model["parameters"][1].items()
            >= {"step": "phi", "from": 1, "to": 1, "time": 1, "age": 1, "group": 2}.items()
        )
    assert (checked["models"][0]["deviance"], checked["models"][0]["parameters"][0]["estimate"]) == (None, 0.5)


def test_check_writes_the_design_matrices(esurge, tmp_path):
    assert esurge("check", write_cjs(tmp_path, model_tables(both="g+t")), "--matrix").exit_code == 0
    with (tmp_path / "results" / "design" / "both-phi.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 10
    assert [name for name, value in rows[7].items() if value == "1.0"] == ["2 g(female)", "4 t(3)"]


@pytest.mark.parametrize("arguments", [["--help"], ["check", "."]])
def test_help_and_check_do_not_load_numba(tmp_path, arguments):
    launch = [sys.executable, "-X", "importtime", "-m", "esurge_py", *arguments]
    done = subprocess.run(launch, cwd=write_cjs(tmp_path), capture_output=True, text=True, check=True)
    assert "click" in done.stderr and "numba" not in done.stderr


def test_a_rerun_fits_only_what_changed(tmp_path):
    project = write_cjs(tmp_path, THREE + "start = 'time'\n")
    assert fitted_again(project) == {"constant", "time", "sex"}
    write_cjs(tmp_path, "# moved down a line\n" + THREE + "start = 'time'\n")
    assert fitted_again(project) == set()
    write_cjs(tmp_path, model_tables(constant="i", time="t(1:2,3:5)", sex="g") + "start = 'time'\n")
    assert fitted_again(project) == {"time", "sex"}
    assert fitted_again(project, model="constant", force=True) == {"constant"}
    assert fitted_again(project, model="constant", seed=2) == {"constant"}
    assert len(esurge_py.fit(project, model="constant", seed=2).table) == 3
    write_cjs(tmp_path, THREE, seed=2)
    assert len(esurge_py.fit(project, model="time").table) == 1
    assert fitted_again(project) == {"constant", "sex"}


def test_a_damaged_result_is_fitted_again_and_a_newer_one_is_left_alone(tmp_path):
    esurge_py.fit(write_cjs(tmp_path, THREE))
    path = tmp_path / "results" / "time.json"
    path.write_bytes(path.read_bytes()[:500])
    assert fitted_again(tmp_path) == {"time"}
    path.write_bytes(path.read_bytes().replace(b'"format":1', b'"format":2', 1))
    with pytest.raises(esurge_py.InputError, match="has format 2"):
        esurge_py.fit(tmp_path)


def test_results_do_not_depend_on_the_number_of_workers(tmp_path):
    project = write_cjs(tmp_path, model_tables(time="t+g", constant="i") + "[[model]]\nname = 'on'\nstart = 'time'\n")
    alone, shared = (esurge_py.fit(project, jobs=jobs, out=tmp_path / str(jobs)) for jobs in (1, 2))
    assert alone.to_dict() == shared.to_dict()
    assert table(tmp_path / "1") == table(tmp_path / "2")


@pytest.mark.parametrize(
    ("broken", "status", "message"),
    [
        ("gemaco.phi = 'tme'", 2, r"project\.toml, line \d+: 'tme' is neither.*\n +tme\n +\^\^\^\nDid you mean 'time'"),
        ("fix = ['p: nexte.t(3) = 0']", 1, r"birds\.inp, line \d+: the fixed values .* at occasion 3"),
    ],
)
def test_a_failing_model_does_not_stop_the_others(esurge, tmp_path, broken, status, message):
    models = f"[[model]]\nname = 'bad'\n{broken}\n[[model]]\nname = 'child'\nstart = 'bad'\n{THREE}"
    result = esurge("fit", write_cjs(tmp_path, models), "--json")
    document = json.loads(result.stdout)
    assert result.exit_code == status
    assert re.search(message, result.stderr) and "starts from 'bad', which failed" in result.stderr
    assert ([model["name"] for model in document["failed"]], len(document["models"])) == (["bad", "child"], 3)
    assert esurge("fit", tmp_path, "--model", "bad").exit_code == esurge("check", tmp_path).exit_code == 2


def test_a_nested_model_that_fits_better_is_pointed_out(esurge, tmp_path):
    project = write_cjs(tmp_path, model_tables(constant="i", time="t") + "starts = 1\nmax_iterations = 1\n")
    for _ in range(2):
        assert esurge("fit", project).stderr.count("'constant', which is nested in it") == 1
    assert "nested in it" in (tmp_path / "results" / "time.json").read_text(encoding="utf-8")


def test_awkward_names_get_safe_and_distinct_files(esurge, tmp_path):
    names = ["phi(t*g)/p(.)", "phi(t*g)_p(.)", "CON", "Time", "time", "=1+1", "models", "..", "é" * 300, "nul.txt"]
    assert esurge("fit", write_cjs(tmp_path, model_tables(**dict.fromkeys(names, "i"))), "--starts", 1).exit_code == 0
    stems = [path.stem for path in (tmp_path / "results").glob("*.json")]
    assert len({stem.casefold() for stem in stems} - {"con", "models", "nul.txt"}) == len(names)
    assert not any(re.search(r'[<>:"/\\|?*]|^\.|[. ]$', stem) or len(stem.encode()) > 200 for stem in stems)
    assert b"\n'=1+1," in table(tmp_path / "results")
    cells = {
        cell.value: cell.data_type for cell in openpyxl.load_workbook(tmp_path / "results" / "models.xlsx").active["A"]
    }
    assert cells["=1+1"] == "s"
    assert file_stems(["time"], {"Time": "Time"})["time"].casefold() != "time"


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("time.xlsx", PermissionError(errno.EACCES, "Permission denied"), "open in Excel"),
        ("time.json", OSError(errno.ENOSPC, "No space left on device"), "The disk is full"),
    ],
)
def test_a_file_that_cannot_be_written_keeps_the_fit(esurge, tmp_path, monkeypatch, name, error, message):
    project, results, replace = write_cjs(tmp_path / "study", THREE), tmp_path / "study" / "results", Path.replace

    def refusing(scratch, target):
        if target == results / name:
            raise error
        return replace(scratch, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refusing)
        patch.setattr(tempfile, "tempdir", str(tmp_path))
        result = esurge("fit", project)
    assert result.exit_code == 1 and message in result.stderr and "Model time" in result.stdout
    for rescued in tmp_path.glob("esurge-*/*.json"):
        assert str(rescued) in result.stderr
        rescued.replace(results / name)
    assert fitted_again(project) == set()
    assert len(list(results.glob("[!.]*"))) == 11 and not list(results.glob("*.partial"))


@pytest.mark.parametrize("how", ["kill", "Ctrl-C"])
def test_a_batch_stopped_midway_resumes_to_the_same_table(tmp_path, how):
    if how == "Ctrl-C" and os.name == "nt":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    sentences = {f"m{k}": f"t({k % 5 + 1})+{'g' if k < 5 else 'i'}" for k in range(10)}
    project = write_cjs(tmp_path, "[fit]\nstarts = 25\n" + model_tables(**sentences))
    interruptible = (
        {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)} if how != "kill" else {}
    )
    process = psutil.Popen(command("fit", project, "--jobs", 2), stderr=subprocess.PIPE, text=True, **interruptible)
    while not list((tmp_path / "results").glob("*.json")):
        assert process.poll() is None
        time.sleep(0.005)
    workers = process.children()
    process.kill() if how == "kill" else process.send_signal(signal.SIGINT)
    stderr = process.communicate()[1]  # ends only when the workers, which share it, have ended too
    assert len(workers) >= 2 and "Traceback" not in stderr
    assert how == "kill" or (process.returncode == 130 and "Interrupted" in stderr)
    assert 0 < len(fitted_again(project)) < 10
    esurge_py.fit(project, out=tmp_path / "undisturbed")
    assert table(tmp_path / "results") == table(tmp_path / "undisturbed")
    assert sorted(p.name for p in (tmp_path / "results").iterdir()) == sorted(
        p.name for p in (tmp_path / "undisturbed").iterdir()
    )


def test_a_legacy_console_can_show_any_name(tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": "cp437"}
    project = write_cjs(tmp_path, model_tables(**{"生存": "i"}))
    done = subprocess.run(command("check", project), env=environment, capture_output=True, check=True)
    assert rb"Model \u751f\u5b58" in done.stdout


def test_profile(esurge, tmp_path):
    project = write_cjs(tmp_path, model_tables(time="t") + "gemaco.p = 'firste+nexte.t'\n")
    wald = esurge_py.fit(project)["time"]["parameters"][2]
    document = json.loads(esurge("profile", project, "phi: t(3,5)", "beta(3)", "--json").stdout)
    third, last, beta = document["intervals"]
    assert (third["lower"], third["upper"]) == pytest.approx((wald["lower"], wald["upper"]), abs=0.05)
    assert (third["flat"], last["flat"], last["status"], beta["parameter"]) == (
        False,
        True,
        "not estimable",
        "beta(3) phi: t(3)",
    )
    assert "is fixed" in esurge("profile", project, "p: firste").stderr
    write_cjs(tmp_path, model_tables(time="t"), seed=2)
    result = esurge("profile", project, "phi")
    assert result.exit_code == 2 and "the data have changed" in result.stderr


MIXED = """
[[model]]
states = ["shy", "bold", "dead"]
pattern = { pi = "i *", phi = "s - *\\n- s *\\n- - *", p = "* p\\n* p\\n* -" }
gemaco.p = "firste + nexte.f"
"""


@pytest.mark.parametrize("shy", [0.2, 0.8])
def test_a_starting_rule_chooses_the_labels_of_a_mixture(tmp_path, shy):
    project = write_cjs(tmp_path, f'{MIXED}start = ["p: f(shy) = {shy}", "p: f(bold) = {1 - shy}"]\n')
    random = np.random.default_rng(1)
    events = cjs_events(random, 3000, 8, 0.9, random.choice([0.2, 0.8], (3000, 1)))
    (project / "birds.inp").write_text("".join(f"{''.join(map(str, row))} 1 1;\n" for row in events), encoding="utf-8")
    assert esurge_py.check(project).to_dict()["models"][0]["parameters"][-2]["estimate"] == pytest.approx(shy)
    (model,) = esurge_py.fit(project).to_dict()["models"]
    assert model["parameters"][-2]["estimate"] == pytest.approx(shy, abs=0.05)
    assert "swap labels" in model["notes"][-1]


def test_a_step_can_name_its_columns(tmp_path):
    second = 'columns = ["missed", "met"]\n[[event]]\nname = "read"\npattern = "* -\\n* r"\ngemaco = "f(met)"\n'
    (model,) = esurge_py.check(write_cjs(tmp_path, second)).to_dict()["models"]
    assert (model["betas"][-1]["name"], model["parameters"][-2]["to_name"]) == ("f(met)", "met")
