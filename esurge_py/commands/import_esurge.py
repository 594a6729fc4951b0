"""Make a project from E-SURGE's files, or from one of our own workbooks or reports."""

import math
import os
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

from msgspec import Struct, to_builtins
from msgspec.structs import replace

from esurge_py import limits
from esurge_py.analysis.table import FORMAT, Table, plain
from esurge_py.data.histories import Histories
from esurge_py.design.build import build_design
from esurge_py.design.sentences.names import Scope
from esurge_py.errors import EsurgeError, InputError, Place
from esurge_py.esurge_formats.codes import CONDITIONINGS, OTHER_READING
from esurge_py.esurge_formats.records import Fixed
from esurge_py.files.atomic import write_text
from esurge_py.files.sheets import Workbook, is_workbook
from esurge_py.files.text import read_bytes
from esurge_py.language.gemaco import parse_sentence
from esurge_py.project.imported.from_esurge import plan_session
from esurge_py.project.imported.from_workbook import definition_of_report, plan_definition, read_definition
from esurge_py.project.imported.records import Plan, PlannedModel, Session, is_same_deviance
from esurge_py.project.imported.sources import read_source
from esurge_py.project.imported.writing import project_files
from esurge_py.project.load import PROJECT_FILE, load_project
from esurge_py.project.spec import ModelSpec
from esurge_py.reports.terminal import table_text
from esurge_py.version import __version__

_VERDICTS = {True: "agrees", False: "DIFFERS", None: "not checked"}


class ImportedModel(Struct, frozen=True):
    name: str
    source_deviance: float | None
    deviance: float | None  # recomputed at the imported betas
    agrees: bool | None


class Imported(Struct, frozen=True):
    project: Path  # the project file
    models: tuple[ImportedModel, ...]
    needs: tuple[str, ...]  # what has still to be done before the project can be fitted as it was
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"format": FORMAT, "version": __version__, **plain(to_builtins(self, enc_hook=str))}

    def __repr__(self) -> str:
        count = len(self.models)
        parts = [f"Wrote {self.project} with {count} model{'s' * (count > 1)}."]
        rows = [
            (model.name, model.source_deviance, model.deviance, _VERDICTS[model.agrees])
            for model in self.models
            if model.source_deviance is not None
        ]
        if rows:
            parts.append(table_text(Table.from_rows(("model", "source_deviance", "deviance", "check"), rows)))
        if self.needs:
            parts.append("\n".join(["Still to do:", *("- " + need.replace("\n", "\n  ") for need in self.needs)]))
        return "\n\n".join([*parts, f'{"Then" if self.needs else "Next"}: esurge fit "{self.project.parent}"'])


def import_esurge(file: Path | str, *, data: Path | str | None = None, out: Path | str | None = None) -> Imported:
    """Write a project into the folder `out`, by default one beside `file` and named after it.

    `file` is E-SURGE's .xls, .out, .def, .pat or .mod, or a workbook or report from `fit`. Nothing is overwritten.
    """
    path, data_path = Path(file), None if data is None else Path(data)
    content = read_bytes(path, limits.DATA_BYTES)
    folder = path.with_name(f"{path.stem}-project") if out is None else Path(out)
    _check_free(folder / PROJECT_FILE)
    plan = _plan(path, content, data_path)
    plan.needs = list(dict.fromkeys(plan.needs))
    files = project_files(plan, folder)
    for name in files:
        _check_free(folder / name)
    for name, text in files.items():
        write_text(folder / name, text)
    models = _compare(plan, folder / PROJECT_FILE)
    return Imported(folder / PROJECT_FILE, models, tuple(plan.needs), tuple(dict.fromkeys(plan.notes)))


def _plan(path: Path, content: bytes, data: Path | None) -> Plan:
    book = Workbook(content, str(path)) if is_workbook(content) else None
    definition = read_definition(path, book) if book else None
    if definition is None:
        session = read_source(path, content, book)
        first = session.models[0]
        if not first.is_ours and first.conditioning in OTHER_READING:
            return _with_either_conditioning(session, path, data)
        if not first.is_ours or (definition := definition_of_report(first)) is None:
            return settled_plan(session, path, data)[0]
    if data:
        read_bytes(data, limits.DATA_BYTES)  # a wrong --data is refused before anything is written
    return plan_definition(definition, path, data)


def settled_plan(session: Session, path: Path, data: Path | None) -> tuple[Plan, Histories | None]:
    plan, histories = plan_session(session, path, data)
    for model in plan.models:
        _settle(plan, model, histories)
    return plan, histories


def _with_either_conditioning(session: Session, path: Path, data: Path | None) -> Plan:
    """What E-SURGE's codes 1 and 2 mean is unconfirmed, so the file's deviance decides."""
    usual, swapped = session.models[0].conditioning, deepcopy(session)
    for record in swapped.models:
        record.conditioning = OTHER_READING.get(record.conditioning, record.conditioning)
    code, plans = f"E-SURGE's conditionality {CONDITIONINGS.index(usual)}", []
    for reading in (session, swapped):
        plan, histories = settled_plan(reading, path, data)
        plans.append(plan)
        for model in plan.models:
            deviance = _deviance(model.spec, histories, []) if histories and model.spec.start else None
            if is_same_deviance(deviance, model.deviance):
                taken = f'conditioning = "{model.spec.conditioning}"'
                plan.notes.append(f"{code} is read as {taken}, because that reproduces the file's deviance.")
                return plan
    plans[0].needs.append(
        f'Check `conditioning` under [structure]. {code} is taken to be "{usual}", but the file\'s deviance could '
        f'not confirm that, and it may be "{OTHER_READING[usual]}". Histories with no sighting are data only '
        'under "first occasion".'
    )
    return plans[0]


def _check_free(path: Path) -> None:
    if os.path.lexists(path):
        remedy = "Choose another folder with --out, or move this file away."
        raise InputError("this file is already there, and import never overwrites", remedy, Place(str(path)))


def _settle(plan: Plan, model: PlannedModel, histories: Histories | None) -> None:
    """Make an E-SURGE model's starting values, fixed values and first encounters what they were there."""
    listed, spec = model.spec.start, replace(model.spec, start=None)
    betas = None
    if all(path.is_absolute() for path in model.covariate_files.values()):
        betas = _fixed_betas(plan, spec, histories)
    if model.deviance is not None or listed:
        unfixed = replace(spec, options=replace(spec.options, fix_first_encounter=False))
        if betas is None or _fixed_betas(plan, unfixed, histories) != betas:
            spec = unfixed
    if isinstance(listed, tuple):
        spec = replace(spec, start=_all_betas(plan, model, listed, betas))
    model.spec = spec
    if any(entry.real is None for entry in model.fixed):
        _find_scales(plan, model, histories)


def _fixed_betas(plan: Plan, spec: ModelSpec, histories: Histories | None) -> list[bool] | None:
    """Whether each beta is fixed; None if the design cannot be built yet."""
    try:
        used = [Scope(spec, step).keywords(parse_sentence(step.sentence)) for step in spec.steps]
        if histories or (spec.sampling.occasions and not any("xind" in keywords for keywords in used)):
            return [beta.fixed for beta in build_design(spec, histories).betas]
    except InputError as error:
        plan.needs.append(f"Correct the model '{spec.name}': {error}")
    return None


def _all_betas(
    plan: Plan, model: PlannedModel, listed: tuple[float, ...], is_fixed: list[bool] | None
) -> tuple[float, ...] | None:
    """E-SURGE lists the free betas only, renumbered."""
    fixed = {entry.beta: entry.value if entry.real else 0.0 for entry in model.fixed}
    count = None if is_fixed is None else len(is_fixed)
    if len(model.spec.fix) > len(model.fixed):  # our own rules, whose phrases can fix more betas
        fixed = {beta: 0.0 for beta, flag in enumerate(is_fixed or (), 1) if flag} | fixed
    total = len(listed) + len(fixed)
    if count in (None, total) and all(beta <= total for beta in fixed):
        free = iter(listed)
        return tuple(fixed[beta] if beta in fixed else next(free) for beta in range(1, total + 1))
    if count == len(listed):
        return listed
    plan.needs.append(
        f"Check the model '{model.spec.name}' with `esurge check`: its betas are not the {total} that E-SURGE "
        "lists. Its estimates are left out, and a rule that fixes a beta by number may fix the wrong one."
    )
    return None


def _find_scales(plan: Plan, model: PlannedModel, histories: Histories | None) -> None:
    """A .out file does not give the scale of a fixed value, so its deviance has to tell."""
    if histories and model.spec.start and model.deviance is not None:
        for fixed in _readings(model.fixed):
            spec = replace(model.spec, fix=tuple(entry.rule() for entry in fixed))
            if is_same_deviance(_deviance(spec, histories, []), model.deviance):
                model.spec = spec
                return
    plan.needs.append(
        f"Check `fix` in the model '{model.spec.name}'. A .out file does not say on which scale a beta was "
        "fixed, and values from 0 to 1 are taken as probabilities. The .xls workbook does say."
    )


def _readings(fixed: tuple[Fixed, ...]) -> Iterator[list[Fixed]]:
    """The likeliest first: 0, 1 and the values between are each all probabilities or all real."""
    kinds = sorted({_kind(entry) for entry in fixed if entry.real is None})
    for choice in range(2 ** len(kinds)):
        real = {kind: bool(choice >> bit & 1) for bit, kind in enumerate(kinds)}
        yield [entry._replace(real=real[_kind(entry)]) if entry.real is None else entry for entry in fixed]


def _kind(entry: Fixed) -> float:
    return entry.value if entry.value in (0, 1) else 0.5


def _compare(plan: Plan, project_file: Path) -> tuple[ImportedModel, ...]:
    """From the file as written, so that what is checked is what will be fitted."""
    try:
        project = load_project(project_file)
    except InputError as error:
        plan.needs = plan.needs or [f"Correct the project: {error}"]
        return tuple(ImportedModel(model.spec.name, model.deviance, None, None) for model in plan.models)
    plan.notes += project.warnings
    models = []
    for planned, spec in zip(plan.models, project.models, strict=True):
        deviance = agrees = None
        if planned.deviance is not None and project.histories and spec.start:
            deviance = _deviance(spec, project.histories, [] if plan.needs else plan.needs)
        if planned.deviance is not None and deviance is not None:
            agrees = is_same_deviance(deviance, planned.deviance)
        if agrees is False:
            plan.notes.append(
                f"The deviance of '{spec.name}' is not the one in the imported file. Check that the data and "
                "covariates are those of that fit, and add any unequal `intervals`, which E-SURGE's files omit."
            )
        models.append(ImportedModel(spec.name, planned.deviance, deviance, agrees))
    return tuple(models)


def _deviance(spec: ModelSpec, histories: Histories, needs: list[str]) -> float | None:
    from esurge_py.estimation.fitting import deviance_at_start

    try:
        deviance = deviance_at_start(spec, histories)
    except EsurgeError as error:
        needs.append(f"Correct the model '{spec.name}': {error}")
        return None
    if not math.isfinite(deviance):
        needs.append(f"Check the data: some histories are impossible at the estimates of '{spec.name}'.")
        return None
    return deviance
