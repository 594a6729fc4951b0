import random
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from esurge_py.data.histories import Histories
from esurge_py.data.options import FORMATS, DataOptions
from esurge_py.data.read import read_histories
from esurge_py.data.write import write_histories
from esurge_py.errors import InputError

FRAGMENTS = [*(bytes([c]) for c in b';,"\n\r\t .-#|0A9\x00\xff'), b"/*", b"*/", b"1e999", b"H:", b"9" * 30]


def simulated(seed, *, events=3, groups=("male", "female"), covariates=("mass",), removals=True):
    random = np.random.default_rng(seed)
    rows, occasions = 40, int(random.integers(3, 9))
    codes = random.integers(0, events, (rows, occasions)) * (random.random((rows, occasions)) < 0.6)
    codes[random.random(codes.shape) < 0.05] = -1
    codes[np.arange(rows), random.integers(0, occasions, rows)] = events - 1
    values = random.normal(size=(rows, len(covariates)))
    values[random.random(values.shape) < 0.1] = np.nan
    return Histories(
        events=codes.astype(np.int16),
        counts=random.integers(1, 4, rows).astype(float),
        groups=random.integers(0, len(groups), rows).astype(np.int32),
        removed=(random.random(rows) < 0.1) & removals,
        covariates=values,
        group_names=groups,
        codes=tuple(map(str, range(events))),
        covariate_names=covariates,
    )


def fitting(format, seed, events=3):
    """As much as the format can hold."""
    if format == "matrix":
        return simulated(seed, events=events, groups=("1",), covariates=(), removals=False)
    return simulated(seed, events=events, covariates=() if format == "biomeco" else ("mass",))


def options_for(histories):
    groups = histories.group_names if len(histories.group_names) > 1 else None
    return DataOptions(groups=groups, covariates=histories.covariate_names)


def per_animal(histories):
    return np.repeat(histories.covariates, histories.counts.astype(int), axis=0)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("seed", "events"), [(1, 2), (2, 4), (3, 13)])
def test_round_trip(tmp_path, format, seed, events):
    histories = fitting(format, seed, events)
    write_histories(histories, tmp_path / "data", format, note="Simulated */ data;\nnot real")
    back = read_histories(tmp_path / "data", options_for(histories), events=events)
    assert (back.fingerprint, back.group_names, back.warnings) == (histories.fingerprint, histories.group_names, ())
    np.testing.assert_allclose(per_animal(back), per_animal(histories), rtol=1e-15)


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.xlsx", "a.txt"])
def test_factors_survive(tmp_path, name):
    histories = replace(simulated(4, groups=("F_n", "M_s")), factors={"sex": ("F", "M"), "site": ("n", "s")})
    write_histories(histories, tmp_path / name)
    back = read_histories(tmp_path / name, DataOptions(group_by=("sex", "site")))
    assert (back.fingerprint, back.factors) == (histories.fingerprint, histories.factors)


def test_text_stays_text(tmp_path):
    histories = simulated(5, groups=("=1+1", "@é"))
    histories = replace(histories, ids=np.array(["007", "#N/A", "-a", "'=x"] * 10, dtype=object))
    for name in ("a.csv", "a.xlsx"):
        write_histories(histories, tmp_path / name)
        back = read_histories(tmp_path / name, DataOptions())
        assert back.group_names == histories.group_names
        assert back.ids.tolist()[:3] == ["007", "#N/A", "-a"]
    assert ",'=1+1," in (tmp_path / "a.csv").read_text(encoding="utf-8-sig")
    assert {cell.data_type for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active for cell in row} == {"n", "s"}


@pytest.mark.parametrize("format", ["mark", "headed", "matrix"])
def test_note(tmp_path, format):
    write_histories(fitting(format, 1), tmp_path / "data", format, note="Simulated data")
    assert "Simulated data" in (tmp_path / "data").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "format", "changes", "message"),
    [
        ("a.rh", None, {}, "cannot hold individual covariates"),
        ("a", "matrix", {}, "cannot hold groups"),
        ("a.inp", None, {"events": 30}, "cannot hold codes"),
        ("a.txt", None, {"groups": ("old male", "b")}, "cannot hold the name or code 'old male'"),
        ("a.csv", None, {"covariates": ("freq",)}, "a second column called 'freq'"),
        ("a.dat", None, {}, "does not say which format"),
        ("a", "cvs", {}, "unknown format"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, name, format, changes, message):
    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(InputError, match=message):
        write_histories(simulated(1, **changes), tmp_path / name, format)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def damaged(content, chance):
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(min(len(content), chance.choice([40, 10_000])) + 1)
        end = start + chance.choice([0, 0, 1, 1, 5, 50, 10_000])
        content = content[:start] + chance.choice([b"", *FRAGMENTS]) + content[end:]
    return content


@pytest.mark.parametrize("format", FORMATS)
def test_a_damaged_file_is_refused_or_gives_sound_histories(tmp_path, format):
    histories, chance, path = fitting(format, 6), random.Random(7), tmp_path / "data"
    write_histories(histories, path, format, note="Simulated")
    content, refused = path.read_bytes(), 0
    choices = [options_for(histories), DataOptions(), DataOptions(format=format), DataOptions(live_dead=True)]
    for _ in range(120):
        path.write_bytes(damaged(content, chance))
        try:
            back = read_histories(path, chance.choice(choices), events=chance.choice([None, 3]))
        except InputError as error:
            assert str(error).startswith(str(path))
            refused += 1
        else:
            assert back.events.min() >= -1 and back.events.max() < len(back.codes)
            assert back.counts.min() > 0 and back.groups.max() < len(back.group_names)
            assert back.covariates.shape == (len(back.counts), len(back.covariate_names))
    assert refused
