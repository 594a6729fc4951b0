"""The lines of E-SURGE's text files. Errors in reading point at the line."""

import re
from collections.abc import Iterable
from pathlib import Path

from esurge_py import limits
from esurge_py.errors import InputError, Place, Source
from esurge_py.files.tables import parse_number
from esurge_py.files.text import plain, read_text
from esurge_py.language.gepat import Pattern, parse_pattern


def numbers_in(line: Source) -> list[float]:
    values = []
    for word in re.finditer(r"[^\s;]+", line.text):
        if (value := parse_number(word[0], decimal_comma=True)) is None:
            remedy = "Write finite numbers such as -1.5, with blanks between them."
            raise InputError(f"'{word[0][:30]}' is not a number", remedy, line.place(*word.span()))
        values.append(value)
    return values


def whole_line(line: Source) -> Place:
    return line.place(0, len(line.text))


def pattern_of(rows: list[Source], shape: tuple[int, int] | None = None) -> Pattern:
    """The pattern with these rows, each of which keeps its line."""
    first = rows[0]
    text, line = "", first.line or 0
    for row in rows:
        text, line = text + "\n" * ((row.line or 0) - line) + row.text, row.line or 0
    pattern = parse_pattern(Source(text, first.file, first.line))
    if shape and pattern.shape != shape:
        problem = "the pattern is {} by {}, but its heading says {} by {}".format(*pattern.shape, *shape)
        raise InputError(problem, "Correct the heading or the rows.", whole_line(first))
    return pattern


class Lines:
    """The lines that are not blank. `layout` is the remedy for a line that is not what it should be."""

    def __init__(self, path: Path, layout: str, limit: int = limits.DEFINITION_BYTES) -> None:
        self.file, self._layout = str(path), layout
        self._numbered = enumerate(plain(read_text(path, limit)).split("\n"), 1)
        self._line = 0
        self.ahead = self._next()

    def _next(self) -> Source | None:
        lines = (Source(text.strip(), self.file, n) for n, text in self._numbered if text.strip())
        return next(lines, None)

    def take(self, what: str) -> Source:
        if self.ahead is None:
            raise InputError(f"the file ends before {what}", self._layout, Place(self.file, self._line or None))
        line, self.ahead = self.ahead, self._next()
        self._line = line.line or 0
        return line

    def rest(self) -> list[Source]:
        lines = []
        while self.ahead:
            lines.append(self.take("its end"))
        return lines

    def skip(self, start: str) -> None:
        """Pass the lines that start with this regular expression."""
        while self.ahead and re.match(start, self.ahead.text):
            self.take("its end")

    def expect(self, form: str, what: str) -> re.Match[str]:
        line = self.take(what)
        if not (found := re.fullmatch(form, line.text, re.IGNORECASE)):
            raise self.error(f"expected {what} here", line)
        return found

    def count(self, what: str, limit: int) -> int:
        line = self.ahead
        number = int(self.expect("[0-9]{1,15}", f"the number of {what}")[0])
        limits.enforce(what, number, limit, self._layout, whole_line(line) if line else None)
        return number

    def sized_pattern(self) -> tuple[Pattern, str]:
        """`rows columns [label]` and then the rows."""
        form = r"0*([1-9][0-9]{0,8})\s+([0-9]{1,9})(?:\s+(.*))?"
        size = self.expect(form, "a pattern's numbers of rows and columns")
        shape = int(size[1]), int(size[2])
        limits.enforce("states", max(shape), limits.STATES, "Use fewer states.", Place(self.file, self._line))
        rows = [self.take("the pattern's last row") for _ in range(shape[0])]
        return pattern_of(rows, shape), size[3] or ""

    def finish(self) -> None:
        if self.ahead:
            raise self.error("the file should end before this line", self.ahead)

    def error(self, problem: str, line: Source) -> InputError:
        return InputError(problem, self._layout, whole_line(line))


def pattern_lines(pattern: Pattern, label: str = "") -> list[str]:
    """What `Lines.sized_pattern` reads."""
    return ["{} {} {}".format(*pattern.shape, label), *(" ".join([*row, ""]) for row in pattern.rows)]


def one_line(text: str) -> str:
    return " ".join(text.split())


def text_of(lines: Iterable[object]) -> str:
    """With Windows line ends."""
    return "".join(f"{line}\r\n" for line in lines)
