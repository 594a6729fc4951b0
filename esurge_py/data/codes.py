"""From the codes in a file to event numbers."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.data.cells.grid import Grid
from esurge_py.data.histories import NOT_VISITED
from esurge_py.data.options import CHECK_FILE, Reading
from esurge_py.errors import InputError, Place

LETTER_CODES = ("0", *ascii_uppercase)

_WHOLE = re.compile(r"([0-9]{1,9})([.,]0{1,2})?")
_SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+")
EXCEL_TEXT = re.compile(r"""^(?:'|=")|"$""")
_LIST_CODES = 'List each event\'s code under [structure], as in codes = ["0", "A", "B"].'
_FORMAT_AS_TEXT = (
    "Go back to the original file, and import that column into Excel as Text, or use a column per occasion."
)


@dataclass(frozen=True)
class Symbols:
    """Histories as the file spells them."""

    texts: list[str]  # the distinct codes
    index: NDArray[np.integer]  # (rows, occasions) into `texts`
    place: Callable[[int, int], Place]  # of a row and occasion

    def place_of(self, text: str) -> Place:
        row, occasion = divmod(int(np.argmax(self.index == self.texts.index(text))), self.index.shape[1])
        return self.place(row, occasion)


def spread_symbols(grid: Grid, columns: Sequence[int]) -> Symbols:
    """Histories written with a column per occasion."""
    limit_occasions(len(columns), grid.place(0))
    known: dict[str, int] = {}
    index = np.empty((len(columns), len(grid)), np.int16)
    for occasion, column in enumerate(columns):
        values, remedy = grid.columns[column].values, f"Check that column {column + 1} holds event codes."
        different = len(values) + len(known.keys() - values)
        limits.enforce("different codes", different, limits.EVENTS + 1, remedy, Place(grid.file))
        new = [known.setdefault(value, len(known)) for value in values]
        index[occasion] = np.array(new, np.int16)[grid.columns[column].index]
    return Symbols(list(known), index.T, lambda row, occasion: grid.place(row, columns[occasion]))


def packed_symbols(grid: Grid, column: int, reading: Reading) -> Symbols:
    """Histories written as one word each, a character per occasion."""
    words = grid.columns[column]
    if any("'" in word or '"' in word for word in words.values):
        words = words.mapped(lambda word: EXCEL_TEXT.sub("", word))

    def place(row: int, occasion: int | None = None) -> Place:
        word = words.values[words.index[row]]
        return Place(grid.file, int(grid.lines[row]), word, occasion or 0, int(occasion is not None))

    limit_occasions(max(map(len, words.values)) // (1 + reading.options.live_dead), Place(grid.file))
    _check_lengths(words.values, words.index, lambda word: place(words.first_row(word)), reading)
    joined = "".join(words.values)
    narrow = joined.isascii()
    points = np.frombuffer(joined.encode("ascii" if narrow else "utf-32-le"), "u1" if narrow else "<u4")
    present = np.zeros(int(points.max()) + 1, bool)
    present[points] = True
    limits.enforce("different codes", present.sum(), limits.EVENTS + 1, CHECK_FILE, Place(grid.file))
    index = (np.cumsum(present) - 1).astype(np.int16)[points].reshape(len(words.values), -1)
    return Symbols([chr(point) for point in np.flatnonzero(present)], index[words.index], place)


def limit_occasions(occasions: int, place: Place) -> None:
    limits.enforce("occasions", occasions, limits.OCCASIONS, "Check the file, or pool occasions.", place)


def _check_lengths(
    words: list[str], index: NDArray[np.integer], place: Callable[[str], Place], reading: Reading
) -> None:
    joined = "".join(words)
    if "" in words:
        raise InputError("this row has no history", "Fill it in, or delete the row.", place(""))
    if "+" in joined and (word := next(filter(_SCIENTIFIC.fullmatch, words), None)):
        problem = "Excel has turned this history into a number and lost some of its digits"
        raise InputError(problem, _FORMAT_AS_TEXT, place(word))
    if all(word.endswith((".0", ",0")) for word in words) and not reading.options.occasion_count:
        problem = "the histories were saved as decimal numbers, which loses their leading zeros"
        raise InputError(problem, _FORMAT_AS_TEXT, place(words[0]))
    lengths = set(map(len, words))
    longest = max(*lengths, reading.options.occasion_count or 0)
    if min(lengths) == longest or (len(lengths) == 1 and not joined.isdigit()):
        return
    short = [word for word in words if len(word) < longest]
    as_numbers = all(word.isdigit() and (word[0] != "0" or word == "0") for word in short)
    if as_numbers and not any(word[0] == "0" and word.isdigit() and len(word) > 1 for word in words):
        problem = (
            f"this history has {len(short[0])} occasions, not {longest}, and no history starts with 0: "
            "Excel has probably stripped the leading zeros"
        )
        raise InputError(problem, _FORMAT_AS_TEXT, place(short[0]))
    usual = Counter(len(words[value]) for value in index[:10_000].tolist()).most_common(1)[0][0]
    if odd := next((word for word in words if len(word) != usual), None):
        problem = f"this history has {len(odd)} occasions, and the others have {usual}"
        raise InputError(problem, "Give every history one code per occasion.", place(odd))


def decode_events(symbols: Symbols, reading: Reading) -> tuple[NDArray[np.int16], tuple[str, ...]]:
    """(rows, occasions) of event numbers, and each event's code."""
    codes = reading.codes
    unvisited = {".", "NA"} if reading.keep_unseen else {"."}  # R's occupancy packages write NA
    texts = [text for text in symbols.texts if text.upper() not in unvisited or text in (codes or ())]
    if codes is None:
        numbers, codes = _default_codes(texts, symbols, reading.events)
    else:
        _check_codes(codes, reading)
        numbers = {text: _listed_code(text, codes, symbols) for text in texts}
    table = np.array([numbers.get(text, NOT_VISITED) for text in symbols.texts], np.int16)
    return np.ascontiguousarray(table[symbols.index]), codes


def is_event_code(text: str, reading: Reading, codes: Sequence[str]) -> bool:
    """Whether `text` could stand in the same history as `codes`."""
    if text.casefold() in map(str.casefold, reading.codes or codes):
        return True
    whole = _WHOLE.fullmatch(text)
    return whole is not None and not reading.codes and int(whole[1]) < (reading.events or 10)


def _check_codes(codes: tuple[str, ...], reading: Reading) -> None:
    if len(set(codes)) < len(codes):
        raise reading.error("two events have the same code", _LIST_CODES)
    if reading.events not in (None, len(codes)):
        raise reading.error(f"there are {len(codes)} codes for {reading.events} events", _LIST_CODES)
    limits.enforce("events", len(codes), limits.EVENTS, "Pool some events.", Place(reading.file))


def _listed_code(text: str, codes: tuple[str, ...], symbols: Symbols) -> int:
    if text in codes:
        return codes.index(text)
    spelling = str(int(whole[1])) if (whole := _WHOLE.fullmatch(text)) else text.casefold()
    alike = [event for event, code in enumerate(codes) if code.casefold() == spelling]
    if len(alike) != 1:
        raise _unknown_code(text, symbols, f"The codes are {', '.join(codes)}. Correct the data or `codes`.")
    return alike[0]


def _default_codes(texts: list[str], symbols: Symbols, events: int | None) -> tuple[dict[str, int], tuple[str, ...]]:
    digits = {text: int(whole[1]) for text in texts if (whole := _WHOLE.fullmatch(text))}
    letters = {
        text: LETTER_CODES.index(text.upper())
        for text in texts
        if text not in digits and text.isascii() and text.upper() in LETTER_CODES
    }
    numbers = digits | letters
    if odd := [text for text in texts if text not in numbers]:
        raise _unknown_code(odd[0], symbols, f"Correct it. If it is a real code: {_LIST_CODES}")
    if letters and any(digits.values()):
        rarest = min(filter(numbers.get, texts), key=lambda t: (symbols.index == symbols.texts.index(t)).sum())
        problem = f"the codes mix letters and digits, so the event of '{rarest}' is not known"
        raise InputError(problem, f"Correct it. If it is a real code: {_LIST_CODES}", symbols.place_of(rarest))
    if twin := next((text for text in letters if text.islower() and text.upper() in letters), None):
        problem = f"both '{twin}' and '{twin.upper()}' occur, and they may be one event or two"
        raise InputError(problem, _LIST_CODES, symbols.place_of(twin))
    size = events or min(limits.EVENTS, max([1, *numbers.values()]) + 1)
    spelled = LETTER_CODES if letters else ()
    codes = (*spelled[:size], *map(str, range(len(spelled), size)))
    if beyond := [text for text in texts if numbers[text] >= size]:
        known = "The model has" if events else "The limit is"
        remedy = f"{known} {size} events, coded 0 to {codes[-1]}. Correct the data or the event pattern. "
        raise _unknown_code(beyond[0], symbols, remedy + f"For other codes: {_LIST_CODES}")
    return numbers, codes


def _unknown_code(text: str, symbols: Symbols, remedy: str) -> InputError:
    if text.upper() in ("", "NA"):
        problem = f"{'NA' if text else 'an empty cell'} may mean 'not seen' or 'not visited'"
        remedy = f'Write 0 for not seen and . for not visited, or make "{text}" the first of `codes`.'
        return InputError(problem, remedy, symbols.place_of(text))
    return InputError(f"the code '{text[:40]}' has no event", remedy, symbols.place_of(text))
