"""Long tables, with a row per animal and occasion: which columns say who, when and what."""

import json
from dataclasses import replace

import numpy as np

from esurge_py.data.cells.grid import Column, Grid
from esurge_py.data.cells.header import Header
from esurge_py.data.codes import LETTER_CODES
from esurge_py.data.layout import content, dates
from esurge_py.data.layout.content import MOSTLY, TELLING_ROWS, all_differ, share
from esurge_py.data.layout.roles import Layout
from esurge_py.data.layout.timeline import date_parts, find_timeline, occasion_columns
from esurge_py.files.tables import parse_number

_ROWS_PER_ANIMAL = 200  # on average; a column with fewer values than that allows is a site or an observer
# How many times more values an identifier has than the next column, by whether each of the two holds numbers.
# A measurement can have as many values as there are animals, and a nest half as many.
_LEAD = {(False, True): 1, (False, False): 2, (True, False): 5, (True, True): 5}


def long_layout(header: Header, grid: Grid) -> Layout:
    reading = header.reading
    if reading.options.live_dead:
        remedy = "Remove `live_dead`, and code recoveries as an event."
        raise reading.error("a long table has no live-dead pairs", remedy)
    when = occasion_columns(header, grid)
    animal = header.required("animal", animal_candidates(header, grid, when))
    found = {"animal": [animal], "occasion": when}
    if guessed := {key: own for key, own in found.items() if not set(own) <= set(header.candidates(key))}:
        labels = {
            key: list(map(header.label, own)) if own[1:] else header.label(own[0]) for key, own in guessed.items()
        }
        keys = " and ".join(f"{key} = {json.dumps(label, ensure_ascii=False)}" for key, label in labels.items())
        reading.warn(f"the table is read as a row per sighting, with {keys}; set that under [data] to confirm")
    # A column that is merely called count is likelier to count sightings.
    counts = [header.find(name) for name in reading.options.listed("count")]
    if len(counts) > 1:
        raise reading.error("a long table cannot have a count per group", "Name the groups' column in `group_by`.")
    return Layout(header, timeline=find_timeline(header, grid, when), identifier=animal, counts=counts)


def animal_candidates(header: Header, grid: Grid, when: list[int]) -> list[int]:
    """An animal comes again, so a column that differs on every row only numbers the records."""
    options, usual = header.reading.options, header.candidates("animal")
    if options.animal is not None:
        return usual
    parts = date_parts(header, grid, when[0])
    date = {*when, *parts * (len(parts) == 3)}
    days = [column for column in usual if column in date]  # `Tag` is German for day
    repeating = [column for column in usual if column not in days and not all_differ(grid.columns[column])]
    if repeating or (usual and not days and len(grid) < TELLING_ROWS):
        return repeating or usual
    sizes = {c: len(grid.columns[c].values) for c in header.free if c not in date and _may_identify(grid.columns[c])}
    if days and sizes and not options.period:
        return [max(sizes, key=sizes.__getitem__), *days]
    if not sizes or (usual and max(sizes.values()) < len(grid) // 5):
        return usual
    numeric = {column: content.holds_numbers(grid.columns[column]) for column in sizes}
    best, *others = sorted(sizes, key=lambda column: (-sizes[column], numeric[column]))
    return [best, *(c for c in others if sizes[best] <= _LEAD[numeric[best], numeric[c]] * sizes[c] - numeric[c])]


def _may_identify(column: Column) -> bool:
    def is_name(text: str) -> bool:
        return (parse_number(text, True) or 0.0).is_integer() and not dates.is_date(text) and not dates.is_clock(text)

    rows = len(column.index)
    if not max(2, rows // _ROWS_PER_ANIMAL) < len(column.values) < rows or content.holds_years(column):
        return False
    empty = int(np.count_nonzero(column.index == column.values.index(""))) if "" in column.values else 0
    return empty <= (1 - MOSTLY) * rows and share(column, is_name) >= MOSTLY


def with_event(layout: Layout, grid: Grid) -> Layout:
    """The column of codes, once the others have their roles."""
    header, reading = layout.header, layout.header.reading
    if reading.options.event is not None or header.candidates("event"):
        return replace(layout, event=header.only("event", header.candidates("event")))
    assert layout.timeline and layout.identifier is not None
    animals, events = grid.columns[layout.identifier], reading.events or len(reading.codes or "01")
    few = [c for c in layout.spare() if 1 < len(grid.columns[c].values) <= events + 1]
    changing = [c for c in few if _pairs(animals, grid.columns[c].index) > len(animals.values)]
    coded = [c for c in changing if content.share_of_codes(grid.columns[c], reading, LETTER_CODES[:events]) == 1]
    if events > 2 or (coded and (reading.keep_unseen or _has_no_gaps(layout, grid, coded[0]))):
        event = header.required("event", coded)
    else:
        if changing:
            name = header.label((coded or changing)[0])
            reading.warn(f'every row is read as a sighting; set event = "{name}" if that holds codes, or "" for none')
        return layout
    reading.warn(f"'{header.label(event)}' is read as the event; set event = \"{header.label(event)}\" to confirm")
    return replace(layout, event=event)


def _pairs(animals: Column, values: np.ndarray) -> int:
    """How many different pairs of an animal and a value there are."""
    return len(np.unique(animals.index.astype(np.int64) * (int(values.max()) + 1) + values))


def _has_no_gaps(layout: Layout, grid: Grid, column: int) -> bool:
    """Whether, if every row were a sighting, no animal would ever be missed. A flag for first captures is no event."""
    assert layout.timeline and layout.identifier is not None
    animals, occasion = grid.columns[layout.identifier], np.unique(layout.timeline.occasions, return_inverse=True)[1]
    first, last = np.full(len(animals.values), occasion.max()), np.zeros(len(animals.values), np.intp)
    np.minimum.at(first, animals.index, occasion)
    np.maximum.at(last, animals.index, occasion)
    flag = grid.columns[column].index
    is_flag = any(((flag == value) == (occasion == first[animals.index])).all() for value in np.unique(flag))
    return not is_flag and _pairs(animals, occasion) == (last - first + 1).sum()
