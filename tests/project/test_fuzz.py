"""A damaged file is read or refused with an `InputError`; nothing else may happen."""

import os
import random
import re
from contextlib import suppress

import pytest

from esurge_py.commands.import_esurge import import_esurge
from esurge_py.errors import InputError
from esurge_py.project.definition import SHEET, encode_definition
from esurge_py.project.esurge_files import read_covariates, read_gepat, read_ivfv, read_shortcuts
from esurge_py.project.load import load_project
from tests.project import samples
from tests.project.test_import import RICH, definition_of

ROUNDS = int(os.environ.get("ESURGE_FUZZ_ROUNDS", "40"))
SCRAPS = [
    *"\"'[]{}(),.;=#|*-\\\n\t é²٣“~\x7f\x1b",
    *("", "0", "-1", "0.5", "1e999", "nan", "9" * 30, "9" * 5000, '"""', "true", "[]", "{}", '""', "null"),
    *("[[model]]", "1979-05-27", "x" * 400, '"\\u0000"', "\n\n"),
]


def damaged(text, rng):
    parts = re.findall(r'"[^"\n]*"|[\w.]+|\W', text) if rng.random() < 0.7 else text.splitlines(keepends=True)
    for _ in range(rng.choice((1, 1, 2, 4))):
        at = rng.randrange(len(parts))
        parts[at] = rng.choice((rng.choice(SCRAPS), rng.choice(parts), parts[at] + rng.choice(SCRAPS), ""))
    return "".join(parts if rng.random() < 0.95 else parts[:at])


def refusals(text, attempt, rounds=ROUNDS):
    rng, refused = random.Random(1), rounds
    for number in range(rounds):
        with suppress(InputError):
            attempt(damaged(text, rng), number)
            refused -= 1
    return refused


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (load_project, samples.PROJECT + RICH),
        (read_gepat, samples.GEPAT),
        (read_shortcuts, samples.SHORTCUTS),
        (read_ivfv, samples.IVFV),
        (read_covariates, samples.COVARIATES),
    ],
    ids=["project", "pat", "shortcuts", "ivfv", "covariates"],
)
def test_files_of_a_project(write, reader, text):
    assert 0 < refusals(text, lambda text, _: reader(write("file", text))) < ROUNDS


def test_model_lists(load, write):
    assert 0 < refusals(samples.MODEL_LIST, lambda text, _: load(models=write("list", text))) < ROUNDS


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.out", samples.report([0.1, 0.2, 0.3], 50, fixed=[(3, 1)])),
        ("m.def", samples.DEFINITION),
        ("m.pat", samples.GEPAT),
        ("m.mod", samples.session(("a", 50))),
    ],
    ids=["out", "def", "pat", "mod"],
)
def test_imported_text(write, tmp_path, name, text):
    write("a.out", samples.report([0.1, 0.2, 0.3, 0.4], 50))
    assert 0 < refusals(text, lambda text, n: import_esurge(write(name, text), out=tmp_path / str(n))) < ROUNDS


@pytest.mark.parametrize("own", [True, False])
def test_imported_workbooks(load, tmp_path, own):
    def attempt(text, number):
        sheets = {}
        for line in re.sub("[\x00-\x08\x0b-\x1f]", "", text).split("\n"):
            name, *cells = line.split("|")
            sheets.setdefault(name if name in names else "other", []).append(cells)
        import_esurge(samples.save_workbook(tmp_path / "m.xlsx", sheets), out=tmp_path / str(number))

    if own:
        names = {SHEET: [["heading"], encode_definition(definition_of(load(RICH), (0.5,) * 6))]}
    else:
        names = samples.esurge_sheets([0.1, 0.2], 50, real=[(1, 2)], probability=[(3, 1)])
    rows = [[name, *row] for name, rows in names.items() for row in rows]
    text = "\n".join("|".join("" if cell is None else str(cell) for cell in row) for row in rows)
    rounds = ROUNDS * (5 if own else 1)  # our own definition is JSON, which little damage leaves readable
    assert 0 < refusals(text, attempt, rounds) < rounds
