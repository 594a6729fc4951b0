"""The role of every column, and how that is told to the user."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esurge_py.data.cells.grid import TABLE, Grid
from esurge_py.data.cells.header import Header
from esurge_py.data.cells.recoveries import FORMAT as RECOVERIES
from esurge_py.data.histories import Statement

_RANGE = 5  # so many adjacent occasions are shown as a range
_SHOWN = 12


class Timeline(NamedTuple):
    """The occasions of a long table."""

    columns: Sequence[int]  # one, or the parts of a date
    occasions: NDArray[np.intp]  # (rows,)
    names: tuple[str, ...]
    how: str = ""


@dataclass(frozen=True)
class Layout:
    """Columns count from 0. One that has no role here is ignored."""

    header: Header
    histories: Sequence[int] = ()  # a column per occasion, or the one that holds whole histories
    timeline: Timeline | None = None  # in place of `histories`, for a row per animal and occasion
    event: int | None = None  # of such a row; with none, each is a sighting
    unseen: tuple[str, ...] = ()  # what else is written for "not seen"
    counts: Sequence[int] = ()  # one, or one per group
    identifier: int | None = None
    removed: int | None = None
    groups: dict[str, int] = field(default_factory=dict)
    covariates: dict[str, int] = field(default_factory=dict)
    clusters: dict[str, int] = field(default_factory=dict)

    def roles(self) -> dict[str, list[int]]:
        """The columns of each role. The project may give one column two, such as group and covariate."""
        spread = len(self.histories) > 1
        given: dict[str, Sequence[int | None]] = {
            "history": () if spread else self.histories,
            "occasions": self.timeline.columns if self.timeline else self.histories if spread else (),
            "event": [self.event],
            "count": self.counts,
            "identifier": [self.identifier],
            "removed": [self.removed],
            "groups": list(self.groups.values()),
            "covariates": list(self.covariates.values()),
            "clusters": list(self.clusters.values()),
        }
        roles = {role: [column for column in columns if column is not None] for role, columns in given.items()}
        used = {column for columns in roles.values() for column in columns}
        return roles | {"ignored": [column for column in self.header.columns() if column not in used]}

    def spare(self) -> list[int]:
        """The ignored columns that a guess may still give a role."""
        return sorted(set(self.roles()["ignored"]).intersection(self.header.free))


def statements(layout: Layout, grid: Grid) -> Iterator[Statement]:
    header, roles = layout.header, layout.roles()
    yield Statement("file", (), _file_text(layout, grid), "sheet" if grid.sheet else "format")
    if grid.format == RECOVERIES:
        return
    keys = {"history": "history", "occasions": "history", "identifier": "animal", "groups": "group_by"}
    keys["ignored"] = "count, group_by, covariates"
    remarks = {"count": ", one for each group" * (len(layout.counts) > 1)}
    absent = {"count": "none, so each row is one animal"}
    if layout.unseen:
        remarks["occasions"] = f"; {' or '.join(text or 'an empty cell' for text in layout.unseen)} is 'not seen'"
    if layout.timeline:
        keys["occasions"], remarks["occasions"] = "occasion, occasions", layout.timeline.how
        keys["occasions"] += ", period, season_start" * bool(header.reading.options.period)
        absent = {"event": "none, so each row is a sighting"}
    elif not header.row.line:
        keys |= {"occasions": "occasions", "history": "", "count": "groups" if layout.counts else "count"}
    roles["ignored"] = [c for c in roles["ignored"] if header.name(c) or grid.columns[c].values != [""]]
    for role, columns in roles.items():
        labels = [*map(header.label, columns), *(f"column {c + 1}" for c in grid.beside if role == "ignored")]
        if labels or role in absent:
            text = _listed(labels, columns, role) + remarks.get(role, "") if labels else absent[role]
            yield Statement(role, tuple(labels), text, keys.get(role, role))


def _file_text(layout: Layout, grid: Grid) -> str:
    header, skipped = layout.header, sorted(layout.header.reading.skipped)
    parts = [f"sheet '{grid.sheet}'"] * bool(grid.sheet)
    if grid.format == RECOVERIES:
        parts.append(f"{grid.format}; a recovery is the last event, on the occasion after its year")
    elif grid.format != TABLE:
        parts.append(grid.format)
    else:
        parts.append("a row per animal and occasion" if layout.timeline else "a row per history")
        parts.append(f"header on line {header.row.line}" if header.row.line else "no header")
    parts += ["live-dead pairs"] * (header.reading.options.live_dead and grid.format != RECOVERIES)
    if skipped:
        lines = ", ".join(map(str, skipped[:_SHOWN])) + ", ..." * (len(skipped) > _SHOWN)
        parts.append(f"line{'s' * (len(skipped) > 1)} {lines} skipped")
    return ", ".join(parts)


def _listed(labels: list[str], columns: list[int], role: str) -> str:
    if role != "ignored" and len(columns) >= _RANGE and set(np.diff(columns)) in ({1}, {-1}):
        return f"{labels[0]} to {labels[-1]}"
    return ", ".join(labels[:_SHOWN]) + f" and {len(labels) - _SHOWN} more" * (len(labels) > _SHOWN)
