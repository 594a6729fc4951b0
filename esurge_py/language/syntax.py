"""The syntax tree of a GEMACO sentence. `start` and `end` are positions in the sentence's text."""

from collections.abc import Iterator
from dataclasses import dataclass

from esurge_py.errors import Source

_SPELLINGS = {
    "i": "intercept",
    "t": "time",
    "a": "age",
    "c": "cohort",
    "g": "group",
    "f": "from previous p",
    "to": "next n current",
    "firste": "",
    "nexte": "",
    "others": "",
    "trueage": "",
    "x": "",
    "xind": "",
    "ind": "",
}
# Every spelling of a keyword, in lower case, and its short form.
KEYWORDS = {word: short for short, others in _SPELLINGS.items() for word in (short, *others.split())}


@dataclass(frozen=True)
class Item:
    """One entry of a list of levels: numbers or a name."""

    value: range | str
    separate: bool  # written a_b: each number is a level of its own
    start: int
    end: int
    last: str | None = None  # the name that ends a range of names


@dataclass(frozen=True)
class Term:
    """A keyword or a shortcut, perhaps with a list: the items of one inner tuple are pooled."""

    name: str
    levels: tuple[tuple[Item, ...], ...] | None
    start: int
    end: int

    @property
    def keyword(self) -> str | None:
        return KEYWORDS.get(self.name.lower())


@dataclass(frozen=True)
class Operation:
    """Operands joined by one of + & / > . *, or the single operand of "random"."""

    operator: str
    operands: tuple["Node", ...]
    start: int
    end: int


Node = Term | Operation


@dataclass(frozen=True)
class Sentence:
    root: Node
    source: Source


@dataclass(frozen=True)
class Selection:
    """The cells of a step that a phrase touches."""

    step: str
    phrase: Sentence
    source: Source
    whole: bool  # only the step was named, and the phrase is `i`


@dataclass(frozen=True)
class FixRule:
    """`beta(7) = 1`, whose target is beta numbers from 1, or `p: t(3) = 0`."""

    target: tuple[int, ...] | Selection
    value: float
    real: bool  # on the real (link) scale, not a probability
    source: Source


def terms(node: Node) -> Iterator[Term]:
    """The terms under a node, left to right."""
    if isinstance(node, Term):
        yield node
    else:
        for operand in node.operands:
            yield from terms(operand)


def node_text(node: Node, source: Source) -> str:
    """A node's own text. Positions leave out square brackets, so those cut off at either end are restored."""
    text = " ".join(source.text[node.start : node.end].split())
    if isinstance(node, Term) or node.operator == "random":
        return text
    depth = lowest = 0
    for sign in text:
        depth += (sign in "[{") - (sign in "]}")
        lowest = min(lowest, depth)
    return "[" * (1 - lowest) + text + "]" * (1 + depth - lowest)
