"""Columns that say in the study's words which cells a row is about."""

from typing import Any

import numpy as np

from esurge_py.analysis.equal_probabilities import probability_ids
from esurge_py.design.coverage import describe_rows
from esurge_py.design.model import Design
from esurge_py.design.parameters import Cells


def coverage_columns(design: Design, cells: Cells) -> dict[str, Any]:
    """For rows that each stand for every cell with the same probability."""
    which, where = describe_rows(design, cells, probability_ids(design, np.arange(len(design.links.fixed))))
    return {"cells": which, "applies_to": where}
