"""The `.out` report."""

import re
from pathlib import Path

from esurge_py import limits
from esurge_py.errors import Place, Source
from esurge_py.esurge_formats.records import ModelRecord
from esurge_py.esurge_formats.statements import UNEDITED, first_number, model_of, statements
from esurge_py.files.tables import text_lines


def read(path: Path, text: str) -> ModelRecord:
    limits.enforce("lines", text.count("\n"), limits.REPORT_LINES, UNEDITED, Place(str(path)))
    rows = enumerate(text_lines(text), 1)
    entries = statements(
        Source(row, str(path), n) for n, row in rows if row and not row[:9].lstrip().lower().startswith("par#")
    )
    labels = [re.split(r"-\s*step", rest.text, flags=re.I)[0] for kind, _, rest in entries if kind == "label"]
    estimates = [first_number(rest, line) for kind, line, rest in entries if kind == "beta"]
    return model_of(path, entries, labels, estimates)
