"""Our files for the ruff model at E-SURGE's estimates, against those that E-SURGE 2.2.3 wrote."""

import re

import numpy as np
import openpyxl
import pytest
import xlrd
from pytest import approx

# The cells that differ on purpose, by sheet, row and column, with what we put there.
DELIBERATE = {
    ("INFO", 6, 2): r" esurge-py V \S+ ",
    ("INFO", 7, 2): r".*HC1111MF\.inp ",
    # E-SURGE adds a blank to a sentence, and brackets to a shortcut, each time that it saves them.
    ("Model definition", 2, 2): re.escape("g(1 3,2,4)+t"),
    ("Model definition", 9, 2): re.escape("[f(1 2, 3 4).to(1 3)+f(1 2 3 4).to(1 3).t]+g(1 2, 3 4)+ others"),
    ("Model definition", 17, 2): re.escape("f(1 2,3 4).sex+t+others"),
    ("Model definition", 19, 3): re.escape("[g(1 2,3 4)]"),
    ("Model definition", 29, 2): re.escape("firste+nexte"),
    ("Deviance", 2, 2): " on",  # our gradient is exact
    ("Deviance", 3, 2): r"0\.00\d+",  # the gradient that was reached
    ("Deviance", 4, 2): "",  # no tolerance on the step
    ("Parameter Identifiability", 2, 1): "28 singular values bigger than :rounding error",
}
HESSIAN_ERROR = 0.3  # of E-SURGE's finite differences
SE_RATIO = (0.9, 1.35)  # ours to E-SURGE's, which that error makes up to 24% too small


@pytest.fixture(scope="module")
def folder(esurge, reference, tmp_path_factory):
    out = tmp_path_factory.mktemp("ruff")
    assert esurge("fit", reference / "ruff", "--model", "at-esurge", "--max-iterations", 0, "--out", out).exit_code == 0
    return out


@pytest.fixture(scope="module")
def ours(folder):
    book = openpyxl.load_workbook(folder / "at-esurge.xlsx")
    return {sheet.title: [["" if cell is None else cell for cell in row] for row in sheet.values] for sheet in book}


@pytest.fixture(scope="module")
def theirs(reference):
    book = xlrd.open_workbook(reference / "ruff-files" / "Model8_no_t.xls")
    return {sheet.name: [sheet.row_values(row) for row in range(sheet.nrows)] for sheet in book.sheets()}


def test_sheet_order(ours, theirs):
    assert list(ours) == [*theirs, "Definition"]


@pytest.mark.parametrize("sheet", ["INFO", "IVFV", "Model definition", "Deviance", "Parameter Identifiability"])
def test_labelled_sheets(ours, theirs, sheet):
    # E-SURGE repeats its eight rows on identifiability for five points, and we give them once.
    for row, cells in enumerate(theirs[sheet][: 8 if sheet == "Parameter Identifiability" else None], 1):
        for column, expected in enumerate(cells, 1):
            cell = ours[sheet][row - 1][column - 1]
            if (pattern := DELIBERATE.get((sheet, row, column))) is not None:
                assert re.fullmatch(pattern, str(cell)) and cell != expected, (row, column)
            else:  # E-SURGE rounds the deviance and QAIC to three decimals, and we only show them so
                assert cell == (approx(expected, abs=5e-4) if isinstance(expected, float) else expected), (row, column)


def assert_same_estimate(own, other, on_logit):
    """Value, limits and SE. Our limits must be what E-SURGE's would be with our SE."""
    assert own[0] == approx(other[0], abs=2e-9)
    if other[3] == 0:
        assert own[1:] == approx(other[1:], abs=2e-9)
        return
    ratio = own[3] / other[3]
    assert SE_RATIO[0] < ratio < SE_RATIO[1]
    own, other = (
        np.log(np.divide(v[:3], np.subtract(1, v[:3]))) if on_logit else np.array(v[:3]) for v in (own, other)
    )
    assert own[1:] - own[0] == approx(ratio * (other[1:] - other[0]), rel=1e-4)


@pytest.mark.parametrize("sheet", ["Reduced Set of Parameters", "Parameters"])
def test_parameters(ours, theirs, sheet):
    assert ours[sheet][0][:11] == theirs[sheet][0]
    for own, other in zip(ours[sheet][1:], theirs[sheet][1:], strict=True):
        assert own[:7] == other[:7]
        if (other[0].strip(), other[3]) == ("IS", 8):
            # No history informs the initial state on the last occasion. E-SURGE gives an SE all the same.
            assert own[7:12] == [approx(other[7], abs=2e-9), "", "", "", "not estimable"]
        else:
            assert_same_estimate(own[7:11], other[7:11], on_logit=True)


def test_betas(ours, theirs):
    assert ours["Beta"][0][:5] == theirs["Beta"][0]
    for own, other in zip(ours["Beta"][1:], theirs["Beta"][1:], strict=True):
        assert own[0] == other[0]
        if own[0] == 10:  # E-SURGE gives it an SE of 0
            assert own[1:6] == [0, "", "", "", "not estimable"]
        else:
            assert_same_estimate(own[1:5], other[1:5], on_logit=False)


def test_hessian_sheets(ours, theirs):
    own, other = (np.array(book["Hessian"]) for book in (ours, theirs))
    assert own == approx(other, abs=HESSIAN_ERROR)
    assert ours["Hessian eigenvalues"][0] == theirs["Hessian eigenvalues"][0] == [""]
    eigenvalues = [np.ravel(book["Hessian eigenvalues"][1:]) for book in (ours, theirs)]
    assert eigenvalues[0] == approx(eigenvalues[1], abs=np.linalg.norm(own - other, 2))  # Weyl's inequality
    for book in (ours, theirs):
        assert np.array(book["Var-Cov"]) == approx(np.linalg.pinv(book["Hessian"], 1e-9), abs=1e-6)


@pytest.fixture(scope="module")
def reports(folder, reference):
    paths = folder / "at-esurge.out", reference / "ruff-files" / "Model8_no_t.out"
    return [path.read_bytes().decode().split("\r\n") for path in paths]


def test_the_lines_that_scripts_split(reports):
    own_lines, other_lines = (
        [x for x in lines if x.startswith(("Par#", "Beta#", "dev(", "QAIC ="))] for lines in reports
    )
    assert own_lines[:2] == other_lines[:2] and len(other_lines) == 2 + 80 + 1420 + 29
    for own, other in zip(own_lines[2:], other_lines[2:], strict=True):
        (own_place, own_numbers), (place, numbers) = own.split("|"), other.split("|")
        assert own_place == place
        assert float(own_numbers.split()[0]) == approx(float(numbers.split()[0]), abs=2.1e-9)
        if own.endswith(" NaN NaN NaN "):
            assert place.startswith("Beta#  10#") or re.search(r"IS\(.{7}\)\(  8,", place)
        else:
            assert shape(own_numbers) == shape(numbers)


def shape(numbers):
    return re.sub(r"\d", "0", re.sub(r"\d+\.", "0.", numbers)).replace("-", "+")


def test_every_other_line_of_the_report(reports):
    differing = (
        r"Par#|Beta#| *-?\d+\.\d{8} $"  # compared above, or in the workbook
        r"|E-SURGE V|esurge-py V|OUTPUT FILE|Data File|Model Name|Init\(values\)|Time for|Number of iterations"
        r"|Explicit gradient|TOL[FX]|(Order|Method) for the Gauss|28 singular values"
        r"| ?Number of shortcuts|sex ->"  # E-SURGE counts the unused ones too
    )

    def comparable(lines):
        marked = ["differs" if re.match(differing, line) else line for line in lines]
        return [line.rstrip() if re.match(r" ?(For|Phrase) ", line) else line for line in marked]

    own, other = reports
    start = other.index("-" * 57)
    once = other[:start] + other[start + 4 * 8 : -1]
    assert comparable(own[: len(once)]) == comparable(once)
    assert own[len(once) + 1] == "Added by esurge-py"
