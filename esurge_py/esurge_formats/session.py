"""The `.mod` file of a session: its data file, a list of its fits, and its shortcuts."""

from pathlib import Path
from typing import NamedTuple

from esurge_py import limits
from esurge_py.errors import Source
from esurge_py.esurge_formats.lines import Lines, numbers_in, one_line, text_of
from esurge_py.esurge_formats.shortcuts import shortcut_lines, take_shortcuts


class ListedFit(NamedTuple):
    name: str
    deviance: float
    c_hat: float
    tally: float  # a whole number whose meaning is not known
    rank: float
    report: str  # the path of its .out file


class SessionRecord(NamedTuple):
    data_format: int
    groups: int
    data_file: str
    fits: list[ListedFit]
    shortcuts: dict[str, Source]


def read(path: Path) -> SessionRecord:
    lines = Lines(path, "Save the session again from E-SURGE, or correct this line.")
    lines.skip(r"\D")
    heading = lines.expect(r"([0-9]{1,9})\s+([0-9]{1,9})", "the data format and the number of groups")
    data_file, fits = lines.take("the data file").text, []
    for _ in range(lines.count("models", limits.MODELS)):
        name = one_line(lines.take("a model's name").text)
        deviance, c_hat = _number(lines, "a deviance"), _number(lines, "a c-hat", above=0)
        tally, rank = _number(lines, "a count"), _number(lines, "a rank")
        fits.append(ListedFit(name, deviance, c_hat, tally, rank, lines.take("the path of a .out file").text))
    shortcuts = take_shortcuts(lines) if lines.ahead else {}
    return SessionRecord(int(heading[1]), int(heading[2]), data_file, fits, shortcuts)


def write(session: SessionRecord) -> str:
    lines = [f"{session.data_format} {session.groups}", f"{session.data_file} ", f"{len(session.fits)} "]
    for name, deviance, c_hat, tally, rank, report in session.fits:
        lines += [f"{item} " for item in (name, f"{deviance:f}", f"{c_hat:f}", f"{tally:g}", f"{rank:g}", "", report)]
    return text_of(lines + shortcut_lines(session.shortcuts))


def _number(lines: Lines, what: str, above: float = -float("inf")) -> float:
    line = lines.take(what)
    if len(numbers := numbers_in(line)) != 1 or numbers[0] <= above:
        raise lines.error(f"expected {what} here", line)
    return numbers[0]
