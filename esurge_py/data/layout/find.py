"""Give every column its role. A key of [data] comes first, then a usual heading, then the content."""

from dataclasses import replace

import numpy as np

from esurge_py.data.cells.grid import Grid
from esurge_py.data.cells.header import Header
from esurge_py.data.cells.recoveries import FORMAT as RECOVERIES
from esurge_py.data.codes import is_event_code
from esurge_py.data.layout import content
from esurge_py.data.layout.attributes import covariate_columns, group_columns, with_attributes
from esurge_py.data.layout.counts import count_columns
from esurge_py.data.layout.long import long_layout, with_event
from esurge_py.data.layout.occasions import check_edges, check_unused, history_columns
from esurge_py.data.layout.positional import positional_layout
from esurge_py.data.layout.roles import Layout
from esurge_py.data.options import Reading
from esurge_py.errors import InputError
from esurge_py.files.tables import MISSING, Row


def find_layout(grid: Grid, reading: Reading) -> Layout:
    options = reading.options
    header = Header(grid.header or Row(0, ("",) * len(grid.columns)), reading)
    if grid.format == RECOVERIES:
        if named := options.listed("group_by", "covariates", "clusters", "history", "count"):
            raise reading.error(f"a recovery matrix has no column '{named[0]}'", "Remove it from [data].")
        return Layout(header, header.of_kind("H"), counts=header.of_kind("S"))
    if grid.header is None and not options.listed("history", "occasion"):
        if options.format in ("headed", "long") or options.period:
            raise InputError("the table has no header", "Add a first row that names the columns.", grid.place(0))
        return _with_unseen(positional_layout(header, grid), grid)
    columns, guessed = history_columns(header, grid)
    layout = Layout(header, columns) if columns else long_layout(header, grid)
    layout = replace(layout, covariates=covariate_columns(header))
    layout = with_attributes(layout, group_columns(header, grid, header.free))
    if not columns:
        return with_event(layout, grid)
    layout = replace(layout, identifier=_identifier(layout, grid))
    check_edges(layout, grid, guessed)
    layout = replace(layout, counts=count_columns(layout, grid))
    if len(layout.counts) > 1:
        if options.group_by:
            problem = "the file has a count column per group, so `group_by` cannot form groups too"
            raise InputError(problem, "Remove `group_by`.", header.place(layout.counts[1]))
        layout = replace(layout, groups={})
    if guessed:
        check_unused(layout, grid)
    if layout.identifier is not None and not layout.counts:
        _check_repeats(grid, layout.identifier, reading)
    return _with_unseen(layout, grid)


def _identifier(layout: Layout, grid: Grid) -> int | None:
    """It only names the animals in messages and tables, so the first that will do is taken."""
    named = layout.header.candidates("animal")
    if named or layout.header.reading.options.animal == "" or len(grid) < content.FEW_ROWS:
        return next(iter(named), None)
    distinct = (c for c in layout.spare() if layout.header.name(c) and content.all_differ(grid.columns[c]))
    return next((c for c in distinct if content.share(grid.columns[c], content.is_word) >= content.MOSTLY), None)


def _check_repeats(grid: Grid, column: int, reading: Reading) -> None:
    ids = grid.columns[column]
    repeated = (ids.values[value] for value in np.flatnonzero(np.bincount(ids.index) > 1))
    if name := next((name for name in repeated if name.casefold() not in MISSING), None):
        first, second = grid.lines[ids.index == ids.values.index(name)][:2]
        reading.warn(
            f"'{name}' is on lines {first} and {second}, and each row is read as another animal; "
            'merge or delete repeated rows, or set animal = "" if that column does not name animals'
        )


def _with_unseen(layout: Layout, grid: Grid) -> Layout:
    """Where only the sightings are filled in, an empty cell can only be 'not seen'."""
    reading = layout.header.reading
    if len(layout.histories) < 2 or reading.codes:
        return layout
    texts = {text for column in layout.histories for text in grid.columns[column].values}
    if any(is_event_code(text, replace(reading, events=1), ()) for text in texts):  # some spelling of 0
        return layout
    blanks = texts & {"", "-", *(() if reading.keep_unseen else ("NA",))}
    return replace(layout, unseen=tuple(blanks)) if len(blanks) == 1 else layout
