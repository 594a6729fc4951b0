"""From a row per animal and occasion to a row per animal."""

import re

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.data.cells.grid import Column, Grid
from esurge_py.data.codes import Symbols, decode_events, spread_symbols
from esurge_py.data.histories import NOT_VISITED
from esurge_py.data.layout.roles import Layout
from esurge_py.data.options import CHECK_FILE, Reading
from esurge_py.errors import InputError, Place

_NO_ROW = -2
_NO_NAME = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "?", "-", ".")
_ROUNDED = re.compile(r"[0-9][.,][0-9]+[eE]\+[0-9]+")


def check_names(grid: Grid, column: int, what: str, reading: Reading) -> None:
    """For a column whose equal cells are one animal, or one cluster."""
    names = grid.columns[column].values
    if rounded := next(filter(_ROUNDED.fullmatch, names), None):
        problem = f"Excel has turned this identifier into a number, so different {what}s may now share it"
        remedy = "Go back to the original file, and import that column into Excel as Text."
        raise InputError(problem, remedy, grid.place_of(column, rounded))
    spellings: dict[str, str] = {}
    for name in names:  # letter case can be part of a colour code, so these are not merged
        if (twin := spellings.setdefault(name.casefold().replace(" ", "").lstrip("0"), name)) != name:
            reading.warn(
                f"'{twin}' and '{name}' differ only in letter case, blanks or leading zeros, "
                f"and are read as different {what}s"
            )
            break


class Animals:
    """The animals of a long table, in the order in which they first appear."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        assert layout.timeline and layout.identifier is not None
        self._grid, self._header, reading = grid, layout.header, layout.header.reading
        self._animals = animals = grid.columns[layout.identifier]
        if blank := [name for name in _NO_NAME if name in animals.values]:
            raise InputError("this row names no animal", "Fill it in.", grid.place_of(layout.identifier, blank[0]))
        check_names(grid, layout.identifier, "animal", reading)
        size = len(layout.timeline.names)
        cells = len(animals.values) * size
        limits.enforce("animals times occasions", cells, limits.DATA_CELLS, CHECK_FILE, Place(grid.file))
        if layout.event is None:
            seen = reading.codes[:2][-1] if reading.codes else "1"
            symbols = Symbols([seen], np.zeros((len(grid), 1), np.int16), lambda row, _: grid.place(row))
        else:
            symbols = spread_symbols(grid, [layout.event])
        event, self.codes = decode_events(symbols, reading)
        occasion = layout.timeline.occasions
        self.events = _histories(grid, animals, occasion, event[:, 0], size, reading)
        self.first_rows = np.unique(animals.index, return_index=True)[1]
        self._seen_at = np.where(event[:, 0] > 0, occasion, -1)

    def removed(self, flagged: NDArray[np.bool_]) -> NDArray[np.bool_]:
        animal, seen_at = self._animals.index, self._seen_at
        last_seen, last_flagged = np.full((2, len(self.first_rows)), -1)
        np.maximum.at(last_seen, animal, seen_at)
        np.maximum.at(last_flagged, animal[flagged], seen_at[flagged])
        if (early := flagged & (seen_at >= 0) & (last_flagged < last_seen)[animal]).any():
            problem = "this animal is seen again after it was removed"
            raise InputError(problem, "Mark the removal on its last sighting.", self._grid.place(int(early.argmax())))
        return np.bincount(animal[flagged], minlength=len(self.first_rows)) > 0

    def numbers(self, values: NDArray[np.float64], column: int) -> NDArray[np.float64]:
        """Each animal's one value, which some of its rows may leave out."""
        rows, animal = np.flatnonzero(~np.isnan(values)), self._animals.index
        known, first = np.unique(animal[rows], return_index=True)
        chosen = np.full(len(self.first_rows), np.nan)
        chosen[known] = values[rows[first]]
        if (differs := values[rows] != chosen[animal[rows]]).any():
            problem = f"this animal has more than one value of '{self._header.label(column)}'"
            place = self._grid.place(int(rows[differs.argmax()]), column)
            raise InputError(problem, "Give each animal one value; its other rows may be empty.", place)
        return chosen

    def labels(self, cells: Column, column: int) -> Column:
        levels = np.array([np.nan if value in ("", "NA") else level for level, value in enumerate(cells.values)])
        chosen = self.numbers(levels[cells.index], column)
        used, index = np.unique(np.nan_to_num(chosen, nan=-1).astype(int), return_inverse=True)
        return Column([cells.values[level] if level >= 0 else "" for level in used], index.astype(np.uint32))


def _histories(
    grid: Grid,
    animals: Column,
    occasion: NDArray[np.intp],
    event: NDArray[np.int16],
    size: int,
    reading: Reading,
) -> NDArray[np.int16]:
    """A sighting outranks 'not seen' on the same occasion, and that outranks 'not visited'."""
    events = np.full(len(animals.values) * size, _NO_ROW, np.int16)
    cell = animals.index.astype(np.intp) * size + occasion
    np.maximum.at(events, cell, event)
    if (clash := (event > 0) & (event != events[cell])).any():
        row = int(clash.argmax())
        other = grid.lines[np.argmax((cell == cell[row]) & (event == events[cell[row]]))]
        problem = f"this animal has another event on the same occasion, at line {other}"
        raise InputError(problem, "Keep one event per animal and occasion.", grid.place(row))
    absent = events == _NO_ROW
    lists_every_visit = reading.keep_unseen and (event == 0).any() and absent.any()
    if lists_every_visit:
        reading.warn("the table lists visits with no detection, so an occasion with no row is read as not visited")
    events[absent] = NOT_VISITED if lists_every_visit else 0
    return events.reshape(-1, size)
