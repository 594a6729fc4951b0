"""Select parameters by a step's name and a GEMACO phrase, the same way in every command."""

import re
from dataclasses import dataclass

import numpy as np

from esurge_py import limits
from esurge_py.design.arrays import Integers, Matches, classify
from esurge_py.design.betas.step_matrix import row_space
from esurge_py.design.build import AGE_KEYWORDS
from esurge_py.design.model import Design
from esurge_py.design.parameters import Cells, step_cells
from esurge_py.design.remarks import Remarks
from esurge_py.design.sentences.columns import Columns, Monomials
from esurge_py.design.sentences.names import Scope, find_step
from esurge_py.design.sentences.rows import Layout, RowSpace
from esurge_py.design.sentences.terms import Evaluator
from esurge_py.errors import InputError, Source
from esurge_py.language.gemaco import parse_selection
from esurge_py.language.syntax import Sentence
from esurge_py.project.spec import ModelSpec


@dataclass(frozen=True, eq=False)
class Selected:
    """Cells, column by column of the phrase, and within a column in E-SURGE's order."""

    cells: Cells
    level: Integers  # (cells,); the column of the phrase that touches the cell
    level_names: tuple[str, ...]
    warnings: tuple[str, ...]

    def distinct(self) -> "Selected":
        """Within each column of the phrase, the first cell of each distinct probability."""
        _, first = classify(np.column_stack([self.level, self.cells.slot]))
        return Selected(self.cells.take(first), self.level[first], self.level_names, self.warnings)


def phrase_columns(spec: ModelSpec, layout: Layout, phrase: Sentence) -> tuple[RowSpace, Columns, tuple[str, ...]]:
    """A phrase on its own in one step: the rows that it tells apart, its columns on them, and its warnings."""
    scope, remarks = Scope(spec, layout.step), Remarks(layout.step.name)
    space = row_space(layout, scope.keywords(phrase))
    return space, Evaluator(scope, space, Monomials(), remarks).evaluate(phrase), tuple(remarks.warnings)


def _is_label(number: str, spec: ModelSpec) -> bool:
    return number in spec.sampling.occasion_names and int(number) > spec.sampling.occasions


def select(design: Design, source: Source, age_classes: int | None = None) -> Selected:
    """The cells that `phi` or `phi: t(1_3).g(2)` stands for.

    These are free cells; a phrase that uses `to` takes '*' cells too. Intervals of 0 have none. Under
    first-capture conditioning, fixed first captures are left out unless the phrase names ages or `firste`.
    `age_classes` lists the cells for that many classes, so that different models give the same table.
    """
    selection = parse_selection(source)
    number = find_step(design.spec, selection.step, source)
    spec, step = design.spec, design.spec.steps[number]
    phrase = selection.phrase
    keywords = Scope(spec, step).keywords(phrase)
    if "others" in keywords:
        problem = "`others` means different cells in different models"
        raise InputError(problem, "Name the cells by their levels.", source.place(0, len(source.text)))
    if step.block == "initial" and not spec.initial_term:
        problem = f"model '{spec.name}' has initial_term = false, so step {step.name} has no probabilities"
        raise InputError(problem, "Fit it with the initial term.", source.place(0, len(source.text)))
    if keywords & AGE_KEYWORDS:
        age_classes = spec.sampling.occasions - 1
    layout = Layout.of(spec, step, max(age_classes or 1, design.age_classes))
    space, columns, warnings = phrase_columns(spec, layout, phrase)
    lasts = layout.timing.lengths[space.time] > 0
    columns = columns.where(lasts[columns.row // space.cells] if "to" in keywords else space.free[columns.row])
    matches = Matches(columns.row // space.cells, space.class_of)
    place = source.place(0, len(source.text))
    limits.enforce("selected cells", matches.count, limits.DESIGN_ENTRIES, "Narrow the phrase.", place)
    entry, context = matches.pairs()
    keys = np.unique(columns.column[entry] * layout.size + context * space.cells + columns.row[entry] % space.cells)
    level, positions = np.divmod(keys, layout.size)
    cells = step_cells(design, number, positions, layout)
    if step.block == "event" and spec.conditioning == "first capture" and not keywords & {"firste", "a"}:
        keep = (cells.age > 0) | design.links.open[cells.slot]
        cells, level = cells.take(keep), level[keep]
    if not len(cells):
        remedy = f"Check the levels against step {step.name}; name a '*' cell with both f(...) and to(...)."
        if labels := [word for word in re.findall(r"(?<![\w\"'])\d+", source.text) if _is_label(word, spec)]:
            remedy = f'A bare number counts the occasions from 1. For the label, write "{labels[0]}" in quotes.'
        raise InputError("this selection matches no parameter", remedy, place)
    used, level = np.unique(level, return_inverse=True)
    return Selected(cells, level, tuple(columns.labels[k].name for k in used), warnings)
