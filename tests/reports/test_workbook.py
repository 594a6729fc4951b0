import csv
import io
import math

import numpy as np
import openpyxl
import pytest
import xlrd
from pytest import approx

from esurge_py.data.options import DataOptions
from esurge_py.errors import OutputError
from esurge_py.estimation.inference import Inference
from esurge_py.files import xls
from esurge_py.files.xlsx import Matrix, Sheet, xlsx_bytes
from esurge_py.reports import parameter_sheets, workbook
from esurge_py.reports.saved import read_saved

REDUCED = "Reduced Set of Parameters"
FIRST_SHEETS = ["INFO", "IVFV", "Model definition", "Deviance", "Parameter Identifiability", REDUCED]
HEADER = ("Parameters", "From", "To", "Time", "Age", "Group", "Step", "Estimates", "CI-", "CI+", "SE ")


def filled(rows):
    return [[cell for cell in row if cell is not None] for row in rows]


def test_sheets_and_headers_are_esurges(by_time):
    sheets = by_time.sheets
    assert list(sheets) == [
        *FIRST_SHEETS,
        "Var-Cov",
        "Hessian",
        "Hessian eigenvalues",
        "Beta",
        "Parameters",
        "Definition",
    ]
    assert sheets["Beta"][0][:5] == ("Index", "Value", "Cl-", "Cl+", "SE ")
    assert sheets[REDUCED][0][:11] == sheets["Parameters"][0][:11] == HEADER
    assert by_time.book["Deviance"]["B5"].value == by_time.model["deviance"]
    assert by_time.book["Deviance"]["B6"].value == approx(by_time.model["deviance"] / 1.5 + 2 * 9)
    assert dict(row[:2] for row in sheets["Deviance"])["QAICc ="] == by_time.model["qaicc"]
    assert by_time.book["Parameters"].freeze_panes == "A2" and by_time.book["Beta"]["A1"].font.b


def test_a_streaming_reader_finds_every_row(by_time):
    sheet = openpyxl.load_workbook(io.BytesIO(by_time.path.read_bytes()), read_only=True)["Parameters"]
    assert list(sheet.values) == by_time.sheets["Parameters"]


def test_parameters_are_in_order_with_their_names(by_time):
    rows = by_time.sheets["Parameters"][1:]
    assert len(rows) == 2 * (6 + 3 * 5 + 3 * (6 + 5))
    keys = [(["pi", "phi", "p"].index(r[0].strip()), r[5], r[4], r[3], r[2], r[1]) for r in rows]
    assert keys == sorted(set(keys))
    death = next(row for row in rows if row[:7] == ("  phi", 1, 2, 2, 1, 2, 1))
    assert death[7] == approx(1 / (1 + math.exp(by_time.model["betas"][1]["estimate"])))
    assert death[11:] == ("ok", "phi", "alive", "dead", "female", "2", "1+")


def test_the_reduced_set_is_that_of_the_json(by_time):
    keys = ("from", "to", "time", "age", "group", "estimate", "lower", "upper", "se", "status")
    listed = [tuple(record[key] for key in keys) for record in by_time.model["parameters"]]
    assert [row[1:6] + row[7:12] for row in by_time.sheets[REDUCED][1:]] == listed


def test_what_is_not_estimable_has_no_error(by_time):
    betas = [row for row in by_time.sheets["Beta"][1:] if row[5] != "ok"]
    assert [(row[0], *row[2:6], row[8]) for row in betas] == [
        (5, None, None, None, "not estimable", 5),
        (10, None, None, None, "not estimable", 11),
    ]
    for name in (REDUCED, "Parameters"):
        assert {row[8:11] for row in by_time.sheets[name] if row[11] == "not estimable"} == {(None,) * 3}
    lines = [row[0] for row in by_time.sheets["Parameter Identifiability"]]
    assert lines[1].startswith("9 singular values") and lines[5].startswith("1 quantities solutions of1 partial")
    assert lines[6:9] == [5, 10, None]
    assert any("Not estimable" in line and "phi: t(5)" in line for line in lines[9:])
    assert any(row[0] == "Warning :" and "not estimable" in row[1] for row in by_time.sheets["INFO"])


def test_a_boundary_estimate_has_no_error(fitted):
    # With so low a recapture probability, survival can only run to 1.
    result = fitted('fix = ["p: nexte = 0.01"]')
    assert result.sheets["Beta"][1][2:6] == result.sheets[REDUCED][1][8:12] == (None, None, None, "boundary")
    assert "Estimated number of boundary parameters : 1.000000 " in result.lines
    assert next(line for line in result.lines if line.startswith("Beta#")).endswith(" NaN NaN NaN ")


def test_var_cov_is_not_scaled_by_c_hat(with_fixed):
    covariance, hessian = (np.array(with_fixed.sheets[name]) for name in ("Var-Cov", "Hessian"))
    assert covariance == approx(np.linalg.pinv(hessian, 1e-6), abs=1e-6)
    assert with_fixed.sheets["Beta"][1][4] == approx(math.sqrt(1.5 * covariance[0, 0]))
    blank, *eigenvalues = (row[0] for row in with_fixed.sheets["Hessian eigenvalues"])
    assert blank is None and eigenvalues == sorted(eigenvalues) and sum(eigenvalues) == approx(np.trace(hessian))


def test_fixed_betas_are_in_ivfv_and_not_in_beta(with_fixed):
    assert filled(with_fixed.sheets["IVFV"][:4]) == [
        ["Fix(values) : real axis:", 0.123456789, 1.25],
        ["Fix(indices) : real axis:", 2, 10],
        ["Fix(values) : biological axis:", 0.6, 1, 0.5],
        ["Fix(indices) : biological axis:", 3, 6, 9],
    ]
    table = with_fixed.sheets["IVFV"][6:]
    assert [row[1] for row in table] == list(range(1, 12))
    assert table[2] == ("t(3)", 3, "phi", "f(1).to(1).t(3).a(1).g(1)", None, 0.6, "biological axis", None, "fixed")
    assert [(row[0], row[8]) for row in with_fixed.sheets["Beta"][1:]] == list(enumerate([1, 4, 5, 7, 8, 11], 1))


def test_a_beta_whose_cells_were_fixed_to_several_values_is_given_none(fitted):
    rows = fitted('fix = ["phi: t(1 2) = 0.5", "phi: t(3:5) = 0.7"]').sheets["IVFV"]
    assert filled(rows[3:4]) == [["Fix(indices) : biological axis:", 2]]
    assert rows[6][4:] == (None, None, "its cells", None, "fixed")


def test_the_definition_lists_the_shortcuts_and_covariates_in_use(fitted):
    rows = filled(fitted('gemaco.phi = "spells+t*x(rain)"').sheets["Model definition"])
    assert rows[9:13] == [
        ["Number of shorcut", 2, " "],
        ["early", "[t(1 2)]"],
        ["spells", "[early& t(7)+t(3:9)]"],
        [" Size of pattern matrix", 2, 2],
    ]
    assert rows[-1] == ["x(rain) in phi :", -0.5, 0.5, 1.5, -0.5, 0.5]


def test_no_hessian(fitted):
    result = fitted("", "--no-hessian")
    assert list(result.sheets) == [*FIRST_SHEETS, "Beta", "Parameters", "Definition"]
    assert {row[2:5] for row in result.sheets["Beta"][1:]} == {(None,) * 3}
    assert "Hessian eigenvalues " not in result.lines


def test_no_free_beta(fitted):
    result = fitted('fix = ["beta(1) = 0.7", "beta(3) = 0.6"]')
    assert len(result.sheets["Beta"]) == 1 and result.sheets["Var-Cov"] == result.sheets["Hessian"] == []
    assert result.sheets[REDUCED][1][7:12] == (0.7, 0.7, 0.7, 0, "fixed")
    assert not any(line.startswith("Beta#") for line in result.lines)


def test_a_fit_that_was_cut_short_says_so(fitted):
    result = fitted('gemaco.phi = "t"', "--max-iterations", 1)
    assert dict(row[:2] for row in result.sheets["Deviance"])["Converged :"] == "NO"
    assert "Converged : NO" in result.lines


def test_random_effects_and_chosen_covariates(with_effects):
    header, *rows = with_effects.sheets["Beta"]
    intercept, slope, effect, _ = (dict(zip(header, row, strict=True)) for row in rows)
    assert effect["SD"] == approx(effect["Value"] ** 2) and intercept["SD"] is None
    assert effect["SD SE"] == approx(2 * effect["Value"] * effect["SE "])
    assert list(with_effects.sheets)[-2:] == ["At covariates", "Definition"]
    header, *rows = with_effects.sheets["At covariates"]
    expected = {mass: 1 / (1 + math.exp(-intercept["Value"] - slope["Value"] * mass)) for mass in (-1, 2)}
    assert header[16] == "mass" and {row[16]: row[7] for row in rows if row[12] == "phi"} == approx(expected)


def test_names_stay_text(fitted):
    result = fitted(name="=1+1", groups=("=1+1", "#N/A"), state='<φ & "a">')
    cells = [cell for sheet in result.book for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {(c.data_type, c.quotePrefix) for c in cells if c.value in ("=1+1", "#N/A")} == {("s", True)}
    assert ("Model name :", "=1+1") in result.sheets["INFO"]
    assert result.sheets[REDUCED][1][13] == '<φ & "a">'


def test_characters_that_a_workbook_cannot_hold():
    content = xlsx_bytes([Sheet("a", [["a\0b", " a\r\n", math.inf, math.nan, 1e-300]], [])])
    assert list(openpyxl.load_workbook(io.BytesIO(content))["a"].values) == [("a\ufffdb", " a\r\n", None, None, 1e-300)]


def test_a_sheet_past_excels_size_is_refused():
    with pytest.raises(OutputError, match="too large"):
        xlsx_bytes([Sheet("a", [[1] * 16_385], [])])


def test_many_parameters_go_to_a_csv_file(fitted):
    groups = ["=1+1", 'é, "b"', *(f"site {k}" for k in range(26))]
    result = fitted("", groups=groups, occasions=40, structure="age_classes = 39")
    content = result.path.with_name(result.sheets["Parameters"][1][0]).read_bytes()
    assert result.sheets["Parameters"][1] == ("m-parameters.csv",) and content.startswith(b"\xef\xbb\xbf")
    header, *rows = csv.reader(io.StringIO(content.decode("utf-8-sig")))
    assert tuple(header[:11]) == HEADER and {len(row) for row in rows} == {18}
    assert len({tuple(row[:7]) for row in rows}) == len(rows) == 28 * (40 + 3 * 780 + 3 * 820)
    assert {row[15] for row in rows} == {"'=1+1", *groups[1:]}
    survival = {float(row[7]) for row in rows if row[:3] == ["phi", "1", "1"]}
    assert list(survival) == approx([result.model["parameters"][0]["estimate"]], abs=1e-9)
    last = next(line for line in reversed(result.lines) if line.startswith("Par#"))
    assert last.startswith(f"Par#{len(rows)}#      p(  1,  2)( 40, 40)( 28,   1) | ")


@pytest.mark.parametrize(("room", "rows", "files"), [(108, 109, 0), (107, 2, 1)])
def test_the_sheet_is_used_up_to_its_limit(fitted, monkeypatch, room, rows, files):
    monkeypatch.setattr(parameter_sheets, "SHEET_PARAMETERS", room)
    result = fitted()
    assert len(result.sheets["Parameters"]) == rows
    assert len(list(result.path.parent.glob("*-parameters.csv"))) == files


def test_past_the_last_limits_the_parameters_are_not_listed(fitted, monkeypatch):
    for limit in ("parameter_sheets.SHEET_PARAMETERS", "parameter_sheets.CSV_PARAMETERS", "out.LISTED_PARAMETERS"):
        monkeypatch.setattr(f"esurge_py.reports.{limit}", 100)
    result = fitted()
    assert "108 parameters are too many" in result.sheets["Parameters"][0][0]
    assert not list(result.path.parent.glob("*-parameters.csv"))
    assert sum(line.startswith("Par#") for line in result.lines) == len(result.model["parameters"])


def as_xls(result):
    inference = Inference(read_saved(result.path.with_suffix(".json")).fit)
    content, warnings = workbook.xls_file(inference, "m", None, DataOptions(), ())
    book = xlrd.open_workbook(file_contents=content)
    return {sheet.name: list(map(sheet.row_values, range(sheet.nrows))) for sheet in book.sheets()}, warnings


def test_the_xls_workbook_has_the_same_cells(by_time):
    sheets, warnings = as_xls(by_time)
    assert list(sheets) == list(by_time.sheets) and warnings == []
    for name in set(sheets) - {"INFO", "Definition"}:  # these name the data file
        assert sheets[name] == [["" if cell is None else cell for cell in row] for row in by_time.sheets[name]], name


def test_a_sheet_too_large_for_xls_keeps_its_place_and_says_so(by_time, monkeypatch):
    monkeypatch.setattr(xls, "ROWS", 108)
    sheets, warnings = as_xls(by_time)
    assert list(sheets) == list(by_time.sheets) and "'Parameters' has 109 rows" in warnings[0]
    assert sheets["Parameters"] == [[f"Warning: {warnings[0]}."]]


def test_the_limits_of_xls_are_those_of_the_format():
    largest = [Sheet("wide", [[1] * 256], []), Sheet("long", [[]] * 65_535 + [["=1+1"]], [])]
    wide, long = xlrd.open_workbook(file_contents=xls.xls_bytes(largest)).sheets()
    assert (wide.ncols, long.cell_value(65_535, 0)) == (256, "=1+1") and all(map(xls.fits, largest))
    assert not xls.fits(Sheet("a", [[1] * 257], [])) and not xls.fits(Sheet("a", [[]] * 65_537, []))


def test_a_matrix_keeps_every_digit_and_marks_what_is_doubtful():
    values = np.array([[1 / 3, -1e-300, 0], [2.5e17, 7, 1e-7], [0.1, 0.2, 0.1 + 0.2]])
    for last in (values[2, 2], math.nan):
        values[2, 2] = last
        content = xlsx_bytes([Sheet("a", [], [], [Matrix(values, [False, True, False])])])
        sheet = openpyxl.load_workbook(io.BytesIO(content))["a"]
        np.testing.assert_array_equal(np.array(list(sheet.values), dtype=float), values)
        assert [[cell.font.i for cell in row] for row in sheet["A1:B2"]] == [[False, True], [True, True]]


def test_the_reduced_set_says_what_each_row_stands_for(by_time):
    header, first, *_ = by_time.sheets[REDUCED]
    assert header[16:] == ("Time name", "Age name", "Applies to")
    assert first[16:18] == ("1", "1+") and first[18].endswith("time 1, both groups")
