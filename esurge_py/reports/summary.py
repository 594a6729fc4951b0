"""What `fit` and `check` show in the terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from esurge_py.analysis.estimates import beta_table, deviation_table, reduced_table, starting_estimates
from esurge_py.analysis.intervals import interval_table
from esurge_py.analysis.multimodel.ranking import RANKING
from esurge_py.analysis.random_effects import TITLES, effect_tables
from esurge_py.analysis.table import Table
from esurge_py.data.histories import Statement
from esurge_py.design.link.units import unit_notes
from esurge_py.design.model import Design
from esurge_py.design.parameters import beta_cells
from esurge_py.estimation.fit import DataSummary, Search
from esurge_py.estimation.inference import Estimates, Inference
from esurge_py.project.spec import Sampling
from esurge_py.reports.beta_map import maps_text
from esurge_py.reports.terminal import table_text

_MOST_ROWS = 150
_REST = ", in the workbook"
_EFFECT_LABELS = {"covariates": "covariates", "cells": "cells", "applies to": "applies_to"}


def data_text(title: str, sampling: Sampling, data: DataSummary | None, reading: Sequence[Statement] = ()) -> str:
    names = sampling.groups
    groups = f"{len(names)} group{'s' * (len(names) > 1)}"
    if len(names) <= 8 and not all(name.isdigit() for name in names):
        groups += f" ({', '.join(names)})"
    counts = f"{data.individuals:,.0f} individuals, {data.sightings:,.0f} sightings" if data else "no data file"
    lines = [title] * bool(title) + [f"{sampling.occasions} occasions, {groups}, {counts}"]
    if reading:
        lines.append("The file is read as follows; the keys in brackets, under [data], change that.")
        lines += [f"  {line.role + ':':<12}{line.text}{f'  [{line.key}]' * bool(line.key)}" for line in reading]
    return "\n".join(lines)


def reading_records(reading: Sequence[Statement]) -> list[dict[str, Any]]:
    """How the data file was read, for JSON."""
    return [line._asdict() | {"columns": list(line.columns), "key": line.key or None} for line in reading]


def with_remarks(table: Table, remarks: dict[str, dict[str, str]]) -> Table:
    """The model table, followed by the user's own columns of a model list."""
    columns = {name: table[name] for name in table.columns}
    for heading, cells in remarks.items():
        taken = heading.casefold() in map(str.casefold, columns)
        columns[f"{heading} (model list)" if taken else heading] = [cells.get(name) for name in table["model"]]
    return Table.of(columns)


def ranking_text(table: Table) -> str:
    columns = {name: table[name] for name in RANKING}
    columns["best/starts"] = [f"{row['starts_at_best']}/{row['starts']}" for row in table.records()]
    columns["remarks"] = [", ".join(_remarks(row)) for row in table.records()]
    return table_text(Table.of(columns))


def _remarks(row: dict) -> Iterator[str]:
    if not row["starts"]:
        yield "not optimised"
    elif not row["converged"]:
        yield "NOT CONVERGED"
    if row["not_estimable"]:
        yield f"{row['not_estimable']} not estimable"
    if row["boundary"]:
        yield f"{row['boundary']} on the boundary"


def search_text(search: Search) -> str:
    if not search.starts:
        return "Evaluated at the starting values."
    text = f"{search.starts_at_best} of {search.starts} starts reached the best deviance."
    if others := search.minima[1:]:
        listed = ", ".join(f"{found.deviance:.3f} ({found.starts})" for found in others[:6])
        text += f" Other minima (starts): {listed}{', ...' * (len(others) > 6)}."
    return text


def _flags(statuses: Sequence[str]) -> list[str]:
    return ["" if status == "ok" else status for status in statuses]


def _estimates(table: Table, labels: dict[str, str]) -> str:
    columns = {label: table[name] for label, name in labels.items()}
    columns |= {name: table[name] for name in ("estimate", "se", "lower", "upper")}
    return table_text(Table.of(columns | {"status": _flags(table["status"])}), _MOST_ROWS, _REST)


def _probabilities(inference: Inference, slots: Estimates) -> str:
    table = reduced_table(inference.design, slots, inference.reachable)
    rows = tuple(row for row, reachable in zip(table.rows, table["reachable"], strict=True) if reachable)
    text = _estimates(Table(table.columns, rows), {"step": "step", "cells": "cells", "applies to": "applies_to"})
    return text + f"\n{len(table) - len(rows)} more are left out, since no animal can reach them." * (
        len(rows) < len(table)
    )


def _over_intervals(table: Table, design: Design) -> str:
    labels = {"step": "step", "from": "from_name", "to": "to_name"}
    varies = np.any([step.varies for step in design.steps if step.name in table["step"]], axis=0)
    labels |= {
        axis: f"{axis}_name" for axis, shown in zip(("time", "age", "group"), varies[::-1], strict=True) if shown
    }
    return _estimates(table, labels | {"length": "interval"})


def fit_text(inference: Inference) -> str:
    fit, design = inference.fit, inference.design
    heading = f"Model {fit.name}: deviance {fit.deviance:.3f}, rank {fit.rank}, c-hat {fit.c_hat:g}"
    parts = ["\n".join([heading, search_text(fit.search), *(f"Note: {note}." for note in fit.notes)])]
    labels = {"beta": "index", "step": "step", "name": "name"}
    names = fit.spec.sampling.covariates
    where = [f"{names[k]} = {fit.covariate_means[k]:.6g} (its mean)" for k in design.covariates_used]
    where += ["random effects at 0"] * bool(design.random.any())
    parts.append(
        f"Probabilities{', with ' * bool(where)}{', '.join(where)}\n{_probabilities(inference, inference.reported)}"
    )
    parts[-1] = "\n".join([parts[-1], *unit_notes(design, [step.name for step in design.steps])])
    if len(intervals := interval_table(inference)):
        parts.append(f"Probabilities over each interval\n{_over_intervals(intervals, design)}")
    for values in inference.chosen_covariates():
        at = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        slots = inference.slots(inference.covariates_at(values))
        parts.append(f"Probabilities, with {at}\n{_probabilities(inference, slots)}")
    if where or (np.abs(design.terms.value) != 1).any():  # slopes are read on the link scale
        parts.append(f"Betas\n{_estimates(beta_table(design, inference.betas()), labels)}")
    if design.random.any():
        parts.append(
            f"SD of the random effects (their betas squared)\n{_estimates(deviation_table(inference), labels)}"
        )
    for name, table in effect_tables(inference).items():
        shown = {label: key for label, key in (labels | _EFFECT_LABELS).items() if key in table.columns}
        if len(table) and name != "random_levels":
            parts.append(f"{TITLES[name]}\n{_estimates(table, shown)}")
    return "\n\n".join(parts)


def design_text(design: Design) -> str:
    betas = beta_table(design, starting_estimates(design)[0])
    counts = beta_cells(design)[0]
    fixed = [
        "" if not row["fixed"] else f"to {row['fixed_at']:g}" if row["fixed_at"] is not None
        else "by phrase" if row["estimate"] is None else f"to real({row['estimate']:g})"
        for row in betas.records()
    ]  # fmt: skip
    columns = {"beta": betas["index"], "step": betas["step"], "name": betas["name"], "fixed": fixed}
    table = Table.of(columns | {"cells": counts})
    heading = f"Model {design.spec.name}: {len(design.betas)} betas, {int(design.free.sum())} of them free"
    sentences = [f"  {step.name}: {' '.join(step.sentence.text.split())}" for step in design.spec.steps]
    head = "\n".join([heading, *sentences, *(f"Note: {note}." for note in design.notes)])
    return "\n\n".join(filter(None, [head, table_text(table), maps_text(design)]))
