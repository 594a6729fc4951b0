"""Each animal's likeliest paths and state probabilities, their sums, and the histories' frequencies, as tables."""

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from esurge_py.analysis.decoding.fitted import Model, check_size, fitted_model, undetermined
from esurge_py.analysis.decoding.passes import ABSENT, Decoded, decode_rows, state_probabilities
from esurge_py.analysis.frequencies import history_frequencies
from esurge_py.analysis.table import Findings, Table, whole
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Flags, Floats, Integers, starts_of
from esurge_py.design.labels import occasion_labels
from esurge_py.design.sentences.levels import condensed
from esurge_py.engine.records import Records
from esurge_py.errors import InputError, suggestion
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.project.names import find_name

_ANIMAL = ("animal", "line", "group", "group_name", "count")


def decode_fit(fit: Fit, histories: Histories, paths: int = 1, weights: Sequence[tuple[str, float]] = ()) -> Findings:
    check_size(fit, histories, paths)
    inference, by_state = Inference(fit), _state_weights(fit.spec.states, weights)
    model = fitted_model(inference, histories)
    records = Records.of(model.design, histories)
    decoded = decode_rows(model, histories, records.rows, paths)
    flat = "not estimable" in fit.statuses
    moving = undetermined(fit, model, lambda own: state_probabilities(own, histories, records.rows), flat)
    arbitrary = np.asarray(np.broadcast_to(moving, decoded.probabilities.shape).any(axis=2))
    animals = list(zip(_animals(histories), records.record_of.tolist(), strict=True))
    written = _written(histories, records.rows)
    tables = {
        "paths": _paths(fit, animals, written, decoded, arbitrary, ranked=False),
        "probabilities": _probabilities(fit, animals, decoded, arbitrary),
        "numbers": _numbers(fit, histories, records, decoded, arbitrary),
        "animals": _occasions(fit, animals, written, decoded, arbitrary, by_state),
        "histories": _histories(inference, histories),
        **({"best_paths": _paths(fit, animals, written, decoded, arbitrary, ranked=True)} if paths > 1 else {}),
    }
    values = {"model": fit.name, "states": fit.spec.states, "occasion_names": fit.spec.sampling.occasion_names}
    return Findings(tables, values, tuple(_notes(model, histories)), tuple(_warnings(fit, arbitrary)))


def _state_weights(states: Sequence[str], weights: Sequence[tuple[str, float]]) -> Floats | None:
    found: dict[str, float] = {}
    for name, weight in weights:
        if (state := find_name(str(name), states)) is None:
            raise InputError(f"no state is called '{name}'", suggestion(str(name), states))
        if not isinstance(weight, Real) or not np.isfinite(float(weight)):
            raise InputError(f"the weight of state '{state}' cannot be {weight!r}", "Give a number.")
        if found.setdefault(state, weight) != weight:
            raise InputError(f"state '{state}' has two weights", "Give it one.")
    return np.array([found.get(state, 0.0) for state in states]) if found else None


def _animals(histories: Histories) -> Iterator[tuple]:
    missing = [None] * len(histories.counts)
    ids, lines = (missing if known is None else known.tolist() for known in (histories.ids, histories.lines))
    for name, line, group, count in zip(ids, lines, histories.groups.tolist(), histories.counts.tolist(), strict=True):
        yield name or f"line {line}", line, group + 1, histories.group_names[group], whole(count)


def _written(histories: Histories, rows: Integers) -> list[str]:
    codes = dict(enumerate(histories.codes)) | {NOT_VISITED: "."}
    gap = " " * any(len(code) > 1 for code in histories.codes)
    return [gap.join(map(codes.__getitem__, events)) for events in histories.events[rows].tolist()]


def _by_animal(header: Sequence[str], animals: list[tuple], record: Integers, columns: Sequence[np.ndarray]) -> Table:
    """`record` says whose each row of the columns is. Animals of one record share their numbers, to save memory."""
    found = list(zip(*(column.tolist() for column in columns), strict=True))
    starts = starts_of(np.bincount(record)).tolist()
    rows = (animal + row for animal, k in animals for row in found[starts[k] : starts[k + 1]])
    return Table((*_ANIMAL, *header), tuple(rows))


def _paths(
    fit: Fit, animals: list[tuple], written: list[str], decoded: Decoded, arbitrary: Flags, ranked: bool
) -> Table:
    """Each record's likeliest path, or if `ranked` all that were found."""
    shown = (decoded.path_probabilities > 0) & ranked
    shown[:, 0] = True
    record, rank = np.nonzero(shown)
    names = np.array([*fit.spec.states, None], dtype=object)[decoded.paths[shown]]  # ABSENT is the last
    columns: dict[str, Any] = {"history": np.array(written, dtype=object)[record]}
    columns |= {"rank": rank + 1} if ranked else {}
    columns |= {f"t{time + 1}": own for time, own in enumerate(names.T)}
    columns |= {"probability": decoded.path_probabilities[shown], "arbitrary": arbitrary[record].any(axis=1)}
    return _by_animal(list(columns), animals, record, list(columns.values()))


def _occasions(
    fit: Fit, animals: list[tuple], written: list[str], decoded: Decoded, arbitrary: Flags, weights: Floats | None
) -> Table:
    occasions = decoded.probabilities.sum(axis=1)
    columns: dict[str, Any] = {"history": np.array(written, dtype=object)}
    columns |= {f"occasions_{state}": own for state, own in zip(fit.spec.states, occasions.T, strict=True)}
    columns |= ({} if weights is None else {"total": occasions @ weights}) | {"arbitrary": arbitrary.any(axis=1)}
    return _by_animal(list(columns), animals, np.arange(len(written)), list(columns.values()))


def _histories(inference: Inference, histories: Histories) -> Table:
    found = history_frequencies(inference, histories)
    groups = histories.groups[found.rows]
    return Table.of(
        {
            "group": groups + 1,
            "group_name": np.array(histories.group_names, dtype=object)[groups],
            "history": _written(histories, found.rows),
            "removed": histories.removed[found.rows],
            "probability": np.exp(found.fitted),
            "observed": [whole(count) for count in found.observed.tolist()],
            "expected": found.expected,
        }
    )


def _probabilities(fit: Fit, animals: list[tuple], decoded: Decoded, arbitrary: Flags) -> Table:
    present = decoded.paths[:, 0] != ABSENT
    (record, time), names = np.nonzero(present), np.array(fit.spec.states, dtype=object)[decoded.paths[:, 0][present]]
    header = ("occasion", "path", *(f"p_{state}" for state in fit.spec.states), "arbitrary")
    columns = (time + 1, names, *decoded.probabilities[present].T, arbitrary[present])
    labels = _labels(fit, time)
    return _by_animal((*header, *labels), animals, record, (*columns, *labels.values()))


def _labels(fit: Fit, time: Integers) -> dict[str, np.ndarray]:
    labels = occasion_labels(fit.spec.sampling)
    return {"occasion_name": np.array(labels, dtype=object)[time]} if labels else {}


def _numbers(fit: Fit, histories: Histories, records: Records, decoded: Decoded, arbitrary: Flags) -> Table:
    def total(values: np.ndarray) -> Floats:
        sums = np.zeros((len(histories.group_names), histories.occasions))
        np.add.at(sums, histories.groups[records.rows], records.counts[:, None] * values)
        return sums.ravel()

    group, time = np.divmod(np.arange(len(histories.group_names) * histories.occasions), histories.occasions)
    columns: dict[str, Any] = {
        "group": group + 1,
        "group_name": np.array(histories.group_names, dtype=object)[group],
        "occasion": time + 1,
        "animals": [whole(count) for count in total(decoded.paths[:, 0] != ABSENT)],
    }
    expected = {f"n_{state}": total(decoded.probabilities[..., k]) for k, state in enumerate(fit.spec.states)}
    return Table.of(columns | expected | {"arbitrary": total(arbitrary) > 0} | _labels(fit, time))


def _notes(model: Model, histories: Histories) -> Iterator[str]:
    design = model.design
    yield f"Everything is at the estimates of model '{design.spec.name}', and leaves out their uncertainty."
    yield {
        "first capture": "Animals count from their first capture, so the numbers are not population sizes.",
        "seen once": "The numbers leave out the animals that were never seen, so they are not population sizes.",
        "first occasion": "Every animal or site counts from the first occasion.",
    }[design.spec.conditioning]
    if histories.removed.any():
        yield "A removed animal has no state, and is not counted, after its last sighting."
    if design.individual_axes:
        yield (
            "Individual random effects are integrated out of all probabilities. The path is the likeliest for an "
            "animal whose effects equal their mean given its history."
        )
    if design.cluster_axes:
        yield "The effects of an animal's cluster are integrated out, given the histories of all its animals."
    if design.group_levels:
        yield "Random effects of groups, time and cohort are held at their likeliest values given the data."


def _warnings(fit: Fit, arbitrary: Flags) -> Iterator[str]:
    if len(times := np.flatnonzero(arbitrary.any(axis=0))):
        yield (
            f"model '{fit.name}' has parameters that are not estimable, so some state probabilities and numbers at "
            f"occasion{'s' * (len(times) > 1)} {condensed((times + 1).tolist())} are arbitrary, and so are those "
            "animals' whole paths; the column `arbitrary` marks them"
        )
