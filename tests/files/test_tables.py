import random
import zipfile

import openpyxl
import pytest

from esurge_py.errors import InputError
from esurge_py.files.cells import csv_text, from_csv_text, workbook_text
from esurge_py.files.tables import parse_number, read_table

ROWS = [("model", "phi", "p"), ("a", "f(1;2, 3)"), ("b", "", "t(1,2)")]
SHEET = "xl/worksheets/sheet1.xml"


def saved_workbook(path, rows=ROWS):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.create_sheet("Rain").append([1.5, 2.0, True])
    book.save(path)
    return path


def edit_sheet(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if name == SHEET else content)


@pytest.mark.parametrize(
    "text",
    [
        'model | phi | p\n# a, "comment\na | f(1;2, 3) |\nb\t|\t| t(1,2)\n',
        "model\tphi\tp\na\tf(1;2, 3)\n\t\t\nb\t\tt(1,2)\n",
        'Models; all of them\nmodel,phi,p\na,"f(1;2, 3)",\nb,,"t(1,2)"\n',
        'Models, 2020\n\nmodel;phi;p\na;"f(1;2, 3)";\nb;;t(1,2)\n',
        'sep=;\nmodel;phi;p\na;"f(1;2, 3)"\nb;;t(1,2)',
    ],
)
def test_dialects(tmp_path, text):
    (tmp_path / "a").write_text(text, encoding="utf-8")
    table = read_table(tmp_path / "a")
    header, rows = table.split_header("MODEL")
    assert [row.cells for row in (header, *rows)] == ROWS
    assert text.splitlines()[rows[-1].line - 1].startswith("b")


def test_numbers_under_a_title(tmp_path):
    (tmp_path / "a").write_text("Rain\nyear;rain\n2001;1,250\n2002;dry\n", encoding="utf-8")
    table = read_table(tmp_path / "a")
    header, rows = table.split_header()
    assert (header.cells, table.number(rows[0], 1)) == (("year", "rain"), 1.25)
    with pytest.raises(InputError, match="line 4: 'dry' is not a number"):
        table.number(rows[1], 1)


@pytest.mark.parametrize(
    ("text", "value"),
    [("−1,5", -1.5), ("1e3", 1000), ("0,125", 0.125), ("1,250", None), ("nan", None), ("1e999", None), ("1_0", None)],
)
def test_parse_number(text, value):
    assert parse_number(text) == value


def test_workbook(tmp_path):
    path = saved_workbook(tmp_path / "a.xlsx")
    edit_sheet(path, lambda xml: xml.replace(b'ref="A1:C3"', b'ref="A1:XFD1048576"'))
    assert [row.cells for row in read_table(path).rows] == ROWS
    assert read_table(path, sheet="rain").rows[0].cells == ("1.5", "2", "TRUE")
    with pytest.raises(InputError, match="Did you mean 'Rain'"):
        read_table(path, sheet="rains")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 5_000_000, "unpacked workbook"),
        (lambda xml: xml.replace(b'<row r="3"', b'<row r="900000000"'), "too many rows"),
        (lambda xml: xml[:-40], "not a workbook that can be read"),
    ],
)
def test_workbook_refusals(tmp_path, change, message):
    edit_sheet(saved_workbook(tmp_path / "a.xlsx"), change)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "a.xlsx")


def test_text_stays_text():
    texts = ["=1+1", "+a", "@b", "-c", "'=d", "'e", "-1.5", "-"]
    assert [csv_text(text) for text in texts] == ["'=1+1", "'+a", "'@b", "'-c", "''=d", "'e", "-1.5", "-"]
    assert [from_csv_text(csv_text(text)) for text in texts] == texts
    assert workbook_text("a\x01") == "a\ufffd"


def test_random_text_gives_rows_or_an_input_error(tmp_path):
    chance = random.Random(1)
    pieces = [*'ab1,;|\t"\n\r #(', "sep=", "é", "\x1a", "\0"]
    for _ in range(500):
        (tmp_path / "a").write_bytes("".join(chance.choices(pieces, k=chance.randrange(20))).encode())
        try:
            assert all(row.cells[-1] for row in read_table(tmp_path / "a").rows)
        except InputError as error:
            assert error.remedy


def test_a_point_among_decimal_commas_may_separate_thousands(tmp_path):
    (tmp_path / "a").write_text("x;y\n1.200;0,5\n", encoding="utf-8")
    table = read_table(tmp_path / "a")
    with pytest.raises(InputError, match="ambiguous"):
        table.number(table.rows[1], 0)
    (tmp_path / "a").write_text("x;y\n1.200;0.5\n", encoding="utf-8")
    table = read_table(tmp_path / "a")
    assert table.number(table.rows[1], 0) == 1.2
