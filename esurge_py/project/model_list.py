"""Model lists: a table with a row for each model and a column for each step."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from esurge_py import limits
from esurge_py.errors import InputError, Place, Source, some_of, suggestion
from esurge_py.files.tables import Row, Table, parse_number, read_table
from esurge_py.files.text import blaming_code_page, code_page_warning
from esurge_py.project.context import Context
from esurge_py.project.entries import Entry, check_count
from esurge_py.project.names import find_name, unused
from esurge_py.project.schema import ModelTable
from esurge_py.project.structure import Structure

_COLUMNS = ("model", "fix", "start", "effects", "c_hat")
_NOTES = re.compile(r"#.*|notes?|comments?|description", re.IGNORECASE)
_FACTORS = r"(?:i|t|g|f|a|c|to|from|time|age|group|firste|nexte|others)(?:\([^()]*\))?"
_SENTENCE = re.compile(rf"{_FACTORS}(?:\s*[.+&*]\s*{_FACTORS})*")
_PHRASE = re.compile(r"[^\W\d]+( [^\s()=+]+)+")

Remarks = dict[str, dict[str, str]]  # for each of the user's own columns, each model's cell


def list_entries(path: Path, structure: Structure, context: Context) -> tuple[list[Entry], Remarks]:
    table = read_table(path, heading="model", encoding=context.tables.data.encoding)
    names = [step.name for step in structure.steps]
    header, rows = _split_header(table, names, context)
    limits.enforce(
        "columns", len(header.cells), limits.TABLE_COLUMNS, "Check that this is a model list.", Place(table.file)
    )
    check_count(len(rows), Place(table.file))
    with blaming_code_page(table.guessed):
        steps, others, own = _columns(table, header, rows, names)
    for row in rows:
        _check_row(table, header, row)
    _check_unheaded(table, header, rows, context)
    rows = tuple(row for row in rows if _is_model(row, [*steps.values(), *others.values()], others["model"]))
    if not rows:
        raise InputError("the list has no models", "Add a row for each model.", table.place(header))
    if len(rows) > 1 and rows[-1].line > rows[-2].line + 1 and sum(map(bool, rows[-1].cells)) == 1:
        problem = f"line {rows[-1].line} is read as a model with the default sentences"
        context.warnings.append(f"{table.file}: {problem}; if it is a remark, start it with #")
    entries = [_entry(table, row, steps, others, structure) for row in rows]
    remarks = {
        heading: {
            entry.name: row.cell(column) for entry, row in zip(entries, rows, strict=True) if _filled(row, column)
        }
        for heading, column in own.items()
    }
    if unknown := [f"'{heading}'" for heading in own if not _NOTES.fullmatch(heading)]:
        context.warnings.append(f"{table.file}: not steps, and only copied to the model table: {some_of(unknown)}")
    if table.guessed and (names := [cell for row in rows for cell in row.cells if not cell.isascii()]):
        context.warnings.append(code_page_warning(table.file, f"'{names[0]}'"))
    return entries, remarks


def _split_header(table: Table, steps: list[str], context: Context) -> tuple[Row, tuple[Row, ...]]:
    """With no column `model`, the names are in the one column before the steps whose words differ on every row."""
    if not any(cell.casefold() == "model" for row in table.rows for cell in row.cells):
        with suppress(InputError):
            header, rows = table.split_header(*steps)
            first = next((column for column, cell in enumerate(header.cells) if find_name(cell, steps)), 0)
            own = [c for c in range(first) if header.cells[c] and not find_name(header.cells[c], _COLUMNS)]
            words = {c: {row.cell(c) for row in rows if row.cell(c) and not _is_number(row.cell(c))} for c in own}
            found = [c for c in own if len(words[c]) == len(rows) and not all(map(_SENTENCE.fullmatch, words[c]))]
            if len(found) == 1:
                name = header.cells[column := found[0]]
                context.warnings.append(f"{table.file}: '{name}' is read as the models' names; head it `model`")
                return Row(header.line, (*header.cells[:column], "model", *header.cells[column + 1 :])), rows
    return table.split_header("model")


def _columns(table: Table, header: Row, rows: Sequence[Row], names: list[str]) -> tuple[dict[str, int], ...]:
    """The column of each step, of each of our own headings, and of each of the user's."""
    steps: dict[str, int] = {}
    others: dict[str, int] = {}
    own: dict[str, int] = {}
    for column, heading in enumerate(header.cells):
        ours = find_name(re.sub(r"[\s-]", "_", heading), _COLUMNS)
        name, found = (ours, others) if ours else (find_name(heading, names), steps)
        if name in found:
            raise InputError(f"there are two columns '{name}'", "Remove one.", table.place(header, column))
        if name:
            found[name] = column
        elif heading:
            own[unused(heading, own)] = column
    for column in own.values():
        heading, cells = header.cells[column], [row.cell(column) for row in rows if _filled(row, column)]
        if _NOTES.fullmatch(heading):
            continue
        # A heading of one or two letters is one slip from any other, and "Fit" from `fix`, so the cells must agree.
        worded = 2 * sum(map(_is_number, cells)) <= len(cells)
        near = [name for name in names if len(name) > 2 or (worded and name not in steps)]
        near += [name for name in _COLUMNS if name not in others and (name != "fix" or "=" in "".join(cells))]
        slips = sorted((name for name in near if _one_slip(heading.casefold(), name.casefold())), key=len)
        if slips or 2 * sum(bool(_SENTENCE.fullmatch(cell)) for cell in cells) > len(cells):
            problem = f"the column '{heading[:60]}' is not a step" + ", but holds sentences" * (not slips)
            nearest = f"Did you mean {' or '.join(map(repr, slips))}?" if slips else suggestion(heading, names)
            remedy = f"{nearest} If it holds remarks, start its heading with #."
            raise InputError(problem, remedy, table.place(header, column))
    return steps, others, own


def _one_slip(written: str, name: str) -> bool:
    """Whether one letter is added, left out, replaced, or swapped with the next."""
    same = next((at for at, (a, b) in enumerate(zip(written, name, strict=False)) if a != b), None)
    same = min(len(written), len(name)) if same is None else same
    a, b = written[same:], name[same:]
    return a[1:] == b or a == b[1:] or a[1:] == b[1:] or a == b[1::-1] + b[2:]


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def _filled(row: Row, column: int) -> str:
    return "" if row.cell(column) == "NA" else row.cell(column)  # how R writes an empty cell


def _is_model(row: Row, columns: list[int], name: int) -> bool:
    """A row of units, of totals or of remarks alone is none."""
    cells = [_filled(row, column) for column in columns if column != name]
    if row.cell(name).casefold() in ("total", "totals"):
        return not all(_is_number(cell) for cell in cells if cell) or not any(map(_is_number, row.cells))
    return bool(row.cell(name)) or any(cell not in ("", "-") for cell in cells)


def _check_row(table: Table, header: Row, row: Row) -> None:
    """A sentence that the delimiter has cut in two would shift the cells after it."""
    remedy = "If a cell holds the sign that separates the columns, put it in quotes, or separate them with |."
    unheaded = set(_unheaded(header, row))
    for column, cell in enumerate(row.cells):
        if column in unheaded and not _is_aside(table, header, row, column):
            raise InputError("this cell is under no heading", remedy, table.place(row, column))
        if _open_brackets(cell) > 0 and _open_brackets("".join(row.cells[column:])) <= 0:
            raise InputError("a bracket opens here and closes in a later cell", remedy, table.place(row, column))


def _unheaded(header: Row, row: Row) -> list[int]:
    """The filled cells under no heading, but for the first, where R's write.csv puts row names."""
    return [column for column, cell in enumerate(row.cells) if cell and column and not header.cell(column)]


def _is_aside(table: Table, header: Row, row: Row, column: int) -> bool:
    """Whether an empty cell parts this one from the table, or it can be neither a sentence nor a piece of one."""
    cell, parted = row.cells[column], not all(row.cells[min(column, len(header.cells)) : column])
    return parted or bool(_PHRASE.fullmatch(cell)) or (table.aligned and (_is_number(cell) or _is_prose(cell)))


def _is_prose(cell: str) -> bool:
    return not cell.isascii() and cell.isalpha()  # a phrase in a script without blanks


def _check_unheaded(table: Table, header: Row, rows: Sequence[Row], context: Context) -> None:
    if columns := sorted({column + 1 for row in rows for column in _unheaded(header, row)}):
        context.warnings.append(f"{table.file}: ignored, with no heading: column {some_of(list(map(str, columns)))}")


def _open_brackets(text: str) -> int:
    return text.count("(") - text.count(")")


def _entry(table: Table, row: Row, steps: dict[str, int], others: dict[str, int], structure: Structure) -> Entry:
    def cell(heading: str) -> str:
        return _filled(row, others[heading]) if heading in others else ""

    def source(text: str) -> Source:
        return Source(text.replace("\n", " "), table.file, row.line)

    if not (name := " ".join(cell("model").split())):
        raise InputError("this model has no name", "Give it one.", table.place(row, others["model"]))
    model = ModelTable(
        start=_start(cell("start"), table.decimal_comma),
        c_hat=_c_hat(table, row, others["c_hat"]) if cell("c_hat") else None,
        effects=tuple(label.strip() for label in re.split(r"[;,\n]", cell("effects")) if label.strip()),
    )
    sentences = {step: source(row.cell(column)) for step, column in steps.items() if _filled(row, column)}
    fix = tuple(map(source, _split_rules(cell("fix"))))
    return Entry(name, source(name), structure, model, sentences, fix, table.place(row, others.get("start")))


def _split_rules(text: str) -> list[str]:
    """At line breaks, and at semicolons outside brackets, where they pool levels."""
    rules, depth, start = [], 0, 0
    for at, sign in enumerate(f"{text}\n"):
        depth += (sign in "([{") - (sign in ")]}")
        if sign == "\n" or (sign == ";" and depth <= 0):
            rules.append(text[start:at].strip())
            depth, start = 0, at + 1
    return [rule for rule in rules if rule]


def _start(text: str, decimal_comma: bool) -> tuple[float, ...] | str | None:
    """Several numbers, or else a model's name."""
    words = re.split(r",?\s+|\s*;\s*", text.strip("[] "))
    if len(words) == 1 and ("." in text or text.count(",") > 1):
        words = words[0].split(",")
    numbers = tuple(n for word in words if (n := parse_number(word, decimal_comma)) is not None)
    listed = len(words) > 1 or text.startswith("[")
    return numbers if listed and len(numbers) == len(words) else " ".join(text.split()) or None


def _c_hat(table: Table, row: Row, column: int) -> float:
    if (value := table.number(row, column)) <= 0:
        raise InputError("c_hat must be above 0", "Write 1 for no overdispersion.", table.place(row, column))
    return value
