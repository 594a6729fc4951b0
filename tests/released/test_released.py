"""Files of every released format still open, whole, and mean what they meant."""

import json
import shutil
from pathlib import Path

import pytest

import esurge_py
from esurge_py.estimation.inference import Inference
from esurge_py.reports.json_document import model_record
from esurge_py.reports.saved import read_saved
from esurge_py.version import __version__


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*")), ids=lambda folder: folder.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "birds")


def recorded(folder, name):
    return json.loads((folder / "saved" / f"{name}.json").read_text(encoding="utf-8"))["models"][0]


def assert_keeps(new, old):
    """Later releases may add keys."""
    if isinstance(old, dict | list):
        assert isinstance(old, dict) or len(new) == len(old)
        for key in old if isinstance(old, dict) else range(len(old)):
            assert_keeps(new[key], old[key])
    else:
        assert new == (pytest.approx(old, rel=1e-9) if isinstance(old, float) else old)


@pytest.mark.parametrize("name", ["mass", "time"])
def test_a_saved_fit_gives_what_it_recorded(folder, name):
    fit = read_saved(folder / "saved" / f"{name}.json").fit
    assert_keeps(model_record(Inference(fit)), recorded(folder, name))


def test_only_the_fits_that_a_correction_affects_are_redone_and_the_project_refits_to_them(folder):
    saved = folder / "saved"
    (warning,) = (text for text in esurge_py.compare(saved).warnings if "correction" in text)
    assert "'time' was fitted by version 0.1.0" in warning
    old = {path.name: path.read_bytes() for path in saved.iterdir()}
    first = esurge_py.fit(folder, out=saved)
    assert first.reused == ("mass",) and not first.errors
    assert dict(zip(first.table["model"], first.table["version"], strict=True)) == {
        "mass": "0.1.0",
        "time": __version__,
    }
    assert {path.read_bytes() for path in (saved / "esurge-replaced").iterdir()} == set(old.values())
    assert set(esurge_py.fit(folder, out=saved).reused) == {"mass", "time"}
    assert not any("correction" in text for text in esurge_py.compare(saved).warnings)
    again = esurge_py.fit(folder, starts=1)
    for name in ("mass", "time"):
        assert again[name]["deviance"] == pytest.approx(recorded(folder, name)["deviance"], abs=1e-4)
    survival = recorded(folder, "mass")["parameters"][0]["estimate"]
    odds = esurge_py.derive(folder / "saved", model="mass")["values"]["estimate"]
    assert odds == pytest.approx([survival / (1 - survival)])


def test_a_workbook_imports(folder):
    (model,) = esurge_py.import_esurge(folder / "saved" / "mass.xlsx").to_dict()["models"]
    assert model["deviance"] == pytest.approx(recorded(folder, "mass")["deviance"], abs=1e-4)
