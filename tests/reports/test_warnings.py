import json
from pathlib import Path

import pytest

import esurge_py
from esurge_py.reports.warnings import CAUSES, brief
from tests.support.projects import CJS_STEPS


def test_each_cause_comes_once_and_the_gravest_first():
    lines, shortened = brief(
        [
            "model 'a': on the boundary, so with no standard error: beta 1",
            "model 'a': step p: beta 4 ties first captures to recaptures",
            "3 animals are left out",
            "4 animals are left out",
            "model 'b': on the boundary, so with no standard error: beta 2; beta 3",
            "model 'b': step p: beta 7 ties first captures to recaptures",
            "model 'c': the fit has not converged (gradient 3 after 9 iterations)",
        ]
    )
    assert shortened and lines == [
        f"model 'c': {CAUSES['has not converged']}",
        "models 'a', 'b': step p: beta 4 ties first captures to recaptures (the numbers are the first model's)",
        "3 animals are left out",
        "4 animals are left out",
        f"models 'a', 'b': {CAUSES['on the boundary, so']}",
    ]


def test_nothing_is_lost_without_saying_so():
    warnings = ["model 'a': step p: level 8 is past the last", "model 'a': step p: level 9 is past the last"]
    assert brief(warnings) == (warnings, False)
    lines, shortened = brief(f"model '{k}': odd" for k in range(9))
    assert shortened and lines == ["models '0', '1', '2', '3', '4', '5' and 3 more: odd"]


@pytest.mark.parametrize("mark", [mark for mark in CAUSES if mark and mark != "not estimable, so"])
def test_each_mark_is_in_a_warning_of_the_fit(mark):
    """The remaining one is put together from parts, and is met in the next test."""
    sources = (Path(esurge_py.__file__).parent / "estimation").glob("*.py")
    assert any(mark in path.read_text(encoding="utf-8") for path in sources)


def test_the_detail_is_behind_verbose_and_in_the_json(esurge, tmp_path):
    (tmp_path / "data.inp").write_text("111 16;\n110 24;\n101 4;\n100 56;\n011 40;\n010 60;", encoding="utf-8")
    models = '[[model]]\ngemaco.phi = ["t", "i+t"]\ngemaco.p = "firste+nexte.t"'
    text = f'format = 1\n[data]\nfile = "data.inp"\n{CJS_STEPS}\n{models}'
    (tmp_path / "project.toml").write_text(text, encoding="utf-8")
    short = esurge("fit", tmp_path, "--jobs", 1, "--json")
    assert short.stderr.count("not estimable") == 1 and "--verbose" in short.stderr and "beta" not in short.stderr
    full = esurge("fit", tmp_path, "--jobs", 1, "--verbose").stderr
    for model in json.loads(short.stdout)["models"]:
        assert "beta" in model["warnings"][0] and f"model '{model['name']}': {model['warnings'][0]}" in full
