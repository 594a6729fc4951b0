"""The E-SURGE files that a project reads in place: patterns, shortcuts, IVFV and covariates."""

import re
from collections.abc import Iterable
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from esurge_py import limits
from esurge_py.errors import InputError, Place, Source
from esurge_py.language.gepat import Pattern
from esurge_py.project.lines import Lines, numbers_in, whole_line
from esurge_py.project.names import unused
from esurge_py.project.spec import BLOCKS, Block, Covariate, Ivfv

DEFAULT_LABELS: dict[Block, str] = {"initial": "IS", "transition": "T", "event": "E"}
_SHORTCUT = re.compile(r"([^\W\d_]\w*+)\s*+(?:->|=)?\s*+(\S.*)")


class LabelledPattern(NamedTuple):
    name: str
    block: Block
    pattern: Pattern


def step_name(label: str, block: Block, taken: Iterable[str]) -> str:
    """A name that `fix` rules can use, numbered if the label repeats."""
    return unused("_".join(re.findall(r"[^\s:=()]+", label)) or DEFAULT_LABELS[block], taken)


def read_gepat(path: Path) -> tuple[LabelledPattern, ...]:
    lines = Lines(
        path,
        "A .pat file holds the number 3, then for each block a %%%% title, its number of steps, and for each "
        "step `rows columns label` and the rows. Save it again from GEPAT, or correct this line.",
    )
    lines.skip(r"\D")
    lines.expect("3", "the number of blocks, 3,")
    steps: list[LabelledPattern] = []
    for block in BLOCKS:
        lines.skip("%")
        for _ in range(lines.count(f"{block} steps", limits.STEPS)):
            pattern, label = lines.sized_pattern()
            steps.append(LabelledPattern(step_name(label, block, (s.name for s in steps)), block, pattern))
    lines.skip("%")
    lines.finish()
    return tuple(steps)


def read_shortcuts(path: Path) -> dict[str, Source]:
    lines = Lines(path, "A shortcut file holds the number of shortcuts, then a line `name [sentence]` for each.")
    shortcuts = take_shortcuts(lines)
    lines.finish()
    return shortcuts


def take_shortcuts(lines: Lines) -> dict[str, Source]:
    """A count, then that many shortcuts."""
    shortcuts: dict[str, Source] = {}
    for _ in range(lines.count("shortcuts", limits.SHORTCUTS)):
        add_shortcut(shortcuts, lines.take("its last shortcut"))
    return shortcuts


def add_shortcut(shortcuts: dict[str, Source], line: Source) -> None:
    if not (found := _SHORTCUT.fullmatch(line.text.strip())):
        raise InputError("expected a shortcut here", "Write `name [sentence]`.", whole_line(line))
    name, sentence = found[1], without_piled_brackets(found[2])
    if name in shortcuts and shortcuts[name].text != sentence:
        problem = f"the shortcut '{name}' is defined twice, in different ways"
        raise InputError(problem, "Rename or remove one of them.", whole_line(line))
    shortcuts[name] = Source(sentence, line.file, line.line)
    limits.enforce("shortcuts", len(shortcuts), limits.SHORTCUTS, "Remove those not in use.", whole_line(line))


def without_piled_brackets(sentence: str) -> str:
    """E-SURGE wraps a shortcut in one more pair of brackets each time that it saves it."""
    closing: dict[int, int] = {}
    opened: list[int] = []
    for sign in re.finditer(r"[\[\]]", sentence):
        if sign[0] == "[":
            opened.append(sign.start())
        elif opened:
            closing[opened.pop()] = sign.start()
    first, last = 0, len(sentence) - 1
    while first < last:
        if sentence[first].isspace():
            first += 1
        elif sentence[last].isspace():
            last -= 1
        elif closing.get(first) == last:
            first, last = first + 1, last - 1
        else:
            break
    return sentence[first : last + 1]


def read_ivfv(path: Path) -> Ivfv:
    lines = Lines(
        path,
        "An IVFV file holds the three blocks' numbers of betas, then a line `flag value` for each beta. The "
        "flag is 0 for a starting value, 1 for a fixed real value and 2 for a fixed probability.",
    )
    heading = lines.expect(r"([0-9]{1,9})\s+([0-9]{1,9})\s+([0-9]{1,9})", "three numbers of betas")
    counts = int(heading[1]), int(heading[2]), int(heading[3])
    limits.enforce("betas", sum(counts), limits.BETAS, "Use a smaller model.", Place(lines.file))
    flags, values = [], []
    for block, count in zip(BLOCKS, counts, strict=True):
        lines.skip("#")
        for number in range(1, count + 1):
            line = lines.take(f"beta {number} of the {block} block")
            if line.text.startswith("#"):
                raise lines.error(f"the {block} block has {number - 1} betas, but should have {count}", line)
            pair = numbers_in(line)
            if len(pair) != 2 or pair[0] not in (0, 1, 2):
                raise lines.error("expected a flag and a value here", line)
            if pair[0] == 2 and not 0 <= pair[1] <= 1:
                raise lines.error("a fixed probability lies between 0 and 1", line)
            flags.append(int(pair[0]))
            values.append(pair[1])
    lines.skip("#")
    lines.finish()
    return Ivfv(file=str(path), counts=counts, flags=tuple(flags), values=tuple(values))


def read_covariates(path: Path) -> tuple[Covariate, ...]:
    """Lengths may stand all at the start, or each before its values."""
    layout = "A covariate file holds the number of covariates, the number of values of each, then the values."
    rows = [numbers_in(line) for line in Lines(path, layout).rest()]
    numbers = [number for row in rows for number in row]
    if not numbers or not _is_length(numbers[0]) or numbers[0] >= len(numbers):
        raise InputError("the file does not start with the number of covariates", layout, Place(str(path)))
    count = int(numbers[0])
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
    return tuple(Covariate("", tuple(values)) for values in found)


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
