"""Which cells hold the same probability, whatever the betas."""

import numpy as np

from esurge_py.design.arrays import Integers
from esurge_py.design.model import Design


def probability_ids(design: Design, slots: Integers) -> Integers:
    """Equal for slots that are one probability, such as two cells of a row with one beta, or unequal intervals."""
    links = design.links
    known: dict[tuple, int] = {}
    used, inverse = np.unique(slots, return_inverse=True)
    # As lists, which are many times quicker to index one by one.
    predictor, fixed, is_open, start = (own.tolist() for own in (links.predictor, links.fixed, links.open, links.start))
    rows, ids = links.row[used], []
    for slot, row, mass, of_rates, is_rate in zip(
        *(own.tolist() for own in (used, rows, links.mass[rows], links.rate[rows], links.is_rate[used])), strict=True
    ):
        slots_of_row = range(start[row], start[row + 1])
        key: tuple = (predictor[slot], of_rates, mass, *sorted(predictor[k] for k in slots_of_row if is_open[k]))
        if not is_open[slot]:
            key = (fixed[slot],)
        elif is_rate:  # it does not depend on its rivals
            key = ("rate", predictor[slot])
        elif of_rates:  # the chance of staying does, fixed ones included
            key += (sum(fixed[k] for k in slots_of_row if not is_open[k]),)
        ids.append(known.setdefault(key, len(known)))
    return np.array(ids, dtype=np.int64)[inverse]
