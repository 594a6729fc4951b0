"""A results folder: one JSON file per model, which holds the whole fit."""

import errno
import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable, Sized
from pathlib import Path
from typing import NamedTuple

import msgspec

from esurge_py.analysis.table import FORMAT
from esurge_py.design.build import build_design
from esurge_py.errors import InputError, Place
from esurge_py.estimation.fit import Fit
from esurge_py.files.ownership import digest
from esurge_py.reports.json_document import data_record
from esurge_py.version import __version__

RESULTS_FOLDER = "results"
TABLE_STEM = "models"
OVERFLOW_ENDING = "-parameters.csv"
_LONGEST_STEM = 60
_DEVICE = re.compile(r"(con|prn|aux|nul|com\w|lpt\w)\s*(\.|$)", re.IGNORECASE)


class Origin(msgspec.Struct, frozen=True):
    """The files that a fit came from, relative to the results folder. The last two are those of the options."""

    project: str
    data: str | None = None
    model_list: str | None = None

    @classmethod
    def of(cls, folder: Path, project: Path, data: Path | None, model_list: Path | None) -> "Origin":
        def relative(path: Path) -> str:
            try:
                return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
            except ValueError:  # on another drive
                return str(path.resolve())

        return cls(relative(project), relative(data) if data else None, relative(model_list) if model_list else None)


class Saved(NamedTuple):
    path: Path
    fit: Fit
    origin: Origin
    version: str  # that fitted it
    digest: str  # of the file


class _Format(msgspec.Struct):
    format: int


class _Envelope(msgspec.Struct):
    origin: Origin
    fit: msgspec.Raw
    version: str = "0.1.0"  # which wrote neither this nor a checksum
    checksum: str | None = None  # of `fit`


def encode_saved(fit: Fit, record: bytes, origin: Origin, version: str = __version__) -> bytes:
    """What `--json` prints for this model, of which `record` is its own part, and under `fit` all that others need."""
    whole = msgspec.json.encode(fit)
    document = {"format": FORMAT, "version": version, "data": data_record(fit.spec.sampling, fit.data)}
    document |= {"models": [msgspec.Raw(record)], "origin": origin}
    return msgspec.json.encode(document | {"checksum": digest(whole), "fit": msgspec.Raw(whole)})


def read_saved(path: Path) -> Saved:
    """Raises an `InputError` that names the file if it is no result, or is damaged or edited."""
    try:
        content = path.read_bytes()
        if (found := msgspec.json.decode(content, type=_Format).format) > FORMAT:
            problem = f"this result has format {found}, and this version reads format {FORMAT}"
            raise NewerFormatError(problem, "Update esurge-py.", Place(str(path)))
        envelope = msgspec.json.decode(content, type=_Envelope)
        fit = msgspec.json.decode(envelope.fit, type=Fit)
    except OSError as error:
        if error.errno in (errno.EMFILE, errno.ENFILE):  # no fault of the file, which must not be taken for damaged
            raise
        raise InputError(f"cannot be read ({error.strerror})", "Check the name.", Place(str(path))) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        problem = f"this is not a whole result of `esurge fit` ({str(error)[:100]})"
        raise InputError(problem, "Fit the model again.", Place(str(path))) from None
    if not (_has_checksum(bytes(envelope.fit), envelope.checksum) if envelope.checksum else _is_consistent(fit)):
        problem = "this result has been edited or damaged since `esurge fit` wrote it"
        raise InputError(problem, "Restore it, or fit the model again.", Place(str(path)))
    return Saved(path, fit, envelope.origin, envelope.version, digest(content))


def _has_checksum(fit: bytes, checksum: str) -> bool:
    """Indenting the file is no edit."""
    return checksum == digest(fit) or checksum == digest(msgspec.json.encode(msgspec.json.decode(fit)))


def _is_consistent(fit: Fit) -> bool:
    """For a result with no checksum: whether its definition can be built, and its numbers fit that."""
    try:
        count = len(build_design(fit.spec).betas)
    except Exception:  # only a project file is checked, so an edited definition can fail in any way
        return False
    rows: list[Sized] = [fit.betas, fit.statuses, fit.start, *fit.redundancy.directions]
    rows += [fit.redundancy.coefficients] * bool(fit.redundancy.directions)
    if curvature := fit.curvature:
        rows += [curvature.hessian, *curvature.hessian, *curvature.root, *curvature.flat]
    sizes_agree = len(fit.covariate_means) == len(fit.spec.sampling.covariates)
    return sizes_agree and all(len(row) == count for row in rows) and fit.c_hat > 0 and 0 <= fit.rank <= count


class NewerFormatError(InputError):
    """A later release wrote this result, so it must be neither skipped nor overwritten."""


def read_folder(folder: Path) -> tuple[list[Saved], list[InputError]]:
    """The results in the folder, and an error for each other JSON file."""
    results, errors = [], []
    for path in sorted(folder.glob("*.json")):
        try:
            results.append(read_saved(path))
        except NewerFormatError:
            raise
        except InputError as error:
            errors.append(error)
    return results, errors


def is_copy(saved: Saved) -> bool:
    """Whether the file has a name that `fit` would not give this model, so that a user copied or renamed it."""
    return unicodedata.normalize("NFC", saved.path.stem) not in _stems(saved.fit.name)


def file_stems(names: Iterable[str], existing: dict[str, str], in_use: Iterable[str] = ()) -> dict[str, str]:
    """A file name for each model that is safe and distinct on every system. `existing` ones are kept."""
    stems = dict(existing)
    taken = {stem.casefold() for stem in (TABLE_STEM, *stems.values(), *in_use)}
    for name in names:
        if name not in stems:
            plain, marked = _stems(name)
            stems[name] = marked if plain.casefold() in taken else plain
            taken.add(stems[name].casefold())
    return stems


def _stems(name: str) -> tuple[str, str]:
    """A model's usual file name, and the one for when that is taken."""
    stem = re.sub(r"[^\w()+,. -]+", "_", unicodedata.normalize("NFC", name))
    stem = stem.encode()[: 2 * _LONGEST_STEM].decode(errors="ignore")[:_LONGEST_STEM].strip(" .-+")
    if _DEVICE.match(stem):
        stem = f"_{stem}"
    marked = f"{stem}~{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return stem if stem == name else marked, marked
