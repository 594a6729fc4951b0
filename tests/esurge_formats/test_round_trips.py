"""Each format reads back what it wrote."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esurge_py.errors import Source
from esurge_py.esurge_formats import codes, covariates, ivfv, out, patterns, sentences, session, shortcuts, workbook
from esurge_py.esurge_formats import settings as settings_file
from esurge_py.esurge_formats.lines import text_of
from esurge_py.esurge_formats.records import Fixed, ModelRecord, Outcome, Parameters, StepRecord
from esurge_py.files.sheets import Workbook
from esurge_py.files.xls import xls_bytes
from esurge_py.files.xlsx import Sheet, xlsx_bytes
from esurge_py.language.gepat import Pattern

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=20)

NUMBERS = st.floats(-1e9, 1e9) | st.integers(1, 4).map(float)
ROUNDED = st.integers(-(10**7), 10**7).map(lambda n: n / 1000)  # as a report prints a deviance
WORDS = st.sampled_from(["T", "IS", "phi", "été", "p2", "a b"])
PATHS = st.sampled_from(["D:\\field work\\a b.txt", "x.txt", "/home/é/2020.dat"])
SENTENCES = st.sampled_from(["i", "f(1 2,3).t+others", "[a]+[b]", "firste + nexte.t*x(1)", "g(1_3)&t"]).map(Source)
SHORTCUTS = st.dictionaries(st.sampled_from(["sex", "ad", "H2", "hiver_é"]), SENTENCES, max_size=3)


@st.composite
def step_records(draw, block):
    width, rows = draw(st.integers(1, 4)), []
    for _ in range(draw(st.integers(1, 3))):
        row = draw(st.lists(st.sampled_from(["-", "p", "psi"]), min_size=width, max_size=width))
        row[draw(st.integers(0, width - 1))] = "*"
        rows.append(tuple(row))
    return StepRecord(block, Pattern(tuple(rows)), draw(SENTENCES), draw(SHORTCUTS), draw(WORDS))


@st.composite
def models(draw):
    fixed = draw(st.dictionaries(st.integers(1, 5), st.tuples(st.floats(0, 1), st.booleans()), max_size=3))
    return ModelRecord(
        name=draw(WORDS),
        file=Path("m.out"),
        steps=[step for block in codes.BLOCKS for step in draw(st.lists(step_records(block), min_size=1, max_size=2))],
        covariate_files=draw(st.dictionaries(st.sampled_from(codes.BLOCKS), PATHS)),
        version=f"{codes.PROGRAM} 9.9",
        data_file=draw(PATHS),
        occasions=draw(st.integers(2, 200)),
        groups=draw(st.integers(1, 20)),
        age_classes=draw(st.integers(1, 9)),
        link=draw(st.sampled_from(list(codes.LINKS))),
        conditioning=draw(st.sampled_from(codes.CONDITIONINGS)),
        c_hat=draw(st.integers(1, 4000)) / 1000,
        quadrature=draw(st.integers(0, 30)),
        deviance=draw(ROUNDED),
        estimates=draw(st.lists(ROUNDED, min_size=5 - len(fixed), max_size=5 - len(fixed))),
        fixed=[Fixed(beta, *fixed[beta]) for beta in sorted(fixed)],
    )


def outcome(record):
    free = sorted({1, 2, 3, 4, 5} - {entry.beta for entry in record.fixed})
    betas = [(value, np.nan, np.nan, np.nan) for value in record.estimates]
    counts = [5] + [0] * (len(record.steps) - 1)
    return Outcome(1.0, 1, 0, [1], 0, counts, dict.fromkeys(free, 0.0), betas, [2.0], 1e-9, 7, (0.1, 0.2), "none")


def texts(table):
    return {name: source.text for name, source in table.items()}


def steps_of(steps, *wanted):
    def parts(step):
        return {"label": step.label, "sentence": (step.phrase, texts(step.shortcuts))}

    return [(step.block, step.pattern.rows, *(parts(step)[name] for name in wanted)) for step in steps]


def assert_same(found, record, *names):
    assert {name: getattr(found, name) for name in names} == {name: getattr(record, name) for name in names}


SETTINGS = ("data_file", "occasions", "groups", "age_classes", "link", "conditioning", "c_hat", "deviance", "version")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "m"

    def save(text):
        path.write_bytes(text.encode())
        return path

    return save


@seeded
@given(models())
def test_patterns_sentences_and_settings(saved, record):
    assert steps_of(patterns.read(saved(patterns.write(record.steps))), "label") == steps_of(record.steps, "label")
    found = sentences.read(saved(sentences.write(record)))
    assert steps_of(found.steps, "sentence") == steps_of(record.steps, "sentence")
    settings_file.read(saved(settings_file.write(replace(record, extras=[("Intervals", Source("1 2"))]))), found)
    assert_same(found, record, *SETTINGS, "name", "quadrature", "covariate_files")
    assert [line.text for line in found.extra("Intervals")] == ["1 2"]


@seeded
@given(models())
def test_report(record):
    found = out.read(record.file, text_of(out.write(record, outcome(record), [], [])))
    assert steps_of(found.steps, "label", "sentence") == steps_of(record.steps, "label", "sentence")
    assert_same(found, record, *SETTINGS, "name", "quadrature", "covariate_files", "estimates", "fixed")


@pytest.mark.parametrize("write", [xlsx_bytes, xls_bytes])
@settings(seeded, max_examples=8)
@given(models())
def test_workbook(write, record):
    sheets = workbook.write(record, outcome(record))
    sheets["Beta"] = [workbook.BETA_HEADER, *enumerate(record.estimates, 1)]
    sheets["Parameters"], first = [workbook.PARAMETER_HEADER], np.zeros(1, dtype=int)
    for block in codes.BLOCKS:
        for number, step in enumerate(record.block(block), 1):
            parts = workbook.parameter_parts(Parameters(step.padded_label + block, number, *[first] * 7, None))
            sheets["Parameters"].append([cell for part in parts for cell in part.contents[0]])
    found = workbook.read(record.file, Workbook(write([Sheet(*sheet, []) for sheet in sheets.items()]), "m"))
    assert steps_of(found.steps, "sentence") == steps_of(record.steps, "sentence")
    assert [step.label for step in found.steps] == [step.label + step.block for step in record.steps]
    assert_same(found, record, *SETTINGS, "covariate_files", "estimates", "fixed")


@seeded
@given(SHORTCUTS, PATHS, st.lists(st.tuples(WORDS, ROUNDED, st.just(1.5), st.just(9), st.just(3), PATHS), max_size=3))
def test_shortcuts_and_session(saved, table, data_file, fits):
    assert texts(shortcuts.read(saved(shortcuts.write(table)))) == texts(table)
    record = session.SessionRecord(2, 6, data_file, fits, table)
    found = session.read(saved(session.write(record)))
    assert found._replace(shortcuts=texts(found.shortcuts)) == record._replace(shortcuts=texts(table))


@seeded
@given(
    st.lists(st.lists(st.tuples(st.integers(0, 1), NUMBERS) | st.just((2, 1.0)), max_size=3), min_size=3, max_size=3)
)
def test_ivfv(saved, blocks):
    betas = [beta for block in blocks for beta in block]
    counts, flags, values = tuple(map(len, blocks)), tuple(b[0] for b in betas), tuple(b[1] for b in betas)
    found = ivfv.read(saved(ivfv.write(ivfv.Ivfv("", counts, flags, values))))
    assert (found.counts, found.flags, found.values) == (counts, flags, values)


@settings(seeded, max_examples=100)
@given(st.lists(st.lists(NUMBERS, min_size=1, max_size=4).map(tuple), min_size=1, max_size=4))
def test_covariates(saved, series):
    assert covariates.read(saved(covariates.write(series))) == series
