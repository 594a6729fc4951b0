"""Encounter histories, as every reader hands them on."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esurge_py.errors import Place

NOT_VISITED = -1


class Clusters(NamedTuple):
    """The clusters that one column names, such as pairs or nests."""

    codes: NDArray[np.int32]  # (rows,) into `names`
    names: tuple[str, ...]  # sorted, so that the order of the rows does not matter


class Statement(NamedTuple):
    """One line of how a file was read."""

    role: str  # such as "occasions" or "count"
    columns: tuple[str, ...]  # their headings, or "column 3"
    text: str  # for the user
    key: str  # the key of [data] that overrides it, if any


@dataclass(frozen=True, eq=False)
class Histories:
    """One row per record of the file and group, in file order. Indices start at 0."""

    events: NDArray[np.int16]  # (rows, occasions); 0 is "not seen", NOT_VISITED an occasion with no visit
    counts: NDArray[np.float64]  # (rows,), above zero
    groups: NDArray[np.int32]  # (rows,)
    removed: NDArray[np.bool_]  # (rows,); the history ends at its last sighting
    covariates: NDArray[np.float64]  # (rows, individual covariates); NaN where missing
    group_names: tuple[str, ...]
    codes: tuple[str, ...]  # each event's code in the file
    covariate_names: tuple[str, ...] = ()
    factors: dict[str, tuple[str, ...]] = field(default_factory=dict)  # group_by column: its value per group
    occasion_names: tuple[str, ...] = ()
    ids: NDArray[np.object_] | None = None  # (rows,) of str; the animals' identifiers, if the file has any
    lines: NDArray[np.int32] | None = None  # (rows,); the line of the file
    file: str = ""
    warnings: tuple[str, ...] = ()
    clusters: dict[str, Clusters] = field(default_factory=dict)  # by the column's name in `clusters` under [data]
    live_dead: bool = False  # the last occasion was added for the last recoveries
    reading: tuple[Statement, ...] = ()

    @property
    def occasions(self) -> int:
        return self.events.shape[1]

    @property
    def individuals(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def sightings(self) -> float:
        """The number of non-zero codes, which is the sample size of QAICc."""
        return float((self.counts * np.count_nonzero(self.events > 0, axis=1)).sum())

    @cached_property
    def first_and_last(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The occasions of each row's first and last sighting; 0 and -1 if it has none."""
        seen = self.events > 0
        return seen.argmax(axis=1), np.where(seen.any(axis=1), self.occasions - seen[:, ::-1].argmax(axis=1), 0) - 1

    @cached_property
    def fingerprint(self) -> str:
        """Equal for the same animals in any order and format. Covariates are left out."""
        rows, counts, classes = self.distinct()
        digest = hashlib.sha256(str(self.occasions).encode())
        for part in (self.events[rows], self.groups[rows], self.removed[rows], counts):
            digest.update(part.astype(part.dtype.newbyteorder("<")).tobytes())
        for clusters in self.clusters.values():
            members, index = np.unique(clusters.codes.astype("<i8") * len(rows) + classes, return_inverse=True)
            digest.update(members.astype("<i8").tobytes() + np.bincount(index, self.counts).astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    def distinct(self) -> tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.intp]]:
        """The first row of each distinct (group, removal, history), its total count, and each row's class."""
        return self._distinct

    @cached_property
    def _distinct(self) -> tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.intp]]:
        keys = np.empty((len(self.counts), self.occasions + 2), dtype=">i2")
        keys[:, 0], keys[:, 1], keys[:, 2:] = self.groups, self.removed, self.events
        packed = keys.view(f"V{keys.shape[1] * 2}").ravel()
        _, rows, classes = np.unique(packed, return_index=True, return_inverse=True)
        return rows, np.bincount(classes, self.counts, len(rows)).astype(np.float64), classes

    def take(self, rows: NDArray[np.integer]) -> "Histories":
        """These rows only, in this order."""
        return replace(
            self,
            events=self.events[rows],
            counts=self.counts[rows],
            groups=self.groups[rows],
            removed=self.removed[rows],
            covariates=self.covariates[rows],
            ids=None if self.ids is None else self.ids[rows],
            lines=None if self.lines is None else self.lines[rows],
            clusters={name: own._replace(codes=own.codes[rows]) for name, own in self.clusters.items()},
        )

    def animal(self, row: int) -> str:
        """How a message names the animal of this row."""
        return f"animal '{self.ids[row]}'" if self.ids is not None and self.ids[row] else "this animal"

    def place(self, row: int, occasion: int | None = None) -> Place:
        """The row's line and history, with a caret under one occasion."""
        codes = ["." if event == NOT_VISITED else self.codes[event] for event in self.events[row]]
        gap = " " if any(len(code) > 1 for code in self.codes) else ""
        line = None if self.lines is None else int(self.lines[row])
        if occasion is None:
            return Place(self.file, line, gap.join(codes))
        start = sum(len(code + gap) for code in codes[:occasion])
        return Place(self.file, line, gap.join(codes), start, len(codes[occasion]))
