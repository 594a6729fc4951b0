"""Lay a data set out for the sweep: which nodes there are, which lanes run them, and what each output means."""

from dataclasses import dataclass

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Flags, Integers, Matches, ranges, starts_of
from esurge_py.design.feasibility import spans
from esurge_py.design.link.probabilities import feature_values
from esurge_py.design.model import Design
from esurge_py.engine.compiling import uniform
from esurge_py.engine.kernels import Graphs
from esurge_py.engine.matrices import Matrices, build_matrices
from esurge_py.engine.moves import TAIL, Moves
from esurge_py.engine.quadrature import Rule
from esurge_py.engine.records import Records
from esurge_py.engine.sharing import NO_MATRIX, ROOT, thread_histories

_LANES = 128  # enough to hide each loop's overhead, and few enough to stay in the cache
_VECTOR_VALUES = 4_000_000  # per graph, when it has many lanes


@dataclass(frozen=True, eq=False)
class Plan:
    """A record's log-probability is the sum of the outputs `pieces[piece_start[r] : piece_start[r + 1]]`."""

    matrices: Matrices
    graphs: Graphs
    lanes: int
    vector_rows: int
    root_rows: int
    pieces: Integers
    piece_start: Integers
    output_cluster: Integers


@dataclass(frozen=True, eq=False)
class _Threads:
    nodes: Integers
    units: Integers
    graph_starts: Integers  # (graphs + 1, 2): nodes and units
    pieces: Integers
    piece_start: Integers  # (distinct histories + 1,)


def build_plan(design: Design, histories: Histories, records: Records, rule: Rule) -> Plan:
    events, facts = _facts(design, histories, records, len(rule.weights))
    cohorts = np.zeros((len(design.cluster_of), histories.occasions), dtype=bool)
    cohorts[facts[:, 0], facts[:, 1]] = True
    matrices = build_matrices(design, cohorts)
    used = np.zeros(len(design.spec.events) + 1, dtype=bool)
    used[events] = True  # "not visited" is -1, and so the last
    moves = Moves(matrices, used)
    # Pieces cannot merge across animals that differ by a covariate or a random effect.
    restarts = (moves.sizes == 1) & (len(design.features) == 1)
    threads = _thread(events, facts, matrices, moves, restarts, len(records.history_rows))

    vector = _vector_offsets(threads, moves)
    nodes, entries = _node_table(threads, vector, matrices, moves)
    member_start, members = moves.members()
    head, support, tail, tag = threads.units.T
    units = np.column_stack([vector[head], vector[tail], member_start[support], member_start[support + 1], tag % 2])
    capacity = max(1, _LANES // len(rule.weights)) if design.covariates_used else 1
    blocks, pieces, piece_start, output_unit = _outputs(design, records, threads, capacity)
    schedule, rows, products = _schedule(design, matrices, threads)
    ones = np.ones(len(design.covariate_means))
    covariates = histories.covariates[records.rows] if design.covariates_used else np.empty((0, len(ones)))
    animals = np.vstack([covariates, np.tile(ones, (capacity, 1))])
    graphs = Graphs(
        starts=np.column_stack([schedule, np.vstack([threads.graph_starts, threads.graph_starts[-1:]])]),
        rows=rows,
        matrices=products,
        nodes=nodes.astype(np.uint32),
        entries=entries.astype(np.uint32),
        units=units,
        members=members + 1,
        blocks=blocks,
        animal_features=feature_values(design, animals, np.ones(design.individual_axes)),
        node_features=np.ascontiguousarray(feature_values(design, ones, rule.nodes).T),
        node_weights=rule.weights,
    )
    vector_rows, lanes = int((nodes[:, 0] + nodes[:, 1]).max()), capacity * len(rule.weights)
    return Plan(matrices, graphs, lanes, vector_rows, moves.states + 1, pieces, piece_start, tag[output_unit] // 2)


def _facts(design: Design, histories: Histories, records: Records, nodes: int) -> tuple[np.ndarray, Integers]:
    """The events and facts that `thread_histories` takes. A unit's tag is 2 * cluster + (is "never seen")."""
    rows = records.history_rows
    events, groups = histories.events[rows].astype(np.int16), histories.groups[rows].astype(np.int64)
    first, last, end = spans(design, histories, rows)
    if design.covariates_used:
        graph = np.arange(len(rows))
    elif nodes > 1:
        work = np.cumsum(end - first + 1) * (len(design.spec.states) + 1) * nodes
        graph = np.unique(work // _VECTOR_VALUES, return_inverse=True)[1]
    else:
        graph = np.zeros(len(rows), dtype=np.int64)
    facts = np.column_stack([groups, first, last, end, graph, 2 * design.cluster_of[groups]])
    if design.spec.conditioning == "seen once":  # each history is followed by its own "never seen"
        events, facts = np.repeat(events, 2, axis=0), np.repeat(facts, 2, axis=0)
        events[1::2] = np.minimum(events[1::2], 0)
        facts[1::2, 2], facts[1::2, 3] = 0, histories.occasions - 1
        facts[1::2, 5] += 1
    return events, facts


def _thread(
    events: np.ndarray, facts: Integers, matrices: Matrices, moves: Moves, restarts: Flags, count: int
) -> _Threads:
    most = int((facts[:, 3] - facts[:, 1] + 2).sum()) + 1
    # Sized for the worst case; pages that are never touched cost nothing.
    tables = np.zeros((2, 1 << (most + most // 4).bit_length()), dtype=np.int32)
    items, pieces = np.zeros((2, most, 4), dtype=np.int32), np.zeros(most, dtype=np.int64)
    extents = np.array([[ROOT + 1, ROOT + 1], [0, 0]])
    graph_starts = np.tile(extents[:, 0], (facts[-1, 4] + 2, 1))
    piece_start = np.zeros(len(events) + 1, dtype=np.int64)
    restarts[: TAIL + 1] = False
    initial, transition, emission = (block.matrix_of for block in matrices.blocks.values())
    thread_histories(
        uniform(events), uniform(facts), initial, transition, emission, moves.following, restarts,
        tables, items, extents, graph_starts[1:], pieces, piece_start[1:],
    )  # fmt: skip
    nodes, units = (items[k, : extents[k, 1]].astype(np.int64) for k in range(2))
    return _Threads(nodes, units, graph_starts, pieces[: piece_start[-1]], piece_start[:: len(events) // count])


def _vector_offsets(threads: _Threads, moves: Moves) -> Integers:
    """Each node's first row. Graphs run one after the other, so they reuse the rows after the root's."""
    sizes = moves.sizes[moves.following.ravel()[threads.nodes[:, 1]]] + 1
    offsets = starts_of(sizes)[:-1]
    starts = threads.graph_starts[:, 0]
    offsets[ROOT + 1 :] += moves.states + 1 - np.repeat(offsets[starts[:-1]], np.diff(starts))
    return offsets


def _node_table(threads: _Threads, vector: Integers, matrices: Matrices, moves: Moves) -> tuple[Integers, Integers]:
    parent, move, step, seen = threads.nodes.T
    used, number = np.unique(move, return_inverse=True)
    entry_start, entries = moves.entries(used)
    entries[:, :2] += 1  # a vector's first row counts its rescalings
    sizes = moves.sizes[moves.following.ravel()[move]] + 1
    sizes[ROOT] = moves.states + 1
    seen = np.where(seen == NO_MATRIX, matrices.one, matrices.value_start[seen])
    columns = [vector, sizes, vector[parent], matrices.value_start[step], seen]
    return np.column_stack([*columns, entry_start[number], entry_start[number + 1]]), entries


def _outputs(design: Design, records: Records, threads: _Threads, capacity: int) -> tuple[Integers, ...]:
    """The blocks, each record's outputs and where they start, and each output's unit."""
    unit_start = threads.graph_starts[:, 1]
    graphs = np.arange(len(unit_start) - 1)
    if not design.covariates_used:
        blocks = np.column_stack([graphs, np.zeros_like(graphs), np.ones_like(graphs), unit_start[:-1]])
        return blocks, threads.pieces, threads.piece_start, np.arange(unit_start[-1])
    # Each distinct history is a graph, run for its records a block at a time.
    record_start = starts_of(np.bincount(records.history))
    sizes = np.diff(unit_start)[records.history]
    piece_start = starts_of(sizes)
    first = np.flatnonzero((np.arange(len(sizes)) - record_start[records.history]) % capacity == 0)
    blocks = np.column_stack([records.history[first], first, np.diff(first, append=len(sizes)), piece_start[first]])
    return blocks, np.arange(piece_start[-1]), piece_start, ranges(unit_start[records.history], sizes)


def _schedule(design: Design, matrices: Matrices, threads: _Threads) -> tuple[Integers, Integers, Integers]:
    """The link rows and matrices that each graph computes, and where each graph's start.

    What depends on no individual covariate is left to the shared graph, which comes last.
    """
    links, terms = design.links, design.terms
    count, shared = len(matrices.value_start) - 1, len(threads.graph_starts) - 1
    by_covariate = np.array([bool(feature.covariates) for feature in design.features])
    varies = np.zeros(len(terms.offset), dtype=bool)
    varies[terms.predictor[by_covariate[terms.feature]]] = True
    row_varies = np.logical_or.reduceat(varies[links.predictor], links.start[:-1])
    operands = matrices.tape[:, 1:].ravel()
    is_slot = operands < matrices.one
    owner = np.repeat(np.arange(count), 2 * np.diff(matrices.tape_start))[is_slot]
    owner, row = np.divmod(np.unique(owner * len(links.mass) + links.row[operands[is_slot]]), len(links.mass))
    owner, row, shared_rows = owner[row_varies[row]], row[row_varies[row]], np.unique(row[~row_varies[row]])
    matrix_varies = np.zeros(count + 1, dtype=bool)  # the extra one is NO_MATRIX
    matrix_varies[owner] = True

    graph = np.repeat(np.arange(shared), 2 * np.diff(threads.graph_starts[:, 0]))
    matrix = threads.nodes[ROOT + 1 :, 2:].ravel()
    graph, matrix = np.divmod(np.unique((graph * count + matrix)[matrix_varies[matrix]]), count)
    use, part = Matches(matrix, owner).pairs()
    row_graph, rows = np.divmod(np.unique(graph[use] * len(links.mass) + row[part]), len(links.mass))
    shared_matrices = np.flatnonzero(~matrix_varies[:-1])
    starts = [
        starts_of(np.append(np.bincount(graphs, minlength=shared), len(common)))
        for graphs, common in ((row_graph, shared_rows), (graph, shared_matrices))
    ]
    return np.column_stack(starts), np.append(rows, shared_rows), np.append(matrix, shared_matrices)
