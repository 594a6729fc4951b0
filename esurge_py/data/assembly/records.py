"""Build checked `Histories` from the cells, as their layout says."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from esurge_py.data.assembly.groups import column_groups, factor_groups, merged_spellings, named_clusters
from esurge_py.data.assembly.live_dead import decode_pairs, look_like_pairs
from esurge_py.data.assembly.long import Animals, check_names
from esurge_py.data.cells.grid import Column, Grid
from esurge_py.data.cells.recoveries import FORMAT as RECOVERIES
from esurge_py.data.codes import decode_events, packed_symbols, spread_symbols
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.data.layout.roles import Layout, statements
from esurge_py.data.options import CHECK_FILE, Reading
from esurge_py.errors import InputError
from esurge_py.files.text import plain

_KEPT = dict.fromkeys(("", "0", "no", "n", "false", "f", "na"), False)
_REMOVED = dict.fromkeys(("1", "-1", "yes", "y", "true", "t"), True)


def assemble(grid: Grid, layout: Layout, reading: Reading) -> Histories:
    animals = Animals(grid, layout) if layout.timeline else None
    rows = animals.first_rows if animals else slice(None)

    def numbers(values: NDArray[np.float64], column: int) -> NDArray[np.float64]:
        return animals.numbers(values, column) if animals else values

    def labels(cells: Column, column: int) -> Column:
        return animals.labels(cells, column) if animals else cells

    events, codes = (animals.events, animals.codes) if animals else _events(grid, layout, reading)
    covariates = [numbers(grid.numbers(column), column) for column in layout.covariates.values()]
    removed = _removals(grid, layout)
    histories = Histories(
        events=events,
        counts=np.ones(len(events)),
        groups=np.zeros(len(events), np.int32),
        removed=animals.removed(removed) if animals else removed,
        covariates=np.array(covariates).reshape(len(covariates), len(events)).T,
        group_names=("1",),
        codes=codes,
        covariate_names=tuple(layout.covariates),
        ids=_comments(grid) if layout.identifier is None else grid.columns[layout.identifier].texts()[rows],
        lines=grid.lines[rows],
        file=reading.file,
        live_dead=reading.options.live_dead or grid.format == RECOVERIES,
        reading=tuple(statements(layout, grid)),
    )
    for name, column in layout.clusters.items():
        check_names(grid, column, "cluster", reading)
        clusters = named_clusters(name, labels(grid.columns[column], column), histories)
        histories = replace(histories, clusters=histories.clusters | {name: clusters})
    factors = {name: labels(merged_spellings(name, grid.columns[c], reading), c) for name, c in layout.groups.items()}
    if factors:
        histories = factor_groups(histories, factors, reading)
    per_group = len(layout.counts) > 1
    if counts := [numbers(grid.counts(column, blank="0" * per_group), column) for column in layout.counts]:
        histories = _with_counts(histories, np.column_stack(counts))
    if not factors:
        headings = [layout.header.name(column) for column in layout.counts] if per_group else [""]
        histories = column_groups(histories, headings, reading)
    return _checked(replace(histories, occasion_names=_occasion_names(histories, layout)), reading)


def _events(grid: Grid, layout: Layout, reading: Reading) -> tuple[NDArray[np.int16], tuple[str, ...]]:
    if len(layout.histories) == 1:
        symbols = packed_symbols(grid, layout.histories[0], reading)
    else:
        symbols = spread_symbols(grid, layout.histories)
        symbols = replace(symbols, texts=["0" if text in layout.unseen else text for text in symbols.texts])
    pairs = reading.options.live_dead and grid.format != RECOVERIES
    return (decode_pairs if pairs else decode_events)(symbols, reading)


def _comments(grid: Grid) -> NDArray[np.object_] | None:
    """In a file with no header, a comment on a record's line names its animal."""
    ids = [grid.comments.get(line, "") for line in grid.lines.tolist()] if grid.comments and not grid.header else []
    return np.array(ids, dtype=object) if any(ids) else None


def _removals(grid: Grid, layout: Layout) -> NDArray[np.bool_]:
    if (column := layout.removed) is None:
        return np.zeros(len(grid), bool)
    headed = layout.header.kind(column) == "RC"
    meanings = _KEPT | ({"-1": True} if headed else _REMOVED)
    removed = []
    for value in grid.columns[column].values:
        meaning = meanings.get(plain(value).casefold().removesuffix(".0"))
        if meaning is None:
            remedy = f"Write {-1 if headed else 1} for an animal that was removed, and 0 for the others."
            problem = f"'{value[:40]}' does not say whether the animal was removed"
            raise InputError(problem, remedy, grid.place_of(column, value))
        removed.append(meaning)
    return np.array(removed)[grid.columns[column].index]


def _with_counts(histories: Histories, counts: NDArray[np.float64]) -> Histories:
    """A row for each count that is not zero. `counts` is (rows, 1), or (rows, groups)."""
    rows, columns = np.nonzero(counts)
    taken, signed = histories.take(rows), counts[rows, columns]
    groups = columns.astype(np.int32) if counts.shape[1] > 1 else taken.groups
    return replace(taken, counts=np.abs(signed), groups=groups, removed=taken.removed | (signed < 0))


def _occasion_names(histories: Histories, layout: Layout) -> tuple[str, ...]:
    """The project's labels; or else the years or dates of a long table, or the headings of the occasions' columns."""
    if labels := layout.header.reading.options.listed("occasions"):
        return (*labels, f"after {labels[-1]}")[: histories.occasions] if histories.live_dead else labels
    if layout.timeline:
        return layout.timeline.names
    headings = tuple(map(layout.header.name, layout.histories))
    return headings if len(headings) == histories.occasions and all(headings) and not histories.live_dead else ()


def _checked(histories: Histories, reading: Reading) -> Histories:
    """Apply `occasions` and `not_visited`, and drop the animals never seen."""
    stated = reading.options.occasion_count
    if histories.occasions < 2:
        remedy = "At least 2 are needed. Check the file, and that [data] names the right columns."
        raise reading.error("the data have only 1 occasion", remedy)
    if stated not in (None, histories.occasions, histories.occasions - histories.live_dead):
        problem = f"the histories have {histories.occasions} occasions, and the project says {stated}"
        pairs = " For live-dead pairs, set live_dead = true." * (histories.occasions == 2 * (stated or 0))
        raise reading.error(problem, f"Correct or remove `occasions` under [data].{pairs}")
    histories = _without_visits(histories, reading)
    unseen = ~(histories.events > 0).any(axis=1)
    if unseen.any() and not reading.keep_unseen:
        line = histories.place(int(unseen.argmax())).line
        reading.warn(
            f"left out {histories.counts[unseen].sum():,.0f} animal(s) never seen, first at line {line}; "
            'if they are sites with no detection, set conditioning = "occupancy"'
        )
        histories = histories.take(np.flatnonzero(~unseen))
    if not len(histories.counts):
        raise reading.error("the file has no animal that was seen", CHECK_FILE)
    sizes = np.bincount(histories.groups, minlength=len(histories.group_names))
    if empty := [name for name, size in zip(histories.group_names, sizes, strict=True) if not size]:
        reading.warn(f"no animal is in group {', '.join(empty[:10])}{', ...' * (len(empty) > 10)}")
    if not histories.live_dead and not stated and look_like_pairs(histories.events, histories.counts):
        reading.warn(
            "these histories look like live-dead pairs, since nothing follows a sighting at an even position; under "
            f"[data], set live_dead = true if they are, or occasions = {histories.occasions} if they are not"
        )
    return replace(histories, covariates=np.ascontiguousarray(histories.covariates))


def _without_visits(histories: Histories, reading: Reading) -> Histories:
    if not reading.options.not_visited:
        return histories
    events = histories.events.copy()
    for occasion in reading.options.not_visited:
        if not 1 <= occasion <= histories.occasions:
            problem = f"`not_visited` names occasion {occasion}, and the data have 1 to {histories.occasions}"
            raise reading.error(problem, "Give the occasions' numbers, counting from 1.")
        if (seen := events[:, occasion - 1] > 0).any():
            problem = f"a sighting at occasion {occasion}, which `not_visited` lists"
            place = histories.place(int(seen.argmax()), occasion - 1)
            raise InputError(problem, "Correct the history or `not_visited`.", place)
        events[:, occasion - 1] = NOT_VISITED
    return replace(histories, events=events)
