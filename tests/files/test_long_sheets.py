"""A sheet long enough to be compressed on another thread."""

import io
import zlib

import numpy as np
import openpyxl

from esurge_py.files import xlsx


def test_a_sheet_written_in_many_pieces_reads_back_whole(monkeypatch):
    monkeypatch.setattr(xlsx, "_CELLS_PER_WRITE", 10)
    values = np.random.default_rng(1).normal(size=(30, 30))
    content = xlsx.xlsx_bytes([xlsx.Sheet("long", [], [], [xlsx.Matrix(values, [False] * 30)])])
    assert np.array_equal(list(openpyxl.load_workbook(io.BytesIO(content))["long"].values), values)


def test_zipfile_takes_the_quicker_compressor(monkeypatch):
    """It has no option for one, so a later Python might pass it over."""
    sheets = [xlsx.Sheet("ones", [], [], [xlsx.Matrix(np.ones((30, 30)), [False] * 30)])]
    compressed = xlsx.xlsx_bytes(sheets)
    monkeypatch.setattr(xlsx.isal_zlib, "compressobj", lambda _, wbits: zlib.compressobj(0, wbits=wbits))
    assert len(xlsx.xlsx_bytes(sheets)) > 3 * len(compressed)
