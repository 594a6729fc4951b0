"""A step's design matrix as a table."""

import numpy as np

from esurge_py import limits
from esurge_py.analysis.estimates import cell_columns
from esurge_py.analysis.table import Table
from esurge_py.design.model import Design
from esurge_py.design.parameters import step_cells


def matrix_table(design: Design, step: int) -> Table:
    """A row per free cell and a column per beta, with each individual covariate and random deviate at 1."""
    cells = step_cells(design, step)
    cells = cells.take(cells.free)
    betas = [index for index, beta in enumerate(design.betas) if beta.step == step]
    place = design.spec.steps[step].sentence.place()
    limits.enforce("entries to write", len(cells) * len(betas), limits.DENSE_DESIGN, "Leave out --matrix.", place)
    terms, links = design.terms, design.links
    matrix = np.zeros((len(terms.offset), len(design.betas)))
    np.add.at(matrix, (terms.predictor, design.beta_of_term), terms.value)
    columns = {f"{index + 1} {design.betas[index].name}": matrix[links.predictor[cells.slot], index] for index in betas}
    return Table.of(cell_columns(design, cells) | columns | {"fixed_at": links.fixed[cells.slot]})
