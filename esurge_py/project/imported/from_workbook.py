"""Plan a project from one of our own workbooks."""

from pathlib import Path

from msgspec.structs import replace

from esurge_py.errors import InputError, Place
from esurge_py.esurge_formats import covariates
from esurge_py.esurge_formats.records import Fixed
from esurge_py.files.sheets import Workbook
from esurge_py.project.definition import SHEET, Definition, decode_definition
from esurge_py.project.imported.from_esurge import locate_data
from esurge_py.project.imported.records import Plan, PlannedModel
from esurge_py.project.names import base_name, find_file
from esurge_py.project.spec import ModelSpec


def read_definition(path: Path, book: Workbook) -> Definition | None:
    """None for a workbook that lacks our sheet."""
    if not book.find(SHEET):
        return None
    pieces = [cells[0] for row, cells in book.rows(SHEET) if row > 1]
    definition = decode_definition(pieces, str(path))
    if not _is_whole(definition.model):
        raise InputError(f"the sheet {SHEET} is damaged", "Import a copy that was not edited.", Place(str(path)))
    return definition


def _is_whole(spec: ModelSpec) -> bool:
    widths = [{len(row) for row in step.pattern.rows} for step in spec.steps]
    paired = spec.ivfv is None or len(spec.ivfv.flags) == len(spec.ivfv.values)
    return paired and bool(widths) and all(len(found) == 1 for found in widths)


def plan_definition(definition: Definition, path: Path, data: Path | None) -> Plan:
    spec = definition.model
    listed = zip(spec.ivfv.flags, spec.ivfv.values, strict=True) if spec.ivfv else ()
    fix = tuple(Fixed(beta, value, flag == 1).rule() for beta, (flag, value) in enumerate(listed, 1) if flag)
    spec = replace(spec, ivfv=None, fix=fix + spec.fix, start=definition.estimates or None)
    plan = Plan(path, [PlannedModel(spec, definition.deviance)], None, definition.data_options, definition.codes)
    # A workbook lies in results/, so the folder above it is the one that held the project.
    folders = [path.parent, path.absolute().parent.parent]
    stored = (definition.data_file, definition.data_options.file)
    locate_data(plan, data or _as_written(definition, folders[1]), next(filter(None, stored), None), folders)
    _keep_covariate_files(plan)
    return plan


def _as_written(definition: Definition, folder: Path) -> Path | None:
    """The project's own data file, unless the fit was given another one."""
    written, used = definition.data_options.file, definition.data_file
    if written and used and base_name(written) == base_name(used) and not find_file(used, folder):
        return find_file(written, folder)
    return None


def _keep_covariate_files(plan: Plan) -> None:
    """Covariates from a file have no names, and may differ between steps, so they go back into files."""
    model = plan.models[0]
    names: dict[str, str] = {}
    for step in model.spec.steps:
        if series := [covariate.values for covariate in step.covariates if not covariate.name]:
            text = covariates.write(series)
            name = names.setdefault(text, f"covariates{len(names) + 1}.txt")
            plan.files[name], model.covariate_files[step.name] = text, Path(name)
