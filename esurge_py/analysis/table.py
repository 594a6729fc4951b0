"""Tables: what analyses hand on."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

FORMAT = 1
_PLAIN = (str, int, bool, type(None))
Value = str | int | float | bool | None


def plain(value: Any) -> Any:
    """As JSON can hold it: numpy's numbers become Python's, and what is not finite becomes None."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "biuf":
            finite = np.isfinite(value)
            return (value if finite.all() else np.where(finite, value, np.array(None))).tolist()
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [item if type(item) in _PLAIN else plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def whole(count: float) -> float:
    """A count of animals, which can be a fraction, as an int where it is not."""
    return int(count) if count.is_integer() else count


@dataclass(frozen=True, repr=False)
class Table:
    """`pandas.DataFrame(table.records())` makes a data frame of it."""

    columns: tuple[str, ...]
    rows: tuple[tuple[Value, ...], ...]

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[Any] | np.ndarray]) -> "Table":
        """From columns of one length, by name."""
        return cls(tuple(columns), tuple(zip(*map(plain, columns.values()), strict=True)))

    @classmethod
    def from_rows(cls, columns: Iterable[str], rows: Iterable[Sequence[Any]]) -> "Table":
        return cls(tuple(columns), tuple(tuple(plain(row)) for row in rows))

    def __repr__(self) -> str:
        return f"<Table of {len(self):,} rows: {', '.join(self.columns)}>"

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> list[Any]:
        if column not in self.columns:
            raise KeyError(column)
        index = self.columns.index(column)
        return [row[index] for row in self.rows]

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def only(self, columns: Iterable[str]) -> "Table":
        return Table.of({column: self[column] for column in columns})


@dataclass(frozen=True)
class Findings:
    """Named tables, the main one first, and single values such as c-hat."""

    tables: dict[str, Table]
    values: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __getitem__(self, table: str) -> Table:
        return self.tables[table]
