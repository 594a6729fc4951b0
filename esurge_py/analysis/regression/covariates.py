"""Match the rows of a user's table of covariates to selected estimates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esurge_py import limits
from esurge_py.analysis.regression.least_squares import Responses
from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.labels import occasion_labels, time_names
from esurge_py.design.model import Design
from esurge_py.errors import InputError, Place, some_of, suggestion
from esurge_py.files.tables import MISSING, Row, Table, parse_number
from esurge_py.project.names import find_name

# Columns of our own tables that are not covariates.
_OURS = ("estimate", "se", "lower", "upper", "status", "age_name", "cells", "applies_to", "reachable")


class Key(NamedTuple):
    """A column that says which cells a row is for."""

    level: Integers  # of each cell, from 0
    names: Sequence[str]  # of the levels
    numbered: bool = True
    labels: Sequence[str] = ()  # other names, such as 2015–16 for the interval that starts in 2015


class Matched(NamedTuple):
    covariates: dict[str, Floats]  # a value per estimate
    lines: list[int]
    warnings: list[str]


def _keys(design: Design, responses: Responses) -> dict[str, Key]:
    cells, sampling = responses.cells, design.spec.sampling
    layout = design.steps[cells.step[0]].layout
    keys = {
        "from": Key(cells.row, layout.row_names),
        "to": Key(cells.column, layout.column_names),
        "time": Key(
            cells.time,
            sampling.occasion_names,
            labels=time_names(layout, sampling) if occasion_labels(sampling) else (),
        ),
        "age": Key(cells.age, ()),
        "group": Key(cells.group, sampling.groups),
    }
    named = {f"{name}_name": key._replace(numbered=False) for name, key in keys.items() if name != "age"}
    factors = {}
    for name, values in sampling.factors.items():
        levels, of_group = np.unique(values, return_inverse=True)
        factors[name.casefold()] = Key(of_group[cells.group], levels.tolist(), numbered=False)
    return factors | keys | named | {"step": Key(cells.step, [step.name for step in design.steps], numbered=False)}


def matched_covariates(table: Table, design: Design, responses: Responses, use: Sequence[str]) -> Matched:
    """The columns named in `use`, or else all those that neither identify cells nor come from the blank table."""
    keys = _keys(design, responses)
    keyed = any(cell.casefold() in keys for row in table.rows for cell in row.cells)
    header, rows = table.split_header(*keys) if keyed else table.split_header()
    limits.enforce("rows of covariates", len(rows), limits.COVARIATE_ROWS, "Keep one per estimate.", Place(table.file))
    headings = _headings(table, header, rows)
    columns = _covariate_columns(table, header, use, [*keys, *_OURS])
    levels = {
        name: _levels(table, rows, column, keys[name], numbers_only=f"{name}_name" in headings)
        for name, column in headings.items()
        if name in keys
    }
    if levels.keys() - {"step"}:
        matches = np.zeros((len(responses.names), len(rows)), dtype=bool)
        cells = np.column_stack([responses.owner, *(keys[name].level for name in levels)])
        wanted = np.column_stack(list(levels.values()))
        for owner, *own in np.unique(cells, axis=0).tolist():
            matches[owner] |= (wanted == own).all(axis=1)
        warnings = []
    else:
        matches = _by_position(table, len(rows), responses)
        warnings = [
            f"{table.file} has no from, to, time, age or group column, so its rows are taken in the order of the "
            "selection; check them against the estimates"
        ]
    if unused := [str(row.line) for index, row in enumerate(rows) if not matches[:, index].any()]:
        warnings.append(f"these lines of {table.file} match no selected estimate, and are left out: {some_of(unused)}")
    chosen = [_one_row(table, rows, own, name, columns) for own, name in zip(matches, responses.names, strict=True)]
    covariates = {header.cells[k]: np.array([_number(table, row, k) for row in chosen]) for k in columns}
    return Matched(covariates, [row.line for row in chosen], warnings)


def _headings(table: Table, header: Row, rows: Sequence[Row]) -> dict[str, int]:
    limits.enforce("columns", len(header.cells), limits.TABLE_COLUMNS, "Remove some.", Place(table.file, header.line))
    headings: dict[str, int] = {}
    for column, name in enumerate(header.cells):
        if parse_number(name) is not None:
            raise InputError(f"a column is called '{name}'", "Name the columns in words.", table.place(header, column))
        if name and headings.setdefault(name.casefold(), column) != column:
            raise InputError(f"two columns are called '{name}'", "Rename one.", table.place(header, column))
    for row in rows:
        if len(row.cells) > len(header.cells):
            remedy = "Name every column. Between commas, write decimals with a point."
            raise InputError("this row has more cells than the header", remedy, table.place(row, len(header.cells)))
    return headings


def _covariate_columns(table: Table, header: Row, use: Sequence[str], reserved: Sequence[str]) -> list[int]:
    columns = []
    for name in use:
        if (found := find_name(name, header.cells)) is None:
            remedy = suggestion(name, filter(None, header.cells))
            raise InputError(f"no column is called '{name}'", remedy, table.place(header))
        columns.append(header.cells.index(found))
    columns = columns or [k for k, name in enumerate(header.cells) if name and name.casefold() not in reserved]
    if not columns:
        remedy = "Add a column for each covariate; for a trend, give --use time."
        raise InputError("the table has no covariate", remedy, table.place(header))
    return list(dict.fromkeys(columns))


def _levels(table: Table, rows: Sequence[Row], column: int, key: Key, numbers_only: bool) -> Integers:
    """Each row's level, from 0. A column holds names or numbers throughout."""
    texts = [row.cell(column) for row in rows]
    known = {name: level for own in (key.labels, key.names) for level, name in enumerate(own)}
    names = {text: find_name(text, known) for text in set(texts)}
    by_name = [None if (name := names[text]) is None else known[name] for text in texts]
    numbers = [parse_number(text) if key.numbered else None for text in texts]
    by_number = [int(n) - 1 if n is not None and n.is_integer() and 1 <= n < 1e9 else None for n in numbers]
    named, numbered = None not in by_name and not numbers_only, None not in by_number
    if named and by_name != by_number and all(number in range(len(key.names)) for number in by_number):
        remedy = "If they are names, add _name to the column's heading; if not, start from the blank table."
        raise InputError("this column can be read as names or as numbers", remedy, table.place(rows[0], column))
    if named or numbered:
        return np.array(by_name if named else by_number, dtype=np.int64)
    likelier = by_number if numbers_only or by_number.count(None) < by_name.count(None) or not key.names else by_name
    row = rows[likelier.index(None)]
    hint = suggestion(row.cell(column), [name for name in key.names if not (key.numbered and name.isdigit())])
    remedy = f"{'Fill the column with numbers from 1, or with names. ' * key.numbered}{hint}".strip()
    problem = f"'{row.cell(column)[:40]}' is not a level of this column" if row.cell(column) else "this cell is empty"
    raise InputError(problem, remedy, table.place(row, column))


def _by_position(table: Table, rows: int, responses: Responses) -> Flags:
    if rows != len(responses.names):
        remedy = "Add from, to, time, age or group columns; without --covariates the command writes them for you."
        raise InputError(f"there are {rows} rows for {len(responses.names)} estimates", remedy, Place(table.file))
    return np.eye(rows, dtype=bool)


def _one_row(table: Table, rows: Sequence[Row], matches: Flags, name: str, columns: Sequence[int]) -> Row:
    if not matches.any():
        raise InputError(f"no row is for {name}", "Add one, or narrow the selection.", Place(table.file))
    first, *others = (rows[index] for index in np.flatnonzero(matches).tolist())
    for other in others:
        if any(_number(table, first, k) != _number(table, other, k) for k in columns):
            problem = f"lines {first.line} and {other.line} give different covariates to one estimate, {name}"
            remedy = "Add the column that tells the rows apart, or use a model with an estimate for each."
            raise InputError(problem, remedy, table.place(other))
    return first


def _number(table: Table, row: Row, column: int) -> float:
    text = row.cell(column)
    if text.casefold() not in MISSING and not any(map(str.isdigit, text)):
        remedy = "Code a factor as columns of 0 and 1, or choose the covariates with --use."
        raise InputError(f"'{text[:40]}' is not a number", remedy, table.place(row, column))
    return table.number(row, column)
