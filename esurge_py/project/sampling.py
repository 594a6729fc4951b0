"""A project's [data] table: its histories, and what models need to know of them."""

from functools import reduce
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from esurge_py import limits
from esurge_py.data.histories import Histories
from esurge_py.data.options import DataOptions
from esurge_py.errors import InputError, Place
from esurge_py.language.gepat import ZERO
from esurge_py.project.context import Context
from esurge_py.project.entries import Entry
from esurge_py.project.names import find_file, numbered
from esurge_py.project.spec import Sampling
from esurge_py.project.structure import Structure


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
        context.check_distinct((codes[0] or "not seen", *codes[1:]), "structure", "codes")  # that one may be empty
    if path is None:
        return None, codes or tuple(map(str, range(events)))
    from esurge_py.data.read import read_histories

    keep_unseen = context.tables.structure.conditioned_on == "first occasion"
    histories = read_histories(path, data_options(context), events=events, codes=codes, keep_unseen=keep_unseen)
    smallest = min(entries, key=lambda entry: len(entry.structure.events))
    if len(smallest.structure.events) < events:
        _check_events(histories, smallest)
    if histories.live_dead and not context.tables.data.live_dead:
        from esurge_py.data.cells.recoveries import NEEDS_RECOVERY

        if not all(map(_has_dead_recovery, {id(entry.structure): entry.structure for entry in entries}.values())):
            raise InputError(*NEEDS_RECOVERY, Place(str(path)))
    return histories, histories.codes


def _has_dead_recovery(structure: Structure) -> bool:
    """Whether an animal that gives the last event cannot be seen on the next occasion."""

    def possible(block: str) -> np.ndarray:
        patterns = [np.array(step.pattern.rows) != ZERO for step in structure.steps if step.block == block]
        return reduce(np.matmul, patterns)

    moves, events = possible("transition"), possible("event")
    return not (events[:, -1] @ moves @ events)[1:].any()


def _check_counts(context: Context) -> None:
    table = context.tables.data
    for name, count, least, most in (
        ("occasions", table.occasion_count, 2, limits.OCCASIONS),
        ("groups", table.group_count, 1, limits.GROUPS),
    ):
        if count is not None:
            limits.enforce(name, count, most, "Check the number.", context.toml.place("data", name))
            if count < least:
                raise context.error(f"there are too few {name}", f"Give {least} or more.", "data", name)
    for name in ("groups", "occasions", "clusters"):
        if isinstance(names := getattr(table, name), tuple):
            context.check_distinct(names, "data", name)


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
        live_dead=histories.live_dead,
        clusters=tuple(histories.clusters),
    )


def build_sampling(context: Context, histories: Histories | None) -> Sampling:
    table = context.tables.data
    if histories is not None:
        sampling = sampling_of(histories)
    elif table.occasion_count is not None:
        groups = table.groups if isinstance(table.groups, tuple) else numbered(table.groups or 1)
        sampling = Sampling(
            occasions=table.occasion_count,
            groups=groups,
            covariates=table.covariates,
            occasion_names=table.listed("occasions"),
            clusters=table.clusters,
        )
    else:
        remedy = 'Add file = "..." under [data]. To check a model without data, give `occasions` instead.'
        raise context.error("the project names no data file", remedy, "data")
    group_count = len(sampling.groups)
    _check_length(context, "age_at_marking", group_count, f"the number of groups is {group_count}")
    return replace(sampling, intervals=_intervals(context, sampling.occasions), age_at_marking=table.age_at_marking)


def _intervals(context: Context, occasions: int) -> tuple[float, ...] | None:
    """With `seasons`, the intervals within them are 0, and `intervals` gives only those between them."""
    visits, given = context.tables.data.seasons, context.tables.data.intervals
    if visits is None:
        _check_length(context, "intervals", occasions - 1, f"{occasions} occasions have {occasions - 1} intervals")
        return given
    if sum(visits) != occasions:
        problem = f"`seasons` makes {sum(visits)} occasions, but the data have {occasions}"
        raise context.error(problem, "Give the number of occasions in each season, as in [3, 3, 4].", "data", "seasons")
    gaps = len(visits) - 1
    _check_length(context, "intervals", gaps, f"{len(visits)} seasons have {gaps} intervals between them")
    lengths = (*(given or (1.0,) * gaps), 0.0)
    return tuple(x for count, gap in zip(visits, lengths, strict=True) for x in (*(0.0,) * (count - 1), gap))[:-1]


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
