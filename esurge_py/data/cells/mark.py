"""The syntax of MARK's input files: comments, and records that end in a semicolon."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from esurge_py import limits
from esurge_py.data.cells.grid import CHECK_FILE, Grid, RawRow, Reading, gather
from esurge_py.errors import InputError, Place
from esurge_py.files.tables import text_lines
from esurge_py.files.text import plain

_RECORD = re.compile(r"[0-9A-Za-z.+]+(\s+[-+]?[0-9.][-+0-9.,eE]*)+\s*")
_SUMMARY = re.compile(r"^[ \t]*(recovery\s+matrix|known\s+fate|nest\s+survival)\s+group\b", re.I | re.M)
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


def refuse_summaries(head: str, reading: Reading) -> None:
    if found := _SUMMARY.search(head):
        kind = " ".join(found[1].lower().split())
        problem = f"this is a MARK {kind}{' table' * (kind != 'recovery matrix')}, not encounter histories"
        remedy = "Give one history per animal; recoveries can be written as live-dead pairs."
        raise InputError(problem, remedy, Place(reading.file, head.count("\n", 0, found.start()) + 1, found[0]))


def looks_like_mark(lines: list[str]) -> bool:
    """Whether most of the lines with a semicolon end a record of a history and numbers."""
    ending = [plain(line).strip() for line in lines if ";" in line]
    records = sum(
        line.endswith(";") and all(_RECORD.fullmatch(part.strip()) for part in line.split(";") if part.strip())
        for line in ending
    )
    # A record that wraps can end with a lone number, or with the semicolon alone.
    wrapped = len(lines) >= 2 * len(ending) and all(line.index(";") == len(line) - 1 for line in ending)
    return 2 * records > len(ending) or (wrapped and len(ending) > 1)


def mark_grid(text: str, reading: Reading) -> Grid:
    records = _records(text, reading)
    sample = list(islice(records, _SAMPLE))
    if not sample:
        raise reading.error("the file has no encounter histories", CHECK_FILE)
    width = Counter(len(cells) for _, cells in sample).most_common(1)[0][0]

    def checked() -> Iterator[RawRow]:
        for record in chain(sample, records):
            if len(record[1]) != width:
                line, cells = record
                problem = f"this record has {len(cells) - 1} values after its history, and the others {width - 1}"
                remedy = "Give each record a count per group, then its covariates, and end it with a semicolon."
                raise InputError(problem, remedy, Place(reading.file, line, " ".join(cells)))
            yield record

    return gather(reading.file, checked(), width)


def _records(text: str, reading: Reading) -> Iterator[RawRow]:
    pending: list[str] = []
    start, begun = 0, False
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
