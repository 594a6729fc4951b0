"""Sparse, named columns over a step's rows, and the algebra of GEMACO's operators."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Flags, Floats, Integers, Matches, starts_of

FIXED, INDIVIDUAL = 0, -1
_NAME_WIDTH = 100


class Covariance(NamedTuple):
    """Who shares a random effect, and how its columns vary together."""

    cluster: str = ""  # the column of the data that names the clusters
    correlated: bool = False
    separate: bool = False  # an SD for each member
    unstructured: bool = False  # a correlation for each two members
    name: str = ""  # as in sex/pair


class Label(NamedTuple):
    name: str
    summands: tuple[int, ...] = ()  # the terms of sums that it came from
    effect: int = FIXED  # FIXED, INDIVIDUAL, or the number of an effect whose columns are its levels or members
    covariance: Covariance | None = None
    level: str = ""  # which level or member it is
    on_covariate: bool = False  # an external one


class Monomials:
    """Numbers the products of individual covariates that entries are multiplied by. 0 is the constant 1."""

    def __init__(self) -> None:
        self.factors: list[tuple[int, ...]] = [()]

    def number(self, factors: tuple[int, ...]) -> int:
        if factors not in self.factors:
            self.factors.append(factors)
        return self.factors.index(factors)

    def multiply(self, left: Integers, right: Integers) -> Integers:
        if not (left.any() and right.any()):
            return left + right
        pairs, inverse = np.unique(np.stack([left, right], axis=1), axis=0, return_inverse=True)
        products = [self.number(tuple(sorted(self.factors[a] + self.factors[b]))) for a, b in pairs]
        return np.array(products)[inverse.ravel()]


@dataclass(frozen=True, eq=False)
class Columns:
    """Entries (row, column, monomial, value). A stored zero, from a covariate, still touches its row."""

    labels: tuple[Label, ...]
    row: Integers
    column: Integers
    monomial: Integers
    value: Floats

    @classmethod
    def indicators(cls, names: Sequence[str], row: Integers, column: Integers | None = None) -> "Columns":
        zeros = np.zeros(len(row), dtype=np.int64)
        return cls(tuple(map(Label, names)), row, zeros if column is None else column, zeros, np.ones(len(row)))

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def is_random(self) -> bool:
        return any(label.effect != FIXED for label in self.labels)

    def in_summand(self, number: int) -> "Columns":
        return replace(self, labels=tuple(label._replace(summands=(*label.summands, number)) for label in self.labels))

    def where(self, keep: Flags | Integers) -> "Columns":
        """Only these entries."""
        return Columns(self.labels, self.row[keep], self.column[keep], self.monomial[keep], self.value[keep])

    def choose(self, columns: Sequence[int] | Integers) -> "Columns":
        """Only these columns, in this order."""
        position = np.full(len(self), -1)
        position[columns] = np.arange(len(columns))
        moved = replace(self, labels=tuple(self.labels[k] for k in columns), column=position[self.column])
        return moved.where(moved.column >= 0)

    def fixed_effects(self) -> "Columns":
        fixed = [k for k, label in enumerate(self.labels) if label.effect == FIXED]
        return self if len(fixed) == len(self) else self.choose(fixed)

    def merged(self) -> "Columns":
        """With the entries at one position added up."""
        if not len(self.row):
            return self
        key = (self.monomial * len(self) + self.column) * (self.row.max() + 1) + self.row
        _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
        return replace(self.where(first), value=np.bincount(inverse, self.value).astype(np.float64))


def shorten(name: str) -> str:
    return name if len(name) <= _NAME_WIDTH else f"{name[: _NAME_WIDTH - 23]}...{name[-20:]}"


def _gather(labels: Sequence[Label], parts: Sequence[Columns], offsets: Sequence[int] | Integers) -> Columns:
    return Columns(
        tuple(labels),
        np.concatenate([part.row for part in parts]),
        np.concatenate([part.column + offset for part, offset in zip(parts, offsets, strict=True)]),
        np.concatenate([part.monomial for part in parts]),
        np.concatenate([part.value for part in parts]),
    )


def side_by_side(parts: Sequence[Columns]) -> Columns:
    labels = [label for part in parts for label in part.labels]
    return _gather(labels, parts, starts_of([len(part) for part in parts])[:-1])


def added_pairwise(parts: Sequence[Columns]) -> Columns:
    """`a&b`. The longer side's surplus is kept."""
    stacks: list[list[Label]] = [[] for _ in range(max(map(len, parts)))]
    for part in parts:
        for stack, label in zip(stacks, part.labels, strict=False):
            stack.append(label)
    labels = [
        stack[0]._replace(
            name=shorten("&".join(label.name for label in stack)),
            summands=tuple(summand for label in stack for summand in label.summands),
        )
        for stack in stacks
    ]
    return _gather(labels, parts, [0] * len(parts)).merged()


def product(left: Columns, right: Columns, matches: Matches, monomials: Monomials, sign: str) -> Columns:
    """`a.b`: every product of a column of each, the left factor varying fastest."""
    i, j = matches.pairs()
    result = Columns(
        tuple(_product_label(a, b, sign) for b in right.labels for a in left.labels),
        left.row[i],
        left.column[i] + len(left) * right.column[j],
        monomials.multiply(left.monomial[i], right.monomial[j]),
        left.value[i] * right.value[j],
    )
    return result.merged() if left.monomial.any() and right.monomial.any() else result


def _product_label(a: Label, b: Label, sign: str) -> Label:
    name, effect = _product_name(a.name, b.name, sign), a.effect or b.effect
    level = _product_name(a.level or a.name, b.level or b.name, sign) if a.level or b.level else ""
    covariance, on_covariate = a.covariance or b.covariance, a.on_covariate or b.on_covariate
    return Label(name, a.summands + b.summands, effect, covariance, level, on_covariate)


def _product_name(left: str, right: str, sign: str) -> str:
    factors = [f"[{name}]" if "&" in name.rpartition("]")[2] else name for name in (left, right) if name != "i"]
    return shorten(sign.join(factors)) or "i"
