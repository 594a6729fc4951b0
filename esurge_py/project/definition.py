"""The `Definition` in our workbook and report, from which `esurge import` gets the very same model."""

import math
import re
from collections.abc import Iterable

import msgspec

from esurge_py.data.options import DataOptions
from esurge_py.errors import InputError, Place
from esurge_py.project.spec import ModelSpec

SHEET = "Definition"
HEADING = "The model, for `esurge import`. Do not edit."
FORMAT = 1

_PIECE = 30_000  # a cell holds 32,767 characters
# What a workbook would not keep: anything but ASCII, and `_x`, which starts Excel's own escapes.
_FRAGILE = re.compile(r"[^ -~]|_(?=x)")
# Cells are trimmed, and their first sign can make them a formula, so a piece starts at a letter or digit.
_CUT = re.compile(r".*[^ ](?=[a-z0-9])")


class Definition(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    model: ModelSpec
    data_file: str | None
    data_options: DataOptions
    codes: tuple[str, ...]
    estimates: tuple[float, ...]  # a real-scale number for every beta; 0 for those fixed at 0 or 1
    deviance: float | None


class _Version(msgspec.Struct):
    format: int


def encode_definition(definition: Definition) -> list[str]:
    """The cells of column A, from row 2 down. `HEADING` goes in row 1."""
    estimates = tuple(float(value) if math.isfinite(value) else 0.0 for value in definition.estimates)
    deviance = None if definition.deviance is None else float(definition.deviance)
    document = msgspec.json.encode(msgspec.structs.replace(definition, estimates=estimates, deviance=deviance))
    text = _FRAGILE.sub(_escape, document.decode())
    pieces, start = [], 0
    while len(text) - start > _PIECE:
        cut = _CUT.match(text, start, start + _PIECE)
        end = cut.end() if cut else start + _PIECE
        pieces.append(text[start:end])
        start = end
    return [*pieces, text[start:]]


def _escape(found: re.Match[str]) -> str:
    units = found[0].encode("utf-16-be").hex()
    return "".join(f"\\u{units[at : at + 4]}" for at in range(0, len(units), 4))


def decode_definition(pieces: Iterable[str], file: str) -> Definition:
    document = "".join(pieces).encode(errors="replace")
    try:
        if (version := msgspec.json.decode(document, type=_Version).format) > FORMAT:
            problem = f"the file has format {version}, and this version reads format {FORMAT}"
            raise InputError(problem, "Update esurge-py.", Place(file))
        return msgspec.json.decode(document, type=Definition)
    except (msgspec.DecodeError, RecursionError) as error:
        remedy = "Import a copy that was not edited, or fit the model again."
        raise InputError(f"its definition of the model is damaged ({str(error)[:200]})", remedy, Place(file)) from None
