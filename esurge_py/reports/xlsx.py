"""Write a workbook. openpyxl makes the file, its styles and its sheets, and the rows are put in as text.

An openpyxl object per cell would make a long `Parameters` sheet take longer than the fit.
"""

import io
import math
import re
import zipfile
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, NamedTuple

from esurge_py import limits
from esurge_py.analysis.table import Value
from esurge_py.errors import OutputError
from esurge_py.files.cells import workbook_text
from esurge_py.reports.listing import Run

Look = Literal[
    "plain", "heading", "number heading", "bold", "left", "wrapped", "decimal", "criterion", "small", "doubtful"
]

_ROW = "\0"  # stands for the row's number, and cannot occur in a cell
_STRINGS = "xl/sharedStrings.xml"
_LISTINGS = {
    "[Content_Types].xml": f'<Override PartName="/{_STRINGS}" '
    'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"/>',
    "xl/_rels/workbook.xml.rels": '<Relationship Id="rId1000" Target="sharedStrings.xml" '
    'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/sharedStrings"/>',
}
_ROWS_PER_WRITE = 500
_TALLEST_ROW = 409  # in points, as Excel allows
_EXCEL_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
_MARKUP = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})


class Styled(NamedTuple):
    value: Value
    look: Look


Cell = Value | Styled
Row = Sequence[Cell]


@dataclass(frozen=True)
class Sheet:
    """`rows` come first and then those of the `runs`. None and NaN leave a cell empty."""

    name: str
    rows: Sequence[Row]
    widths: Sequence[float]
    runs: Sequence[Run] = ()
    has_header: bool = False  # so that the first row stays in view

    @property
    def shape(self) -> tuple[int, int]:
        widths = [*map(len, self.rows), *(run.width for run in self.runs)]
        return len(self.rows) + sum(map(len, self.runs)), max(widths, default=0)


def styled(values: Iterable[Value], look: Look) -> list[Cell]:
    return [Styled(value, look) for value in values]


def headings(names: Sequence[str], of_text: Container[str]) -> Row:
    """Each aligned like its column, which holds numbers unless it is named in `of_text`."""
    return [Styled(name, "heading" if name in of_text else "number heading") for name in names]


def xlsx_bytes(sheets: Sequence[Sheet]) -> bytes:
    for sheet in sheets:
        if sheet.shape[0] > limits.SHEET_ROWS or sheet.shape[1] > limits.SHEET_COLUMNS:
            problem = f"the sheet '{sheet.name}' is too large for a workbook"
            raise OutputError(problem, "Read the estimates from the model's .json file.")
    frame, parts, writer = _frame(sheets)
    content = io.BytesIO()
    with zipfile.ZipFile(frame) as source, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name in (name for name in source.namelist() if name != _STRINGS):
            with book.open(name, "w") as part:
                xml = source.read(name)
                part.writelines(writer.sheet(parts[name], xml) if name in parts else [_naming_strings(name, xml)])
        book.writestr(_STRINGS, writer.strings())
    return content.getvalue()


def _naming_strings(name: str, xml: bytes) -> bytes:
    """Not every version of openpyxl lists the shared strings of a workbook that has none."""
    if name not in _LISTINGS or b"sharedStrings" in xml:
        return xml
    head, sign, end = xml.rpartition(b"</")
    return head + _LISTINGS[name].encode() + sign + end


def _frame(sheets: Sequence[Sheet]) -> tuple[io.BytesIO, dict[str, Sheet], "_Writer"]:
    """The workbook with no cells, its sheets by their names in the archive, and a writer that knows its styles."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.properties.creator = "esurge-py"
    book.remove(book.active)
    letters = [get_column_letter(k + 1) for k in range(max(max(s.shape[1], len(s.widths), 1) for s in sheets))]
    for sheet in sheets:
        page = book.create_sheet(sheet.name)
        page.freeze_panes = "A2" if sheet.has_header else None
        page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0
        page.sheet_properties.pageSetUpPr.fitToPage = True
        for letter, width in zip(letters, sheet.widths, strict=False):
            page.column_dimensions[letter].width = width
    writer, frame = _Writer(letters, _styles(book.worksheets[0])), io.BytesIO()
    book.save(frame)
    return frame, {page.path.lstrip("/"): sheet for page, sheet in zip(book.worksheets, sheets, strict=True)}, writer


def _styles(page: Any) -> dict[tuple[Look, bool], str]:
    """The style attribute of each look, for numbers and for text."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill

    left, bold = Alignment("left", "top", indent=1), Font("Calibri", 11, b=True)
    heading = {"font": bold, "fill": PatternFill("solid", "FFDDE6F0")}
    looks: dict[Look, dict[str, Any]] = {
        "plain": {},
        "heading": heading,
        "number heading": heading | {"alignment": Alignment("right")},
        "bold": {"font": bold, "alignment": left},
        "left": {"alignment": left},
        "wrapped": {"alignment": Alignment("left", "top", indent=1, wrap_text=True)},
        "decimal": {"number_format": "0.000000"},
        "criterion": {"number_format": "0.000", "alignment": left},
        "small": {"number_format": "0.0E+00", "alignment": left},
        "doubtful": {"number_format": "0.000000", "font": Font("Calibri", 11, i=True, color="FFB03A2E")},
    }
    # The quote prefix keeps `=1+1` text even after the cell has been edited.
    text = {"alignment": left, "quotePrefix": True}
    styles = {}
    for look, settings in looks.items():
        for is_text in (False, True):
            cell = WriteOnlyCell(page)
            for name, setting in (text | settings if is_text else settings).items():
                setattr(cell, name, setting)
            styles[look, is_text] = f' s="{cell.style_id}"' if cell.style_id else ""
    return styles


def _height(row: Row, widths: Sequence[float]) -> str:
    """Spreadsheet programs do not all make room for wrapped text by themselves."""
    cells = ((cell, width) for cell, width in zip(row, widths, strict=False) if isinstance(cell, Styled))
    lines = max((len(str(cell.value)) / width for cell, width in cells if cell.look == "wrapped"), default=0)
    return f' ht="{min(15 * math.ceil(lines), _TALLEST_ROW)}" customHeight="1"' if lines > 1 else ""


class _Writer:
    def __init__(self, letters: list[str], styles: dict[tuple[Look, bool], str]) -> None:
        self._letters, self._styles = letters, styles
        self._strings: dict[str, int] = {}

    def strings(self) -> str:
        """Text is shared, not inline: R's openxlsx garbles inline text with a blank at an end, as in `SE `."""
        texts = (_EXCEL_ESCAPE.sub("_x005F_", workbook_text(text)).translate(_MARKUP) for text in self._strings)
        items = "".join(f'<si><t xml:space="preserve">{text}</t></si>' for text in texts)
        head = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
        namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
        return f'{head}<sst xmlns="{namespace}" uniqueCount="{len(self._strings)}">{items}</sst>'

    def sheet(self, sheet: Sheet, empty: bytes) -> Iterator[bytes]:
        rows, columns = sheet.shape
        extent = f'<dimension ref="A1:{self._letters[max(columns, 1) - 1]}{max(rows, 1)}"'
        before, after = re.split(rb"<sheetData\s*(?:/>|></sheetData>)", empty)
        yield re.sub(rb'<dimension ref="[^"]*"', extent.encode(), before) + b"<sheetData>"
        numbered = (f'<row r="{_ROW}"{rest}</row>'.replace(_ROW, str(k)) for k, rest in enumerate(self._rows(sheet), 1))
        while text := "".join(islice(numbered, _ROWS_PER_WRITE)):
            yield text.encode()
        yield b"</sheetData>" + after

    def _rows(self, sheet: Sheet) -> Iterator[str]:
        """Each from the end of its number to the end of its cells."""
        yield from (f"{_height(row, sheet.widths)}>{self._cells(0, row)}" for row in sheet.rows)
        for run in sheet.runs:
            yield from run.lines(lambda first, row: ">" * (first == 0) + self._cells(first, row))

    def _cells(self, first: int, row: Row) -> str:
        return "".join(map(self._cell, self._letters[first : first + len(row)], row))

    def _cell(self, letter: str, cell: Cell) -> str:
        usual: Look = "decimal" if isinstance(cell, float) else "plain"
        value, look = cell if isinstance(cell, Styled) else (cell, usual)
        if isinstance(value, str):
            number = self._strings.setdefault(value, len(self._strings))
            return f'<c r="{letter}{_ROW}"{self._styles[look, True]} t="s"><v>{number}</v></c>'
        if value is None or not math.isfinite(value):
            return ""
        kind = ' t="b"' * isinstance(value, bool)
        return f'<c r="{letter}{_ROW}"{self._styles[look, False]}{kind}><v>{value + 0}</v></c>'
