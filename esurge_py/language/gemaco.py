"""Parse GEMACO sentences, selections of cells and `fix` rules."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from lark import Token, Transformer, Tree

from esurge_py import limits
from esurge_py.errors import InputError, Source
from esurge_py.language.formulas import refuse_formula
from esurge_py.language.parsing import check_brackets, parse
from esurge_py.language.syntax import FixRule, Item, Node, Operation, Selection, Sentence, Term

_SENTENCE_FORM = "Join terms with + . & or *, as in f(1,2).t+g. Inside a list, write 1,2 or 1 2 or 1:4 or 1_4."
_SELECTION_FORM = "Write a step's name, a colon and a phrase, as in 'phi: t(1_3).g(2)'."
_RULE_FORM = "Write a rule as 'p: t(3) = 0', 'beta(7) = 1' or 'beta(8) = real(-3.2)'."


class _MistakeError(Exception):
    """Raised while building the tree, with a problem, a remedy and a span; the source is added later."""


def _span(tokens: list[Token]) -> tuple[int, int]:
    return tokens[0].start_pos or 0, tokens[-1].end_pos or 0


def _numbers(tokens: list[Token], separate: bool) -> Item:
    span = _span(tokens)
    if any(len(token) > 18 or int(token) > limits.LEVEL for token in tokens):
        raise _MistakeError(f"the limit for a level number is {limits.LEVEL:,}", "Use a smaller one.", *span)
    first, last = int(tokens[0]), int(tokens[-1])
    stride = int(tokens[1]) if len(tokens) == 3 else 1
    if last < first or stride == 0:
        raise _MistakeError("this range is empty", "Write first:last or first:step:last, going up.", *span)
    return Item(range(first, last + 1, stride), separate, *span)


def _labels(tokens: list[Token], separate: bool) -> Item:
    first, *last = (token[1:-1] if token.type == "QUOTED" else str(token) for token in tokens)
    return Item(first, separate, *_span(tokens), *last)


def _operation(operator: str) -> Callable[[Any, list[Node]], Operation]:
    return lambda _, nodes: Operation(operator, tuple(nodes), nodes[0].start, nodes[-1].end)


class _Builder(Transformer):
    sum = _operation("+")
    union = _operation("&")
    nested = _operation("/")
    applied = _operation(">")
    product = _operation(".")
    scaled = _operation("*")

    def term(self, parts: list[Any]) -> Term:
        return Term(str(parts[0]), parts[1] if len(parts) > 1 else None, *_span(parts))

    def random(self, parts: list[Any]) -> Operation:
        return Operation("random", (parts[1],), *_span(parts))

    def levels(self, levels: list[tuple[Item, ...]]) -> tuple[tuple[Item, ...], ...]:
        return tuple(levels)

    def level(self, items: list[Item]) -> tuple[Item, ...]:
        if len(items) > 1 and any(item.separate for item in items):
            problem = "a range with '_' makes separate levels, so it cannot be pooled with others"
            remedy = "Put a comma between them, or pool with ':' instead of '_'."
            raise _MistakeError(problem, remedy, items[0].start, items[-1].end)
        return tuple(items)

    def pooled(self, tokens: list[Token]) -> Item:
        return _numbers(tokens, separate=False)

    number = pooled

    def each(self, tokens: list[Token]) -> Item:
        return _numbers(tokens, separate=True)

    def label(self, tokens: list[Token]) -> Item:
        return _labels(tokens, separate=False)

    pooled_labels = label

    def each_label(self, tokens: list[Token]) -> Item:
        return _labels(tokens, separate=True)

    def betas(self, parts: list[Any]) -> tuple[int, ...]:
        numbers: set[int] = set()
        for item in {item.value: item for level in parts[1] for item in level}.values():
            if isinstance(item.value, str):
                raise _MistakeError("betas go by number", "`esurge check` lists them.", item.start, item.end)
            numbers.update(item.value)
        return tuple(sorted(numbers))

    def probability(self, tokens: list[Token]) -> tuple[float, bool]:
        value = float(tokens[0].replace(",", "."))
        if not 0 <= value < math.inf:  # above 1 it can be a rate, which only the design knows
            remedy = f"For a value on the real scale, write real({tokens[0]})."
            raise _MistakeError("a probability lies between 0 and 1", remedy, *_span(tokens))
        return value, False

    def real(self, tokens: list[Token]) -> tuple[float, bool]:
        value = float(tokens[0].replace(",", "."))
        if not math.isfinite(value):
            raise _MistakeError("this number is too large", "Fix to the probability 0 or 1.", *_span(tokens))
        return value, True


def _parse(source: Source, start: str, form: str) -> Any:
    check_brackets(source)
    try:
        return parse(source, "gemaco", start, _Builder, lambda _: form)
    except _MistakeError as mistake:
        problem, remedy, first, last = mistake.args
        raise InputError(problem, remedy, source.place(first, last)) from None


@lru_cache(maxsize=1024)
def parse_sentence(source: Source) -> Sentence:
    try:
        return Sentence(_parse(source, "sentence", _SENTENCE_FORM).children[0], source)
    except InputError:
        refuse_formula(source)
        raise


def _selection(tree: Any, source: Source) -> Selection:
    """A step's name alone stands for all its cells."""
    step, *phrase = tree.children
    root = phrase[0] if phrase else Term("i", None, 0, 0)
    return Selection(step.strip(), Sentence(root, source), source, whole=not phrase)


def parse_selection(source: Source) -> Selection:
    """`phi` or `phi: t(1_3).g(2)`."""
    return _selection(_parse(source, "selection", _SELECTION_FORM), source)


def parse_betas(source: Source) -> tuple[int, ...]:
    """`beta(3)` or `beta(1_4,7)`, as rising numbers from 1."""
    return _parse(source, "betas", "Write beta(3) or beta(1_4).")


def parse_rule(source: Source) -> FixRule:
    target, (value, real) = _parse(source, "rule", _RULE_FORM).children
    return FixRule(_selection(target, source) if isinstance(target, Tree) else target, value, real, source)
