"""A sheet long enough to be compressed on another thread."""

import io

import numpy as np
import openpyxl

from esurge_py.files import xlsx


def test_a_sheet_written_in_many_pieces_reads_back_whole(monkeypatch):
    monkeypatch.setattr(xlsx, "_CELLS_PER_WRITE", 10)
    values = np.random.default_rng(1).normal(size=(30, 30))
    content = xlsx.xlsx_bytes([xlsx.Sheet("long", [], [], [xlsx.Matrix(values, [False] * 30)])])
    assert np.array_equal(list(openpyxl.load_workbook(io.BytesIO(content))["long"].values), values)
