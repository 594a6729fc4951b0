"""A results folder: one JSON file per model, which holds the whole fit."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import msgspec

from esurge_py.analysis.table import FORMAT
from esurge_py.errors import InputError, Place
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.reports.json_document import data_record, model_record

RESULTS_FOLDER = "results"
TABLE_STEM = "models"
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


class _Envelope(msgspec.Struct):
    format: int
    origin: msgspec.Raw
    fit: msgspec.Raw


def encode_saved(inference: Inference, origin: Origin) -> bytes:
    """What `--json` prints for this model, and under `fit` all that later commands need."""
    fit = inference.fit
    document = {"format": FORMAT, "data": data_record(fit.spec.sampling, fit.data), "models": [model_record(inference)]}
    return msgspec.json.encode(document | {"origin": origin, "fit": fit})


def read_saved(path: Path) -> Saved:
    try:
        envelope = msgspec.json.decode(path.read_bytes(), type=_Envelope)
        if envelope.format > FORMAT:
            problem = f"this result has format {envelope.format}, and this version reads format {FORMAT}"
            raise NewerFormatError(problem, "Update esurge-py.", Place(str(path)))
        return Saved(
            path, msgspec.json.decode(envelope.fit, type=Fit), msgspec.json.decode(envelope.origin, type=Origin)
        )
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check the name.", Place(str(path))) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        problem = f"this is not a whole result of `esurge fit` ({str(error)[:100]})"
        raise InputError(problem, "Fit the model again.", Place(str(path))) from None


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


def file_stems(names: Iterable[str], existing: dict[str, str]) -> dict[str, str]:
    """A file name for each model that is safe and distinct on every system. `existing` ones are kept."""
    stems = dict(existing)
    taken = {stem.casefold() for stem in (TABLE_STEM, *stems.values())}
    for name in names:
        if name not in stems:
            stem = re.sub(r"[^\w()+,. -]+", "_", unicodedata.normalize("NFC", name))
            stem = stem.encode()[: 2 * _LONGEST_STEM].decode(errors="ignore")[:_LONGEST_STEM].strip(" .-+")
            if _DEVICE.match(stem):
                stem = f"_{stem}"
            if stem != name or stem.casefold() in taken:
                stem += "~" + hashlib.sha256(name.encode()).hexdigest()[:8]
            stems[name] = stem
            taken.add(stem.casefold())
    return stems
