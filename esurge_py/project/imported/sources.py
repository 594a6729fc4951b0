"""Tell E-SURGE's files apart by their content, and gather a model from those that belong together."""

import re
from collections.abc import Iterator
from pathlib import Path

from esurge_py import limits
from esurge_py.errors import InputError, Place
from esurge_py.esurge_formats import ivfv, out, patterns, sentences, settings, workbook
from esurge_py.esurge_formats import session as session_file
from esurge_py.esurge_formats.codes import FIXED_REAL, IVFV_FILE, PATTERN_FILE, PROGRAM
from esurge_py.esurge_formats.lines import whole_line
from esurge_py.esurge_formats.records import Fixed, ModelRecord
from esurge_py.files.sheets import Workbook, is_workbook
from esurge_py.files.text import decode, read_bytes
from esurge_py.project.entries import DEFAULT_NAME
from esurge_py.project.imported.records import Session, is_same_deviance
from esurge_py.project.names import base_name, find_file, unused

_HEAD = 20_000
_KINDS = {
    ".out": r"^\W*(e-surge v|esurge-py v|output file\s*:|number of occasions\s*:)",
    ".def": r"^[ \t]*=[ \t]*step[ \t]*1[ \t]*=",
    ".pat": r"^[ \t]*%+[ \t]*(version[ \t]*2|initial state)",
    ".mod": r"\A\s*+[0-9]+[ \t]+[0-9]+[ \t]*\n\s*+.*[^\W\d].*\n\s*+[0-9]+[ \t]*$",
}


def read_source(path: Path, content: bytes, book: Workbook | None) -> Session:
    """`book` is the opened content, if that is a workbook."""
    if book:
        return Session([workbook.read(path, book)])
    text = decode(content, str(path))
    lines = "\n".join(line.strip()[:500] for line in text[:_HEAD].split("\n") if re.search(r"\w", line))
    kind = next((kind for kind, form in _KINDS.items() if re.search(form, lines, re.I | re.M)), None)
    if kind is None and re.match(r"[0-9]+\n\w+\s*\[", lines):
        remedy = "Import a model's file from the same folder, or name it as `shortcuts` under [structure]."
        raise InputError("this is a shortcut file, which holds no model", remedy, Place(str(path)))
    if path.name.endswith(settings.SUFFIX) and lines.startswith(PROGRAM):
        remedy = f"Import {path.name.removesuffix(settings.SUFFIX)}.def, which finds this file."
        raise InputError("these are the settings of an exported model", remedy, Place(str(path)))
    match kind or path.suffix.lower():
        case ".out":
            return Session([_with_scales(out.read(path, text))])
        case ".def":
            return Session([_with_settings(sentences.read(path))])
        case ".pat":
            return Session([ModelRecord(DEFAULT_NAME, path, patterns.read(path))])
        case ".mod":
            return _read_session(path)
    remedy = "Give one of E-SURGE's .xls, .out, .def, .pat or .mod files, or a workbook or report from `esurge fit`."
    raise InputError("this is not a file that can be imported", remedy, Place(str(path)))


def _with_scales(record: ModelRecord) -> ModelRecord:
    """A report does not say on which scale a beta was fixed, but the workbook of the same fit does."""
    if any(entry.real is None for entry in record.fixed):
        twin = find_file(f"{record.file.stem}.xls", record.file.parent)
        try:
            other = workbook.read(twin, Workbook(read_bytes(twin, limits.DATA_BYTES), str(twin))) if twin else None
        except InputError:
            return record
        if other and other.deviance == record.deviance:
            record.fixed = other.fixed
    return record


def _with_settings(record: ModelRecord) -> ModelRecord:
    """The `.def` file of an export has its settings beside it, and they name its other files."""
    folder = record.file.parent
    if (path := find_file(record.file.stem + settings.SUFFIX, folder)) is None:
        return record
    settings.read(path, record)

    def named(label: str) -> Iterator[Path]:
        for name in record.extra(label):
            if (found := find_file(name.text, folder)) is None:
                raise InputError("this file was not found", "Put it beside the .def file.", whole_line(name))
            yield found

    for file in named(PATTERN_FILE):
        for step, labelled in zip(record.steps, patterns.read(file), strict=False):
            step.label = labelled.label
    for values in map(ivfv.read, named(IVFV_FILE)):
        betas = list(enumerate(zip(values.flags, values.values, strict=True), 1))
        record.estimates = [value for _, (flag, value) in betas if not flag]
        record.fixed = [Fixed(beta, value, flag == FIXED_REAL) for beta, (flag, value) in betas if flag]
    return record


def _read_session(path: Path) -> Session:
    listed = session_file.read(path)
    session = Session([], listed.shortcuts)
    for fit in listed.fits:
        if record := _listed_model(session, fit.name, fit.report, fit.deviance, path.parent):
            record.name = unused(fit.name, (model.name for model in session.models))
            record.deviance, record.c_hat, record.data_file = fit.deviance, fit.c_hat, listed.data_file
            session.models.append(record)
    if not session.models:
        remedy = " ".join(session.needs[:3]) or "Import a .def or .pat file instead."
        raise InputError("none of the session's models can be imported", remedy, Place(str(path)))
    return session


def _listed_model(session: Session, name: str, report: str, deviance: float, folder: Path) -> ModelRecord | None:
    """The model from its report, or else its workbook. A later fit may have overwritten either."""
    reason = f"put {base_name(report)} beside the .mod file"
    for written in (report, re.sub(r"(?i)\.out$", ".xls", report)):
        if (path := find_file(written, folder)) is None:
            continue
        try:
            content = read_bytes(path, limits.DATA_BYTES)
            if is_workbook(content):
                record = workbook.read(path, Workbook(content, str(path)))
            else:
                record = _with_scales(out.read(path, decode(content, str(path))))
        except InputError as error:
            reason = f"correct {error.place.heading()} ({error.problem})"
            continue
        if is_same_deviance(record.deviance, deviance):
            return record
        reason = f"find its report ({path.name} has the deviance {record.deviance}, and not {deviance})"
    session.needs.append(f"The model '{name}' is left out. To have it, {reason} and import again.")
    return None
