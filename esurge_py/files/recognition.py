"""Tell by its form that a file is esurge-py's, where no record shows it: version 0.1 kept none, and one can be lost.

A form does not prove that nobody has edited the file, so `ownership` keeps a copy of each file that it replaces
on this evidence.
"""

import csv
import io
import re
import zipfile
from pathlib import Path

_HEAD = 4000  # bytes
_SIMULATED = re.compile(rb"Simulated, not real: drawn by esurge-py|\n\"?simulated-1\b")
_MARKS = {
    ".out": re.compile(rb"\Aesurge-py V "),
    ".html": re.compile(rb"Made with esurge-py "),
    ".htm": re.compile(rb"Made with esurge-py "),
    ".png": re.compile(rb"Matplotlib version"),
    ".pdf": re.compile(rb"Matplotlib pdf backend"),
    ".svg": re.compile(rb'<g id="figure_1">'),
}
_RESULT = re.compile(rb'\s*\{\s*"format":\s*\d+,\s*("version":\s*"[^"]*",\s*)?"data":\s*\{\s*"occasions"')
_FIRST_PART, _LAST_PART = "docProps/app.xml", "xl/sharedStrings.xml"  # no spreadsheet program saves in this order
_KEPT_COLUMNS = 0.6  # the share of a table's columns that an earlier version of it has, at least


def is_unedited_or_damaged(path: Path, found: bytes) -> bool:
    """Whether it is a workbook as we left it or cut short, or a saved fit in any state. None holds a user's work."""
    if path.suffix.lower() == ".json":
        return bool(_RESULT.match(found[:_HEAD]) or b'"starts_at_best"' in found or not found.strip(b"\0"))
    if not found.startswith(b"PK") or found[30 : 30 + len(_FIRST_PART)] != _FIRST_PART.encode():
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(found)) as book:
            return book.namelist()[-1] == _LAST_PART and b">esurge-py<" in book.read("docProps/core.xml")
    except zipfile.BadZipFile:
        return True
    except (KeyError, IndexError):
        return False


def has_our_form(path: Path, found: bytes, content: bytes | None) -> bool:
    """Whether it looks like a text or picture of ours. A table must have the columns of `content`, if that is given."""
    if _SIMULATED.search(found[:_HEAD]):
        return True
    if mark := _MARKS.get(path.suffix.lower()):
        return bool(mark.search(found))
    if path.suffix.lower() != ".csv" or found.count(b"\n") != found.count(b"\r\n") or not found.endswith(b"\r\n"):
        return False
    columns = _columns(found)
    if content is None:
        return len(columns) > 1 and bool(re.fullmatch(r"[a-z_]+", columns[0]))
    wanted = _columns(content)
    return set(columns) <= set(wanted) and len(columns) >= _KEPT_COLUMNS * len(wanted)


def _columns(table: bytes) -> list[str]:
    try:
        return next(csv.reader([table.partition(b"\r\n")[0].decode("utf-8-sig", errors="replace")]), [])
    except csv.Error:
        return []
