"""Write tables as CSV or as a workbook."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import chain
from pathlib import Path

from esurge_py import limits
from esurge_py.analysis.table import Findings, Table
from esurge_py.errors import InputError, Place
from esurge_py.files import ownership
from esurge_py.files.cells import csv_text
from esurge_py.files.xlsx import table_sheet, xlsx_bytes
from esurge_py.version import __version__

_USE_CSV = "End the name in .csv."


def csv_bytes(table: Table) -> bytes:
    """R reads TRUE and empty cells as they are meant. Excel needs a byte-order mark for anything but ASCII."""

    def cell(value: object) -> object:
        return str(value).upper() if isinstance(value, bool) else as_text(value) if isinstance(value, str) else value

    def column(values: Sequence[object]) -> Iterable[object]:
        return values if {int, float, type(None)}.issuperset(map(type, values)) else map(cell, values)

    text, as_text = io.StringIO(), cache(csv_text)
    rows = zip(*map(column, zip(*table.rows, strict=True)), strict=True)
    csv.writer(text).writerows(chain([map(cell, table.columns)], rows))
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def workbook_bytes(tables: Mapping[str, Table]) -> bytes:
    """A sheet per table."""
    return xlsx_bytes([table_sheet(name, table.columns, table.rows) for name, table in tables.items()])


def table_paths(path: Path, others: Iterable[str]) -> list[Path]:
    """The files that saving under this name writes. `others` are the tables after the main one."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError("tables cannot be saved under this name", "End it in .xlsx or .csv.", Place(str(path)))
    return [path, *(path.with_stem(f"{path.stem}-{name}") for name in others if path.suffix.lower() == ".csv")]


def save_output(output: Findings, path: Path) -> list[Path]:
    """To a workbook, or to a CSV file for the main table and NAME-table.csv for each other. Returns the files."""
    paths = table_paths(path, list(output.tables)[1:])
    if path.suffix.lower() == ".csv":
        ownership.write(dict(zip(paths, map(csv_bytes, output.tables.values()), strict=True)))
    else:
        ownership.write({path: findings_workbook(output, path)})
    return paths


def findings_workbook(output: Findings, path: Path) -> bytes:
    """A sheet per table, and one with the single values and the remarks. `path` is for messages."""
    for table in output.tables.values():
        limits.enforce("rows for a sheet", len(table) + 1, limits.SHEET_ROWS, _USE_CSV, Place(str(path)))
        limits.enforce("columns for a sheet", len(table.columns), limits.SHEET_COLUMNS, _USE_CSV, Place(str(path)))
    about = [(name, value if isinstance(value, int | float) else str(value)) for name, value in output.values.items()]
    about += [("note", note) for note in output.notes] + [("warning", warning) for warning in output.warnings]
    about.append(("version", __version__))
    return workbook_bytes(output.tables | {"about": Table.from_rows(("item", "value"), about)})
