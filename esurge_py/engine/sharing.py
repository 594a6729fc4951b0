"""Thread histories into graphs in which equal prefixes, tails and pieces are one node."""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Flags, Integers
from esurge_py.engine.compiling import kernel, subroutine, uniform
from esurge_py.engine.matrices import Matrices
from esurge_py.engine.moves import TAIL, UNMARKED, Moves
from esurge_py.engine.tables import Array, fields

ROOT = 0  # the node that holds a vector of ones
NO_MATRIX = -1

# What is known of a history besides its events. `first`, `last` and `end` are occasions: where the model starts, the
# last sighting, and where it ends. It is cut where the state is known only if `cut`. Units differ by their `tag`.
FACTS = fields("group first last end graph cut tag")
# The latest history after each occasion: its node, its support, and how many pieces it has so far.
_TRAIL = fields("node support pieces")


class Threads(NamedTuple):
    """A history's probability is the product of the units `pieces[piece_start[h] : piece_start[h + 1]]`."""

    nodes: Integers  # (4, nodes): parent, move, transition or initial matrix, event matrix
    units: Integers  # (4, units): forward node, its support, tail node, tag
    node_start: Integers  # (graphs + 1,)
    unit_start: Integers  # (graphs + 1,)
    pieces: Integers
    piece_start: Integers


class _Store(NamedTuple):
    """Distinct items of four numbers. Those of one graph are never shared with another."""

    hashed: Array  # one more than an item's number, or 0
    items: Array
    starts: Array  # (graphs + 1,); the last one in use is the number of items so far


def thread(events: Array, facts: Array, matrices: Matrices, moves: Moves) -> Threads:
    """`facts` are sorted by graph."""
    most, graphs = int((facts["end"] - facts["first"] + 2).sum()) + 1, facts["graph"][-1] + 1
    # Sized for the worst case; pages that are never touched cost nothing.
    size = 1 << (most + most // 4).bit_length()
    nodes, units = (
        _Store(np.zeros(size, dtype=np.int32), np.zeros((most, 4), dtype=np.int32), np.full(graphs + 1, start))
        for start in (ROOT + 1, 0)
    )
    pieces, piece_start = np.zeros(most, dtype=np.int64), np.zeros(len(events) + 1, dtype=np.int64)
    known, trail = moves.sizes == 1, np.zeros(events.shape[1], _TRAIL)
    known[: TAIL + 1] = False
    matrix_of = tuple(block.matrix_of for block in matrices.blocks.values())
    _thread(uniform(events), facts, matrix_of, moves.following, known, nodes, units, pieces, piece_start, trail)
    nodes.items[ROOT] = nodes.items[ROOT + 1]  # never computed, but it must name an operator
    found = (store.items[: store.starts[-1]].T.astype(np.int64) for store in (nodes, units))
    return Threads(next(found), next(found), nodes.starts, units.starts, pieces[: piece_start[-1]], piece_start)


@subroutine
def _intern(store: _Store, graph: int, a: int, b: int, c: int, d: int) -> int:
    """The number of the item (a, b, c, d) in this graph, added if new."""
    hashed, items, mask = store.hashed, store.items, len(store.hashed) - 1
    mixed = (((graph * 1000003 + a) * 1000033 + b) * 1000037 + c) * 1000039 + d
    at = ((mixed * 0x2545F4914F6CDD1D) >> 32) & mask
    while hashed[at]:
        item = hashed[at] - 1
        same = items[item, 0] == a and items[item, 1] == b and items[item, 2] == c and items[item, 3] == d
        if same and item >= store.starts[graph]:
            return item
        at = (at + 1) & mask
    item = store.starts[graph + 1]
    items[item, 0], items[item, 1], items[item, 2], items[item, 3] = a, b, c, d
    hashed[at] = store.starts[graph + 1] = item + 1
    return item


@subroutine
def _parting(events: Array, facts: Array, history: int) -> np.int64:
    """The occasion up to which a history goes the way of the one before it. Sorted ones go far together."""
    own, other = facts[history], facts[history - 1]
    time = np.int64(own.first)
    if history and own.group == other.group and own.first == other.first:
        last = min(own.last, other.last) if own.graph == other.graph and own.tag == other.tag else -1
        while time <= last and events[history, time] == events[history - 1, time]:
            time += 1
    return time


@kernel
def _thread(
    events: Array,
    facts: Array,
    matrix_of: tuple[Array, Array, Array],
    following: Array,
    known: Flags,
    nodes: _Store,
    units: _Store,
    pieces: Array,
    piece_start: Array,
    trail: Array,
) -> None:
    """After a support marked in `known` the state is known, so a new piece can start from the root."""
    initial, transition, emission = matrix_of
    width, oldest, oldest_seen = following.shape[1], transition.shape[1] - 1, emission.shape[1] - 1
    for history in range(len(events)):
        fact, count, root = facts[history], piece_start[history], np.int64(ROOT)
        graph, tag = np.int64(fact.graph), np.int64(fact.tag)
        if history and graph != facts[history - 1].graph:
            nodes.starts[graph + 1], units.starts[graph + 1] = nodes.starts[graph], units.starts[graph]
        node, tail, support, parting = root, root, np.int64(UNMARKED), _parting(events, facts, history)
        if parting > fact.first:
            node, support = trail[parting - 1].node, trail[parting - 1].support
            for piece in range(trail[parting - 1].pieces):
                pieces[count] = pieces[piece_start[history - 1] + piece]
                count += 1
        # Forwards to the last sighting, then backwards from the end.
        for index in range(parting, fact.end + 1):
            time = index if index <= fact.last else fact.end + fact.last + 1 - index
            age, event = time - fact.first, np.int64(events[history, time])
            step = transition[fact.group, min(age - 1, oldest), time - 1] if age else initial[fact.group, 0, time]
            seen = emission[fact.group, min(age, oldest_seen), time]
            if event < 0:
                event, seen = width - 1, NO_MATRIX
            if index > fact.last:
                tail = _intern(nodes, graph, tail, TAIL * width + event, step, seen)
                continue
            node, support = _intern(nodes, graph, node, support * width + event, step, seen), following[support, event]
            if known[support] and fact.cut:
                pieces[count] = _intern(units, graph, node, support, root, tag)
                node, count = root, count + 1
            reached = trail[time]
            reached.node, reached.support, reached.pieces = node, support, count - piece_start[history]
        if node != root or tail != root:
            pieces[count] = _intern(units, graph, node, support, tail, tag)
            count += 1
        piece_start[history + 1] = count
