"""Long lists of parameters. Their rows repeat a few states, times and estimates, so each is formatted only once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from esurge_py.design.arrays import Integers
from esurge_py.design.model import Design
from esurge_py.design.parameters import Cells, step_cells
from esurge_py.estimation.inference import Estimates

_CHUNK = 65_536


class Part(NamedTuple):
    """Neighbouring columns: their distinct contents, and which of those each row has."""

    contents: Sequence[Sequence[Any]]
    of_row: Integers

    @classmethod
    def of(cls, keys: Integers, content: Callable[[int], Sequence[Any]]) -> "Part":
        distinct, of_row = np.unique(keys, return_inverse=True)
        return cls([content(key) for key in distinct.tolist()], of_row)


@dataclass(frozen=True)
class Run:
    """One or more rows, as parts side by side."""

    parts: Sequence[Part]

    def __len__(self) -> int:
        return len(self.parts[0].of_row)

    @property
    def width(self) -> int:
        return sum(len(part.contents[0]) for part in self.parts)

    def lines(self, text: Callable[[int, Sequence[Any]], str]) -> Iterator[str]:
        """`text` formats a part's content, given the number of columns before it."""
        columns, before = [], 0
        for contents, of_row in self.parts:
            columns.append(np.array([text(before, content) for content in contents], dtype=object)[of_row].tolist())
            before += len(contents[0])
        return map("".join, zip(*columns, strict=True))


def all_cells(design: Design) -> Iterator[Cells]:
    """Every parameter in order, in pieces that are not empty and lie within one step."""
    for number, step in enumerate(design.steps):
        for start in range(0, step.layout.size, _CHUNK):
            yield step_cells(design, number, np.arange(start, min(start + _CHUNK, step.layout.size)))


def reduced_set(design: Design) -> Iterator[Cells]:
    """In pieces like those of `all_cells`."""
    return (step_cells(design, k, step.reduced) for k, step in enumerate(design.steps) if len(step.reduced))


def step_number(design: Design, step: int) -> int:
    """From 1 within its block."""
    return sum(other.block == design.spec.steps[step].block for other in design.spec.steps[: step + 1])


def step_label(design: Design, step: int) -> str:
    """The name behind blanks, as E-SURGE has it. Their number varies between its files, and this is one case."""
    own = design.spec.steps[step]
    return " " * (2 if own.block == "transition" else 5) + one_line(own.name)


def one_line(text: str) -> str:
    return " ".join(text.split())


def estimate_at(estimates: Estimates, index: int) -> tuple[float, float, float, float]:
    """In the order of E-SURGE's columns: value, lower limit, upper limit, SE. What is flagged has only its value."""
    if is_doubtful(estimates.status[index]):
        return estimates.value.item(index), np.nan, np.nan, np.nan
    value, lower, upper, se = estimates.value, estimates.lower, estimates.upper, estimates.se
    return value.item(index), lower.item(index), upper.item(index), se.item(index)


def is_doubtful(status: str) -> bool:
    return status in ("boundary", "not estimable")
