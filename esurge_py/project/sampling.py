"""A project's [data] table: its histories, and what models need to know of them."""

from pathlib import Path

import numpy as np
from msgspec.structs import replace

from esurge_py import limits
from esurge_py.data.histories import Histories
from esurge_py.data.options import DataOptions
from esurge_py.errors import InputError
from esurge_py.project.context import Context
from esurge_py.project.entries import Entry
from esurge_py.project.names import find_file, numbered
from esurge_py.project.spec import Sampling


def data_options(context: Context) -> DataOptions:
    return DataOptions(**{name: getattr(context.tables.data, name) for name in DataOptions.__struct_fields__})


def data_file(context: Context) -> Path | None:
    file = context.tables.data.file
    return None if file is None else context.file(file, "data", "file")


def read_data(context: Context, path: Path | None, entries: list[Entry]) -> tuple[Histories | None, tuple[str, ...]]:
    """The histories, if there is a file, and each event's code."""
    _check_counts(context)
    events = max(len(entry.structure.events) for entry in entries)
    if (codes := context.tables.structure.codes) is not None:
        if len(codes) != events:
            problem = f"`codes` has {len(codes)} codes, but the patterns have {events} events"
            raise context.error(problem, "Give one code for each, with 'not seen' first.", "structure", "codes")
        context.check_distinct(codes, "structure", "codes")
    if path is None:
        return None, codes or tuple(map(str, range(events)))
    from esurge_py.data.read import read_histories

    keep_unseen = context.tables.structure.conditioning in ("first occasion", "occupancy")
    histories = read_histories(path, data_options(context), events=events, codes=codes, keep_unseen=keep_unseen)
    smallest = min(entries, key=lambda entry: len(entry.structure.events))
    if len(smallest.structure.events) < events:
        _check_events(histories, smallest)
    return histories, histories.codes


def _check_counts(context: Context) -> None:
    table = context.tables.data
    groups = len(table.groups) if isinstance(table.groups, tuple) else table.groups
    for name, count, least, most in (
        ("occasions", table.occasions, 2, limits.OCCASIONS),
        ("groups", groups, 1, limits.GROUPS),
    ):
        if count is not None:
            limits.enforce(name, count, most, "Check the number.", context.toml.place("data", name))
            if count < least:
                raise context.error(f"there are too few {name}", f"Give {least} or more.", "data", name)
    if isinstance(table.groups, tuple):
        context.check_distinct(table.groups, "data", "groups")


def _check_events(histories: Histories, entry: Entry) -> None:
    beyond = np.argwhere(histories.events >= len(entry.structure.events))
    if len(beyond):
        problem = f"the model '{entry.name}' has no event for this code"
        remedy = "Give its last event pattern a column for each code."
        raise InputError(problem, remedy, histories.place(*map(int, beyond[0])))


def sampling_of(histories: Histories) -> Sampling:
    return Sampling(
        occasions=histories.occasions,
        groups=histories.group_names,
        factors=histories.factors,
        covariates=histories.covariate_names,
        occasion_names=histories.occasion_names,
    )


def build_sampling(context: Context, histories: Histories | None) -> Sampling:
    table = context.tables.data
    if histories is not None:
        sampling = sampling_of(histories)
    elif table.occasions is not None:
        groups = table.groups if isinstance(table.groups, tuple) else numbered(table.groups or 1)
        sampling = Sampling(occasions=table.occasions, groups=groups, covariates=table.covariates)
    else:
        remedy = 'Add file = "..." under [data]. To check a model without data, give `occasions` instead.'
        raise context.error("the project names no data file", remedy, "data")
    intervals, group_count = sampling.occasions - 1, len(sampling.groups)
    _check_length(context, "intervals", intervals, f"{sampling.occasions} occasions have {intervals} intervals")
    _check_length(context, "age_at_marking", group_count, f"the number of groups is {group_count}")
    pairs = table.live_dead and histories is not None
    return replace(sampling, intervals=table.intervals, age_at_marking=table.age_at_marking, live_dead=pairs)


def _check_length(context: Context, name: str, length: int, reason: str) -> None:
    values = getattr(context.tables.data, name)
    if values is not None and len(values) != length:
        hint = " Write decimals with a point." if name == "intervals" and len(values) > length else ""
        problem = f"`{name}` has {len(values)} values, but {reason}"
        raise context.error(problem, f"Give one number for each.{hint}", "data", name)


def is_planned(context: Context) -> bool:
    """Whether the project file gives the occasions, groups and releases of a simulation itself."""
    data, simulate = context.tables.data, context.tables.simulate
    has_groups = not data.group_by or (len(data.group_by) == 1 and isinstance(data.groups, tuple))
    return simulate is not None and simulate.releases is not None and data.occasions is not None and has_groups


def planned_file(context: Context) -> Path | None:
    """Where [data] will look for its file, which need not exist yet."""
    written, folder = context.tables.data.file, context.toml.path.parent
    return None if written is None else find_file(written, folder) or folder / written.strip().replace("\\", "/")


def planned_sampling(context: Context) -> Sampling:
    sampling = build_sampling(context, None)
    return replace(sampling, factors=dict.fromkeys(context.tables.data.group_by, sampling.groups))
