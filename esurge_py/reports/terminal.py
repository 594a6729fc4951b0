"""Tables as plain text, which any console, log file or R session shows alike."""

from collections.abc import Collection, Mapping, Sequence

from esurge_py.analysis.table import Findings, Table, Value

_MOST_ROWS = 200
_ROUNDING = 1e-12  # what is left of an estimate that has run to 0
_INDICES = ("from", "to", "time", "age", "group", "occasion")
_DECIMALS = {"deviance": 3, "source_deviance": 3, "qaic": 3, "qaicc": 3, "delta": 3, "weight": 3}


def shown(value: Value, column: str = "") -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if column in _DECIMALS:
            return f"{value:z.{_DECIMALS[column]}f}"
        if abs(value) < _ROUNDING and column in ("estimate", "lower", "upper", "value"):
            value = 0.0
        return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e9 else f"{value:.2e}"
    return "".join(sign if sign.isprintable() else " " for sign in str(value))


def text_width(text: str) -> int:
    """How many columns of a terminal the text takes."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def table_text(table: Table, most: int | None = None, rest: str = "", numbers: Collection[str] = ()) -> str:
    """Nothing is wrapped or cut to the window's width. Past `most` rows, a line says where the `rest` is.

    The columns in `numbers` hold numbers that are text already, and are set to the right like the others.
    """
    rows = table.rows[:most]
    columns = []
    for index, name in enumerate(table.columns):
        texts = [shown(name), *(shown(row[index], name) for row in rows)]
        width = max(map(text_width, texts))
        left = name not in numbers and any(isinstance(row[index], str) for row in rows)
        padded = [(text, " " * (width - text_width(text))) for text in (texts[0], "-" * width, *texts[1:])]
        columns.append([text + pad if left else pad + text for text, pad in padded])
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if len(rows) < len(table):
        lines.append(f"... and {len(table) - len(rows):,} more rows{rest}")
    return "\n".join(lines)


def in_words(table: Table, occasions: Sequence[str] = ()) -> Table:
    """With names in place of the indices that they go with, and `occasions` as the headings t1, t2 ..."""
    columns = {name: table[name] for name in table.columns}
    for index in _INDICES:
        if {index, f"{index}_name"} <= columns.keys():
            columns[index] = columns.pop(f"{index}_name")
    if "applies_to" in columns and "step" in columns:
        said = _INDICES if "cells" in columns else _INDICES[2:]
        leading = [
            name for name in ("model", "covariate", "step", "from", "to", "cells", "applies_to") if name in columns
        ]
        columns = {name: columns[name] for name in (*leading, *columns) if name not in said}
    headings = {f"t{k}": name for k, name in enumerate(occasions, 1) if name not in columns}
    return Table(tuple(headings.get(name, name) for name in columns), tuple(zip(*columns.values(), strict=True)))


def _title(table: str) -> str:
    return table.replace("c_hat", "c-hat").replace("_", " ").capitalize()


def output_text(output: Findings, most: Mapping[str, int] | None = None) -> str:
    """`most` gives some tables fewer rows than the others."""
    rest = "; --out FILE or --json gives them all"
    occasions = output.values.get("occasion_names", ())
    parts = [
        f"{_title(name)}\n{table_text(in_words(table, occasions), (most or {}).get(name, _MOST_ROWS), rest)}"
        for name, table in output.tables.items()
        if len(table)
    ]
    return "\n\n".join(parts + ["\n".join(output.notes)] * bool(output.notes))
