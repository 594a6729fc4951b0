"""Evaluate a GEMACO sentence into columns over all the rows of a step."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from esurge_py import limits
from esurge_py.design.arrays import Flags, Integers, Matches
from esurge_py.design.betas.dependence import spans_constant
from esurge_py.design.remarks import Remarks
from esurge_py.design.sentences import columns as algebra
from esurge_py.design.sentences import effects
from esurge_py.design.sentences.columns import FIXED, Columns, Label, Monomials
from esurge_py.design.sentences.covariates import individual, matching_factor, time_varying, weighted
from esurge_py.design.sentences.levels import Axis, Levels, axis, listed_levels
from esurge_py.design.sentences.names import Cluster, Factor, Scope, listed_numbers
from esurge_py.design.sentences.rows import RowSpace
from esurge_py.errors import InputError, Place, Source
from esurge_py.language.gemaco import parse_sentence
from esurge_py.language.syntax import Node, Operation, Sentence, Term, node_text
from esurge_py.project.spec import Covariate

_SIMPLIFY = "Use fewer levels or interactions."
# A shortcut's beta is named by what it stands for while that is short, and by the shortcut beyond.
_SPELT_OUT = 24


class Summand(NamedTuple):
    """A term of a sum in the sentence itself, to tell afterwards whether it vanished."""

    node: Node
    parent: int | None
    covariate: str = ""  # if it is one of several covariates in the node


class GroupList(NamedTuple):
    term: Term
    source: Source
    levels: list[list[int]]


class Evaluator:
    def __init__(self, scope: Scope, space: RowSpace, monomials: Monomials, remarks: Remarks) -> None:
        self.scope, self.space, self.monomials, self.remarks = scope, space, monomials, remarks
        self.summands: list[Summand] = []
        self.group_lists: list[GroupList] = []
        self.others = np.zeros(space.size, dtype=bool)  # the rows that `others` stood for
        self._summand: int | None = None
        self._top = Source("")
        self._work = 0
        self._effects = count(1)

    def evaluate(self, sentence: Sentence, touched: Flags | None = None) -> Columns:
        self._top = sentence.source
        touched = np.zeros(self.space.size, dtype=bool) if touched is None else touched
        columns = self._node(sentence.root, sentence.source, touched)
        effects.refuse_fixed_clusters(columns, sentence.source.place(sentence.root.start, sentence.root.end))
        return columns

    def _node(self, node: Node, source: Source, touched: Flags) -> Columns:
        """`touched` marks the rows that terms to the left touch, which is what `others` needs."""
        if isinstance(node, Term):
            return self._term(node, source, touched)
        place = source.place(node.start, node.end)
        match node.operator:
            case "+":
                return self._sum(node, source, touched)
            case "*":
                return self._scaled(node, source, touched)
            case "/":
                return self._members(node, source, touched)
        operands, entries = [], 0
        for operand in node.operands:
            operands.append(self._node(operand, source, touched))
            entries += len(operands[-1].row)
            self._check_size(0, entries, place, spent=False)
        if node.operator == "random":
            return effects.over_levels(operands[0], node_text(node, source), next(self._effects), place)
        if node.operator == "&":
            if len({(label.effect, label.covariance) for operand in operands for label in operand.labels}) > 1:
                raise InputError("'&' cannot join a random effect to another term", "Use '+'.", place)
            self._check_size(0, entries, place)
            return algebra.added_pairwise(operands)
        result = operands[0]
        for factor in operands[1:]:
            result = self._product(result, factor, node.operator, place)
        return result

    def _check_size(self, columns: int, entries: int, place: Place, spent: bool = True) -> None:
        self._work += (entries + 50 * columns) * spent
        limits.enforce("columns in one sentence", columns, limits.SENTENCE_COLUMNS, _SIMPLIFY, place)
        limits.enforce("design entries", entries, limits.DESIGN_ENTRIES, _SIMPLIFY, place)
        limits.enforce("design entries over all terms", self._work, limits.DESIGN_WORK, _SIMPLIFY, place)

    def _sum(self, node: Operation, source: Source, touched: Flags) -> Columns:
        place, size = source.place(node.start, node.end), self.space.size
        touched, parent = touched.copy(), self._summand
        pieces: list[Columns] = []
        spanned, size_so_far, entries = False, 0, 0
        for operand in node.operands:
            piece = self._numbered_summand(operand, source, touched, parent)
            fixed = piece.fixed_effects()
            touched[fixed.row] = True
            if pieces and len(fixed.row) >= size and spans_constant(fixed, size, place):
                if spanned or spans_constant(algebra.side_by_side(pieces).fixed_effects(), size, place):
                    first = piece.labels.index(fixed.labels[0])
                    piece = piece.choose([k for k in range(len(piece)) if k != first])
                spanned = True
            pieces.append(piece)
            size_so_far, entries = size_so_far + len(piece), entries + len(piece.row)
            self._check_size(size_so_far, entries, place, spent=False)
        self._summand = parent
        return algebra.side_by_side(pieces)

    def _numbered_summand(self, node: Node, source: Source, touched: Flags, parent: int | None) -> Columns:
        if source is not self._top:
            return self._node(node, source, touched)
        self._summand = number = len(self.summands)
        self.summands.append(Summand(node, parent))
        piece = self._node(node, source, touched)
        return piece.in_summand(number)

    def _each_covariate(self, node: Node, source: Source, pieces: list[Columns]) -> Columns:
        if source is self._top and len(pieces) > 1:
            self.summands += [Summand(node, self._summand, piece.labels[0].name) for piece in pieces]
            pieces = [piece.in_summand(k) for k, piece in enumerate(pieces, len(self.summands) - len(pieces))]
        return algebra.side_by_side(pieces)

    def _product(self, left: Columns, right: Columns, sign: str, place: Place) -> Columns:
        if left.is_random and right.is_random:
            raise InputError("random effects cannot be multiplied", "Join them with '+'.", place)
        effects.check_product(left, right, place)
        matches = Matches(left.row, right.row)
        self._check_size(len(left) * len(right), matches.count, place)
        return algebra.product(left, right, matches, self.monomials, sign)

    def _members(self, node: Operation, source: Source, touched: Flags) -> Columns:
        covariance = effects.member_covariance(node, source, self.scope)
        members, text = self._node(node.operands[0], source, touched), node_text(node.operands[0], source)
        return effects.over_members(members, text, covariance, next(self._effects), source.place(node.start, node.end))

    def _term(self, term: Term, source: Source, touched: Flags) -> Columns:
        meaning = self.scope.meaning(term, source)
        place = source.place(term.start, term.end)
        if isinstance(meaning, Sentence):
            return self._shortcut(term, source, self._node(meaning.root, meaning.source, touched))
        if isinstance(meaning, Factor):
            names = list(dict.fromkeys(meaning.values))
            values = np.array([names.index(value) + 1 for value in meaning.values])[self.space.group]
            levels = Levels(f"level of {meaning.name}", range(1, len(names) + 1), names)
            return self._factor(meaning.name, term, source, Axis(levels, values))
        if isinstance(meaning, Cluster) or meaning == "ind":
            return replace(self._single("i", place, touched), labels=(effects.term_label(term, meaning, source),))
        if meaning == "x":
            covariates = self.scope.covariates(term, source)
            self._check_size(len(covariates), len(covariates) * self.space.size, place)
            return self._each_covariate(
                term, source, [self._along_its_factor(*item, place, touched) for item in covariates]
            )
        if meaning == "xind":
            numbers = self._individual_numbers(term, source)
            self._check_size(len(numbers), len(numbers) * self.space.size, place)
            return individual(numbers, self.scope.spec.sampling.covariates, self.space.size, self.monomials)
        if meaning in ("i", "firste", "nexte", "others"):
            if term.levels:
                raise InputError(f"'{term.name}' takes no list", "Remove the brackets after it.", place)
            return self._single(meaning, place, touched)
        return self._factor(meaning, term, source, axis(meaning, self.space, self.scope.spec.sampling, place))

    def _single(self, keyword: str, place: Place, touched: Flags) -> Columns:
        self._check_size(1, self.space.size, place)
        rows = ~touched if keyword == "others" else np.ones(self.space.size, dtype=bool)
        if keyword == "others":
            self.others |= rows
        if keyword in ("firste", "nexte"):
            if self.scope.step.block != "event":
                remedy = "For the first interval after marking and the later ones, use a(1) and a(2:999)."
                raise InputError(f"'{keyword}' belongs in event steps", remedy, place)
            rows = np.repeat((self.space.age == 0) == (keyword == "firste"), self.space.cells)
        return Columns.indicators([keyword], np.flatnonzero(rows))

    def _factor(self, name: str, term: Term, source: Source, factor: Axis) -> Columns:
        levels = listed_levels(term, source, factor.levels, self.remarks.warn)
        if name == "g" and term.levels:
            self.group_lists.append(GroupList(term, source, [numbers for _, numbers in levels]))
        numbers, columns = _flat(levels)
        self._work += 10 * len(numbers) + 2 * len(factor.values)
        matches = Matches(factor.values, numbers)
        cells = self.space.cells
        others = np.arange(0, self.space.size, cells) if factor.by_cell else np.arange(cells)
        self._check_size(len(levels), matches.count * len(others), source.place(term.start, term.end))
        index, listed = matches.pairs()
        if factor.by_cell:
            rows, column = np.add.outer(others, index), np.tile(columns[listed], len(others))
        else:
            rows, column = np.add.outer(index * cells, others), np.repeat(columns[listed], cells)
        names = [algebra.shorten(f"{name}({label})") for label, _ in levels]
        return Columns.indicators(names, rows.ravel(), column)

    def _shortcut(self, term: Term, source: Source, inner: Columns) -> Columns:
        place = source.place(term.start, term.end)
        own = Levels(f"column of '{term.name}'", range(1, len(inner) + 1))
        levels = listed_levels(term, source, own, self.remarks.warn)
        if term.levels and any(label.effect != FIXED or label.covariance for label in inner.labels):
            raise InputError("a random effect cannot be picked from a shortcut", "Write it out.", place)
        labels = []
        for label, numbers in levels:
            picked = [inner.labels[number - 1] for number in numbers if number in own.numbers]
            name = "&".join(item.name for item in picked)
            if len(picked) != 1 or len(name) > _SPELT_OUT:
                name = term.name if len(inner) == 1 and not term.levels else f"{term.name}({label})"
            labels.append(picked[0]._replace(name=name, summands=()) if picked else Label(name))
        if not term.levels:
            return replace(inner, labels=tuple(labels))
        listed, columns = _flat(levels)
        self._work += 10 * len(listed)
        matches = Matches(inner.column + 1, listed)
        self._check_size(len(labels), matches.count, place)
        entry, index = matches.pairs()
        return replace(inner.where(entry), labels=tuple(labels), column=columns[index]).merged()

    def _individual_numbers(self, term: Term, source: Source) -> list[int]:
        return listed_numbers(term, source, self.scope.spec.sampling.covariates, "individual covariate")

    def _scaled(self, node: Operation, source: Source, touched: Flags) -> Columns:
        place = source.place(node.start, node.end)
        result, text = self._node(node.operands[0], source, touched), node_text(node.operands[0], source)
        for operand in node.operands[1:]:
            if result.is_random:
                raise InputError("a random effect cannot stand before '*'", "Write [t*x(1)].ind.", place)
            term, home = self._covariate_term(operand, source)
            if term.keyword == "xind":
                numbers = self._individual_numbers(term, home)
                result = time_varying(result, text, node_text(term, home), numbers, self.monomials, place)
                continue
            covariates = self.scope.covariates(term, home)
            self._check_size(len(covariates), len(covariates) * len(result.row), place)
            result = self._each_covariate(node, source, [weighted(result, text, *item, place) for item in covariates])
        return result

    def _covariate_term(self, node: Node, source: Source) -> tuple[Term, Source]:
        if isinstance(node, Term):
            meaning = self.scope.meaning(node, source)
            if meaning in ("x", "xind"):
                return node, source
            if isinstance(meaning, Sentence) and not node.levels:
                return self._covariate_term(meaning.root, meaning.source)
        remedy = "For an interaction write '.', as in g.t; for a covariate, t*x(1)."
        raise InputError("only a covariate can follow '*'", remedy, source.place(node.start, node.end))

    def _along_its_factor(self, name: str, covariate: Covariate, place: Place, touched: Flags) -> Columns:
        """`x(1)` with no factor before it."""
        if (source := covariate.along) is None:
            source = Source(matching_factor(self.space.layout, name, covariate, place))
            self.remarks.note(f"{name} is read as {source.text}*{name}")
        along = parse_sentence(source).root
        return weighted(self._node(along, source, touched), node_text(along, source), name, covariate, place)


def _flat(levels: Sequence[tuple[str, list[int]]]) -> tuple[Integers, Integers]:
    """Every number in the list, and the column that it goes to."""
    numbers = np.array([number for _, pooled in levels for number in pooled], dtype=np.int64)
    return numbers, np.repeat(np.arange(len(levels)), [len(pooled) for _, pooled in levels])
