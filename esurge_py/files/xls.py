"""Write sheets as a workbook of Excel 97, which is what E-SURGE writes."""

import io
from collections.abc import Sequence
from itertools import chain
from typing import Any

from esurge_py.files.cells import workbook_text
from esurge_py.files.xlsx import FORMATS, Format, Sheet, value_and_look

ROWS, COLUMNS = 65_536, 256
_WIDTH_UNIT = 256  # to a character


def fits(sheet: Sheet) -> bool:
    return sheet.shape[0] <= ROWS and sheet.shape[1] <= COLUMNS


def xls_bytes(sheets: Sequence[Sheet]) -> bytes:
    """Every sheet must fit."""
    import xlwt

    book, content = xlwt.Workbook(), io.BytesIO()
    styles = {look: xlwt.easyxf(_style(form), form.number) for look, form in FORMATS.items()}
    for sheet in sheets:
        _fill(book.add_sheet(sheet.name), sheet, styles)
    book.save(content)
    return content.getvalue()


def _style(form: Format) -> str:
    font = {"plain": "", "bold": ", bold on", "red italic": ", italic on, colour dark_red"}[form.font]
    align = {"": "general", "wrapped": "left, wrap on"}.get(form.align, form.align)
    shade = "; pattern: pattern solid, fore_colour ice_blue" * form.shaded
    return f"font: name Calibri, height 220{font}; align: vert top, horiz {align}{shade}"


def _fill(page: Any, sheet: Sheet, styles: dict) -> None:
    if sheet.has_header:
        page.panes_frozen, page.horz_split_pos = True, 1
    for column, width in enumerate(sheet.widths[:COLUMNS]):
        page.col(column).width = int(width * _WIDTH_UNIT)
    for number, row in enumerate(chain(sheet.rows, *sheet.runs)):
        for column, (value, look) in enumerate(map(value_and_look, row)):
            if value is not None:
                page.write(number, column, workbook_text(value) if isinstance(value, str) else value, styles[look])
        if number % 1000 == 999:
            page.flush_row_data()  # or each cell stays in memory as an object
