"""Write encounter histories in any of the formats that are read."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.data.codes import LETTER_CODES
from esurge_py.data.histories import Histories
from esurge_py.data.options import FORMATS
from esurge_py.errors import InputError, Place, suggestion
from esurge_py.files.atomic import replacing, write_bytes
from esurge_py.files.cells import csv_text
from esurge_py.files.listing import Part, Run
from esurge_py.files.xlsx import Sheet, Styled, xlsx_bytes

SUFFIXES = {".inp": "mark", ".txt": "headed", ".rh": "biomeco", ".csv": "csv", ".tsv": "tsv", ".xlsx": "xlsx"}

_CELLS_AT_ONCE = 100_000

Cells = NDArray[Any]  # one column: numbers, or objects that are text


class _CannotHoldError(Exception):
    """What the format has no place for."""


def write_histories(histories: Histories, path: Path, format: str | None = None, *, note: str = "") -> None:
    """Write the file whole or not at all. `note` becomes a comment, where the format has them."""
    format = format_for(path, format)
    try:
        if format in _TEXT_FORMATS:
            lines = _TEXT_FORMATS[format](histories, note)
            with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
                file.writelines(line + "\n" for line in lines)
            return
        columns = _long_columns(histories) if format == "long" else _wide_columns(histories)
        container = SUFFIXES.get(path.suffix.lower()) if format == "long" else format
        if container == "xlsx":
            _write_workbook(columns, path, note)
        else:
            _write_delimited(columns, path, "\t" if container == "tsv" else ",")
    except _CannotHoldError as what:
        remedy = "Write a .csv file instead." if format not in ("csv", "tsv") else "Rename it."
        raise InputError(f"the {format} format cannot hold {what}", remedy, Place(str(path))) from None


def format_for(path: Path, format: str | None = None) -> str:
    """The format that is named, or else the one that the suffix stands for."""
    chosen = format or SUFFIXES.get(path.suffix.lower())
    if chosen is None:
        remedy = f"End the name in {', '.join(SUFFIXES)}, or name the format."
        raise InputError("the name does not say which format to write", remedy, Place(str(path)))
    if chosen.lower() not in FORMATS:
        raise InputError(f"unknown format '{chosen}'", suggestion(chosen, FORMATS), Place(str(path)))
    return chosen.lower()


def _mark_lines(histories: Histories, note: str) -> Iterator[str]:
    _require_no_clusters(histories)
    yield from _comment(note)
    if len(histories.group_names) > 1:
        yield from _comment("groups: " + ", ".join(histories.group_names))
    if histories.covariate_names:
        yield from _comment("covariates: " + ", ".join(histories.covariate_names))
    ids = [""] * len(histories.counts) if histories.ids is None else histories.ids
    rows = _rows([_packed(histories), *histories.covariates.T], missing=".")
    for name, counts, (word, *values) in zip(ids, _group_counts(histories), rows, strict=True):
        yield " ".join([*_comment(name), word, counts, *map(str, values)]) + ";"


def _headed_lines(histories: Histories, note: str) -> Iterator[str]:
    columns = [("H:", cells) for cells in _code_columns(histories)] + [("S:", _counts(histories))]
    if histories.removed.any():
        columns.append(("RC:", -histories.removed.astype(int)))
    columns += [(f"$COV:{name}", cells) for name, cells in _group_columns(histories)]
    columns += [(f"COV:{name}", cells) for name, cells in _covariate_columns(histories)]
    levels = chain(*dict(_group_levels(histories)).values(), *(own.names for own in histories.clusters.values()))
    _require_words([*(name for name, _ in columns), *histories.codes, *levels])
    yield " ".join(name for name, _ in columns)
    yield from _comment(note)
    for row in _rows([cells for _, cells in columns], missing="NA"):
        yield " ".join(map(str, row))


def _biomeco_lines(histories: Histories, note: str) -> Iterator[str]:
    if histories.covariate_names:
        raise _CannotHoldError("individual covariates")
    _require_no_clusters(histories)
    _require_words(histories.codes)
    yield from (f"{len(histories.counts)} {histories.occasions + len(histories.group_names)}", "$", "$")
    for codes, counts in zip(_rows(_code_columns(histories)), _group_counts(histories), strict=True):
        yield " ".join([*codes, counts])


def _matrix_lines(histories: Histories, note: str) -> Iterator[str]:
    if len(histories.group_names) > 1 or histories.removed.any() or histories.covariate_names:
        raise _CannotHoldError("groups, removals or covariates")
    _require_no_clusters(histories)
    _require_words(histories.codes)
    yield from (f"# {line}" for line in note.splitlines())
    yield from map(" ".join, _rows(_code_columns(_one_per_row(histories))))


_TEXT_FORMATS = {
    "mark": _mark_lines,
    "headed": _headed_lines,
    "biomeco": _biomeco_lines,
    "matrix": _matrix_lines,
}


def _wide_columns(histories: Histories) -> dict[str, Cells]:
    """A column per occasion, since Excel would strip the leading zeros of a packed history."""
    names = [f"t{occasion + 1}" for occasion in range(histories.occasions)]
    ids = [] if histories.ids is None else [("id", histories.ids)]
    codes = zip(names if len(names) > 1 else ["ch"], _code_columns(histories), strict=True)
    removed = [("removed", histories.removed.astype(int))] if histories.removed.any() else []
    attributes = _group_columns(histories) + _covariate_columns(histories)
    return _distinct([*ids, *codes, ("freq", _counts(histories)), *removed, *attributes])


def _long_columns(histories: Histories) -> dict[str, Cells]:
    """Every animal on every occasion, so that 'not seen' and 'not visited' stay apart."""
    animals = _one_per_row(histories)
    size, occasions = animals.events.shape
    ids = animals.ids
    if ids is None or len(set(ids) - {"", "NA"}) < size:
        ids = np.arange(1, size + 1)
    columns = [
        ("animal", np.repeat(ids, occasions)),
        ("occasion", np.tile(np.arange(1, occasions + 1), size)),
        ("event", _spellings(animals.codes)[animals.events.ravel()]),
    ]
    if animals.removed.any():
        last = occasions - 1 - (animals.events[:, ::-1] > 0).argmax(axis=1)
        flags = animals.removed[:, None] & (np.arange(occasions) == last[:, None])
        columns.append(("removed", flags.ravel().astype(int)))
    attributes = _group_columns(animals) + _covariate_columns(animals)
    return _distinct(columns + [(name, np.repeat(cells, occasions)) for name, cells in attributes])


def _write_delimited(columns: dict[str, Cells], path: Path, delimiter: str) -> None:
    safe, is_ascii = [], "".join(columns).isascii()
    for cells in columns.values():
        texts = set(cells.tolist()) if cells.dtype == object else set()
        is_ascii = is_ascii and all(text.isascii() for text in texts)
        risky = any(csv_text(text) != text for text in texts)
        safe.append(np.array([csv_text(text) for text in cells], dtype=object) if risky else cells)
    encoding = "utf-8" if is_ascii else "utf-8-sig"  # Excel needs the mark to show accents
    with replacing(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(map(csv_text, columns))
        writer.writerows(_rows(safe, missing="NA"))


def _write_workbook(columns: dict[str, Cells], path: Path, note: str) -> None:
    rows = 1 + len(next(iter(columns.values())))
    if rows > limits.SHEET_ROWS or rows * len(columns) > limits.SHEET_CELLS:
        raise _CannotHoldError(f"{rows:,} rows of {len(columns):,} columns")
    parts = [Part.of(cells, lambda value: [Styled(_as_number(value), "plain")]) for cells in columns.values()]
    sheet = Sheet("histories", [list(columns)], [], [Run(parts)], has_header=True)
    write_bytes(path, xlsx_bytes([sheet, Sheet("note", [[note]], [])] if note else [sheet]))


def _as_number(value: Any) -> Any:
    """Codes such as 1 as numbers, so that Excel can count them; 007 stays text."""
    is_plain = isinstance(value, str) and value.isdecimal() and len(value) < 4 and str(int(value)) == value
    return int(value) if is_plain else value


def _rows(columns: Sequence[Cells], missing: str | None = None) -> Iterator[tuple[Any, ...]]:
    step = max(1, _CELLS_AT_ONCE // len(columns))
    for start in range(0, len(columns[0]), step):
        parts = [cells[start : start + step] for cells in columns]
        gap = np.array(missing, dtype=object)
        parts = [np.where(np.isnan(part), gap, part) if part.dtype.kind == "f" else part for part in parts]
        yield from zip(*(part.tolist() for part in parts), strict=True)


def _spellings(codes: Sequence[str]) -> Cells:
    return np.array([*codes, "."], dtype=object)  # NOT_VISITED indexes the last


def _code_columns(histories: Histories) -> list[Cells]:
    return list(_spellings(histories.codes)[histories.events.T])


def _packed(histories: Histories) -> Cells:
    codes = histories.codes
    if 10 < len(codes) <= len(LETTER_CODES) and codes == tuple(map(str, range(len(codes)))):
        codes = LETTER_CODES[: len(codes)]
    if not all(len(code) == 1 and code.isascii() and code.isalnum() for code in codes):
        raise _CannotHoldError("codes other than single letters and digits")
    characters = np.ascontiguousarray(_spellings(codes).astype("U1")[histories.events])
    return characters.view(f"U{histories.occasions}").ravel()


def _counts(histories: Histories) -> NDArray[np.int64]:
    if (histories.counts % 1).any():
        raise InputError("a count is not a whole number of animals", "Round the counts.")
    return histories.counts.astype(np.int64)


def _group_counts(histories: Histories) -> Iterator[str]:
    signed = np.where(histories.removed, -1, 1) * _counts(histories)
    last = len(histories.group_names) - 1
    for group, count in _rows([histories.groups, signed]):
        yield f"{'0 ' * group}{count}{' 0' * (last - group)}"


def _one_per_row(histories: Histories) -> Histories:
    animals = histories.take(np.repeat(np.arange(len(histories.counts)), _counts(histories)))
    return replace(animals, counts=np.ones(len(animals.counts)))


def _group_levels(histories: Histories) -> list[tuple[str, tuple[str, ...]]]:
    """The group's name, and the factors that form it, so that either can be used to read the file."""
    named = len(histories.group_names) > 1 and "group" not in map(str.casefold, histories.factors)
    return [("group", histories.group_names)] * named + list(histories.factors.items())


def _group_columns(histories: Histories) -> list[tuple[str, Cells]]:
    """And those of the clusters."""
    groups = [(name, np.array(levels, object)[histories.groups]) for name, levels in _group_levels(histories)]
    return groups + [(name, np.array(own.names, object)[own.codes]) for name, own in histories.clusters.items()]


def _require_no_clusters(histories: Histories) -> None:
    if histories.clusters:
        raise _CannotHoldError(f"the clusters of '{next(iter(histories.clusters))}'")


def _covariate_columns(histories: Histories) -> list[tuple[str, Cells]]:
    pairs = zip(histories.covariate_names, histories.covariates.T, strict=True)
    return [(name, cells) for name, cells in pairs if name not in histories.factors]


def _distinct(columns: list[tuple[str, Cells]]) -> dict[str, Cells]:
    names = [name for name, _ in columns]
    if repeated := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise _CannotHoldError(f"a second column called '{repeated[0]}'")
    return dict(columns)


def _require_words(texts: Iterable[str]) -> None:
    for text in texts:
        if len(text.split()) != 1 or any(mark in text for mark in (*' ",;|#', "/*")):
            raise _CannotHoldError(f"the name or code '{text}', as blanks separate its values")


def _comment(text: str) -> list[str]:
    words = " ".join(text.split()).replace("*/", "* /").replace("/*", "/ *")
    return [f"/* {words} */"] if words else []
