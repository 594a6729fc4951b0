"""Rewrite sentences without our additions to GEMACO. One that has none is left as it was written."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from esurge_py.design.model import Design
from esurge_py.design.sentences.levels import Levels, axis, listed_levels
from esurge_py.design.sentences.names import Factor, Scope, listed_numbers
from esurge_py.design.sentences.rows import RowSpace
from esurge_py.errors import InputError, Place, Source
from esurge_py.esurge_formats.lines import one_line
from esurge_py.language.gemaco import parse_sentence
from esurge_py.language.syntax import Node, Operation, Sentence, Term
from esurge_py.project.names import unused
from esurge_py.project.spec import Covariate

_OPERATORS = ("+", "&", ">", ".", "*")  # loosest first
_FACTORS, _SINGLES = ("t", "a", "c", "g", "f", "to"), ("i", "ind", "firste", "nexte", "others")
_NOT_PLAIN_LIST = re.compile(r"[^0-9\s(),;:_]|:\s*[0-9]+\s*:")  # a name, or a range with a step
_ROUND_GROUPING = re.compile(r"(?:\A|[^\w\s])\s*\(")


def inexpressible(what: str, place: Place, remedy: str = "Export a model without that.") -> InputError:
    return InputError(f"E-SURGE cannot express {what}", remedy, place)


def pooled(numbers: Iterable[int]) -> str:
    """Rising numbers as one level: `1:4 7`."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return " ".join(f"{run[0]}:{run[-1]}" if len(run) > 2 else " ".join(map(str, run)) for run in runs)


def joined(operator: str, phrases: Sequence[str]) -> str:
    """Bracketed, if there are several."""
    return phrases[0] if len(phrases) == 1 else f"[{operator.join(phrases)}]"


class PlainShortcuts(dict[str, Source]):
    """E-SURGE has one table for all steps, so a shortcut that comes out differently in two is numbered."""

    def __init__(self) -> None:
        super().__init__()
        self._names: dict[tuple[str, str], str] = {}

    def define(self, name: str, text: str) -> str:
        """Returns the name that it got."""
        if (name, text) not in self._names:
            self._names[name, text] = unused(name if name.isascii() else "shortcut", self)
            self[self._names[name, text]] = Source(text)
        return self._names[name, text]


class Rewriter:
    """For one step. `covariates` are those of its block's file, and `individual` those of the data file."""

    def __init__(
        self, design: Design, step: int, shortcuts: PlainShortcuts, covariates: list[Covariate], individual: list[int]
    ) -> None:
        self._layout, self._sampling = design.steps[step].layout, design.spec.sampling
        self._scope, self._space = Scope(design.spec, self._layout.step), RowSpace(self._layout, frozenset())
        self._shortcuts, self._covariates, self._individual = shortcuts, covariates, individual
        self._changes = self._depth = 0

    def rewrite(self, sentence: Sentence) -> str:
        before, written = self._changes, one_line(sentence.source.text)
        text = self._node(sentence.root, sentence.source)
        return written if self._changes == before and not _ROUND_GROUPING.search(written) else text

    def _changed(self, text: str) -> str:
        self._changes += 1
        return text

    def _node(self, node: Node, source: Source, within: str = "") -> str:
        """`within` is the operator of which it is an operand."""
        if isinstance(node, Term):
            return self._term(node, source)
        place = source.place(node.start, node.end)
        if node.operator == "random":
            keywords = self._scope.keywords(Sentence(node.operands[0], source))
            if "xind" not in keywords and keywords & {"t", "a", "c", "trueage"}:
                raise inexpressible("a random effect of time, age or cohort", place)
            return f"random({self._node(node.operands[0], source)})"
        if node.operator not in _OPERATORS:
            raise inexpressible(f"our random effects of clusters ('{node.operator}') in a MARK data file", place)
        if node.operator == "*":
            text = self._scaled(node, source)
        else:
            text = node.operator.join(self._node(operand, source, node.operator) for operand in node.operands)
        return f"[{text}]" if within and _OPERATORS.index(node.operator) <= _OPERATORS.index(within) else text

    def _term(self, term: Term, source: Source) -> str:
        meaning, place = self._scope.meaning(term, source), source.place(term.start, term.end)
        if isinstance(meaning, Sentence):
            return self._shortcut(term, source, meaning)
        if isinstance(meaning, Factor):
            names = list(dict.fromkeys(meaning.values))
            levels = _levels(term, source, Levels("", range(1, len(names) + 1), names))
            values = [names.index(value) + 1 for value in meaning.values]
            groups = [
                [g for g, value in enumerate(values, 1) if value in level] or [len(values) + 1] for level in levels
            ]
            return self._changed(f"g({','.join(map(pooled, groups))})")
        if meaning in _FACTORS:
            return self._listed(term.name, term, source, axis(meaning, self._space, self._sampling, place).levels)
        if meaning in _SINGLES:
            return term.name
        if meaning == "xind":
            return self._covariate_term(term, source)
        if meaning == "x":
            return self._changed(joined("+", [self._placed(x) for _, x in self._scope.covariates(term, source)]))
        if meaning == "trueage":
            levels = _levels(term, source, axis(meaning, self._space, self._sampling, place).levels)
            return self._changed(joined("+", list(map(self._true_age, levels))))
        raise inexpressible(f"'{term.name}'", place)

    def _listed(self, name: str, term: Term, source: Source, levels: Levels) -> str:
        written = source.text[term.start + len(term.name) : term.end]
        if _NOT_PLAIN_LIST.search(written):
            return self._changed(f"{name}({','.join(map(pooled, _levels(term, source, levels)))})")
        return name + one_line(written)

    def _shortcut(self, term: Term, source: Source, sentence: Sentence) -> str:
        """One within another is spelt out where it can be, since no file of E-SURGE's was seen to nest them."""
        self._depth += 1
        text = self.rewrite(sentence)
        self._depth -= 1
        if self._depth and not term.levels:
            return self._changed(f"[{text}]")
        known = (name for name, own in self._scope.spec.shortcuts.items() if own == sentence.source)
        name = self._shortcuts.define(max(known, key=term.name.__eq__, default=term.name), text)
        self._changes += name != term.name
        return self._listed(name, term, source, Levels("", range(0)))

    def _true_age(self, ages: list[int]) -> str:
        classes = np.arange(self._layout.shape[1])
        parts = [
            f"g({group}).a({pooled(own)})"
            for group, marked in enumerate(self._sampling.age_at_marking or (), 1)
            if (own := (classes[np.isin(classes + marked, ages)] + 1).tolist())
        ]
        return joined("&", parts or [f"a({self._layout.ages + 1})"])  # an empty column keeps its place

    def _placed(self, covariate: Covariate) -> str:
        """A bare `x`, on the levels that it belongs to."""
        sizes = {"t": self._layout.times, "a": self._layout.ages, "g": self._layout.groups}
        fitting = (Source(keyword) for keyword, size in sizes.items() if size == len(covariate.values))
        along = parse_sentence(covariate.along or next(fitting))
        return f"{self._node(along.root, along.source, '*')}*x({self._covariates.index(covariate) + 1})"

    def _scaled(self, node: Operation, source: Source) -> str:
        text = self._node(node.operands[0], source, "*")
        for term in node.operands[1:]:
            home = source
            while isinstance(term, Term) and isinstance(meaning := self._scope.meaning(term, home), Sentence):
                term, home = meaning.root, meaning.source
                self._changes += 1
            assert isinstance(term, Term)  # or there would be no design
            if term.keyword == "x":
                text += f"*{self._covariate_term(term, home)}"
            else:  # one slope, on another covariate at each level
                name, numbers = self._shortcuts.define("levels", text), self._numbers(term, home)[1]
                text = self._changed(f"[{'&'.join(f'{name}({k}).xind({n})' for k, n in enumerate(numbers, 1))}]")
        return text

    def _numbers(self, term: Term, source: Source) -> tuple[list[int], list[int], int]:
        """The covariates of `x` or `xind`: their numbers here and in the files, and how many those have."""
        if term.keyword == "x":
            own = self._scope.step.covariates
            chosen = listed_numbers(term, source, [covariate.name for covariate in own], "external covariate")
            filed, count = [self._covariates.index(own[k]) for k in chosen], len(self._covariates)
        else:
            chosen = listed_numbers(term, source, self._sampling.covariates, "individual covariate")
            if not set(chosen) <= set(self._individual):
                raise inexpressible("an individual covariate with missing values", source.place(term.start, term.end))
            filed, count = list(map(self._individual.index, chosen)), len(self._individual)
        return [k + 1 for k in chosen], [k + 1 for k in filed], count

    def _covariate_term(self, term: Term, source: Source) -> str:
        own, filed, count = self._numbers(term, source)
        written = source.text[term.start + len(term.name) : term.end]
        if own == filed and not _NOT_PLAIN_LIST.search(written) and (term.levels or len(filed) == count):
            return term.name + one_line(written)
        return self._changed(f"{term.keyword}({','.join(map(str, filed))})")


def _levels(term: Term, source: Source, levels: Levels) -> list[list[int]]:
    return [numbers for _, numbers in listed_levels(term, source, levels, lambda *_: None)]
