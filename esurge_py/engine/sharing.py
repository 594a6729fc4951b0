"""Thread histories into a graph in which equal prefixes, tails and pieces are one node."""

import numpy as np

from esurge_py.engine.compiling import kernel, subroutine
from esurge_py.engine.moves import TAIL, UNMARKED

ROOT = 0  # the node that holds a vector of ones
NO_MATRIX = -1


@subroutine
def _intern(table: np.ndarray, items: np.ndarray, extent: np.ndarray, a: int, b: int, c: int, d: int) -> int:
    """The number of the item (a, b, c, d), added if new. `extent` is the current graph's (first, next) item."""
    mask = len(table) - 1
    mixed = (((extent[0] * 1000003 + a) * 1000033 + b) * 1000037 + c) * 1000039 + d
    at = ((mixed * 0x2545F4914F6CDD1D) >> 32) & mask
    while table[at]:
        item = table[at] - 1
        if (
            item >= extent[0]
            and items[item, 0] == a
            and items[item, 1] == b
            and items[item, 2] == c
            and items[item, 3] == d
        ):
            return item
        at = (at + 1) & mask
    item = extent[1]
    items[item, 0], items[item, 1], items[item, 2], items[item, 3] = a, b, c, d
    table[at] = item + 1
    extent[1] += 1
    return item


@subroutine
def _parting(events: np.ndarray, facts: np.ndarray, history: int) -> int:
    """The occasion up to which a history goes the way of the one before it. Sorted ones go far together."""
    time = facts[history, 1]
    for fact in (0, 1, 4, 5):
        if history == 0 or facts[history, fact] != facts[history - 1, fact]:
            return time
    last = min(facts[history, 2], facts[history - 1, 2])
    while time <= last and events[history, time] == events[history - 1, time]:
        time += 1
    return time


@kernel
def thread_histories(
    events: np.ndarray,
    facts: np.ndarray,
    initial: np.ndarray,
    transition: np.ndarray,
    emission: np.ndarray,
    following: np.ndarray,
    restarts: np.ndarray,
    tables: np.ndarray,
    items: np.ndarray,
    extents: np.ndarray,
    graph_ends: np.ndarray,
    pieces: np.ndarray,
    piece_ends: np.ndarray,
) -> None:
    """Fill `items[0]` with nodes and `items[1]` with units, graph by graph.

    `facts` has, per history: group, first occasion, last sighting, end, graph, and a tag for its units.
    A node is (parent, move, transition or initial matrix, event matrix). A unit is (forward node, its
    support, tail node, tag), and a history's probability is the product of the units that `pieces` lists.
    After a support marked in `restarts` the state is known, so a new piece starts from the root. A
    history with an odd tag stays in one piece, because one minus its probability is wanted.
    """
    node_table, nodes, node_extent = tables[0], items[0], extents[0]
    unit_table, units, unit_extent = tables[1], items[1], extents[1]
    width, count = following.shape[1], 0
    oldest, oldest_seen = transition.shape[1] - 1, emission.shape[1] - 1
    trail = np.zeros((events.shape[1], 3), dtype=np.int64)  # the node, support and pieces after each occasion
    begun = 0
    for history in range(len(events)):
        group, first, last, end = facts[history, 0], facts[history, 1], facts[history, 2], facts[history, 3]
        graph, tag = facts[history, 4], facts[history, 5]
        if history and graph != facts[history - 1, 4]:
            node_extent[0], unit_extent[0] = node_extent[1], unit_extent[1]
        root = np.int64(ROOT)
        node, tail, support = root, root, np.int64(UNMARKED)
        parting, earlier, begun = _parting(events, facts, history), begun, count
        if parting > first:
            node, support = trail[parting - 1, 0], trail[parting - 1, 1]
            for piece in range(earlier, earlier + trail[parting - 1, 2]):
                pieces[count] = pieces[piece]
                count += 1
        # Forwards to the last sighting, then backwards from the end.
        for index in range(parting, end + 1):
            time = index if index <= last else end + last + 1 - index
            age, event = time - first, np.int64(events[history, time])
            step = transition[group, min(age - 1, oldest), time - 1] if age else initial[group, 0, time]
            seen = emission[group, min(age, oldest_seen), time]
            if event < 0:
                event, seen = width - 1, NO_MATRIX
            if index > last:
                tail = _intern(node_table, nodes, node_extent, tail, TAIL * width + event, step, seen)
                continue
            node = _intern(node_table, nodes, node_extent, node, support * width + event, step, seen)
            support = following[support, event]
            if restarts[support] and tag % 2 == 0:
                pieces[count] = _intern(unit_table, units, unit_extent, node, support, root, tag)
                node, count = root, count + 1
            trail[time, 0], trail[time, 1], trail[time, 2] = node, support, count - begun
        if node != root or tail != root:
            pieces[count] = _intern(unit_table, units, unit_extent, node, support, tail, tag)
            count += 1
        piece_ends[history] = count
        graph_ends[graph, 0], graph_ends[graph, 1] = node_extent[1], unit_extent[1]
