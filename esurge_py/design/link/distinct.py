"""Collapse the drafts to what is distinct: predictors, pattern rows and matrices."""

from dataclasses import fields

import numpy as np

from esurge_py.design.arrays import Floats, Integers, classify, starts_of
from esurge_py.design.betas.dependence import row_hashes
from esurge_py.design.betas.random_effects import Effects
from esurge_py.design.betas.step_matrix import Draft
from esurge_py.design.model import REFERENCE, Feature, Links, StepDesign, Terms
from esurge_py.design.sentences.columns import Monomials
from esurge_py.errors import InputError
from esurge_py.project.spec import ModelSpec

_ROUNDING = 1e-12


class Assembler:
    """Takes the steps in order, and numbers predictors and slots through all of them."""

    def __init__(self, spec: ModelSpec, betas: int, monomials: Monomials, effects: Effects) -> None:
        self._spec, self._betas, self._monomials, self._effects = spec, betas, monomials, effects
        self.features = {Feature(): 0}
        self._terms: list[Terms] = []
        self._rows: list[tuple[Integers, Floats, Floats, Integers, Floats]] = []
        self._pinned, self._certain = np.full(1, np.nan), np.zeros(1, dtype=bool)  # by predictor
        self._slots = 0

    def add(self, number: int, draft: Draft) -> StepDesign:
        space, layout = draft.space, draft.space.layout
        free = np.flatnonzero(space.free)
        states = (row_hashes(draft.columns, draft.columns.row, space.size), draft.pinned, draft.offset)
        keys = [state[free].view(np.uint64) for state in states[: 3 if draft.set_by_phrase.any() else 1]]
        classes, first = classify(np.stack(keys, axis=1))
        first = free[first]
        predictor_of: Integers = np.full(space.size, REFERENCE)
        predictor_of[free] = len(self._pinned) + classes
        self._terms.append(self._step_terms(number, draft, first, predictor_of))
        self._pinned = np.append(self._pinned, draft.pinned[first])
        self._certain = np.append(self._certain, draft.certain[first])

        predictor_of = predictor_of.reshape(len(space.first), space.cells)
        power = np.ones(len(space.first))
        if layout.step.per_unit_time and self._spec.sampling.intervals:
            power = np.array(self._spec.sampling.intervals)[space.time]
        matrix, examples = classify(np.column_stack([predictor_of, power.view(np.int64)]))
        matrix_of = np.full(layout.shape, -1)
        matrix_of[layout.contexts] = matrix[space.class_of]
        slot_of = self._link_rows(draft, predictor_of[examples], power[examples])
        context, cell = np.divmod(first[draft.pinned[first] != 0], max(space.cells, 1))
        return StepDesign(layout, matrix_of, slot_of, space.first[context] * space.cells + cell)

    def _step_terms(self, number: int, draft: Draft, first: Integers, predictor_of: Integers) -> Terms:
        wanted = np.zeros(draft.space.size, dtype=bool)
        wanted[first] = np.isnan(draft.offset[first])
        entries = draft.columns.where(wanted[draft.columns.row] & (draft.columns.value != 0))
        coefficient = draft.first_beta + draft.beta_of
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
        offset = np.nan_to_num(draft.offset[first])
        return Terms(predictor_of[entries.row], coefficient[entries.column], features[kinds], entries.value, offset)

    def _link_rows(self, draft: Draft, predictor_of: Integers, power: Floats) -> Integers:
        """Number the step's distinct pattern rows, those of one width at a time. Returns each cell's slot."""
        layout = draft.space.layout
        slot_of = np.empty_like(predictor_of)
        order = np.lexsort((~layout.free, layout.rows))
        width_of = np.bincount(layout.rows)[layout.rows[order]]
        for width in np.unique(width_of).tolist():
            if width > 2 and layout.step.per_unit_time:
                problem = f"step {draft.step.name} is per unit time, but a row of it has several free cells"
                remedy = "Keep survival in a step of its own, and mark only that one."
                raise InputError(problem, remedy, layout.step.pattern.source.place())
            cells = order[width_of == width].reshape(-1, width)
            rows = predictor_of[:, cells].reshape(-1, width)
            powers = np.repeat(power if width == 2 else np.ones_like(power), len(cells))
            classes, first = classify(np.column_stack([rows[:, :-1], powers.view(np.int64)]))
            slots = self._slots + classes[:, None] * width + np.arange(width)
            slot_of[:, cells] = slots.reshape(len(predictor_of), *cells.shape)
            mass, fixed = self._fixed_slots(draft, rows[first])
            self._rows.append((np.full(len(first), width), mass, powers[first], rows[first].ravel(), fixed.ravel()))
            self._slots += len(first) * width
        return slot_of

    def _fixed_slots(self, draft: Draft, rows: Integers) -> tuple[Floats, Floats]:
        fixed, certain = self._pinned[rows], self._certain[rows]
        mass = 1 - np.nansum(fixed, axis=1)
        if (mass < -_ROUNDING).any():
            problem = f"in step {draft.step.name}, the values fixed in one row add up to {1 - mass.min():g}"
            place = (self._spec.fix[0] if self._spec.fix else draft.step.sentence).place()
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
        widths, mass, power, predictor, fixed = map(np.concatenate, zip(*self._rows, strict=True))
        return Links(starts_of(widths), mass, power, predictor, fixed)
