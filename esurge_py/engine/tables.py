"""What the compiled sweep reads and writes. In a table whose fields are starts, the next row holds the ends.

Arrays marked (packs, rows) have one more axis, of lanes, in the version of the sweep that has lanes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Array = np.ndarray


def fields(integers: str, floats: str = "") -> np.dtype:
    """The type of a table's rows, from the names of its columns."""
    columns = [(name, np.float64) for name in floats.split()] + [(name, np.int32) for name in integers.split()]
    return np.dtype(columns, align=True)


# slope += value * coefficient. Slopes are numbered predictor * features + feature.
TERM = fields("slope coefficient", "value")
# A pattern row. `slot` is a start; the others are as in `Links`.
LINK_ROW = fields("slot stay rate", "mass power")
SLOT = fields("predictor", "fixed")
# Starts of a matrix's values and of its part of the tape.
MATRIX = fields("value product")
# out += left * right
PRODUCT = fields("out left right")
# One move under one transition matrix and one event matrix, which start at the values `transition` and `event`.
# It has a value for each of its `entries`, from `value` on; those are in the table of entries from `entry` on.
OPERATOR = fields("value transition event entry entries")
# Where an entry's factors are within their matrices, and the states that it joins.
ENTRY = fields("source target transition event")
# vector = operator @ parent. A vector's first row counts its rescalings, and a row for each of its `states` follows.
# Its `entries` run from `entry` on, and their values from `operator`. In a dense operator each state in
# turn comes from all `dense` states of the parent, in order; otherwise that is 0.
NODE = fields("vector states parent operator entry entries dense")
# A probability: the product of the vectors `head` and `tail` over `states` states, which `members` lists from
# `member` on. If `unseen`, it is the chance of never being seen, and the likelihood is divided by its complement.
UNIT = fields("head tail member states unseen cluster")
# Starts of what a graph computes: in the lists of link rows, matrices and operators, and in the nodes and units.
GRAPH = fields("row matrix operator node unit")
# One run of a graph: the pack of covariate points that it runs on, and the first of its outputs, one per unit.
BLOCK = fields("graph points output")


def table(kind: np.dtype, **columns: ArrayLike) -> Array:
    """A table from all its columns."""
    result = np.empty(np.broadcast(*columns.values()).size, kind)
    for name in kind.names or ():
        result[name] = columns[name]
    return result


class Program(NamedTuple):
    """From coefficients to matrices. See `Terms`, `Links` and `Matrices`."""

    terms: Array
    offsets: Array  # (predictors,)
    link_rows: Array
    slots: Array
    identity: bool
    matrices: Array
    tape: Array  # of PRODUCT


class Graphs(NamedTuple):
    """From matrices to the log-likelihood. The last graph has no nodes, and computes what all blocks share."""

    starts: Array  # of GRAPH
    row_list: Array
    matrix_list: Array
    operator_list: Array
    operators: Array
    entries: Array
    nodes: Array
    units: Array
    members: Array  # the states of the supports, as rows of a tail vector


class Work(NamedTuple):
    """One thread's memory, and the features of the lanes. `d_x` is the derivative of the result by `x`.

    There is one pack, unless quadrature nodes fill several.
    """

    point_features: Array  # (packs of covariate points, features); the last pack is all ones
    node_features: Array  # (packs, features)
    node_weights: Array  # (packs, 1)
    features: Array  # (packs, features): the products of the two, for the block in hand
    slopes: Array  # (1, predictors * features)
    d_slopes: Array
    unpowered: Array  # (packs, slots): the probabilities per unit of time
    values: Array  # (packs, values): slots, constants, matrices and operators
    d_values: Array
    vectors: Array  # (packs, rows of one graph's vectors)
    d_vectors: Array
    scratch: Array  # (packs, 1)


class Request(NamedTuple):
    """One sweep's arguments and results. A result that has no rows is not computed."""

    blocks: Array
    coefficients: Array  # (1, coefficients)
    weights: Array  # (1, outputs)
    shares: Array  # (1, clusters): a further weight on each cluster, in the gradient only
    logs: Array  # (1, outputs): each output's log-probability, if `totals` are computed too
    totals: Array  # (1, clusters): the sums of weights * logs
    gradient: Array  # (1, coefficients)
    row_counts: Array  # (1, link rows): the expected number of uses of each, if `gradient` is computed too


class BoundSweep(NamedTuple):
    """The one-lane sweep with its arguments, for other compiled code to `call`."""

    address: int
    program: Program
    graphs: Graphs
    work: Work
    request: Request
