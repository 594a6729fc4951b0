"""Users' ordinary habits lose no file and no work, and no stale result passes for fresh."""

import csv
import errno
import json
import os
import shutil
import threading
from pathlib import Path

import openpyxl
import pytest
import xlrd
from msgspec.structs import replace

import esurge_py
from esurge_py.estimation import fitting
from esurge_py.estimation.fit import Minimum
from esurge_py.files import ownership
from esurge_py.reports.saved import read_saved
from esurge_py.runs import store
from esurge_py.version import __version__
from tests.support.projects import model_tables, write_cjs

ONE_START = "[fit]\nstarts = 1\n"
TWO = ONE_START + model_tables(constant="i", sex="g")
CHANGED = ONE_START + model_tables(constant="i", sex="g+t")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = write_cjs(tmp_path_factory.mktemp("fitted"), TWO)
    esurge_py.fit(folder)
    return folder


@pytest.fixture
def project(fitted, tmp_path):
    return shutil.copytree(fitted, tmp_path / "copy", copy_function=shutil.copy)


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr(fitting, "fit_model", lambda *_: pytest.fail("a model was fitted"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*") if path.is_file()}


def listed(folder):
    with (folder / "models.csv").open(encoding="utf-8") as file:
        return {row["model"]: row for row in csv.DictReader(file)}


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_a_copied_folder_is_current_and_stays_as_it_is(project, no_fitting):
    before = contents(project / "results")
    results = esurge_py.fit(project)
    assert (len(results.reused), results.warnings) == (2, ())
    assert contents(project / "results") | {"models.xlsx": b""} == before | {"models.xlsx": b""}


def test_the_version_is_recorded(project):
    results = project / "results"
    assert read_saved(results / "sex.json").version == listed(results)["sex"]["version"] == __version__
    assert esurge_py.fit(project).to_dict()["version"] == esurge_py.compare(project).to_dict()["version"] == __version__


@pytest.mark.parametrize("name", ["models.csv", "sex.xlsx", "sex.out", "sex.json"])
def test_a_file_in_the_way_is_refused_before_fitting(tmp_path, no_fitting, name):
    (write_cjs(tmp_path, TWO) / name).write_text("name,phi\nmine,t\n", encoding="utf-8")
    before = contents(tmp_path)
    with pytest.raises(esurge_py.InputError, match=f"{name}: this file is not one that esurge-py wrote"):
        esurge_py.fit(tmp_path, out=tmp_path, force=True)
    assert contents(tmp_path) == before


def test_an_input_is_spared_even_if_we_wrote_it(project, no_fitting):
    ownership.write({(data := project / "sex.out"): (project / "birds.inp").read_bytes()})
    text = (project / "project.toml").read_text(encoding="utf-8")
    (project / "project.toml").write_text(text.replace('"birds.inp"', '"sex.out"\nformat = "mark"'), encoding="utf-8")
    with pytest.raises(esurge_py.InputError, match="one of the input files"):
        esurge_py.fit(project, out=project)
    assert data.read_bytes() == (project / "birds.inp").read_bytes()


def test_copies_and_the_users_own_files_survive_a_refit(project):
    results = project / "results"
    for ending in ("json", "xlsx", "out"):
        shutil.copy(results / f"sex.{ending}", results / f"sex_submitted.{ending}")
    (results / "sex-parameters.csv").write_text("my,own\n", encoding="utf-8")
    before = contents(results)
    deviance = esurge_py.fit(write_cjs(project, CHANGED))["sex"]["deviance"]
    changed = {name for name, content in contents(results).items() if content != before.get(name)}
    assert changed == {"sex.json", "sex.xlsx", "sex.out", "models.csv", "models.xlsx"}
    assert contents(results).keys() == before.keys()
    compared = esurge_py.compare(project)
    assert deviance in compared["models"]["deviance"] and len(compared["models"]) == 2
    assert "sex_submitted.json is left out, as a copy" in compared.warnings[0]


@pytest.mark.parametrize("harm", ["another model's", "an earlier fit's", "empty", "cut short", "missing"])
def test_a_workbook_that_is_not_the_fits_is_written_again_whatever_its_date(project, harm):
    book = project / "results" / "sex.xlsx"
    earlier = book.read_bytes()
    esurge_py.fit(write_cjs(project, CHANGED))
    right = sheets(book)
    wrong = {"another model's": book.with_stem("constant").read_bytes(), "an earlier fit's": earlier, "empty": b""}
    book.write_bytes(wrong.get(harm, earlier[:3000]))
    os.utime(book, (4e9, 4e9))
    if harm == "missing":
        book.unlink()
    assert len(esurge_py.fit(project).reused) == 2
    assert sheets(book) == right


def test_an_edited_workbook_is_kept_and_stops_only_its_own_refit(project):
    book = openpyxl.load_workbook(path := project / "results" / "sex.xlsx")
    book.active["D1"] = "checked"
    book.save(path)
    edited = path.read_bytes()
    (warning,) = esurge_py.fit(project).warnings
    assert "sex.xlsx has been changed" in warning and "sex (new).xlsx" in warning
    with pytest.raises(esurge_py.InputError, match=r"sex\.xlsx: this file has been changed"):
        esurge_py.fit(write_cjs(project, CHANGED))
    assert not esurge_py.fit(project, model="constant", force=True).errors
    assert path.read_bytes() == edited


def test_a_folder_that_lost_its_record_keeps_working(project):
    (project / "results" / ownership.RECORD_FILE).unlink()
    results = esurge_py.fit(write_cjs(project, CHANGED))
    assert (results.reused, results.errors) == (("constant",), ())
    assert not list((project / "results").glob("*(new)*"))


def test_a_wide_search_is_replaced_only_by_force(tmp_path):
    project = write_cjs(tmp_path, model_tables(constant="i"))
    assert esurge_py.fit(project, starts=100)["constant"]["starts"] == 100
    assert esurge_py.fit(project).reused == esurge_py.fit(project, starts=3, hessian=False).reused == ("constant",)
    write_cjs(project, "[fit]\nc_hat = 2.0\n" + model_tables(constant="i"))
    for results in (esurge_py.fit(project), esurge_py.fit(project, seed=7, starts=2)):
        assert (results.reused, results["constant"]["c_hat"], results["constant"]["starts"]) == ((), 2, 100)
    assert esurge_py.fit(project, starts=2, force=True)["constant"]["starts"] == 2


def test_a_worse_search_takes_up_the_saved_estimates(project):
    best = esurge_py.fit(project)["sex"]["deviance"]
    write_cjs(project, TWO + "start = ['phi: g = 0.05']\nmax_iterations = 1\n")
    results = esurge_py.fit(project)
    assert results["sex"]["deviance"] == pytest.approx(best, abs=1e-5) and results["sex"]["converged"]
    assert "better estimates were taken up" in results.warnings[0]
    assert esurge_py.fit(project, force=True)["sex"]["deviance"] > best + 1
    assert esurge_py.fit(write_cjs(project, TWO))["sex"]["deviance"] == pytest.approx(best, abs=1e-5)


def test_an_evaluation_is_shown_and_replaces_no_fit(project):
    before = contents(project / "results")
    results = esurge_py.fit(project, model="sex", max_iterations=0)
    assert results["sex"]["starts"] == 0 and "only evaluated" in results.warnings[0]
    assert contents(project / "results") | {"models.xlsx": b""} == before | {"models.xlsx": b""}


def with_covariates(folder, columns, extras, shift=0):
    histories = [line.split()[0] for line in (folder / "birds.inp").read_text(encoding="utf-8").splitlines()]
    values = {"mass": lambda k: k % 7 + shift * (k % 2), "wing": lambda k: k % 3}
    rows = [",".join([history, *(str(values[name](k)) for name in columns)]) for k, history in enumerate(histories)]
    (folder / "birds.csv").write_text("\n".join([",".join(["ch", *columns]), *rows]), encoding="utf-8")
    models = model_tables(plain="i", early="early", rain="i+t*x(rain)", mass="i+xind(mass)", first="i+xind(1)")
    text = (write_cjs(folder, extras + ONE_START + models) / "project.toml").read_text(encoding="utf-8")
    text = text.replace('birds.inp"\ngroups = ["male", "female"]', f'birds.csv"\ncovariates = {columns}')
    (folder / "project.toml").write_text(text, encoding="utf-8")
    return folder


def test_only_the_shortcuts_and_covariates_that_a_model_uses_count(tmp_path):
    def refitted(*arguments):
        results = esurge_py.fit(with_covariates(tmp_path, *arguments))
        assert len(results.table) == 5
        return set(results.table["model"]) - set(results.reused)

    extras = "[shortcuts]\nearly = 't(1:2,3:5)'\n{}[covariates]\n{}rain = [1, 3, 2, 0, {}]\n"
    write_cjs(tmp_path)
    refitted(["mass"], extras.format("", "", 1))
    before = esurge_py.decode(tmp_path, model="mass").to_dict()
    more = extras.format("late = 't(5)'\n", "wind = [1, 1, 2, 2, 3]\n", 1)
    after = esurge_py.decode(with_covariates(tmp_path, ["wing", "mass"], more), model="mass").to_dict()
    assert after == before
    assert refitted(["wing", "mass"], more) == {"first"}
    assert esurge_py.decode(tmp_path, model="mass").to_dict() == before
    assert refitted(["wing", "mass"], extras.format("", "", 5).replace("1:2,3:5", "1:3,4:5")) == {"early", "rain"}
    assert refitted(["wing", "mass"], extras.format("", "", 5).replace("1:2,3:5", "1:3,4:5"), 1) >= {"mass"}


def test_runs_that_overlap_leave_every_row_in_the_table(tmp_path, monkeypatch):
    project, fit_model = write_cjs(tmp_path, TWO), fitting.fit_model

    def meanwhile(spec, *rest):
        if spec.name == "sex":
            esurge_py.fit(project, model="constant")
        return fit_model(spec, *rest)

    monkeypatch.setattr(fitting, "fit_model", meanwhile)
    esurge_py.fit(project, model="sex")
    assert listed(project / "results").keys() == {"constant", "sex"}


def test_a_wider_search_that_ends_meanwhile_is_kept(tmp_path, monkeypatch):
    project, fit_model = write_cjs(tmp_path, TWO), fitting.fit_model

    def meanwhile(spec, *rest):
        if spec.options.starts == 1:
            esurge_py.fit(project, model="sex", starts=3)
        return fit_model(spec, *rest)

    monkeypatch.setattr(fitting, "fit_model", meanwhile)
    esurge_py.fit(project, model="sex")
    assert read_saved(project / "results" / "sex.json").fit.search.starts == 3


def test_the_table_is_made_under_the_lock(project, monkeypatch):
    import filelock

    model_table, held = store.model_table, []

    def try_lock():
        try:
            with filelock.FileLock(project / "results" / ownership.LOCK_FILE, timeout=0):
                held.append(False)
        except filelock.Timeout:
            held.append(True)

    def watched(fits):
        (other := threading.Thread(target=try_lock)).start()
        other.join()
        return model_table(fits)

    monkeypatch.setattr(store, "model_table", watched)
    esurge_py.fit(project)
    try_lock()
    assert held == [True, False]


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("edit", [lambda fit: fit["betas"].pop(), lambda fit: fit["spec"]["steps"].pop()])
def test_an_edited_result_is_named_and_fitted_again(project, esurge, released, edit):
    path = project / "results" / "sex.json"
    document = json.loads(path.read_bytes())
    if released:
        del document["checksum"], document["version"]
    path.write_text(json.dumps(document, indent=2), encoding="utf-8")
    assert esurge("decode", project, "--model", "sex").exit_code == 0
    edit(document["fit"])
    path.write_text(json.dumps(document), encoding="utf-8")
    result = esurge("decode", project, "--model", "sex")
    assert result.exit_code == 2 and "sex.json: this result has been edited" in result.stderr
    assert "sex.json is left out" in esurge("compare", project).stderr
    assert esurge_py.fit(project).reused == ("constant",)


def test_after_ctrl_c_the_table_and_the_message_are_true(project, esurge, monkeypatch):
    fit_model = fitting.fit_model

    def interrupted(spec, *rest):
        if spec.name == "sex":
            raise KeyboardInterrupt
        fit = fit_model(spec, *rest)
        return replace(fit, search=replace(fit.search, starts=5, minima=(Minimum(fit.deviance, 5),)))

    monkeypatch.setattr(fitting, "fit_model", interrupted)
    result = esurge("fit", project, "--force", "--jobs", 1)
    assert result.exit_code == 130 and "starts from the beginning" in result.stderr
    assert "takes up the rest" not in result.stderr
    assert {name: row["starts"] for name, row in listed(project / "results").items()} == {"constant": "5", "sex": "1"}


def test_running_out_of_file_descriptors_is_explained(project, esurge, monkeypatch, no_fitting):
    read = Path.read_bytes

    def exhausted(path):
        if path.suffix == ".json":
            raise OSError(errno.EMFILE, "Too many open files")
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", exhausted)
    result = esurge("fit", project)
    assert result.exit_code == 1 and "ulimit -n" in result.stderr


def test_a_path_too_long_for_windows_is_refused_before_fitting(tmp_path, monkeypatch, no_fitting):
    project, write = write_cjs(tmp_path, model_tables(**{"m" * 60: "i"})), Path.write_bytes

    def as_on_windows(path, content):
        if len(str(path)) >= 260:
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", as_on_windows)
    with pytest.raises(esurge_py.OutputError, match=r"has 266 characters\. Windows allows 259"):
        esurge_py.fit(project, out=tmp_path / ("d" * (199 - len(str(tmp_path)))))


def test_other_commands_replace_their_own_files_only(project, esurge):
    commands = {
        "t.csv": ["compare"],
        "t.xlsx": ["decode", "--model", "sex"],
        "t.html": ["report", "--model", "constant"],
        "t.inp": ["simulate", "--from-fit", "sex", "--force"],
    }
    for name, (command, *options) in commands.items():
        arguments = command, project, *options, "--out", project / name
        assert [esurge(*arguments).exit_code for _ in range(2)] == [0, 0]
        (project / name).write_bytes(b"my own")
        assert esurge(*arguments).exit_code == 2 and (project / name).read_bytes() == b"my own"


def test_simulate_never_replaces_real_data(tmp_path, esurge):
    plan = '[simulate]\nreleases = 5\nvalues = ["phi: i = 0.7", "p: i = 0.6"]\n'
    project = write_cjs(tmp_path, model_tables(constant="i") + plan)
    real = (project / "birds.inp").read_bytes()
    result = esurge("simulate", project, "--force", "--out", project / "birds.inp")
    assert result.exit_code == 2 and "would be overwritten" in result.stderr
    assert (project / "birds.inp").read_bytes() == real


@pytest.mark.parametrize("less", [{"hessian": False}, {"max_iterations": 1}])
def test_a_lesser_fit_does_not_answer_for_a_full_one(project, less):
    esurge_py.fit(project, model="sex", force=True, **less)
    assert esurge_py.fit(project).reused == ("constant",)


def test_the_table_leaves_out_a_fit_whose_c_hat_has_changed(project):
    results = esurge_py.fit(write_cjs(project, TWO.replace("[fit]", "[fit]\nc_hat = 2.0")), model="sex")
    assert results.table["model"] == ["sex"]


def test_a_new_model_does_not_take_the_name_of_a_copy(project):
    kept = shutil.copy(project / "results" / "sex.json", project / "results" / "best.json")
    before = kept.read_bytes()
    assert len(esurge_py.fit(write_cjs(project, TWO + model_tables(best="t"))).table) == 3
    assert kept.read_bytes() == before


def test_no_file_of_an_earlier_fit_stays_behind(project, monkeypatch):
    def xls_deviance():
        sheet = xlrd.open_workbook(project / "results" / "sex.xls").sheet_by_name("Deviance")
        return next(row[1].value for row in sheet.get_rows() if row[0].value.startswith("dev("))

    results = esurge_py.fit(project, xls=True)
    assert len(results.reused) == 2 and xls_deviance() == results["sex"]["deviance"]
    with monkeypatch.context() as patch:
        patch.setattr("esurge_py.reports.parameter_sheets.SHEET_PARAMETERS", 3)
        esurge_py.fit(project, model="sex", force=True)
    assert (project / "results" / "sex-parameters.csv").exists()
    assert esurge_py.fit(write_cjs(project, CHANGED))["sex"]["deviance"] == xls_deviance()
    assert not (project / "results" / "sex-parameters.csv").exists()


def test_a_fresh_fit_gives_the_same_record_as_its_saved_result(project):
    fresh, again = esurge_py.fit(project, force=True), esurge_py.fit(project)
    assert (fresh.reused, len(again.reused)) == ((), 2)
    fresh["sex"]["betas"].clear()
    assert fresh["sex"] == again["sex"]
