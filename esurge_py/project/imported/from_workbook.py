"""Plan a project from the definition in one of our own workbooks or reports."""

from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from esurge_py import limits
from esurge_py.errors import InputError, Place
from esurge_py.esurge_formats.codes import DEFINITION, FIXED_REAL
from esurge_py.esurge_formats.records import Fixed, ModelRecord
from esurge_py.files.sheets import Workbook
from esurge_py.files.text import read_bytes
from esurge_py.project.definition import SHEET, Definition, decode_definition
from esurge_py.project.imported.from_esurge import locate_data
from esurge_py.project.imported.records import Plan, PlannedModel, is_same_deviance
from esurge_py.project.names import base_name, find_file
from esurge_py.project.spec import ModelSpec


def read_definition(path: Path, book: Workbook) -> Definition | None:
    """None for a workbook that lacks our sheet."""
    return _decoded([cells[0] for row, cells in book.rows(SHEET) if row > 1], path) if book.find(SHEET) else None


def definition_of_report(record: ModelRecord) -> Definition | None:
    """A report of version 0.1 holds none, but the workbook of the same fit may lie beside it."""
    if pieces := record.extra(DEFINITION):
        return _decoded([piece.text for piece in pieces], record.file)
    if record.file.suffix.lower() == ".out" and (twin := find_file(f"{record.file.stem}.xlsx", record.file.parent)):
        with suppress(InputError):
            found = read_definition(twin, Workbook(read_bytes(twin, limits.DATA_BYTES), str(twin)))
            if found and found.model.name == record.name and is_same_deviance(found.deviance, record.deviance):
                return found
    return None


def _decoded(pieces: list[str], path: Path) -> Definition:
    definition = decode_definition(pieces, str(path))
    if not _is_whole(definition.model):
        raise InputError(
            "its definition of the model is damaged", "Import a copy that was not edited.", Place(str(path))
        )
    return definition


def _is_whole(spec: ModelSpec) -> bool:
    widths = [{len(row) for row in step.pattern.rows} for step in spec.steps]
    paired = spec.ivfv is None or len(spec.ivfv.flags) == len(spec.ivfv.values)
    return paired and bool(widths) and all(len(found) == 1 for found in widths)


def plan_definition(definition: Definition, path: Path, data: Path | None) -> Plan:
    spec = definition.model
    listed = zip(spec.ivfv.flags, spec.ivfv.values, strict=True) if spec.ivfv else ()
    fix = tuple(Fixed(beta, value, flag == FIXED_REAL).rule() for beta, (flag, value) in enumerate(listed, 1) if flag)
    spec = replace(spec, ivfv=None, fix=fix + spec.fix, start=definition.estimates or None)
    plan = Plan(path, [PlannedModel(spec, definition.deviance)], None, definition.data_options, definition.codes)
    # A workbook lies in results/, so the folder above it is the one that held the project.
    folders = [path.parent, path.absolute().parent.parent]
    stored = (definition.data_file, definition.data_options.file)
    locate_data(plan, data or _as_written(definition, folders[1]), next(filter(None, stored), None), folders)
    return plan


def _as_written(definition: Definition, folder: Path) -> Path | None:
    """The project's own data file, unless the fit was given another one."""
    written, used = definition.data_options.file, definition.data_file
    if written and used and base_name(written) == base_name(used) and not find_file(used, folder):
        return find_file(written, folder)
    return None
