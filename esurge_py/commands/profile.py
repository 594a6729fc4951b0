"""Profile intervals for the betas and probabilities of a saved fit."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from esurge_py import limits
from esurge_py.analysis.equal_probabilities import probability_ids
from esurge_py.analysis.names import coverage_columns, with_coverage
from esurge_py.analysis.table import Table
from esurge_py.commands.shared.arguments import names_of, number_between, whole_number
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results
from esurge_py.data.histories import Histories
from esurge_py.design.link.units import unit_notes
from esurge_py.design.parameters import describe_cell
from esurge_py.design.sentences.selection import select
from esurge_py.errors import EsurgeError, InputError, Source
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.language.gemaco import parse_betas
from esurge_py.runs.executor import open_executor
from esurge_py.runs.progress import progress as progress_bar
from esurge_py.runs.workload import is_light

_BETTER = 0.01


class _Subject(NamedTuple):
    label: str
    kind: str
    number: int
    status: str
    applies_to: str | None = None


def _subjects(inference: Inference, text: str, warnings: list[str]) -> Iterator[_Subject]:
    design, source = inference.design, Source(text)
    if re.match(r"\s*beta\s*\(", text, re.IGNORECASE):
        for number in parse_betas(source):
            if not 1 <= number <= len(design.betas):
                problem = f"there is no such beta: the model has {len(design.betas)}"
                raise InputError(problem, "`esurge check` lists them by number.", source.place(0, len(text)))
            beta = design.betas[number - 1]
            label = f"{'SD of ' * beta.random}beta({number}) {design.steps[beta.step].name}: {beta.name}"
            yield _Subject(label, "beta", number - 1, inference.fit.statuses[number - 1])
        return
    selected = select(design, source).distinct()
    warnings += selected.warnings
    # One probability has a slot for each length of interval; the first stands for them all.
    ids = probability_ids(design, np.arange(len(design.links.fixed)))
    first = np.unique(ids, return_index=True)[1]
    where = coverage_columns(design, selected.cells)["applies_to"]
    for index, slot in enumerate(first[ids[selected.cells.slot]].tolist()):
        label = describe_cell(design, selected.cells, index)
        yield _Subject(label, "slot", slot, inference.reported.status[slot], where[index])


def _profile(fit: Fit, c_hat: float, histories: Histories, subject: _Subject) -> tuple:
    from esurge_py.estimation import profiles

    return profiles.profile(Inference(fit, c_hat), histories, subject.kind, subject.number)


def profile(
    results: str | Path,
    parameters: str | Iterable[str],
    *,
    model: str | None = None,
    c_hat: float | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Output:
    """95% profile intervals, and the deviance along each profile. A parameter is "phi: t(6)" or "beta(3)"."""
    number_between("c_hat", c_hat, 0)
    whole_number("jobs", jobs, 1, limits.WORKERS)
    saved = Results(results, model)
    fit = saved.one()
    inference, histories, warnings = Inference(fit, c_hat), saved.histories(fit), list(saved.warnings)
    found = [subject for text in names_of(parameters) for subject in _subjects(inference, text, warnings)]
    distinct: dict[tuple[str, int], _Subject] = {}
    for subject in found:
        distinct.setdefault((subject.kind, subject.number), subject)
    subjects = [subject for subject in distinct.values() if subject.status != "fixed"]
    if not subjects:
        raise InputError("there is nothing to profile: what was selected is fixed", "Select a free parameter.")
    if jobs is None and is_light([inference.design] * len(subjects), histories):
        jobs = 1
    profiles = {}
    with open_executor(jobs, scheduler) as executor, progress_bar("Profiling", len(subjects), progress) as advance:
        for index, result in executor.run(partial(_profile, fit, inference.c_hat, histories), subjects):
            if isinstance(result, EsurgeError):
                raise result
            profiles[index] = result
            advance()
    steps = {subject.label.partition(":")[0] for subject in subjects if subject.kind == "slot"}
    intervals, curves, notes = [], [], unit_notes(inference.design, steps)
    for index, subject in enumerate(subjects):
        estimate, lower, upper, flat, values, deviances = profiles[index]
        intervals.append((subject.label, estimate, lower, upper, subject.status, flat is not None))
        rises = [(deviance - fit.deviance) / inference.c_hat for deviance in deviances]
        curves += [(subject.label, *point) for point in zip(values, deviances, rises, strict=True)]
        if flat:
            notes.append(f"{subject.label} is flat from {flat[0]:.4g} to {flat[1]:.4g}: the data cannot choose there.")
        if min(deviances) < fit.deviance - _BETTER:
            warnings.append(
                f"the profile of {subject.label} found a deviance of {min(deviances):.3f}, below the fit's, "
                "so the fit and this interval are wrong; fit again with more --starts"
            )
    found_intervals = Table.from_rows(("parameter", "estimate", "lower", "upper", "status", "flat"), intervals)
    tables = {
        "intervals": with_coverage(found_intervals, inference.design, [subject.applies_to for subject in subjects]),
        "profiles": Table.from_rows(("parameter", "value", "deviance", "delta"), curves),
    }
    values = {"model": fit.name, "deviance": fit.deviance, "c_hat": inference.c_hat}
    return Output(tables, values, tuple(notes), tuple(warnings)).made_from(results)
