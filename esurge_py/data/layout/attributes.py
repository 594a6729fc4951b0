"""The columns that describe an animal, in any layout: groups, removals, clusters and covariates."""

from collections.abc import Sequence
from dataclasses import replace

from esurge_py.data.cells.grid import Grid
from esurge_py.data.cells.header import Header
from esurge_py.data.layout import content
from esurge_py.data.layout.roles import Layout
from esurge_py.files.text import fold


def with_attributes(layout: Layout, groups: dict[str, int]) -> Layout:
    header = layout.header
    clusters = {name: header.find(name) for name in header.reading.options.clusters}
    removed = header.only("removed", header.candidates("removed"))
    return replace(layout, groups=groups, clusters=clusters, removed=removed)


def covariate_columns(header: Header) -> dict[str, int]:
    """They are never guessed; HEADED's `COV:` columns are covariates unless some are named."""
    prefixed = {header.name(c) or f"cov{number}": c for number, c in enumerate(header.of_kind("COV"), 1)}
    return {name: header.find(name) for name in header.reading.options.covariates} or prefixed


def group_columns(header: Header, grid: Grid, spare: Sequence[int]) -> dict[str, int]:
    """Those of `group_by`; or a column called group; or the one `spare` column that holds the names in `groups`."""
    options = header.reading.options
    if options.group_by:
        return {name: header.find(name) for name in options.group_by}
    if options.group_count == 1 and header.row.line:
        return {}
    found = [] if "group" in map(fold, options.clusters) else header.called("group")
    if not found and (names := set(map(fold, options.listed("groups")))):
        found = [c for c in (*spare, *header.of_kind("$COV")) if content.holds_names(grid.columns[c], names)]
    if not found and options.groups is not None:
        found = header.of_kind("$COV")
    return {header.name(found[0]) or "group": found[0]} if len(found) == 1 else {}
