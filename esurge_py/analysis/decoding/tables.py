"""Each animal's likeliest path and state probabilities, and the expected numbers in each state, as tables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from esurge_py import limits
from esurge_py.analysis.decoding.passes import ABSENT, Decoded, Model, decode_rows, state_probabilities
from esurge_py.analysis.table import Findings, Table, whole
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.link.probabilities import design_matrix
from esurge_py.design.sentences.levels import condensed
from esurge_py.engine.quadrature import individual_rule
from esurge_py.engine.records import Records
from esurge_py.errors import Place
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference

_STEP = 1e-4  # on the link scale
# Slopes of a state probability that are more than rounding. Redundant directions are exact; the Hessian's are not.
_REDUNDANT_SLOPE, _FLAT_SLOPE = 1e-6, 1e-2
_ANIMAL = ("animal", "line", "group", "group_name", "count")


def decode_fit(fit: Fit, histories: Histories) -> Findings:
    size = histories.events.size * len(fit.spec.states)
    what, remedy = "state probabilities (records x occasions x states)", "Merge equal histories, with a count."
    limits.enforce(what, size, limits.DECODED_PROBABILITIES, remedy, Place(histories.file))
    model = fitted_model(fit, histories)
    records = Records.of(model.design, histories)
    decoded = decode_rows(model, histories, records.rows)
    arbitrary = _arbitrary(fit, model, histories, records.rows)
    animals = list(zip(_animals(histories), records.record_of.tolist(), strict=True))
    tables = {
        "paths": _paths(fit, animals, histories, records, decoded, arbitrary),
        "probabilities": _probabilities(fit, animals, decoded, arbitrary),
        "numbers": _numbers(fit, histories, records, decoded, arbitrary),
    }
    values = {"model": fit.name, "states": fit.spec.states, "occasion_names": fit.spec.sampling.occasion_names}
    return Findings(tables, values, tuple(_notes(model, histories)), tuple(_warnings(fit, arbitrary)))


def fitted_model(fit: Fit, histories: Histories) -> Model:
    inference, level = Inference(fit), fit.search.quadrature_level
    design, deviates = inference.design, np.zeros(0)
    if design.group_levels:
        from esurge_py.engine.likelihood import Likelihood

        deviates = Likelihood(design, histories, level).group_deviates(inference.coefficients)
    return Model(design, inference.coefficients, individual_rule(design.individual_axes, level), deviates)


def _arbitrary(fit: Fit, model: Model, histories: Histories, rows: Integers) -> Flags:
    """(rows, occasions): the state probabilities that move when the betas do so without changing the likelihood."""

    def slopes(point: Floats, directions: list[list[float]]) -> Floats:
        matrix = design_matrix(model.design, np.ones(len(model.design.features)))
        moves = np.array(directions)
        moves /= np.maximum(np.abs(moves @ matrix.T).max(axis=1), np.abs(moves).max(axis=1))[:, None]
        step = _STEP * np.random.default_rng(0).uniform(0.5, 1, len(moves)) @ moves
        change = state_probabilities(replace(model, coefficients=point + step), histories, rows)
        change -= state_probabilities(replace(model, coefficients=point - step), histories, rows)
        return np.abs(change).max(axis=2) / (2 * _STEP)

    arbitrary = np.zeros((len(rows), histories.occasions), dtype=bool)
    if fit.redundancy.directions:
        arbitrary |= slopes(np.array(fit.redundancy.coefficients), fit.redundancy.directions) > _REDUNDANT_SLOPE
    if fit.curvature and fit.curvature.flat and "not estimable" in fit.statuses:
        arbitrary |= slopes(model.coefficients, fit.curvature.flat) > _FLAT_SLOPE
    return arbitrary


def _animals(histories: Histories) -> Iterator[tuple]:
    missing = [None] * len(histories.counts)
    ids, lines = (missing if known is None else known.tolist() for known in (histories.ids, histories.lines))
    for name, line, group, count in zip(ids, lines, histories.groups.tolist(), histories.counts.tolist(), strict=True):
        yield name or f"line {line}", line, group + 1, histories.group_names[group], whole(count)


def _paths(
    fit: Fit, animals: list[tuple], histories: Histories, records: Records, decoded: Decoded, arbitrary: Flags
) -> Table:
    codes = dict(enumerate(histories.codes)) | {NOT_VISITED: "."}
    gap = " " * any(len(code) > 1 for code in histories.codes)
    written = [gap.join(map(codes.__getitem__, events)) for events in histories.events[records.rows].tolist()]
    names = np.array([*fit.spec.states, None], dtype=object)[decoded.paths]  # ABSENT is the last
    columns = (written, *names.T.tolist(), decoded.path_probabilities.tolist(), arbitrary.any(axis=1).tolist())
    found = list(zip(*columns, strict=True))
    occasions = (f"t{time + 1}" for time in range(histories.occasions))
    header = (*_ANIMAL, "history", *occasions, "probability", "arbitrary")
    return Table(header, tuple(animal + found[record] for animal, record in animals))


def _probabilities(fit: Fit, animals: list[tuple], decoded: Decoded, arbitrary: Flags) -> Table:
    """Animals of one record share their numbers, which keeps millions of rows within memory."""
    present = decoded.paths != ABSENT
    names = np.array(fit.spec.states, dtype=object)[decoded.paths[present]]
    columns = (np.nonzero(present)[1] + 1, names, *decoded.probabilities[present].T, arbitrary[present])
    found = list(zip(*(column.tolist() for column in columns), strict=True))
    starts = [0, *np.cumsum(present.sum(axis=1)).tolist()]
    header = (*_ANIMAL, "occasion", "path", *(f"p_{state}" for state in fit.spec.states), "arbitrary")
    return Table(header, tuple(animal + row for animal, k in animals for row in found[starts[k] : starts[k + 1]]))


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
        "animals": [whole(count) for count in total(decoded.paths != ABSENT)],
    }
    expected = {f"n_{state}": total(decoded.probabilities[..., k]) for k, state in enumerate(fit.spec.states)}
    return Table.of(columns | expected | {"arbitrary": total(arbitrary) > 0})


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
    if design.group_levels:
        yield "Group random effects are held at their likeliest values given the data."


def _warnings(fit: Fit, arbitrary: Flags) -> Iterator[str]:
    if len(times := np.flatnonzero(arbitrary.any(axis=0))):
        yield (
            f"model '{fit.name}' has parameters that are not estimable, so some state probabilities and numbers at "
            f"occasion{'s' * (len(times) > 1)} {condensed((times + 1).tolist())} are arbitrary, and so are those "
            "animals' whole paths; the column `arbitrary` marks them"
        )
