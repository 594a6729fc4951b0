"""Parse the expressions of `esurge derive`."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from lark import Token, Transformer

from esurge_py import limits
from esurge_py.errors import InputError, Place, Source
from esurge_py.language.parsing import check_brackets, parse

Kind = Literal["number", "name", "selection", "chain", "negative", "call", "row", "setting"]


@dataclass(frozen=True, eq=False)
class Part:
    """A node of the syntax tree. A chain has one sign between each two children; a call's children are rows."""

    kind: Kind
    text: str  # the number, or the name of the value, function or setting
    children: tuple["Part", ...]
    start: int
    end: int
    signs: tuple[str, ...] = ()
    depth: int = 1


@dataclass(frozen=True, eq=False)
class Expression:
    name: str
    root: Part
    source: Source

    @property
    def is_unnamed(self) -> bool:
        return self.name == " ".join(self.source.text.split())

    def place(self, part: Part) -> Place:
        return self.source.place(part.start, part.end)

    def inside(self, part: Part) -> Source:
        """The text between a selection's brackets, or a bare name."""
        bracket = part.kind == "selection"
        text = self.source.text[part.start + bracket : part.end - bracket]
        return Source(text.strip(), self.source.file, self.place(part).line)


def _part(kind: Kind, text: str, pieces: list[Any], signs: tuple[str, ...] = ()) -> Part:
    children = tuple(piece for piece in pieces if isinstance(piece, Part))
    first, last = pieces[0], pieces[-1]
    start = first.start_pos if isinstance(first, Token) else first.start
    end = last.end_pos if isinstance(last, Token) else last.end
    depth = (kind != "row") + max((child.depth for child in children), default=0)
    return Part(kind, str(text), children, start or 0, end or 0, signs, depth)


class _Builder(Transformer):
    def sum(self, pieces: list[Any]) -> Part:
        return _part("chain", "", pieces, tuple(sign.replace("**", "^") for sign in pieces[1::2]))

    product = power = sum

    def negative(self, pieces: list[Any]) -> Part:
        return _part("negative", "", pieces)

    def number(self, pieces: list[Any]) -> Part:
        return _part("number", pieces[0], pieces)

    def name(self, pieces: list[Any]) -> Part:
        return _part("name", pieces[0], pieces)

    def call(self, pieces: list[Any]) -> Part:
        return _part("call", pieces[0].lower(), pieces)

    def selection(self, pieces: list[Any]) -> Part:
        return _part("selection", "", pieces)

    def row(self, pieces: list[Any]) -> Part:
        return _part("row", "", pieces)

    def setting(self, pieces: list[Any]) -> Part:
        return _part("setting", pieces[0].strip("\"'"), pieces)


def _remedy(rest: str) -> str:
    if rest.startswith(":"):
        return "Put a selection between square brackets, as in [phi: t(1_3)]."
    if rest.startswith(","):
        return "Write decimals with a point, and a list of values as c(1, 2)."
    return "Join numbers, names, functions and selections with + - * / or ^, as in 2 * logit([phi: t(1)])."


@lru_cache(maxsize=1024)
def parse_expression(source: Source, name: str | None = None) -> Expression:
    """With no `name`, the text may begin with `name =`; otherwise it is its own name."""
    check_brackets(source)
    *given, root = parse(source, "derive", "definition" if name is None else "expression", _Builder, _remedy).children
    if root.depth > limits.EXPRESSION_DEPTH:
        problem = f"the expression is nested more than {limits.EXPRESSION_DEPTH} deep"
        raise InputError(problem, "Simplify it.", source.place())
    return Expression(str(given[0]) if given else name or " ".join(source.text.split()), root, source)
