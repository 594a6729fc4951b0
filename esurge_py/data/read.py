"""Read encounter histories in any format. docs/data-formats.md describes them."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from esurge_py import limits
from esurge_py.data.assembly.records import finished
from esurge_py.data.cells import mark, table
from esurge_py.data.cells.grid import CHECK_FILE, Grid, Reading
from esurge_py.data.cells.header import Header
from esurge_py.data.cells.margins import check_labelled_rows
from esurge_py.data.histories import Histories
from esurge_py.data.layout.long import is_long, read_long
from esurge_py.data.layout.positional import read_positional
from esurge_py.data.layout.wide import read_wide
from esurge_py.data.options import FORMATS, DataOptions
from esurge_py.errors import InputError, Place, suggestion
from esurge_py.files.sheets import Workbook, count_sheets, is_workbook
from esurge_py.files.tables import find_delimiter, text_lines
from esurge_py.files.text import WINDOWS_CODE_PAGE, detect_encoding, read_bytes, read_text

_HEAD = 1 << 18
_TRIAL = 1 << 20  # characters; tried first in a file ten times as long
# In a delimited table, /* in the middle of a row is part of somebody's text.
_COMMENT_START = re.compile(r"^[^,;|\n]*(;\s*)?/\*", re.MULTILINE)


def read_histories(
    path: Path,
    options: DataOptions,
    *,
    events: int | None = None,
    codes: tuple[str, ...] | None = None,
    keep_unseen: bool = False,
) -> Histories:
    """The histories in `path`. Raises `InputError` for anything wrong or ambiguous.

    `events` is how many events the model has and `codes` how the file spells them. Rows with no
    sighting are dropped, with a warning, unless `keep_unseen` says that they are data.
    """
    reading = Reading(str(path), options, events, codes or None, keep_unseen)
    if options.format not in (None, *FORMATS):
        raise reading.error(f"unknown format '{options.format}'", suggestion(options.format or "", FORMATS))
    content = read_bytes(path, limits.DATA_BYTES)
    if is_workbook(content):
        return _read_workbook(content, reading)
    encoding = detect_encoding(content, options.encoding)
    del content
    histories = _read_text(read_text(path, limits.DATA_BYTES, encoding), reading)
    if encoding == WINDOWS_CODE_PAGE and not options.encoding and not "".join(histories.group_names).isascii():
        reading.warn("read in the Western Windows code page; if the groups' names look wrong, set `encoding`")
    return finished(histories, reading)


def _read_workbook(content: bytes, reading: Reading) -> Histories:
    sheet = reading.options.sheet
    try:
        cells = table.split_table(Workbook(content, reading.file).rows(sheet), reading)
        return finished(_read_table(*cells, reading, {}), reading)
    except InputError as error:
        if sheet is not None or count_sheets(content) < 2:
            raise
        remedy = f"{error.remedy} The first sheet was read; `sheet` under [data] names another."
        raise InputError(error.problem, remedy, error.place) from None


def _read_text(text: str, reading: Reading) -> Histories:
    _limit_lines(text, reading)
    if len(text) > 10 * _TRIAL:
        _limit_first_rows(text[: text.rfind("\n", 0, _TRIAL) + 1], reading)
    comments: dict[int, str] = {}
    if "/*" in text and _COMMENT_START.search(text):
        text, comments = mark.without_comments(text, reading)
    mark.refuse_summaries(text[:_HEAD], reading)
    filled = (line for line in map(str.strip, text_lines(text)) if line and line[0] != "#")
    lines = list(islice(filled, table.SAMPLE_ROWS))
    named = reading.options.format
    if named == "biomeco" or (named is None and table.looks_like_biomeco(lines)):
        return read_positional(table.biomeco_grid(text, reading), reading, comments, counted=True)
    if named == "mark" or (named is None and mark.looks_like_mark(lines)):
        return read_positional(mark.mark_grid(text, reading), reading, comments, counted=True)
    text, delimiter = find_delimiter(text)
    if table.is_spaced(lines, delimiter, reading):
        delimiter = None
    return _read_table(*table.text_table(text, delimiter, reading), reading, comments)


def _read_table(header: Header | None, grid: Grid, reading: Reading, comments: dict[int, str]) -> Histories:
    if header is not None:
        check_labelled_rows(header, grid)
        return (read_long if is_long(header, grid) else read_wide)(header, grid, reading)
    if reading.options.format in ("headed", "long"):
        raise InputError("the table has no header", "Add a first row that names the columns.", grid.place(0))
    return read_positional(grid, reading, comments, counted=False)


def _limit_first_rows(head: str, reading: Reading) -> None:
    """A limit that the first rows pass is passed by the file. Other faults may come from the cut, so they wait."""
    try:
        _read_text(head, replace(reading, warnings=[]))
    except InputError as error:
        if error.problem.startswith("too many "):
            lines = head.count("\n")
            raise InputError(f"{error.problem} (in the first {lines:,} lines)", error.remedy, error.place) from None


def _limit_lines(text: str, reading: Reading) -> None:
    limits.enforce("lines", text.count("\n"), limits.DATA_ROWS, CHECK_FILE, Place(reading.file))
    start = 0
    while len(text) - start > limits.LINE_CHARACTERS:
        end = text.rfind("\n", start, start + limits.LINE_CHARACTERS + 1)
        if end < 0:
            length = (text.find("\n", start) + 1 or len(text) + 1) - 1 - start
            place = Place(reading.file, text.count("\n", 0, start) + 1)
            limits.enforce("characters on one line", length, limits.LINE_CHARACTERS, CHECK_FILE, place)
        start = end + 1
