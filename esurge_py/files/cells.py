"""Keep users' text as text in CSV files and workbooks, where `=1+1` would otherwise be run."""

import re

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CELL_CHARACTERS = 32_767


def csv_text(text: str) -> str:
    """`text` for a CSV cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) and text != "-" and not _NUMBER.fullmatch(text) else text


def from_csv_text(cell: str) -> str:
    """The inverse of `csv_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def workbook_text(text: str) -> str:
    """`text` within what a workbook cell can hold."""
    return _NOT_IN_XML.sub("\ufffd", text)[:_CELL_CHARACTERS]
