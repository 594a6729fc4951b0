"""MARK's live-dead pairs: L is the sighting at an occasion, D a recovery in the interval after it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from esurge_py.data.codes import LETTER_CODES, Symbols, decode_events
from esurge_py.data.options import Reading
from esurge_py.errors import InputError

# Each is an animal that, in ordinary histories, could as well have broken the pattern: say one time in two.
_TELLING_ANIMALS = 10
_TRIED_ROWS = 2000  # ordinary histories break it within these


def decode_pairs(symbols: Symbols, reading: Reading) -> tuple[NDArray[np.int16], tuple[str, ...]]:
    """K pairs as K+1 occasions. A recovery in interval k is the last event, at occasion k+1."""
    if symbols.index.shape[1] % 2:
        problem = f"live-dead histories come in pairs, and these have {symbols.index.shape[1]} codes"
        raise InputError(problem, "Check the file, or remove `live_dead`.", symbols.place(0, 0))
    if "." in symbols.texts or reading.options.not_visited:
        problem = "an occasion with no visit would hide the recoveries of the interval before it"
        raise reading.error(problem, "With live-dead pairs write 0, and fix that occasion's detection to 0.")
    if len(reading.codes or ()) in (1, 2) or reading.events in (1, 2):
        problem = "live-dead data need at least three events: not seen, seen alive, found dead"
        raise reading.error(problem, "Add a last column for 'found dead' to the event pattern.")
    live, codes = _live_events(symbols, reading)
    marks = np.array([{"0": 0, "1": 1}.get(text, 2) for text in symbols.texts], np.int8)[symbols.index[:, 1::2]]
    _refuse(marks > 1, 1, symbols, "the second code of a live-dead pair must be 0 or 1")
    dead = marks == 1
    gone = np.zeros_like(dead)
    gone[:, 1:] = np.logical_or.accumulate(dead, axis=1)[:, :-1]
    _refuse(gone & (live > 0), 0, symbols, "this animal is seen alive after it was found dead")
    _refuse(gone & dead, 1, symbols, "this animal is found dead twice")
    released = np.logical_or.accumulate(live > 0, axis=1)
    _refuse(dead & ~released, 1, symbols, "this animal is found dead before it was marked")
    events = np.pad(live, ((0, 0), (0, 1)))
    events[:, 1:][dead] = len(codes) - 1
    return events, codes


def _live_events(symbols: Symbols, reading: Reading) -> tuple[NDArray[np.int16], tuple[str, ...]]:
    used, index = np.unique(symbols.index[:, ::2], return_inverse=True)
    texts = [symbols.texts[symbol] for symbol in used]
    live = Symbols(texts, index, lambda row, pair: symbols.place(row, 2 * pair))
    given = reading.codes
    without_dead = replace(reading, events=reading.events and reading.events - 1, codes=given and given[:-1])
    events, codes = decode_events(live, without_dead)
    lettered = codes[1] == "A" and len(codes) < len(LETTER_CODES)
    return events, given or (*codes, LETTER_CODES[len(codes)] if lettered else str(len(codes)))


def _refuse(wrong: NDArray[np.bool_], half: int, symbols: Symbols, problem: str) -> None:
    if wrong.any():
        row, pair = divmod(int(wrong.argmax()), wrong.shape[1])
        remedy = "Correct the history, or remove `live_dead` if these are not live-dead pairs."
        raise InputError(problem, remedy, symbols.place(row, 2 * pair + half))


def look_like_pairs(events: NDArray[np.int16], counts: NDArray[np.float64]) -> bool:
    """Whether no history starts at an even position, and nothing ever follows a sighting at one."""
    if events.shape[1] % 2:
        return False
    for seen in (part > 0 for part in (events[:_TRIED_ROWS], events)):
        first, last = seen.argmax(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
        ends_even = (last % 2 == 1) & seen.any(axis=1)
        if (first % 2).any() or (seen[:, 1::2].sum(axis=1) > ends_even).any():
            return False
    telling = counts[first > 0].sum() + counts[ends_even & (last < seen.shape[1] - 1)].sum()
    return bool(ends_even.any() and telling >= _TELLING_ANIMALS)
