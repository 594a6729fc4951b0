"""Write a `.xlsx` workbook.

The XML is written here because libraries make several Python calls for every cell. For a matrix of 300 by 300,
XlsxWriter 3.3 took 10 times the CPU time of this module, and openpyxl 3.1 took 25 times; and they take
0.07 and 0.25 seconds to import, which a small fit would notice.
"""

import io
import math
import re
import zipfile
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice, product
from string import ascii_uppercase
from typing import IO, Literal, NamedTuple

import msgspec
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.errors import OutputError
from esurge_py.files.cells import workbook_text
from esurge_py.files.listing import Run

Look = Literal[
    "plain", "heading", "number heading", "bold", "left", "wrapped", "decimal", "criterion", "small", "doubtful"
]
Value = str | int | float | bool | None


class Format(NamedTuple):
    """Text is aligned left in every format."""

    font: Literal["plain", "bold", "red italic"] = "plain"
    shaded: bool = False
    align: Literal["", "left", "wrapped", "right"] = ""
    number: str = "General"


FORMATS: dict[Look, Format] = {
    "plain": Format(),
    "heading": Format("bold", shaded=True),
    "number heading": Format("bold", shaded=True, align="right"),
    "bold": Format("bold", align="left"),
    "left": Format(align="left"),
    "wrapped": Format(align="wrapped"),
    "decimal": Format(number="0.000000"),
    "criterion": Format(align="left", number="0.000"),
    "small": Format(align="left", number="0.0E+00"),
    "doubtful": Format("red italic", number="0.000000"),
}

_ROW = "\0"  # stands for the row's number, and cannot occur in a cell
_CELLS_PER_WRITE = 40_000
_FEW_PIECES = 8  # a sheet of one such write has fewer
_TALLEST_ROW = 409  # in points, as Excel allows
_EXCEL_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
_MARKUP = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"})
_STYLES = {key: number for number, key in enumerate(product(FORMATS, (False, True)))}  # by look and "is text"
_DECIMAL = _STYLES["decimal", False]
_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_OFFICE = f"{_SCHEMAS}/officeDocument/2006"


class Styled(NamedTuple):
    value: Value
    look: Look


Cell = Value | Styled
Row = Sequence[Cell]


@dataclass(frozen=True)
class Matrix:
    """Numbers in Excel's general format, or as doubtful in the `marked` rows and columns."""

    values: NDArray[np.float64]
    marked: Sequence[bool]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def width(self) -> int:
        return len(self.marked)

    def looks(self, marked_row: bool) -> list[Look]:
        return ["doubtful" if marked_row or marked else "plain" for marked in self.marked]

    def __iter__(self) -> Iterator[Row]:
        for values, marked in zip(self.values, self.marked, strict=True):
            yield list(map(Styled, values.tolist(), self.looks(marked)))


@dataclass(frozen=True)
class Sheet:
    """`rows` come first and then those of the `runs`. None and NaN leave a cell empty."""

    name: str
    rows: Sequence[Row]
    widths: Sequence[float]
    runs: Sequence[Run | Matrix] = ()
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


def table_sheet(name: str, columns: Sequence[str], rows: Sequence[Sequence[Value]]) -> Sheet:
    """Its numbers are in Excel's general format, so that a weight of 1e-9 does not show as 0."""
    texts = [[cell for cell in cells if isinstance(cell, str)] for cells in zip(columns, *rows[:200], strict=True)]
    header = headings(columns, {own[0] for own in texts if len(own) > 1})
    widths = [min(60, max(12, *(len(text) + 4 for text in own))) for own in texts]
    return Sheet(name, [header, *(styled(row, "plain") for row in rows)], widths, has_header=True)


def value_and_look(cell: Cell) -> tuple[Value, Look]:
    """The value is None for an empty cell."""
    value, look = cell if isinstance(cell, Styled) else Styled(cell, "decimal" if isinstance(cell, float) else "plain")
    return None if isinstance(value, float) and not math.isfinite(value) else value, look


def xlsx_bytes(sheets: Sequence[Sheet]) -> bytes:
    for sheet in sheets:
        if sheet.shape[0] > limits.SHEET_ROWS or sheet.shape[1] > limits.SHEET_COLUMNS:
            problem = f"the sheet '{sheet.name}' is too large for a workbook"
            raise OutputError(problem, "Read the estimates from the model's .json file.")
    content, writer = io.BytesIO(), _Writer(max(max(sheet.shape[1], 1) for sheet in sheets))
    # `recognition` knows our workbooks by the first and the last part.
    parts = {name: [xml] for name, xml in _frame(sheets).items()}
    streamed = {f"xl/worksheets/sheet{k}.xml": writer.sheet(sheet) for k, sheet in enumerate(sheets, 1)}
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name, pieces in chain(parts.items(), streamed.items(), [("xl/sharedStrings.xml", writer.strings())]):
            with book.open(name, "w") as part:
                # The same format, three times as fast. zipfile has no option for it, and would do without.
                vars(part)["_compressor"] = isal_zlib.compressobj(1, wbits=-15)
                _write(part, (piece.encode() for piece in chain([_PROLOGUE], pieces)))
    return content.getvalue()


def _write(part: IO[bytes], pieces: Iterator[bytes]) -> None:
    """In a long part, a thread compresses each piece while the next is made."""
    part.write(b"".join(islice(pieces, _FEW_PIECES)))  # after a tiny first piece, isal compresses badly
    if (following := next(pieces, None)) is None:
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as thread:
        writing = thread.submit(part.write, following)
        for piece in pieces:
            writing.result()
            writing = thread.submit(part.write, piece)
        writing.result()


def _frame(sheets: Sequence[Sheet]) -> dict[str, str]:
    """The parts that hold no cells."""

    def relations(targets: dict[str, str]) -> str:
        items = (f'<Relationship Id="rId{k}" Type="{targets[to]}" Target="{to}"/>' for k, to in enumerate(targets, 1))
        return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(items)}</Relationships>'

    kinds = {f"worksheets/sheet{k + 1}.xml": "worksheet" for k in range(len(sheets))}
    kinds |= {"styles.xml": "styles", "sharedStrings.xml": "sharedStrings"}
    types = {f"xl/{name}": f"officedocument.spreadsheetml.{kind}" for name, kind in kinds.items()} | {
        "xl/workbook.xml": "officedocument.spreadsheetml.sheet.main",
        "docProps/app.xml": "officedocument.extended-properties",
        "docProps/core.xml": "package.core-properties",
    }
    media = "application/vnd.openxmlformats"
    overrides = "".join(f'<Override PartName="/{name}" ContentType="{media}-{t}+xml"/>' for name, t in types.items())
    listed = "".join(f'<sheet name="{_xml(s.name)}" sheetId="{k}" r:id="rId{k}"/>' for k, s in enumerate(sheets, 1))
    return {
        "docProps/app.xml": f'<Properties xmlns="{_OFFICE}/extended-properties"/>',
        "docProps/core.xml": f'<cp:coreProperties xmlns:cp="{_SCHEMAS}/package/2006/metadata/core-properties" '
        'xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:creator>esurge-py</dc:creator></cp:coreProperties>',
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{media}-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>',
        "_rels/.rels": relations(
            {
                "xl/workbook.xml": f"{_OFFICE}/relationships/officeDocument",
                "docProps/core.xml": f"{_SCHEMAS}/package/2006/relationships/metadata/core-properties",
                "docProps/app.xml": f"{_OFFICE}/relationships/extended-properties",
            }
        ),
        "xl/_rels/workbook.xml.rels": relations({to: f"{_OFFICE}/relationships/{kind}" for to, kind in kinds.items()}),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_OFFICE}/relationships">'
        f"<bookViews><workbookView/></bookViews><sheets>{listed}</sheets></workbook>",
        "xl/styles.xml": _styles(),
    }


def _styles() -> str:
    def element(tag: str, items: Sequence[str]) -> str:
        return f'<{tag} count="{len(items)}">{"".join(items)}</{tag}>'

    fonts = {"plain": "", "bold": "<b/>", "red italic": '<i/><color rgb="FFB03A2E"/>'}
    fills = ['"none"/>', '"gray125"/>', '"solid"><fgColor rgb="FFDDE6F0"/></patternFill>']  # Excel needs the first two
    left = 'horizontal="left" vertical="top" indent="1"'
    alignments = {"": "", "left": left, "wrapped": f'{left} wrapText="1"', "right": 'horizontal="right"'}
    numbers = {form.number: 164 + k for k, form in enumerate(FORMATS.values()) if form.number != "General"}
    styles = []
    for look, is_text in _STYLES:
        form = FORMATS[look]
        # The quote prefix keeps `=1+1` text even after the cell has been edited.
        styles.append(
            f'<xf numFmtId="{numbers.get(form.number, 0)}" fontId="{list(fonts).index(form.font)}" borderId="0" '
            f'fillId="{2 * form.shaded}" xfId="0" quotePrefix="{is_text:d}" applyNumberFormat="1" applyFont="1" '
            f'applyFill="1" applyAlignment="1"><alignment {alignments[form.align or "left" * is_text]}/></xf>'
        )
    parts = [
        element("numFmts", [f'<numFmt numFmtId="{k}" formatCode="{code}"/>' for code, k in numbers.items()]),
        element("fonts", [f'<font>{own}<sz val="11"/><name val="Calibri"/></font>' for own in fonts.values()]),
        element("fills", [f"<fill><patternFill patternType={fill}</fill>" for fill in fills]),
        element("borders", ["<border><left/><right/><top/><bottom/><diagonal/></border>"]),
        element("cellStyleXfs", ['<xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>']),
        element("cellXfs", styles),
        element("cellStyles", ['<cellStyle name="Normal" xfId="0" builtinId="0"/>']),
    ]
    return f"<styleSheet {_MAIN}>{''.join(parts)}</styleSheet>"


def _xml(text: str) -> str:
    return _EXCEL_ESCAPE.sub("_x005F_", workbook_text(text)).translate(_MARKUP)


def _exact(numbers: float | list[float]) -> str:
    """As JSON, which msgspec prints several times faster than `repr` does."""
    return msgspec.json.encode(numbers).decode()


def _height(row: Row, widths: Sequence[float]) -> str:
    """Spreadsheet programs do not all make room for wrapped text by themselves."""
    cells = ((cell, width) for cell, width in zip(row, widths, strict=False) if isinstance(cell, Styled))
    lines = max((len(str(cell.value)) / width for cell, width in cells if cell.look == "wrapped"), default=0)
    return f' ht="{min(15 * math.ceil(lines), _TALLEST_ROW)}" customHeight="1"' if lines > 1 else ""


class _Writer:
    def __init__(self, columns: int) -> None:
        names = chain.from_iterable(product(ascii_uppercase, repeat=length) for length in count(1))
        self._letters = list(map("".join, islice(names, columns)))
        self._strings: dict[str, int] = {}

    def strings(self) -> Iterator[str]:
        """Text is shared, not inline: R's openxlsx garbles inline text with a blank at an end, as in `SE `."""
        items = "".join(f'<si><t xml:space="preserve">{_xml(text)}</t></si>' for text in self._strings)
        yield f'<sst {_MAIN} uniqueCount="{len(self._strings)}">{items}</sst>'

    def sheet(self, sheet: Sheet) -> Iterator[str]:
        rows, columns = (max(size, 1) for size in sheet.shape)
        pane = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>' * sheet.has_header
        widths = [f'<col min="{k}" max="{k}" width="{w}" customWidth="1"/>' for k, w in enumerate(sheet.widths, 1)]
        yield f'<worksheet {_MAIN}><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr>'
        yield f'<dimension ref="A1:{self._letters[columns - 1]}{rows}"/>'
        yield f'<sheetViews><sheetView workbookViewId="0">{pane}</sheetView></sheetViews>'
        yield f"<cols>{''.join(widths)}</cols>" * bool(widths) + "<sheetData>"
        numbered = (f'<row r="{_ROW}"{rest}</row>'.replace(_ROW, str(k)) for k, rest in enumerate(self._rows(sheet), 1))
        while text := "".join(islice(numbered, _CELLS_PER_WRITE // columns + 1)):
            yield text
        yield '</sheetData><pageSetup orientation="landscape" fitToHeight="0"/></worksheet>'

    def _rows(self, sheet: Sheet) -> Iterator[str]:
        """Each from the end of its number to the end of its cells."""
        yield from (f"{_height(row, sheet.widths)}>{self._cells(0, row)}" for row in sheet.rows)
        for run in sheet.runs:
            if isinstance(run, Run):
                yield from run.lines(lambda first, row: ">" * (first == 0) + self._cells(first, row))
            elif np.isfinite(run.values).all():
                yield from self._matrix(run)
            else:
                yield from (f">{self._cells(0, row)}" for row in run)

    def _matrix(self, matrix: Matrix) -> Iterator[str]:
        """A row is one template, filled with all its numbers at once."""
        templates = [">" + self._cells(0, [Styled(0, look) for look in matrix.looks(row)]) for row in (False, True)]
        pieces = [re.split("(?<=<v>)(0)", template) for template in templates]
        for values, marked in zip(matrix.values, matrix.marked, strict=True):
            pieces[marked][1::2] = _exact(values.tolist())[1:-1].split(",")
            yield "".join(pieces[marked])

    def _cells(self, first: int, row: Row) -> str:
        return "".join(map(self._cell, self._letters[first : first + len(row)], row))

    def _cell(self, letter: str, cell: Cell) -> str:
        if type(cell) is float and math.isfinite(cell):  # most are
            return f'<c r="{letter}{_ROW}" s="{_DECIMAL}"><v>{_exact(cell + 0)}</v></c>'
        value, look = value_and_look(cell)
        if value is None:
            return ""
        style = _STYLES[look, isinstance(value, str)]
        attributes = f' s="{style}"' * bool(style) + ' t="b"' * isinstance(value, bool)
        if isinstance(value, str):
            attributes, value = f'{attributes} t="s"', self._strings.setdefault(value, len(self._strings))
        return f'<c r="{letter}{_ROW}"{attributes}><v>{value + 0}</v></c>'
