"""GEPAT patterns: which cells of a step's matrix are zero, free, or one minus the rest."""

from itertools import islice

from lark import Token
from msgspec import Struct

from esurge_py import limits
from esurge_py.errors import InputError, Source
from esurge_py.language.parsing import parse

ZERO, COMPLEMENT = "-", "*"
_SIGNS = {"ZERO": ZERO, "COMPLEMENT": COMPLEMENT}


class Pattern(Struct, frozen=True):
    """`rows[i][j]` is "-", "*", or the word that marks a free cell."""

    rows: tuple[tuple[str, ...], ...]
    source: Source = Source("")

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        return "\n".join(" ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows)


def parse_pattern(source: Source) -> Pattern:
    _check_size(source)
    rows: list[list[Token]] = [row.children for row in parse(source, "gepat", "start", None, _remedy).children]
    if not rows:
        raise InputError("the pattern is empty", "Write one row of the matrix per line.", source.place())
    for number, row in enumerate(rows, 1):
        _check_row(source, number, row, len(rows[0]))
    return Pattern(tuple(tuple(_SIGNS.get(cell.type, str(cell)) for cell in row) for row in rows), source)


def _check_size(source: Source) -> None:
    """Before parsing, so that a huge pattern is refused at once."""
    lines = (line.partition("#")[0] for line in source.text.split("\n"))
    rows = list(islice(filter(str.strip, lines), 100 * limits.STATES))
    widths = (max(len(row.split()), row.count(ZERO) + row.count(COMPLEMENT)) for row in rows)
    size = max([len(rows), *widths])
    limits.enforce("states (rows or columns)", size, limits.STATES, "Use fewer states.", source.place())


def _check_row(source: Source, number: int, row: list[Token], width: int) -> None:
    place = source.place(row[0].start_pos or 0, row[-1].end_pos)
    if len(row) != width:
        problem = f"row {number} of the pattern has {len(row)} cells, but row 1 has {width}"
        raise InputError(problem, "Give every row the same number of cells, with '-' for a zero.", place)
    stars = [cell for cell in row if cell.type == "COMPLEMENT"]
    if len(stars) > 1:
        place = source.place(stars[1].start_pos or 0, stars[1].end_pos)
        remedy = "Keep one '*', and mark the others with a letter (free) or '-' (zero)."
        raise InputError(f"row {number} of the pattern has {len(stars)} '*' cells", remedy, place)
    if not stars and any(cell.type == "FREE" for cell in row):
        remedy = "Mark with '*' the cell that is one minus the rest of the row."
        raise InputError(f"row {number} of the pattern has no '*'", remedy, place)


def _remedy(rest: str) -> str:
    advice = "A cell is '-' (zero), '*' (one minus the rest of its row) or a word (free), with blanks between."
    if rest[:1].isdigit():
        return f"{advice} Write '*' for 1 or 1-p; set other values with `fix`."
    return advice
