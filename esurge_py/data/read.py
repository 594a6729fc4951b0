"""Read encounter histories in any format: cells, then their layout, then histories. See docs/data-formats.md."""

from dataclasses import replace
from pathlib import Path

from esurge_py import limits
from esurge_py.data.assembly.records import assemble
from esurge_py.data.cells.grid import TABLE, Grid
from esurge_py.data.cells.source import holds_notes, limit_lines, text_cells
from esurge_py.data.cells.table import table_grid
from esurge_py.data.histories import Histories
from esurge_py.data.layout.find import find_layout
from esurge_py.data.layout.margins import without_margins
from esurge_py.data.options import CHECK_FILE, FORMATS, DataOptions, Reading
from esurge_py.errors import InputError, suggestion
from esurge_py.files.sheets import Workbook, is_workbook
from esurge_py.files.text import blaming_code_page, code_page_warning, is_legacy, read_bytes, read_text

_TRIAL = 1 << 20  # characters; tried first in a file ten times as long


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
    _check_options(reading)
    content = read_bytes(path, limits.DATA_BYTES)
    if is_workbook(content):
        return _read_workbook(Workbook(content, reading.file), reading)
    encoding, legacy = options.encoding, is_legacy(content)
    if encoding and not legacy and _is_single_byte(encoding):
        encoding = None  # the key may be meant for the project file, and such text is never Unicode by chance
    guessed = legacy and not encoding
    del content
    with blaming_code_page(guessed):
        histories = _histories(_text_cells(read_text(path, limits.DATA_BYTES, encoding), reading), reading)
    names = [name for name in histories.group_names + histories.occasion_names if not name.isascii()]
    if guessed and names:
        reading.warnings.append(code_page_warning(reading.file, f"'{names[0]}'"))
    return replace(histories, warnings=tuple(reading.warnings))


def _is_single_byte(encoding: str) -> bool:
    try:
        return len(bytes(range(128, 256)).decode(encoding, "replace")) == 128 and "utf" not in encoding.lower()
    except (LookupError, ValueError):
        return False


def _check_options(reading: Reading) -> None:
    options = reading.options
    if options.format not in (None, *FORMATS):
        raise reading.error(f"unknown format '{options.format}'", suggestion(options.format or "", FORMATS))
    if options.group_count == 0 or len(set(options.listed("groups"))) < len(options.listed("groups")):
        raise reading.error("`groups` is empty or repeats a name", "Give a number, or one name per group.")
    if options.season_start is not None and options.period != "year":
        raise reading.error("`season_start` says when a year begins", 'Add period = "year", or remove it.')


def _histories(grid: Grid, reading: Reading) -> Histories:
    if grid.format == TABLE:
        grid = without_margins(grid, reading)
    return assemble(grid, find_layout(grid, reading), reading)


def _text_cells(text: str, reading: Reading) -> Grid:
    limit_lines(text, reading)
    if len(text) > 10 * _TRIAL:
        # A limit that the first rows pass is passed by the file. Other faults may come from the cut, so they wait.
        head, trial = text[: text.rfind("\n", 0, _TRIAL) + 1], replace(reading, warnings=[], skipped=[])
        try:
            _histories(text_cells(head, trial), trial)
        except InputError as error:
            if error.problem.startswith("too many "):
                lines = head.count("\n")
                problem = f"{error.problem} (in the first {lines:,} lines)"
                raise InputError(problem, error.remedy, error.place) from None
    return text_cells(text, reading)


def _read_workbook(book: Workbook, reading: Reading) -> Histories:
    """The first sheet that is not notes. A sheet of data with a fault is never passed over."""
    sheets = book.sheets(reading.options.sheet)
    faults = []
    for sheet in sheets:
        own = replace(reading, warnings=[], skipped=[])
        try:
            grid = table_grid(book.rows(sheet, trimmed=False), own, sheet=True)
            histories = _histories(replace(grid, sheet=sheet), own)
            return replace(histories, warnings=tuple(own.warnings))
        except InputError as error:
            if len(sheets) == 1:
                raise
            remedy = f"{error.remedy} The sheet '{sheet}' was read; `sheet` under [data] names another."
            faults.append(InputError(error.problem, remedy, error.place))
            if not holds_notes(book.rows(sheet)):
                raise faults[-1] from None
    raise faults[0] if faults else reading.error("the file has no encounter histories", CHECK_FILE)
