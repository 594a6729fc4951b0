"""The rows of an Excel workbook's sheets, as text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from esurge_py import limits
from esurge_py.errors import InputError, Place, suggestion
from esurge_py.files.text import XLS_SIGNATURE, XLSX_SIGNATURE

_EXCEL_DIGITS = 15
_USE_CSV = "Save the sheet as CSV."
_PADDED = re.compile("00+")

_Opened = tuple[dict[str, bool], Callable[[str], Iterator[list[str]]]]  # which sheets are visible, and their reader


def is_workbook(content: bytes) -> bool:
    return content.startswith((XLSX_SIGNATURE, XLS_SIGNATURE))


class Workbook:
    """A .xlsx or .xls file, opened once for any number of its sheets."""

    def __init__(self, content: bytes, file: str) -> None:
        self._file = file
        with _readable(file):
            opened = _open_xlsx(content, file) if content.startswith(XLSX_SIGNATURE) else _open_xls(content)
        self._visible, self._read = opened

    def find(self, sheet: str) -> str | None:
        """The sheet's name as the workbook spells it."""
        return next((name for name in self._visible if name.strip().casefold() == sheet.strip().casefold()), None)

    def rows(self, sheet: str | None = None, *, trimmed: bool = True) -> Iterator[tuple[int, list[str]]]:
        """The number and cells of each row that is not blank, from `sheet` or the first visible one with any."""
        with _readable(self._file):
            for name in self.sheets(sheet):
                found = False
                for number, cells in _filled(self._read(name), self._file):
                    found = True
                    yield number, list(map(str.strip, cells)) if trimmed else cells
                if found:
                    return

    def sheets(self, sheet: str | None = None) -> list[str]:
        """The visible sheets, or the one that is asked for."""
        if sheet is None:
            return [name for name, shown in self._visible.items() if shown]
        if (name := self.find(sheet)) is None:
            remedy = suggestion(sheet, self._visible)
            raise InputError(f"the workbook has no sheet '{sheet}'", remedy, Place(self._file))
        return [name]


@contextmanager
def _readable(file: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise all kinds of error on a damaged file
        remedy = "Open it in Excel, remove any password, and save it again as .xlsx or CSV."
        raise InputError("this is not a workbook that can be read", remedy, Place(file)) from error


def _filled(rows: Iterable[list[str]], file: str) -> Iterator[tuple[int, list[str]]]:
    seen = 0
    for number, cells in enumerate(rows, 1):
        seen += len(cells)
        if number > limits.SHEET_ROWS or seen > limits.SHEET_CELLS:
            limits.enforce("rows in the sheet", number, limits.SHEET_ROWS, _USE_CSV, Place(file))
            limits.enforce("cells in the sheet", seen, limits.SHEET_CELLS, _USE_CSV, Place(file))
        if any(cells):
            yield number, cells


def check_unpacked_size(content: bytes, file: str) -> None:
    """Refuse a .xlsx file that unpacks to far too much. `zipfile` never gives more than a part declares."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sizes = [(part.filename, part.file_size) for part in archive.infolist()]
    room = min(limits.UNPACKED_BYTES, max(limits.DEFINITION_BYTES, limits.PACKING_RATIO * len(content)))
    # Styles and shared strings are loaded whole, so they get less room than the sheets, which are streamed.
    loaded = sum(size for name, size in sizes if name.endswith(".xml") and "worksheets/" not in name)
    limits.enforce("bytes in the unpacked workbook", sum(n for _, n in sizes), room, _USE_CSV, Place(file))
    limits.enforce("bytes of text and styles in the workbook", loaded, limits.SHARED_TEXT_BYTES, _USE_CSV, Place(file))


def _open_xlsx(content: bytes, file: str) -> _Opened:
    check_unpacked_size(content, file)
    import openpyxl

    # Its warnings are about features, such as data validation, that reading values does not need.
    warnings.filterwarnings("ignore", module="openpyxl")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)

    def rows(name: str) -> Iterator[list[str]]:
        book[name].reset_dimensions()  # the declared size can be wrong, either way
        return (["" if cell.value is None else _xlsx_text(cell) for cell in row] for row in book[name].rows)

    return {page.title: page.sheet_state == "visible" for page in book.worksheets}, rows


def _xlsx_text(cell: Any) -> str:
    text = _text(cell.value)
    if cell.data_type == "n" and cell.has_style and text.isdigit() and _PADDED.fullmatch(cell.number_format):
        return text.zfill(len(cell.number_format))  # the format 0000000 is how Excel shows leading zeros
    return text


def _open_xls(content: bytes) -> _Opened:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        is_date = cell.ctype == xlrd.XL_CELL_DATE
        return _text(xlrd.xldate_as_datetime(cell.value, book.datemode) if is_date else cell.value)

    def rows(name: str) -> Iterator[list[str]]:
        return ([text(cell) for cell in row] for row in book.sheet_by_name(name).get_rows())

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    return {page.name: not page.visibility for page in book.sheets()}, rows


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if abs(value) >= 10**_EXCEL_DIGITS:
            return f"{value:.{_EXCEL_DIGITS - 1}E}"  # Excel has lost the later digits
        return str(int(value)) if value == int(value) else repr(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if str(value).isspace() else str(value)
