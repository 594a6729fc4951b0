import json
import re

import openpyxl
import pytest
from pytest import approx


def starting(result, word):
    return [line for line in result.lines if line.startswith(word)]


def test_lines_have_esurges_layout(by_time):
    model, lines = by_time.model, by_time.lines
    assert lines[-1] == "" and not any("\n" in line or "\r" in line for line in lines)
    assert starting(by_time, "dev(") == [f"dev(PI,PHI,B) = {model['deviance']:.3f} "]
    numbers = "{estimate:.9f} {lower:.9f} {upper:.9f} {se:.9f} ".format(**model["parameters"][0])
    assert starting(by_time, "Par#    13#") == [
        f"Par#    13#   phi(  1,  1)(  1,  1)(  1   1) | {numbers}",
        f"Par#    13#   phi(  1,  1)(  1,  1)(  1,   1) | {numbers}",
    ]
    numbers = "{estimate:+.9f} {lower:+.9f} {upper:+.9f} {se:+.9f} ".format(**model["betas"][6])
    assert starting(by_time, "Beta#")[5] == f"Beta#   6# | {numbers}"
    assert sum("Par#" in line for line in lines) == len(model["parameters"]) + 108


def test_what_is_not_estimable_is_flagged(by_time):
    assert [line[:10] for line in starting(by_time, "Beta#") if line.endswith(" NaN NaN NaN ")] == [
        "Beta#   5#",
        "Beta#  10#",
    ]
    assert re.fullmatch(r".* \| 0\.\d{9} NaN NaN NaN ", starting(by_time, "Par#    25#")[0])
    assert "Probability 25, phi: f(alive).to(alive).t(5) : not estimable" in by_time.lines
    assert "Name of beta 11 (index 10 above) : p: nexte.t(6) : not estimable" in by_time.lines


def test_fix_lines_name_the_scale_only_where_it_would_be_mistaken(by_time, with_fixed):
    assert starting(by_time, "Fix(") == ["Fix(values) 1.000000, ", "Fix(indices) 6, "]
    assert starting(with_fixed, "Fix(")[0] == "Fix(values) : real axis: 0.123456789, 1.250000, "


def test_the_sd_of_a_random_effect(with_effects):
    (line,), (effect,) = starting(with_effects, "SD of beta 3"), with_effects.model["random_effects"]
    expected = [effect[key] for key in ("estimate", "lower", "upper", "se")]
    assert [float(word) for word in line.split()[-4:]] == approx(expected, abs=1e-9)


def assert_refits(esurge, source, folder, model):
    imported = esurge("import", source, "--out", folder, "--json")
    assert imported.exit_code == 0 and json.loads(imported.stdout)["needs"] == [], imported.stdout + imported.stderr
    for options in (["--max-iterations", 0], []):
        (again,) = json.loads(esurge("fit", folder, "--json", "--starts", 1, "--jobs", 1, *options).stdout)["models"]
        assert (again["deviance"], again["qaic"]) == approx((model["deviance"], model["qaic"]), abs=1e-5)
        assert [beta["fixed"] for beta in again["betas"]] == [beta["fixed"] for beta in model["betas"]]


def as_esurges(result):
    """The report under E-SURGE's first line, so that `import` reads only E-SURGE's part of it."""
    path = result.path.with_name("copy.txt")
    path.write_bytes("\r\n".join(["E-SURGE V 2.2.3", *result.lines[1:]]).encode())
    return path


@pytest.mark.parametrize("case", ["by_time", "with_fixed", "with_effects"])
def test_import_of_the_workbook_refits_to_the_same_deviance(esurge, request, tmp_path, case):
    result = request.getfixturevalue(case)
    assert_refits(esurge, result.path, tmp_path, result.model)


@pytest.mark.parametrize("case", ["by_time", "with_fixed"])
def test_the_report_holds_the_model_in_esurges_layout(esurge, request, tmp_path, case):
    result = request.getfixturevalue(case)
    assert_refits(esurge, as_esurges(result), tmp_path, result.model)


@pytest.mark.parametrize(
    "model", ['gemaco.phi = "spells+\\ng"\nlink = "identity"', 'gemaco.phi = "i+ind"\nquadrature = 9']
)
def test_the_report_holds_shortcuts_the_link_and_the_quadrature(esurge, fitted, tmp_path, model):
    result = fitted(model, name="c hat: φ=1")
    assert_refits(esurge, as_esurges(result), tmp_path, result.model)


def test_import_of_a_workbook_or_report_with_names_and_covariates(esurge, fitted, tmp_path):
    result = fitted('gemaco.phi = "i+g(male)+x(rain)"\nfix = ["p: t(3).g(female) = 0.4"]', name="=1+1")
    assert_refits(esurge, result.path, tmp_path / "workbook", result.model)
    assert_refits(esurge, as_released(result, result.path.with_suffix(".out")), tmp_path / "twin", result.model)
    result.path.unlink()
    result.path.with_suffix(".out").write_bytes("\r\n".join(result.lines).encode())
    assert_refits(esurge, result.path.with_suffix(".out"), tmp_path / "report", result.model)


def as_released(result, path):
    """Version 0.1 wrote no definition into the report."""
    lines = ["esurge-py V 0.1.0 ", *(line for line in result.lines[1:] if not line.startswith("Definition :"))]
    path.write_bytes("\r\n".join(lines).encode())
    return path


def test_a_report_of_version_0_1_gives_its_rules_and_covariates(esurge, fitted, tmp_path):
    result = fitted('gemaco.phi = "i+t*x(rain)"\nfix = ["p: t(2 3) = 0.4", "p: t(4:6) = 0.7"]')
    assert_refits(esurge, as_released(result, tmp_path / "m.out"), tmp_path / "project", result.model)


@pytest.mark.parametrize(("conditioning", "code"), [("seen once", 1), ("first occasion", 2)])
def test_the_conditioning_has_esurges_code(fitted, conditioning, code):
    result = fitted("", "--max-iterations", 0, structure=f'conditioning = "{conditioning}"')
    assert starting(result, "Conditionality")[0].endswith(f": {code}.000000 ")
    assert result.book["Deviance"]["B10"].value == code


def test_import_reads_the_sheets_in_esurges_layout_too(esurge, with_fixed, tmp_path):
    book = openpyxl.load_workbook(with_fixed.path)
    del book["Definition"]
    book.save(tmp_path / "plain.xlsx")
    assert_refits(esurge, tmp_path / "plain.xlsx", tmp_path / "project", with_fixed.model)
