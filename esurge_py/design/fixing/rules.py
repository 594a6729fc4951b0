"""Fixed values: by beta number, by phrase, and from an IVFV file."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esurge_py.design.betas.step_matrix import StepMatrix
from esurge_py.design.sentences.names import find_step
from esurge_py.errors import InputError, Place
from esurge_py.language.syntax import FixRule, Selection
from esurge_py.project.spec import BLOCKS, Link, ModelSpec


class Fixed(NamedTuple):
    """What a beta is fixed to. `value` is None when phrases have fixed all its cells."""

    value: float | None
    real: bool = False
    place: Place = Place()

    def on_real_scale(self, link: Link, rate: bool) -> float | None:
        if self.value is None or self.real or link == "identity":
            return self.value
        if rate:
            return math.log(self.value) if self.value else None
        return math.log(self.value / (1 - self.value)) if 0 < self.value < 1 else None


def fixed_by_number(spec: ModelSpec, rules: Sequence[FixRule], matrices: Sequence[StepMatrix]) -> dict[int, Fixed]:
    """By beta index from 0. A rule overrides the IVFV file, and a later rule an earlier one."""
    total = sum(len(matrix.names) for matrix in matrices)
    fixed: dict[int, Fixed] = {}
    if ivfv := spec.ivfv:
        counts = tuple(sum(len(d.names) for d in matrices if d.step.block == block) for block in BLOCKS)
        if counts != tuple(ivfv.counts):
            problem = f"the file is for {ivfv.counts} initial, transition and event betas; the model has {counts}"
            raise InputError(problem, "Use the file that was saved with these sentences.", Place(ivfv.file))
        for index, (flag, value) in enumerate(zip(ivfv.flags, ivfv.values, strict=True)):
            if flag:
                fixed[index] = Fixed(value, flag == 1, Place(ivfv.file))
    for rule in rules:
        if isinstance(rule.target, tuple):
            place = rule.source.place(0, len(rule.source.text))
            if not 1 <= rule.target[0] <= rule.target[-1] <= total:
                problem = f"there is no such beta: the model has {total}"
                raise InputError(problem, "`esurge check` lists them by number.", place)
            for matrix in matrices:
                if any(0 < number - matrix.first_beta <= len(matrix.names) for number in rule.target):
                    _check_value(rule, matrix)
            fixed |= {number - 1: Fixed(rule.value, rule.real, place) for number in rule.target}
    return fixed


def _check_value(rule: FixRule, matrix: StepMatrix) -> None:
    if rule.value > 1 and not rule.real and not matrix.step.rate:
        value = rule.source.text.rpartition("=")[2].strip()
        start = rule.source.text.rindex(value)
        remedy = f"For a value on the real scale, write real({value})."
        raise InputError("a probability lies between 0 and 1", remedy, rule.source.place(start, start + len(value)))


def fix_phrases(spec: ModelSpec, rules: Sequence[FixRule], matrices: Sequence[StepMatrix]) -> dict[str, np.ndarray]:
    """Set the cells that each phrase touches.

    Returns, by step, the first-capture rows that a phrase set only along with later ones, as `t(3)` does.
    """
    incidental = {matrix.step.name: np.zeros(matrix.space.size, dtype=bool) for matrix in matrices}
    for rule in rules:
        if not isinstance(rule.target, Selection):
            continue
        matrix = matrices[find_step(spec, rule.target.step, rule.source)]
        _check_value(rule, matrix)
        rows = matrix.touched_by(rule.target.phrase)
        if not rows.any():
            remedy = f"Check its levels against the pattern of step {matrix.step.name}; a '*' cell cannot be fixed."
            if re.search(r"\([^\"']*\b[12]\d{3}\b", rule.source.text):
                remedy = 'A bare number counts the occasions from 1. Put a label in quotes, as in t("2015").'
            elif matrix.step.block == "initial" and not spec.initial_term:
                remedy = "With initial_term = false the initial steps have nothing to fix: remove the rule."
            elif not matrix.space.layout.timing.lengths.all():
                remedy += " Intervals of 0 need no rule."
            raise InputError("this rule touches no free cell", remedy, rule.source.place(0, len(rule.source.text)))
        matrix.fixed_at[rows] = np.nan if rule.real else rule.value
        matrix.offset[rows] = rule.value if rule.real else np.nan
        first = np.repeat(matrix.space.age == 0, matrix.space.cells)
        incidental[matrix.step.name][rows & first] = (rows & ~first).any()
    return incidental


def apply_fixed(matrix: StepMatrix, fixed: dict[int, Fixed]) -> None:
    """Carry betas fixed on the probability scale over to their cells, and add to `fixed` the betas that
    phrases have left with no cell."""
    by_phrase, columns = matrix.set_by_phrase, matrix.columns
    terms = np.bincount(columns.row, columns.value != 0, matrix.space.size)
    impossible = np.zeros(matrix.space.size, dtype=bool)
    for beta in range(len(matrix.names)):
        entry = fixed.get(matrix.first_beta + beta)
        if entry is None or entry.real or entry.value is None:
            continue
        if not matrix.is_plain(beta):
            problem = f"beta {matrix.first_beta + beta + 1}, {matrix.names[beta]}, is not a probability"
            raise InputError(problem, "Fix it on the real scale, as in real(0).", entry.place)
        rows, coefficients = matrix.rows_of(beta)
        rows, coefficients = rows[~by_phrase[rows]], coefficients[~by_phrase[rows]]
        if entry.value == 0 and matrix.step.rate and (coefficients < 0).any():
            problem = f"beta {matrix.first_beta + beta + 1}, {matrix.names[beta]}, would make some rates infinite"
            raise InputError(problem, "For no effect, fix it to real(0).", entry.place)
        if entry.value == 0 or (entry.value == 1 and not matrix.step.rate):
            upward = (coefficients > 0) == (entry.value == 1)
            matrix.certain[rows[upward]] = True
            impossible[rows[~upward]] = True
        else:
            matrix.fixed_at[rows[(terms[rows] == 1) & (coefficients == 1)]] = entry.value
        if len(clash := np.flatnonzero(matrix.certain & impossible)):
            problem = f"in step {matrix.step.name}, the cell {matrix.space.describe(clash[0])} is fixed to both 0 and 1"
            raise InputError(problem, "Fix only one of its betas, or fix the cells by phrase.", entry.place)
    matrix.fixed_at[impossible] = 0
    if by_phrase.any():
        open_entries = ~by_phrase[columns.row] & (columns.value != 0)
        for beta in set(matrix.beta_of.tolist()) - set(matrix.beta_of[columns.column[open_entries]].tolist()):
            fixed.setdefault(matrix.first_beta + beta, Fixed(None))
