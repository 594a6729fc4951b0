"""Columns that say in the study's words which cells a row is about."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from esurge_py.analysis.equal_probabilities import probability_ids
from esurge_py.analysis.table import Table
from esurge_py.design.arrays import Integers
from esurge_py.design.coverage import describe_rows
from esurge_py.design.labels import occasion_labels
from esurge_py.design.model import Design, Links
from esurge_py.design.parameters import Cells

_IDS = WeakKeyDictionary[Links, Integers]()  # a fit's workbook, JSON and printed table all need them


def with_coverage(table: Table, design: Design, applies_to: Sequence[str | None]) -> Table:
    """For rows that are named by indices, as in `phi: t(4)`: a last column in words, if the occasions have labels."""
    if not (occasion_labels(design.spec.sampling) and any(applies_to)):
        return table
    return Table.of({name: table[name] for name in table.columns} | {"applies_to": applies_to})


def _ids_of_all_slots(design: Design) -> Integers:
    if design.links not in _IDS:
        _IDS[design.links] = probability_ids(design, np.arange(len(design.links.fixed)))
    return _IDS[design.links]


def coverage_columns(design: Design, cells: Cells) -> dict[str, Any]:
    """For rows that each stand for every cell with the same probability."""
    which, where = describe_rows(design, cells, _ids_of_all_slots(design))
    return {"cells": which, "applies_to": where}
