"""Which cells hold the same probability, whatever the betas."""

import numpy as np

from esurge_py.design.arrays import Integers
from esurge_py.design.model import Design


def probability_ids(design: Design, slots: Integers) -> Integers:
    """Equal for slots that are one probability, such as two cells of a row with one beta, or unequal intervals."""
    links = design.links
    known: dict[tuple, int] = {}
    used, inverse = np.unique(slots, return_inverse=True)
    ids = []
    for slot in used.tolist():
        row = links.row[slot]
        own = slice(links.start[row], links.start[row + 1])
        rivals = sorted(links.predictor[own][links.open[own]].tolist())
        key: tuple = (links.predictor[slot], links.rate[row], links.mass[row], *rivals)
        if not links.open[slot]:
            key = (links.fixed[slot],)
        elif links.is_rate[slot]:  # it does not depend on its rivals
            key = ("rate", links.predictor[slot])
        elif links.rate[row]:  # the chance of staying does, fixed ones included
            key += (np.nansum(links.fixed[own]),)
        ids.append(known.setdefault(key, len(known)))
    return np.array(ids, dtype=np.int64)[inverse]
