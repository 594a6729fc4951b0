"""The shortcut file, whose layout also stands within `.def` and `.mod` files."""

import re
from pathlib import Path

from esurge_py import limits
from esurge_py.errors import InputError, Source
from esurge_py.esurge_formats.lines import Lines, one_line, text_of, whole_line

_SHORTCUT = re.compile(r"([^\W\d_]\w*+)\s*+(?:->|=)?\s*+(\S.*)")


def read(path: Path) -> dict[str, Source]:
    lines = Lines(path, "A shortcut file holds the number of shortcuts, then a line `name [sentence]` for each.")
    shortcuts = take_shortcuts(lines)
    lines.finish()
    return shortcuts


def write(shortcuts: dict[str, Source]) -> str:
    return text_of(shortcut_lines(shortcuts))


def shortcut_lines(shortcuts: dict[str, Source]) -> list[str]:
    return [f"{len(shortcuts)} ", *(f"{name} {bracketed(sentence)}" for name, sentence in shortcuts.items())]


def bracketed(sentence: Source) -> str:
    return f"[{one_line(sentence.text)}]"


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
