"""The syntax of MARK's input files: comments, and records that end in a semicolon."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from esurge_py import limits
from esurge_py.data.cells.grid import Grid, RawRow, gather
from esurge_py.data.options import CHECK_FILE, Reading
from esurge_py.errors import InputError, Place
from esurge_py.files.tables import text_lines
from esurge_py.files.text import plain

_RECORD = re.compile(r"[0-9A-Za-z.+]+(\s+[-+]?[0-9.][-+0-9.,eE]*)+\s*")
_PIECE = re.compile(r"(?!.*[a-z]{4})[0-9A-Za-z.+]*+[-+0-9.,eE\s]*;?")  # of a record; no word, as a table has
_HEADING = re.compile(
    r"(recovery\s+matrix|known\s+fate|nest\s+survival|unmarked\s+seen|marked\s+unidentified|known\s+marks)"
    r"(\s+group\s*=\s*[0-9]+)?[ \t]*;"
)
_SEARCHED = 1 << 16  # characters at each end of the file; a mark-resight file has its headings last
_SAMPLE = 50


def without_comments(text: str, reading: Reading) -> tuple[str, dict[int, str]]:
    """The text with its lines where they were, and the first `/* comment */` of each line."""
    kept, comments, position, line = [], dict[int, str](), 0, 1
    while (start := text.find("/*", position)) >= 0:
        line += text.count("\n", position, start)
        end = text.find("*/", start + 2)
        comment = text[start + 2 : end]
        if end < 0 or "/*" in comment.partition(";")[2]:
            place = Place(reading.file, line, text[start : start + 200].partition("\n")[0], 0, 2)
            raise InputError("this comment is not closed", "End it with */.", place)
        breaks = comment.count("\n")
        kept += [text[position:start], "\n" * breaks or " "]
        if not breaks:
            comments.setdefault(line, comment.strip())
        position, line = end + 2, line + breaks
    return "".join([*kept, text[position:]]), comments


def is_recovery_matrix(text: str, reading: Reading) -> bool:
    """Raises `InputError` for MARK's other kinds of input that are not plain histories."""
    for start in {0, max(0, len(text) - _SEARCHED)}:
        found = _HEADING.search(text[start : start + _SEARCHED].lower())
        kind = " ".join(found[1].split()) if found else ""
        if kind == "recovery matrix" and text[: start + _SEARCHED].lstrip()[:8].lower() == "recovery":
            return True
        if found and found[2]:
            place = Place(reading.file, text.count("\n", 0, start + found.start()) + 1, found[0])
            if kind == "recovery matrix":
                raise InputError("this recovery matrix follows other text", "Put that between /* and */.", place)
            if "mark" in kind:
                problem = "this is a MARK mark-resight file, and multievent models have no counts of unmarked animals"
                raise InputError(problem, "Fit it in MARK, or keep the marked animals, a code per occasion.", place)
            remedy = "Give one history per animal; deaths can be written as live-dead pairs."
            raise InputError(f"this is a MARK {kind} table, not encounter histories", remedy, place)
    return False


def looks_like_mark(lines: list[str]) -> bool:
    """Whether most of the lines with a semicolon end a record of a history and numbers."""
    ending = [plain(line).strip() for line in lines if ";" in line]
    whole = sum(
        line.endswith(";") and all(_RECORD.fullmatch(part.strip()) for part in line.split(";") if part.strip())
        for line in ending
    )
    # A record that wraps can end with a lone number, or with the semicolon alone.
    wrapped = len(lines) >= 2 * len(ending) and all(line.index(";") == len(line) - 1 for line in ending)
    wrapped = wrapped and all(_PIECE.fullmatch(plain(line)) for line in lines[len(lines) // 2 :])
    return 2 * whole > len(ending) or (wrapped and len(ending) > 1)


def mark_grid(text: str, reading: Reading) -> Grid:
    rest = records(text, reading)
    sample = list(islice(rest, _SAMPLE))
    if not sample:
        raise reading.error("the file has no encounter histories", CHECK_FILE)
    width = Counter(len(cells) for _, cells in sample).most_common(1)[0][0]

    def checked() -> Iterator[RawRow]:
        for record in chain(sample, rest):
            if len(record[1]) != width:
                line, cells = record
                problem = f"this record has {len(cells) - 1} values after its history, and the others {width - 1}"
                remedy = "Give each record a count per group, then its covariates, and end it with a semicolon."
                raise InputError(problem, remedy, Place(reading.file, line, " ".join(cells)))
            yield record

    return gather(reading.file, checked(), width)


def records(text: str, reading: Reading, *, titled: bool = True) -> Iterator[RawRow]:
    """The words up to each semicolon. With `titled`, lines of text may come first."""
    pending: list[str] = []
    start, begun = 0, not titled
    for number, line in enumerate(text_lines(text), 1):
        if "#" in line:
            line = line.partition("#")[0]
        if not begun and line.strip():
            begun = not _is_title(line)
            if not begun:
                reading.warn(f"line {number} is taken for a title and skipped: {line.strip()[:60]}")
                continue
        while True:
            part, semicolon, line = line.partition(";")
            if pending:
                pending += part.split()
            else:
                start, pending = number, part.split()
            if pending and (semicolon or len(pending) > limits.DATA_COLUMNS):
                yield start, pending
                pending = []
            if not line:
                break
    if pending:
        reading.warn(f"the last record, at line {start}, has no semicolon; check that the file is complete")
        yield start, pending


def _is_title(line: str) -> bool:
    first = line.split()[0]
    is_word = first.isalpha() and not first.isupper()
    return not _RECORD.fullmatch(plain(line).partition(";")[0].strip()) and (
        is_word or (";" not in line and len(line.split()) > 1)
    )
