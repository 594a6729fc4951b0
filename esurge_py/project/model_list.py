"""Model lists: a table with a row for each model and a column for each step."""

import re
from pathlib import Path

from esurge_py import limits
from esurge_py.errors import InputError, Place, Source, suggestion
from esurge_py.files.tables import Row, Table, parse_number, read_table
from esurge_py.project.entries import Entry, check_count
from esurge_py.project.names import find_name
from esurge_py.project.schema import ModelTable
from esurge_py.project.structure import Structure

_COLUMNS = ("model", "fix", "start", "effects", "c_hat")
_NOTES = re.compile(r"#.*|notes?|comments?|description", re.IGNORECASE)


def list_entries(path: Path, structure: Structure) -> list[Entry]:
    table = read_table(path)
    header, rows = table.split_header("model")
    if not rows:
        raise InputError("the list has no models", "Add a row for each model.", table.place(header))
    check_count(len(rows), Place(table.file))
    limits.enforce(
        "columns", len(header.cells), limits.TABLE_COLUMNS, "Check that this is a model list.", Place(table.file)
    )
    steps, others = _columns(table, header, [step.name for step in structure.steps])
    for row in rows:
        _check_row(table, header, row)
    return [_entry(table, row, steps, others, structure) for row in rows]


def _columns(table: Table, header: Row, names: list[str]) -> tuple[dict[str, int], dict[str, int]]:
    """The column of each step, and of each of our own headings."""
    steps: dict[str, int] = {}
    others: dict[str, int] = {}
    for column, heading in enumerate(header.cells):
        if not heading or (_NOTES.fullmatch(heading) and heading not in names):
            continue
        own = find_name(re.sub(r"[ -]", "_", heading), _COLUMNS)
        name, found = (own, others) if own else (find_name(heading, names), steps)
        if name is None:
            problem = f"the column '{heading[:60]}' is not a step"
            raise InputError(problem, suggestion(heading, [*names, *_COLUMNS]), table.place(header, column))
        if name in found:
            raise InputError(f"there are two columns '{name}'", "Remove one.", table.place(header, column))
        found[name] = column
    return steps, others


def _check_row(table: Table, header: Row, row: Row) -> None:
    """A sentence that the delimiter has cut in two would shift the cells after it."""
    remedy = "If a cell holds the sign that separates the columns, put it in quotes, or separate them with |."
    for column, cell in enumerate(row.cells):
        # R's write.csv puts row names in a first column with no heading.
        if cell and column and not header.cell(column):
            raise InputError("this cell is under no heading", remedy, table.place(row, column))
        if _open_brackets(cell) > 0 and _open_brackets("".join(row.cells[column:])) <= 0:
            raise InputError("a bracket opens here and closes in a later cell", remedy, table.place(row, column))


def _open_brackets(text: str) -> int:
    return text.count("(") - text.count(")")


def _entry(table: Table, row: Row, steps: dict[str, int], others: dict[str, int], structure: Structure) -> Entry:
    def filled(column: int) -> str:
        return "" if row.cell(column) == "NA" else row.cell(column)  # how R writes an empty cell

    def cell(heading: str) -> str:
        return filled(others[heading]) if heading in others else ""

    def source(text: str) -> Source:
        return Source(text.replace("\n", " "), table.file, row.line)

    if not (name := " ".join(cell("model").split())):
        raise InputError("this model has no name", "Give it one.", table.place(row, others["model"]))
    model = ModelTable(
        start=_start(cell("start"), table.decimal_comma),
        c_hat=_c_hat(table, row, others["c_hat"]) if cell("c_hat") else None,
        effects=tuple(label.strip() for label in re.split(r"[;,\n]", cell("effects")) if label.strip()),
    )
    sentences = {step: source(row.cell(column)) for step, column in steps.items() if filled(column)}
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
