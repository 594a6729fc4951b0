"""The tables that each test builds from the releases of one occasion."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from esurge_py.analysis.gof.independence import independence
from esurge_py.analysis.gof.mixture import mixture_test
from esurge_py.analysis.gof.pooling import Table, pool_ends, pool_sparsest
from esurge_py.analysis.gof.releases import Batch
from esurge_py.analysis.gof.results import ChiSquare, Component, total

CJS_TESTS = ("3.SR", "3.SM", "2.CT", "2.CL")
JMV_TESTS = ("WBWA", "3G.SR", "3G.SM", "M.ITEC", "M.LTEC")


def cjs_components(batch: Batch) -> Iterator[Component]:
    seen_again = batch.seen_again[0, :, :, 0]
    yield Component("3.SR", batch.occasion, None, _transience(batch.seen_again[0], batch.never[0]))
    yield Component("3.SM", batch.occasion, None, independence(pool_ends(seen_again)))
    table = np.vstack([batch.missed[0, :, 0], seen_again.sum(axis=0)])
    if len(batch.later) > 1:
        next_or_later = np.column_stack([table[:, 0], table[:, 1:].sum(axis=1)])
        yield Component("2.CT", batch.occasion, None, independence(next_or_later, signed=True))
    if len(batch.later) > 2:
        yield Component("2.CL", batch.occasion, None, independence(pool_ends(table[:, 1:])))


def jmv_components(batch: Batch, states: Sequence[str], living: NDArray[np.bool_]) -> Iterator[Component]:
    """`living` marks the states from which some animal is seen again; no other can be part of a mixture."""
    for state, seen_again, never in zip(states, batch.seen_again, batch.never, strict=True):
        yield Component("WBWA", batch.occasion, state, _pooled(seen_again[1:].sum(axis=1)))
        yield Component("3G.SR", batch.occasion, state, _transience(seen_again, never))
        yield Component("3G.SM", batch.occasion, state, total(map(_pooled, _remainder(seen_again, never))))
    rows = batch.missed[living], batch.seen_again.sum(axis=1)[living]
    if len(batch.later) > 1:
        next_or_later = (np.hstack([part[:, 0], part[:, 1:].sum(axis=1)]) for part in rows)
        yield Component("M.ITEC", batch.occasion, None, mixture_test(*next_or_later))
    if len(batch.later) > 2:
        later = (_flat(part[:, 1:]) for part in rows)
        yield Component("M.LTEC", batch.occasion, None, mixture_test(*later))


def _transience(seen_again: Table, never: Table) -> ChiSquare:
    """Positive when newly marked animals are more often lost for good."""
    return independence(_new_and_old(np.column_stack([never, seen_again.sum(axis=(1, 2))])), signed=True)


def _remainder(seen_again: Table, never: Table) -> Iterator[Table]:
    """The tables of 3G.SM: all that 3G.SR and WBWA leave of the dependence of the future on the past."""
    yield _new_and_old(_flat(seen_again))
    yield np.column_stack([seen_again[1:].sum(axis=(1, 2)), never[1:]])
    yield from np.moveaxis(seen_again[1:], 2, 0)  # for each next state, the last state against the date


def _pooled(table: Table) -> ChiSquare:
    if table.any(axis=0).sum() < 2 or table.any(axis=1).sum() < 2:
        return ChiSquare()
    return independence(pool_sparsest(table))


def _new_and_old(table: Table) -> Table:
    return np.vstack([table[0], table[1:].sum(axis=0)])


def _flat(table: Table) -> Table:
    """A column for each date and state."""
    return table.reshape(len(table), table.shape[1] * table.shape[2])
