"""The workbook."""

from collections.abc import Iterator
from itertools import chain, groupby
from pathlib import Path

from esurge_py.errors import InputError, Source
from esurge_py.esurge_formats.records import ModelRecord
from esurge_py.esurge_formats.statements import first_number, model_of, statements
from esurge_py.files.sheets import Workbook


def read(path: Path, book: Workbook) -> ModelRecord:
    def lines(sheet: str) -> Iterator[Source]:
        for number, cells in book.rows(sheet):
            yield Source(" ".join(filter(None, cells)), f"{path}, sheet '{sheet}'", number)

    entries = statements(chain.from_iterable(map(lines, ("Model definition", "INFO", "IVFV", "Deviance"))))
    estimates = []
    for _, line, _ in statements(lines("Beta")):
        # Users add notes beside and below the betas.
        index, _, rest = line.text.partition(" ")
        if index.isdigit():
            estimates.append(first_number(Source(rest, line.file, line.line), line))
    return model_of(path, entries, _labels(book), estimates)


def _labels(book: Workbook) -> list[str]:
    """Only the `Parameters` sheet names the steps."""
    try:
        rows = (cells for _, cells in book.rows("Parameters"))
        return [label for (label, _), _ in groupby((c[0], c[6]) for c in rows if len(c) > 6 and c[6].isdigit())]
    except InputError:
        return []
