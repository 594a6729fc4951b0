"""What no unit of time changes: each cell's probability over the study's typical interval.

A survival of 0.999 per day is nowhere near a boundary, and 0.5 per day is no value to start from.
"""

from collections.abc import Collection

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.link.probabilities import hazards, log_jacobian, probabilities, raised_rows
from esurge_py.design.model import REFERENCE, Design


def typical_probabilities(design: Design, coefficients: Floats, features: Floats | None = None) -> Floats:
    """(slots,): in a row that depends on the interval, the chances of staying and of first leaving by each cell."""
    return raised_rows(design.links, probabilities(design, coefficients, features), design.links.typical)


def typical_log_jacobian(design: Design, coefficients: Floats, features: Floats | None = None) -> Floats:
    """(slots, betas): the derivatives of their logarithms, under the logit link."""
    links, slopes = design.links, log_jacobian(design, coefficients, features)
    if (links.stay < 0).all():
        return slopes
    hazard, shares = hazards(links, probabilities(design, coefficients, features))
    staying = links.typical[:, None] * slopes[links.stay]
    leaving = np.add.reduceat(shares[:, None] * slopes, links.start[:-1])
    exposure = np.minimum(links.typical * np.where(links.stay < 0, 0, hazard), 700)[:, None]
    change = np.where(exposure > 1e-200, -staying / np.expm1(np.maximum(exposure, 1e-200)) - leaving, 0)
    stay = links.stay[links.row]
    raised = np.where((np.arange(len(stay)) == stay)[:, None], staying[links.row], slopes + change[links.row])
    return np.where((stay < 0)[:, None], slopes, raised * (links.fixed != 0)[:, None])


def natural_predictors(design: Design, logits: Floats | float = 0.0) -> Floats:
    """(predictors,): the values at which a cell, alone with its '*', has these logits over the typical interval."""
    links = design.links
    values = np.broadcast_to(logits, design.terms.offset.shape).astype(float)
    stay, last = links.stay[links.row], links.start[1:][links.row] - 1
    stays = np.arange(len(stay)) == stay
    slots = np.flatnonzero((stays | (stay == last)) & (links.predictor != REFERENCE))
    predictor, sign = links.predictor[slots], np.where(stays[slots], -1, 1)
    hazard = np.logaddexp(0, sign * values[predictor]) / links.typical[links.row[slots]]
    hazard = np.maximum(hazard, 1e-300)
    values[predictor] = np.where(links.is_rate[slots], np.log(hazard), sign * (hazard + np.log(-np.expm1(-hazard))))
    return values


def unit_notes(design: Design, steps: Collection[str]) -> list[str]:
    """For those of the named steps whose values are not probabilities per interval."""
    notes = []
    for layout in (step.layout for step in design.steps if step.name in steps):
        name, unit = layout.step.name, layout.timing.unit
        if layout.step.rate:
            notes.append(
                f"The values of step {name} are rates per unit of time; a '*' cell is the chance of staying that long."
            )
        elif layout.step.per_unit_time:
            time = "unit" if unit == 1 else f"{unit:g} units"
            notes.append(f"The probabilities of step {name} are per {time} of time, not per interval.")
    return notes
