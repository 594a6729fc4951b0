"""A design's fixed betas, as E-SURGE lists them."""

import numpy as np
from msgspec.structs import replace

from esurge_py.design.build import build_design
from esurge_py.design.model import Design
from esurge_py.esurge_formats.records import Fixed


def fixed_betas(design: Design) -> list[Fixed]:
    """A beta whose cells were all fixed by phrase has their value, and is left out if they have several."""
    fixed, emptied = [], []
    for index, beta in enumerate(design.betas):
        if beta.fixed_probability is not None:
            fixed.append(Fixed(index + 1, beta.fixed_probability, real=False))
        elif beta.fixed and beta.value is not None:
            fixed.append(Fixed(index + 1, beta.value, real=True))
        elif beta.fixed:
            emptied.append(index)
    return sorted(fixed + _fixed_by_phrase(design, emptied) if emptied else fixed)


def _fixed_by_phrase(design: Design, betas: list[int]) -> list[Fixed]:
    """The design has dropped these betas' cells, so they are looked up in the model with nothing fixed."""
    spec = design.spec
    options = replace(spec.options, fix_first_encounter=False)
    loose = build_design(replace(spec, fix=(), ivfv=None, options=options, age_classes=design.age_classes))
    fixed = []
    for beta in betas:
        own, other = (model.steps[design.betas[beta].step] for model in (design, loose))
        contexts = own.layout.contexts
        own_matrix, other_matrix = np.unique([own.matrix_of[contexts], other.matrix_of[contexts]], axis=1)
        predictors = loose.terms.predictor[loose.beta_of_term == beta]
        slots = own.slot_of[own_matrix][np.isin(loose.links.predictor[other.slot_of[other_matrix]], predictors)]
        real = design.links.open[slots]
        values = np.where(real, design.terms.offset[design.links.predictor[slots]], design.links.fixed[slots])
        if len(found := set(zip(values.tolist(), real.tolist(), strict=True))) == 1:
            fixed.append(Fixed(beta + 1, *found.pop()))
    return fixed
