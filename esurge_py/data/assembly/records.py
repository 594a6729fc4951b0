"""The steps that all formats share, from spelled histories to checked `Histories`."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from esurge_py.data.assembly.live_dead import decode_pairs, look_like_pairs
from esurge_py.data.cells.grid import CHECK_FILE, Reading
from esurge_py.data.codes import Symbols, decode_events
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.errors import InputError


def one_animal_per_row(symbols: Symbols, lines: NDArray[np.int32], reading: Reading) -> Histories:
    """Histories in one group, for a reader to fill in."""
    events, codes = (decode_pairs if reading.options.live_dead else decode_events)(symbols, reading)
    return from_events(events, codes, lines, reading)


def from_events(
    events: NDArray[np.int16], codes: tuple[str, ...], lines: NDArray[np.int32], reading: Reading
) -> Histories:
    rows = len(lines)
    return Histories(
        events=events,
        counts=np.ones(rows),
        groups=np.zeros(rows, np.int32),
        removed=np.zeros(rows, bool),
        covariates=np.empty((rows, 0)),
        group_names=("1",),
        codes=codes,
        lines=lines,
        file=reading.file,
    )


def with_counts(histories: Histories, counts: NDArray[np.float64]) -> Histories:
    """A row for each count that is not zero. `counts` is (rows, 1), or (rows, groups)."""
    rows, columns = np.nonzero(counts)
    taken, signed = histories.take(rows), counts[rows, columns]
    groups = columns.astype(np.int32) if counts.shape[1] > 1 else taken.groups
    return replace(taken, counts=np.abs(signed), groups=groups, removed=taken.removed | (signed < 0))


def finished(histories: Histories, reading: Reading) -> Histories:
    """Apply `occasions` and `not_visited`, drop the animals never seen, and attach the warnings."""
    options = reading.options
    if histories.occasions < 2:
        remedy = "At least 2 are needed. Check the file, and that [data] names the right columns."
        raise reading.error("the data have only 1 occasion", remedy)
    if options.occasions not in (None, histories.occasions, histories.occasions - options.live_dead):
        problem = f"the histories have {histories.occasions} occasions, and the project says {options.occasions}"
        raise reading.error(problem, "Correct or remove `occasions` under [data].")
    histories = _without_visits(histories, reading)
    unseen = ~(histories.events > 0).any(axis=1)
    if unseen.any() and not reading.keep_unseen:
        line = histories.place(int(unseen.argmax())).line
        reading.warn(
            f"left out {histories.counts[unseen].sum():,.0f} animal(s) never seen, first at line {line}; "
            'for occupancy data set conditioning = "first occasion"'
        )
        histories = histories.take(np.flatnonzero(~unseen))
    if not len(histories.counts):
        raise reading.error("the file has no animal that was seen", CHECK_FILE)
    sizes = np.bincount(histories.groups, minlength=len(histories.group_names))
    if empty := [name for name, size in zip(histories.group_names, sizes, strict=True) if not size]:
        reading.warn(f"no animal is in group {', '.join(empty[:10])}{', ...' * (len(empty) > 10)}")
    if not options.live_dead and look_like_pairs(histories.events):
        reading.warn("these histories look like live-dead pairs; if they are, set live_dead = true under [data]")
    covariates = np.ascontiguousarray(histories.covariates)
    return replace(histories, covariates=covariates, warnings=tuple(reading.warnings))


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
