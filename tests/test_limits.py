"""Every limit lets through what is just within it, and refuses what is just past it.

Most limits are too large to reach quickly, so the limit is moved to a small input whose size is counted here.
"""

import zipfile
from functools import partial

import openpyxl
import pytest

import esurge_py
from esurge_py import limits
from esurge_py.analysis.table import Table
from esurge_py.commands.shared.output import Output
from esurge_py.design.build import remembered_design
from esurge_py.errors import InputError
from esurge_py.estimation.fitting import deviance_at_start
from esurge_py.esurge_formats import shortcuts
from esurge_py.project.load import load_project
from tests.support.plans import fitted_plan, plan

CASES = {}
OTHER_WORDS = {
    "DEFINITION_BYTES": "too many bytes",
    "PACKING_RATIO": "unpacked",
    "ANIMALS_PER_ROW": "700",
    "EVENTS": "too many different codes",
}
BIRDS = "ch,site\n1101,a\n1010,b\n0111,c\n0110,a\n0011,b\n"
MOVES = "ch\n1201\n2030\n0312\n3110\n"


def case(*names):
    """The function prepares an input, and returns its size by each of these limits and what to do with it."""

    def register(function):
        CASES.update({name: (function, k) for k, name in enumerate(names)})
        return function

    return register


def checking(folder, sentence="i", data=BIRDS, more="", options="", **arguments):
    if isinstance(data, str):
        (folder / "birds.csv").write_bytes(data.encode())
        data = "birds.csv"
    models = f'[[model]]\nname = "m"\ngemaco.phi = "{sentence}"\n{more}'
    plan(folder, data=f'file = "{getattr(data, "name", data)}"\n{options}', models=models, occasions=4)
    return partial(esurge_py.check, folder, **arguments)


@case("DATA_BYTES", "DATA_ROWS", "DATA_COLUMNS", "DATA_CELLS", "LINE_CHARACTERS", "OCCASIONS", "GROUPS", "STEPS")
def data_file(folder, _):
    return (len(BIRDS), 6, 2, 12, 7, 4, 3, 3), checking(folder, options='group_by = ["site"]')


@case("ANIMALS_PER_ROW")
def counts(folder, _):
    (folder / "birds.inp").write_bytes(b"1101 700;\n0110 3;\n")
    return (700,), checking(folder, data=folder / "birds.inp")


@case("EVENTS")
def codes(folder, _):
    return (2,), checking(folder, data=BIRDS + "1.01,a\n")


@case("TESTED_STATES")
def states_in_the_data(folder, _):
    (folder / "moves.csv").write_bytes(MOVES.encode())
    survival = "s - - *;- s - *;- - s *;- - - *"
    steps = (
        ("initial", "pi", "i i *"),
        ("transition", "phi", survival),
        ("event", "p", "* p - -;* - p -;* - - p;* - - -"),
    )
    plan(folder, data='file = "moves.csv"', steps=steps, occasions=4)
    return (3,), partial(esurge_py.gof, folder)


@case("DEFINITION_BYTES")
def project_bytes(folder, _):
    """This one is a default argument, and cannot be moved: the file grows to it instead."""
    run, path, true_limit = checking(folder), folder / "project.toml", limits.DEFINITION_BYTES
    text = path.read_bytes()

    def grown():
        path.write_bytes(text.ljust(2 * true_limit - limits.DEFINITION_BYTES, b"#"))
        run()

    return (true_limit,), grown


@case("PROJECT_ITEMS", "MODELS", "STATES")
def project_file(folder, _):
    run = checking(folder, more='[[model]]\nname = "other"\n')
    lines = (folder / "project.toml").read_text(encoding="utf-8").splitlines()
    return (sum(line.count("[") or 1 for line in lines if "=" in line or "[" in line) + 2, 2, 2), run


@case("TABLE_COLUMNS")
def model_list(folder, _):
    (folder / "list.csv").write_bytes(b"model,phi,p\nm,t,firste+nexte\n")
    return (3,), checking(folder, models=folder / "list.csv")


@case("SHEET_ROWS", "SHEET_CELLS", "UNPACKED_BYTES", "SHARED_TEXT_BYTES")
def workbook(folder, _):
    book = openpyxl.Workbook()
    for line in BIRDS.splitlines():
        book.active.append(line.split(","))
    book.save(path := folder / "birds.xlsx")
    with zipfile.ZipFile(path) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    loaded = sum(size for name, size in sizes.items() if name.endswith(".xml")) - sizes["xl/worksheets/sheet1.xml"]
    return (6, 12, sum(sizes.values()), loaded), checking(folder, data=path)


@case("PACKING_RATIO")
def packed_workbook(folder, _):
    run = workbook(folder, _)[1]
    with zipfile.ZipFile(path := folder / "birds.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/blank.bin", bytes(limits.DEFINITION_BYTES))
        unpacked = sum(part.file_size for part in archive.infolist())
    return (-(-unpacked // path.stat().st_size),), run


@case("SHEET_COLUMNS")
def saved_table(folder, _):
    return (3,), partial(Output({"t": Table.of({"a": [1], "b": [2], "c": [3]})}).save, folder / "t.xlsx")


@case("SHORTCUTS")
def shortcut_file(folder, _):
    (folder / "short.txt").write_bytes(b"2\nearly [t(1)]\nlate [t(2)]\n")
    return (2,), partial(shortcuts.read, folder / "short.txt")


@case("REPORT_LINES", "REPORT_DEFINITION_LINES")
def report(folder, fitted):
    path = fitted / "results" / "time.out"
    lines = path.read_bytes().decode().split("\n")[:-1]
    ours = next(k for k, line in enumerate(lines) if "Added by esurge-py" in line)
    counted = sum(line != "\r" and not line.lstrip().startswith("Par#") for line in lines[:ours])
    folders = (folder / name for name in "ab")
    return (len(lines), counted), lambda: esurge_py.import_esurge(path, out=next(folders))


@case("LEVEL", "NESTING", "SENTENCE_CHARACTERS", "SENTENCE_TERMS", "SENTENCE_DEPTH")
def sentence(folder, _):
    text = "[[[t(1)+t(2)]+t(3)]+i]"
    return (3, 4, len(text), 4, 3), checking(folder, text)


@case("SENTENCE_COLUMNS", "BETAS", "DESIGN_ROWS", "DESIGN_ENTRIES", "DESIGN_WORK", "DENSE_DESIGN")
def design(folder, _):
    """Survival has 27 rows (3 cells, 3 groups, 3 intervals), 9 of them free. g and t each have an entry in every row.

    The other steps have 12 and 21 rows. The work has no plain formula, so that figure only holds it in place.
    """
    return (9, 11, 12 + 27 + 21, 27 + 27, 927, 9 * 9), checking(
        folder, "g.t", options='group_by = ["site"]', matrix=True
    )


@case("RANDOM_DIMENSIONS")
def random_effects(folder, _):
    return (2,), checking(folder, "i+ind", more='gemaco.p = "firste+nexte+nexte.ind"\n')


@case("SHARED_LEVELS")
def random_years(folder, _):
    return (3,), checking(folder, "i+random(t)")


@case("CLUSTER_NODES")
def random_sites(folder, _):
    checking(folder, "i+random(site)", options='clusters = ["site"]')
    project = load_project(folder)
    return (5 * 24,), partial(deviance_at_start, project.models[0], project.histories)


@case("STARTS", "WORKERS")
def search(folder, fitted):
    return (2, 3), partial(esurge_py.fit, fitted, model="constant", starts=2, jobs=3, max_iterations=0, out=folder)


@case("REPLICATES", "SIMULATED_ANIMALS", "SIMULATED_CODES")
def study(folder, _):
    plan(folder, simulate="releases = [20, 20, 10, 0, 0]")
    return (2, 50, 250), partial(esurge_py.study, folder, model="constant", replicates=2)


@case("EXPRESSION_DEPTH", "OPERATIONS")
def expression(_, fitted):
    return (3, 3), partial(esurge_py.derive, fitted, "exp(exp(1))", model="time")


@case("DERIVED_VALUES", "DRAWS", "DRAWN_VALUES")
def draws(_, fitted):
    return (4, 10, 40), partial(esurge_py.derive, fitted, "[phi: t]", model="time", bootstrap=10)


@case("REGRESSED_ESTIMATES", "COVARIATE_ROWS")
def regression(folder, fitted):
    (folder / "rain.csv").write_bytes(b"time,rain\n1,3\n2,1\n3,4\n4,2\n")
    return (4, 4), partial(esurge_py.regress, fitted, "phi: t", folder / "rain.csv", model="time")


@case("DECODED_PROBABILITIES", "BEST_PATHS")
def decoding(_, fitted):
    records = (fitted / "data.inp").read_text(encoding="utf-8").count(";")
    return (records * 5 * 2 * 2, 2), partial(esurge_py.decode, fitted, model="time", paths=2)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return fitted_plan(tmp_path_factory.mktemp("limits"))


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.isupper()])
def test_just_within_and_just_past(name, tmp_path, monkeypatch, fitted):
    assert name in CASES, "a new limit needs a case here"
    prepare, position = CASES[name]
    sizes, run = prepare(tmp_path, fitted)
    remembered_design.cache_clear()
    monkeypatch.setattr(limits, name, sizes[position] - 1)
    with pytest.raises(InputError, match=OTHER_WORDS.get(name, rf"\b{sizes[position] - 1:,}\b")):
        run()
    monkeypatch.setattr(limits, name, sizes[position])
    run()
