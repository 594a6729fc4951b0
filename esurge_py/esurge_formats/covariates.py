"""The file of external covariates."""

from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from esurge_py.errors import InputError, Place
from esurge_py.esurge_formats.lines import Lines, numbers_in, text_of


def read(path: Path) -> list[tuple[float, ...]]:
    """Lengths may stand all at the start, or each before its values."""
    layout = "A covariate file holds the number of covariates, the number of values of each, then the values."
    rows = [numbers_in(line) for line in Lines(path, layout).rest()]
    numbers = [number for row in rows for number in row]
    if not numbers or not _is_length(numbers[0]) or numbers[0] >= len(numbers):
        raise InputError("the file does not start with the number of covariates", layout, Place(str(path)))
    count = int(numbers[0])
    if len(rows) == count + 2 and len(rows[0]) == 1 and rows[1] == [len(row) for row in rows[2:]]:
        return list(map(tuple, rows[2:]))
    together, apart = _lengths_first(count, numbers[1:]), _lengths_between(count, numbers[1:])
    if together and apart and together != apart:
        # Whole-number values can fit both readings, and then the line breaks decide.
        breaks = set(accumulate(map(len, rows)))
        lengths_start_lines = breaks.issuperset(accumulate((len(values) + 1 for values in apart), initial=1))
        if lengths_start_lines == (1 + count in breaks):
            problem = "the covariates' lengths cannot be told from their values"
            remedy = "Put their number on line 1, all the lengths on line 2, and then each covariate on a line."
            raise InputError(problem, remedy, Place(str(path)))
        together = None if lengths_start_lines else together
    if not (found := together or apart):
        problem = f"the {len(numbers) - 1 - count} values do not match the lengths stated for {count} covariate(s)"
        raise InputError(problem, layout, Place(str(path)))
    return list(map(tuple, found))


def write(covariates: Sequence[Sequence[float]]) -> str:
    """With all the lengths at the start."""
    rows: list[Sequence[float]] = [[len(covariates)], [len(values) for values in covariates], *covariates]
    return text_of(" ".join(map(repr, row)) for row in rows)


def _is_length(number: float) -> bool:
    return number >= 1 and number.is_integer()


def _lengths_first(count: int, numbers: list[float]) -> list[list[float]] | None:
    if not all(map(_is_length, numbers[:count])) or sum(numbers[:count]) != len(numbers) - count:
        return None
    found, at = [], count
    for length in map(int, numbers[:count]):
        found.append(numbers[at : at + length])
        at += length
    return found


def _lengths_between(count: int, numbers: list[float]) -> list[list[float]] | None:
    found, at = [], 0
    while at < len(numbers) and _is_length(numbers[at]):
        end = at + 1 + int(numbers[at])
        found.append(numbers[at + 1 : end])
        at = end
    return found if at == len(numbers) and len(found) == count else None
