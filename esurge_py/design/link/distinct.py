"""Collapse the steps' design matrices to what is distinct: predictors, pattern rows and matrices."""

from dataclasses import fields

import numpy as np

from esurge_py.design.arrays import Floats, Integers, classify, starts_of
from esurge_py.design.betas.dependence import row_hashes
from esurge_py.design.betas.random_effects import Effects
from esurge_py.design.betas.step_matrix import StepMatrix
from esurge_py.design.intervals import SQUARINGS
from esurge_py.design.model import REFERENCE, Feature, Links, StepDesign, Terms
from esurge_py.design.sentences.columns import Monomials
from esurge_py.errors import InputError
from esurge_py.project.spec import ModelSpec

_ROUNDING = 1e-12


class SlotNumbering:
    """Takes the steps in order, and numbers predictors and slots through all of them."""

    def __init__(self, spec: ModelSpec, betas: int, monomials: Monomials, effects: Effects) -> None:
        self._spec, self._betas, self._monomials, self._effects = spec, betas, monomials, effects
        self.features = {Feature(): 0}
        self._terms: list[Terms] = []
        self._rows: list[Links] = []  # with widths in place of starts
        self._fixed_at, self._certain = np.full(1, np.nan), np.zeros(1, dtype=bool)  # by predictor
        self._slots = 0

    def add(self, number: int, step_matrix: StepMatrix) -> StepDesign:
        space, layout = step_matrix.space, step_matrix.space.layout
        free = np.flatnonzero(space.free)
        states = (
            row_hashes(step_matrix.columns, step_matrix.columns.row, space.size),
            step_matrix.fixed_at,
            step_matrix.offset,
        )
        keys = [state[free].view(np.uint64) for state in states[: 3 if step_matrix.set_by_phrase.any() else 1]]
        classes, first = classify(np.stack(keys, axis=1))
        first = free[first]
        predictor_of: Integers = np.full(space.size, REFERENCE)
        predictor_of[free] = len(self._fixed_at) + classes
        self._terms.append(self._step_terms(number, step_matrix, first, predictor_of))
        self._fixed_at = np.append(self._fixed_at, step_matrix.fixed_at[first])
        self._certain = np.append(self._certain, step_matrix.certain[first])

        predictor_of = predictor_of.reshape(len(space.first), space.cells)
        lengths = layout.timing.lengths[space.time]
        matrix, examples = classify(np.column_stack([predictor_of, lengths.view(np.int64)]))
        matrix_of = np.full(layout.shape, -1)
        matrix_of[layout.contexts] = matrix[space.class_of]
        slot_of = self._link_rows(step_matrix, predictor_of[examples], lengths[examples])
        context, cell = np.divmod(first[step_matrix.fixed_at[first] != 0], max(space.cells, 1))
        reduced = space.first[context] * space.cells + cell
        return StepDesign(layout, matrix_of, slot_of, reduced, lengths[examples], classify(predictor_of[examples])[0])

    def _step_terms(self, number: int, step_matrix: StepMatrix, first: Integers, predictor_of: Integers) -> Terms:
        wanted = np.zeros(step_matrix.space.size, dtype=bool)
        wanted[first] = np.isnan(step_matrix.offset[first])
        entries = step_matrix.columns.where(wanted[step_matrix.columns.row] & (step_matrix.columns.value != 0))
        coefficient = step_matrix.first_beta + step_matrix.beta_of
        axis = np.zeros(len(entries), dtype=np.int64)  # by column; 0 is none
        for column in range(len(entries)):
            if (number, column) in self._effects.level_of:
                coefficient[column] = self._betas + self._effects.level_of[number, column]
            axis[column] = self._effects.axis_of.get((number, column), -1) + 1
        kinds, examples = classify(axis[entries.column] * len(self._monomials.factors) + entries.monomial)
        features = np.zeros(len(examples), dtype=np.int64)
        for kind, entry in enumerate(examples):
            on_axis = int(axis[entries.column[entry]])
            feature = Feature(self._monomials.factors[entries.monomial[entry]], on_axis - 1 if on_axis else None)
            features[kind] = self.features.setdefault(feature, len(self.features))
        offset = np.nan_to_num(step_matrix.offset[first])
        return Terms(predictor_of[entries.row], coefficient[entries.column], features[kinds], entries.value, offset)

    def _link_rows(self, step_matrix: StepMatrix, predictor_of: Integers, lengths: Floats) -> Integers:
        """Number the step's distinct pattern rows, those of one width at a time. Returns each cell's slot."""
        layout, timing = step_matrix.space.layout, step_matrix.space.layout.timing
        if timing.compound:
            lengths = lengths / 2**SQUARINGS if layout.step.rate else np.minimum(lengths, 1)
        slot_of = np.empty_like(predictor_of)
        order = np.lexsort((~layout.free, layout.rows))
        width_of = np.bincount(layout.rows)[layout.rows[order]]
        for width in np.unique(width_of).tolist():
            cells = order[width_of == width].reshape(-1, width)
            rows = predictor_of[:, cells].reshape(-1, width)
            stays = (layout.columns == timing.stay[layout.rows])[cells] & (width > 1)
            stay = np.tile(np.where(stays.any(axis=1), stays.argmax(axis=1), -1), len(predictor_of))
            power = np.repeat(lengths if width > 1 else np.ones_like(lengths), len(cells))
            classes, first = classify(np.column_stack([rows[:, :-1], stay, power.view(np.int64)]))
            slots = self._slots + classes[:, None] * width + np.arange(width)
            slot_of[:, cells] = slots.reshape(len(predictor_of), *cells.shape)
            self._add_rows(step_matrix, rows[first], stay[first], power[first])
        return slot_of

    def _add_rows(self, step_matrix: StepMatrix, rows: Integers, stay: Integers, power: Floats) -> None:
        """`rows` holds predictors, and `stay` a position in each row or -1."""
        (count, width), rate = rows.shape, step_matrix.step.rate and rows.shape[1] > 1
        if step_matrix.step.block == "initial" and not self._spec.initial_term:
            mass, fixed = np.zeros(count), np.ones(rows.shape)
        else:
            mass, fixed = (np.ones(count), self._fixed_rates(rows)) if rate else self._fixed_slots(step_matrix, rows)
        still = power == 0
        mass[still], fixed[still] = 0, np.eye(width)[stay[still]]
        links = Links(
            start=np.full(count, width),
            mass=mass,
            rate=rate & ~still,
            stay=np.where((stay < 0) | still, -1, self._slots + width * np.arange(count) + stay),
            power=np.where((stay < 0) | still, 1.0, power),
            typical=np.full(count, step_matrix.space.layout.timing.typical),
            predictor=rows.ravel(),
            fixed=fixed.ravel(),
        )
        self._rows.append(links)
        self._slots += rows.size

    def _fixed_rates(self, rows: Integers) -> Floats:
        fixed = self._fixed_at[rows]
        fixed[:, -1] = np.maximum(np.exp(-fixed[:, :-1].sum(axis=1)), 1e-300)  # staying is never impossible
        return fixed

    def _fixed_slots(self, step_matrix: StepMatrix, rows: Integers) -> tuple[Floats, Floats]:
        fixed, certain = self._fixed_at[rows], self._certain[rows]
        mass = 1 - np.nansum(fixed, axis=1)
        if (mass < -_ROUNDING).any():
            problem = f"in step {step_matrix.step.name}, the values fixed in one row add up to {1 - mass.min():g}"
            place = (self._spec.fix[0] if self._spec.fix else step_matrix.step.sentence).place()
            raise InputError(problem, "Fix fewer of its cells: a row adds up to 1.", place)
        mass[mass < _ROUNDING] = 0
        has_certain = certain.any(axis=1, keepdims=True)
        fixed[np.isnan(fixed) & ((has_certain & ~certain) | (mass == 0)[:, None])] = 0
        left = np.isnan(fixed).sum(axis=1, keepdims=True)
        settled = (left == 1) | (has_certain & (self._spec.link == "identity"))
        return mass, np.where(np.isnan(fixed) & settled, mass[:, None] / np.maximum(left, 1), fixed)

    def terms(self) -> Terms:
        *entries, offset = (np.concatenate([getattr(part, f.name) for part in self._terms]) for f in fields(Terms))
        predictor, coefficient, feature, value = entries
        return Terms(predictor, coefficient, feature, value, np.append(0.0, offset))

    def links(self) -> Links:
        widths, *rest = (np.concatenate([getattr(part, f.name) for part in self._rows]) for f in fields(Links))
        return Links(starts_of(widths), *rest)
