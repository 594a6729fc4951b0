"""One step's design matrix: the columns that E-SURGE would keep, and the rows that are fixed."""

from collections.abc import Sequence

import numpy as np

from esurge_py import limits
from esurge_py.design.arrays import Flags, Integers
from esurge_py.design.betas.dependence import independent
from esurge_py.design.remarks import Remarks
from esurge_py.design.sentences.columns import FIXED, INDIVIDUAL, Columns, Monomials
from esurge_py.design.sentences.levels import condensed
from esurge_py.design.sentences.names import Scope
from esurge_py.design.sentences.rows import Layout, RowSpace
from esurge_py.design.sentences.terms import Evaluator, Summand
from esurge_py.language.syntax import Node, Operation, Sentence, Term, terms


def row_space(layout: Layout, keywords: frozenset[str]) -> RowSpace:
    if "unplaced x" in keywords:
        keywords |= {"t", "a", "g"}
    if layout.step.block == "event":  # first captures get a treatment of their own
        keywords |= {"firste"}
    return RowSpace(layout, keywords)


class StepMatrix:
    """`columns` holds entries on free rows only: fixed effects, then random ones. Fixing fills in the rest."""

    def __init__(self, scope: Scope, space: RowSpace, sentence: Sentence, monomials: Monomials) -> None:
        self.scope, self.space, self.step, self.sentence = scope, space, scope.step, sentence
        self.remarks = Remarks(self.step.name)
        self.fixed_at = np.full(space.size, np.nan)  # the probability that a row is fixed to
        self.offset = np.full(space.size, np.nan)  # or the real-scale value that replaces its terms
        self.certain = np.zeros(space.size, dtype=bool)  # at plus infinity
        self.first_beta = 0
        self.columns = Columns.indicators([], np.zeros(0, dtype=np.int64))
        self._monomials, self._covered = monomials, np.zeros(space.size, dtype=bool)
        self._evaluator = Evaluator(scope, space, monomials, self.remarks)
        if space.free.any():
            self.columns = self._kept(self._evaluator.evaluate(sentence))
        self.beta_of, self.names = _betas(self.columns)  # an effect's levels share one beta
        self.correlations: dict[tuple[int, int, int], int] = {}  # see `random_effects.add_correlations`

    def _kept(self, columns: Columns) -> Columns:
        columns = columns.where(self.space.free[columns.row])
        place = self.step.sentence.place()
        effects = np.array([label.effect for label in columns.labels], dtype=np.int64)
        keep = np.zeros(len(columns), dtype=bool)
        keep[columns.column[columns.value != 0]] = True
        for effect in (FIXED, INDIVIDUAL):
            chosen = np.flatnonzero(effects == effect)
            if len(chosen):
                keep[chosen] = independent(columns.choose(chosen), self.space.size, place)
        own_beta = np.isin(effects, (FIXED, INDIVIDUAL))  # a group effect's levels share one
        limits.enforce("betas", int(keep[own_beta].sum()), limits.BETAS, "Use fewer levels or interactions.", place)
        self._covered[columns.row[effects[columns.column] == FIXED]] = True
        return columns.choose(sorted(np.flatnonzero(keep), key=lambda k: effects[k] != FIXED))

    def rows_of(self, beta: int) -> tuple[Integers, np.ndarray]:
        """The rows that a beta of this step touches, and its coefficient on each."""
        entries = (self.beta_of[self.columns.column] == beta) & (self.columns.value != 0)
        return self.columns.row[entries], self.columns.value[entries]

    def is_plain(self, beta: int) -> bool:
        """Neither a random effect's SD or correlation, nor the slope on an individual covariate."""
        if beta in self.correlations.values():
            return False
        column = int(np.argmax(self.beta_of == beta))
        individual = self.columns.monomial[self.columns.column == column].any()
        return self.columns.labels[column].effect == FIXED and not individual

    def touched_by(self, phrase: Sentence) -> Flags:
        """The free rows that a phrase touches. Its `others` is the sentence's, with what that leaves uncovered."""
        taken = self._covered & ~self._evaluator.others
        columns = Evaluator(self.scope, self.space, self._monomials, self.remarks).evaluate(phrase, taken)
        touched = np.zeros(self.space.size, dtype=bool)
        touched[columns.row] = True
        return touched & self.space.free

    @property
    def set_by_phrase(self) -> Flags:
        return ~(np.isnan(self.fixed_at) & np.isnan(self.offset))

    def warn_of_mistakes(self) -> None:
        """Once the fixes are in: what runs, but is probably not what was meant."""
        if self.space.free.any():
            self._warn_uncovered()
            self._warn_vanished()
            self._warn_groups_left_out()

    def _warn_uncovered(self) -> None:
        rows = np.flatnonzero(self.space.free & ~self._covered & ~self.set_by_phrase)
        if len(rows):
            count = np.bincount(self.space.class_of)[rows // self.space.cells].sum()
            self.remarks.warn(
                f"no term covers {count} of the free cells (the first is {self.space.describe(rows[0])}), "
                "so they stay at 0 on the link scale; add +others, or fix them"
            )

    def _warn_vanished(self) -> None:
        kept = {summand for label in self.columns.labels for summand in label.summands}
        lost = [
            summand
            for number, summand in enumerate(self._evaluator.summands)
            if number not in kept and (summand.parent is None or summand.parent in kept)
        ]
        for node, _, covariate in lost if len(self.columns) else [Summand(self.sentence.root, None)]:
            # Users end sentences with `others` as a safety net, and are glad if it catches nothing.
            if not (isinstance(node, Term) and node.keyword == "others"):
                what = f"no beta is left{' for ' * bool(covariate)}{covariate}"
                place = self.sentence.source.place(node.start, node.end)
                self.remarks.warn(f"{what}: it touches no free cell, or repeats earlier terms", place)

    def _warn_groups_left_out(self) -> None:
        groups = set(range(1, self.space.layout.groups + 1))
        partial = [
            (item, named)
            for item in self._evaluator.group_lists
            if not groups <= (named := {number for level in item.levels for number in level})
        ]
        left_out = groups.difference(*(named for _, named in partial))
        root = self.sentence.root
        summands: Sequence[Node] = root.operands if isinstance(root, Operation) and root.operator == "+" else [root]
        has_baseline = any(term.keyword in ("i", "others") for term in terms(root))
        for item, _ in partial if left_out else ():
            # One level within a product, or beside an intercept, is the usual way to single a group out.
            if len(item.levels) > 1 or (item.term in summands and not has_baseline):
                place = item.source.place(item.term.start, item.term.end)
                self.remarks.warn(f"group {condensed(sorted(left_out))} is left out", place)


def _betas(columns: Columns) -> tuple[Integers, list[str]]:
    numbers: dict[tuple[int, int], int] = {}
    names: dict[str, None] = {}
    beta_of = []
    for index, label in enumerate(columns.labels):
        shared = label.effect > 0 and not (label.covariance and label.covariance.separate)
        key = (label.effect, 0 if shared else index)
        if key not in numbers:
            numbers[key] = len(numbers)
            names[f"{label.name} #{len(numbers)}" if label.name in names else label.name] = None
        beta_of.append(numbers[key])
    return np.array(beta_of, dtype=np.int64), list(names)
