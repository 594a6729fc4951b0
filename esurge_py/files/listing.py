"""Long tables whose rows repeat a few contents, each of which is formatted only once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Part(NamedTuple):
    """Neighbouring columns: their distinct contents, and which of those each row has."""

    contents: Sequence[Sequence[Any]]
    of_row: NDArray[np.integer]

    @classmethod
    def of(cls, keys: NDArray[Any], content: Callable[[Any], Sequence[Any]]) -> "Part":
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

    def __iter__(self) -> Iterator[list[Any]]:
        for chosen in zip(*(part.of_row.tolist() for part in self.parts), strict=True):
            yield [cell for part, k in zip(self.parts, chosen, strict=True) for cell in part.contents[k]]

    def lines(self, text: Callable[[int, Sequence[Any]], str]) -> Iterator[str]:
        """`text` formats a part's content, given the number of columns before it."""
        columns, before = [], 0
        for contents, of_row in self.parts:
            columns.append(np.array([text(before, content) for content in contents], dtype=object)[of_row].tolist())
            before += len(contents[0])
        return map("".join, zip(*columns, strict=True))
