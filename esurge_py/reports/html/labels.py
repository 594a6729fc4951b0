"""Words for sets of cells, groups, ages and times. Indices start at 0."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from esurge_py.design.sentences.rows import Layout
from esurge_py.project.names import numbered
from esurge_py.project.spec import ModelSpec, Sampling

_LONGEST = 48


def printable(text: str) -> str:
    """On one line, and with nothing that XML forbids."""
    return "".join(sign if sign.isprintable() else " " for sign in text)


def runs(levels: Iterable[int], names: Sequence[str]) -> str:
    """As "1–4, 7"."""
    ordered = sorted(set(levels))
    parts = ([level for _, level in run] for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0]))
    return ", ".join(names[run[0]] + f"–{names[run[-1]]}" * (len(run) > 1) for run in parts)


def listed(levels: Iterable[int], names: Sequence[str]) -> str:
    """Names in full, for levels that have no order."""
    if tuple(names) == numbered(len(names)):
        return runs(levels, names)
    return ", ".join(names[level] for level in sorted(set(levels)))


def groups_label(groups: Sequence[int], sampling: Sampling) -> str:
    """Empty for all groups."""
    if len(groups) == len(sampling.groups):
        return ""
    for factor, values in sampling.factors.items():
        if [k for k, value in enumerate(values) if value == values[groups[0]]] == list(groups):
            return f"{factor} {values[groups[0]]}"
    noun, named = f"group{'s' * (len(groups) > 1)} ", listed(groups, sampling.groups)
    if len(named) > _LONGEST and len(groups) > 1:
        return noun + runs(groups, numbered(len(sampling.groups)))
    return noun * all(name.isdigit() for name in sampling.groups) + named


def cell_labels(classes: Sequence[Sequence[int]], layout: Layout, spec: ModelSpec) -> list[str]:
    """For each set of cells, from which rows to which columns: by name, or all by number if a list gets long."""
    named = [_cells_label(cells, layout, spec, layout.row_names, layout.column_names) for cells in classes]
    if all(len(label) <= _LONGEST or len(cells) == 1 for label, cells in zip(named, classes, strict=True)):
        return named
    numbers = numbered(len(layout.row_names)), numbered(len(layout.column_names))
    return [_cells_label(cells, layout, spec, *numbers) for cells in classes]


def _cells_label(
    cells: Sequence[int], layout: Layout, spec: ModelSpec, row_names: Sequence[str], column_names: Sequence[str]
) -> str:
    rows, columns = layout.rows[list(cells)], layout.columns[list(cells)]
    row_noun, column_noun = _nouns(layout, spec)
    origin, end = f"{row_noun} " * row_names[0].isdigit(), f"{column_noun} " * column_names[0].isdigit()
    if len(row_names) == 1:
        return end + listed(columns, column_names)
    if column_noun == "column" and (np.bincount(layout.rows[layout.free])[rows] == 1).all():
        return origin + listed(rows, row_names)  # a column that has no name, and no other to be told from
    if len(cells) > 1 and row_noun == column_noun and (rows == columns).all():
        return f"{origin}{listed(rows, row_names)} → same"
    ends: dict[str, list[int]] = {}
    for column in np.unique(columns):
        ends.setdefault(listed(rows[columns == column], row_names), []).append(column)
    end *= end != origin
    return origin + "; ".join(f"{start} → {end}{listed(own, column_names)}" for start, own in ends.items())


def _nouns(layout: Layout, spec: ModelSpec) -> tuple[str, str]:
    """What the pattern's rows and columns are."""
    if layout.step.block == "event":
        steps = [step.name for step in spec.steps if step.block == "event"]
        return "state" if layout.step.name == steps[0] else "row", "event" if layout.step.name == steps[
            -1
        ] else "column"
    states = spec.states[:-1] if layout.step.block == "initial" else spec.states
    return "state" if layout.row_names == states else "row", "state" if layout.column_names == states else "column"


def joined(*parts: str) -> str:
    return " · ".join(filter(None, parts))
