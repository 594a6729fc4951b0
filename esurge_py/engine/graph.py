"""Lay strata out for the sweep: which nodes there are, which lanes run them, and what each output means."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Flags, Floats, Integers, Matches, ranges, sizes_of, starts_of
from esurge_py.design.feasibility import spans
from esurge_py.design.link.probabilities import feature_values
from esurge_py.design.model import Design, Links
from esurge_py.engine import tables
from esurge_py.engine.lanes import WIDTH
from esurge_py.engine.matrices import Matrices, build_matrices, build_program
from esurge_py.engine.moves import Moves
from esurge_py.engine.quadrature import Rule
from esurge_py.engine.records import Records
from esurge_py.engine.sharing import FACTS, NO_MATRIX, ROOT, Threads, thread
from esurge_py.engine.strata import Strata
from esurge_py.engine.tables import Array, Graphs, Program, table

_GRAPH_ROWS = 60_000  # vector rows times packs in one graph: with lanes and derivatives, about a processor's cache
_WORTH_SPLITTING = 1.5  # graphs that are split share less, and may have this many times the nodes
_LEAST_DENSE = 8  # states; the vectorised loop does not pay for fewer
_TERMS_AT_ONCE = 50_000
# What a node, a unit and a slot cost, in units of one entry of an operator.
_NODE_COST, _UNIT_COST, _SLOT_COST = 6, 12, 20
_LONGEST_KEPT_TAPE = 20_000
_latest: WeakKeyDictionary[Links, tuple[tuple, Matrices, Moves, Program]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Plan:
    """The sweep's tables. An *output* is one unit's log-probability at one covariate point.

    Outputs are held in rows of `width` lanes, of which `capacity` are in use.
    """

    graphs: Graphs
    blocks: Array
    block_costs: Floats
    shared_cost: float
    width: int
    capacity: int
    point_features: Floats  # (packs of points + 1, features, width)
    values: int
    vector_rows: int
    output_rows: int
    # Member m at its first points has the output rows `pieces[piece_start[m] : piece_start[m + 1]]`.
    pieces: Integers
    piece_start: Integers
    stride: Integers  # (members,): how much further on they are for each following pack of points

    def outputs(self, member: Integers, point: Integers) -> tuple[Integers, Integers]:
        """The outputs that add up to log P(member | point), for some such pairs, and how many each pair has."""
        first = self.piece_start[member]
        sizes = self.piece_start[member + 1] - first
        if self.width == 1:  # and so each member has one point
            return self.pieces[ranges(first, sizes)], sizes
        pack, lane = np.divmod(point, self.capacity)
        further = np.repeat(pack * self.stride[member] * self.width + lane, sizes)
        return self.pieces[ranges(first, sizes)] * self.width + further, sizes

    def weights(self, member: Integers, point: Integers, weight: Floats) -> Floats:
        """The weight of each output in a weighted sum of such pairs."""
        result = np.zeros(self.output_rows * self.width)
        for first in range(0, len(member), _TERMS_AT_ONCE):
            part = slice(first, first + _TERMS_AT_ONCE)
            outputs, sizes = self.outputs(member[part], point[part])
            result += np.bincount(outputs, np.repeat(weight[part], sizes), len(result))
        return result


class Planner:
    """Makes plans for one model on one data set. `rule` integrates its individual random effects."""

    def __init__(self, design: Design, histories: Histories, records: Records, rule: Rule) -> None:
        self.design, self.rule, rows = design, rule, records.history_rows
        self._events, groups = histories.events[rows].astype(np.int16, copy=False), histories.groups[rows]
        first, last, end = spans(design, histories, rows)
        # A unit's tag is 2 * cluster + (is "never seen").
        tag = 2 * design.cluster_of[groups]
        self._facts = table(FACTS, group=groups, first=first, last=last, end=end, graph=0, cut=0, tag=tag)
        cohorts = np.zeros((len(design.cluster_of), histories.occasions), dtype=bool)
        cohorts[groups, first] = True
        used = np.zeros(len(design.spec.events) + 1, dtype=bool)
        used[self._events] = True  # "not visited" is -1, and so the last
        used[0] |= design.spec.conditioning == "seen once"
        self.matrices, self.moves, self.program = _without_histories(design, cohorts, used)
        self.node_features = feature_values(design, np.ones(len(design.covariate_means)), rule.nodes)
        self.integrated = design.individual_axes > 0
        self.packs = -(-len(rule.weights) // WIDTH)

    def plan(self, strata: Strata) -> Plan:
        design, moves = self.design, self.moves
        width = WIDTH if len(design.features) > 1 else 1
        capacity = 1 if self.integrated else width
        threads, graph_of = self._threads(strata)
        sizes = self._sizes(threads)
        vector = starts_of(sizes + 1)[:-1]  # graphs run one after the other, so they reuse the rows after the root's
        vector[ROOT + 1 :] += (
            moves.states + 1 - np.repeat(vector[threads.node_start[:-1]], sizes_of(threads.node_start))
        )
        graphs, values, costs = _graphs(design, self.matrices, moves, threads, vector, sizes)

        stratum = np.zeros(graph_of[-1] + 1, dtype=np.int64)
        stratum[graph_of] = np.repeat(np.arange(len(strata.sizes)), strata.sizes)
        packs, units = -(-strata.point_counts // capacity), sizes_of(threads.unit_start)
        graph = np.repeat(np.arange(len(stratum)), packs[stratum])
        output, points = starts_of(units[graph]), ranges(starts_of(packs)[stratum], packs[stratum])
        shift = output[starts_of(packs[stratum])[:-1]] - threads.unit_start[:-1]
        piece_start = threads.piece_start[:: (len(threads.piece_start) - 1) // len(graph_of)]
        return Plan(
            graphs=graphs,
            blocks=table(tables.BLOCK, graph=graph, points=points, output=output[:-1]),
            block_costs=costs[graph] * self.packs,
            shared_cost=costs[-1] * self.packs,
            width=width,
            capacity=capacity,
            point_features=_point_features(design, strata, packs, capacity, width),
            values=values,
            vector_rows=int((vector + sizes).max()) + 1,
            output_rows=int(output[-1]),
            pieces=threads.pieces + np.repeat(shift[graph_of], sizes_of(piece_start)),
            piece_start=piece_start,
            stride=units[graph_of],
        )

    def _sizes(self, threads: Threads) -> Integers:
        """The number of states in each node's vector."""
        sizes = self.moves.sizes[self.moves.following.ravel()[threads.nodes[1]]]
        sizes[ROOT] = self.moves.states
        return sizes

    def _threads(self, strata: Strata) -> tuple[Threads, Integers]:
        """A graph per stratum, or several if it is large and that loses little sharing. Also each member's graph."""
        stratum = np.repeat(np.arange(len(strata.sizes)), strata.sizes)
        threads = self._threaded(strata, stratum)
        if threads.node_start[-1] * (self.moves.states + 1) * self.packs < _GRAPH_ROWS:
            return threads, stratum
        parts = sizes_of(starts_of(self._sizes(threads) + 1)[threads.node_start]) * self.packs // _GRAPH_ROWS + 1
        lengths = starts_of((self._facts["last"] - self._facts["first"] + 1)[strata.history])
        bounds = lengths[starts_of(strata.sizes)]
        while parts.max() > 1:
            part = (lengths[:-1] - bounds[stratum]) * parts[stratum] // sizes_of(bounds)[stratum]
            graph = np.unique(starts_of(parts)[stratum] + part, return_inverse=True)[1]
            split = self._threaded(strata, graph)
            # Under quadrature, memory leaves no choice.
            if self.integrated or split.node_start[-1] <= _WORTH_SPLITTING * threads.node_start[-1]:
                return split, graph
            parts = np.maximum(1, parts // 3)
        return threads, stratum

    def _threaded(self, strata: Strata, graph: Integers) -> Threads:
        events, facts = self._events[strata.history], self._facts[strata.history]
        # An individual random effect ties a history's pieces together, and a lone history has none to merge with.
        facts["graph"], facts["cut"] = graph, np.repeat(strata.sizes > 1, strata.sizes) & (not self.integrated)
        if self.design.spec.conditioning == "seen once":  # each history is followed by its own "never seen"
            events, facts = np.repeat(events, 2, axis=0), np.repeat(facts, 2)
            events[1::2], unseen = np.minimum(events[1::2], 0), facts[1::2]
            unseen["last"], unseen["end"], unseen["cut"] = 0, events.shape[1] - 1, False
            unseen["tag"] += 1
        return thread(events, facts, self.matrices, self.moves)


def _without_histories(design: Design, cohorts: Flags, used_events: Flags) -> tuple[Matrices, Moves, Program]:
    """A study fits the same small designs to many data sets, so those of each one's latest data are kept."""
    key = design.steps, design.terms, design.features, cohorts.tobytes(), used_events.tobytes()
    if (latest := _latest.get(design.links)) and latest[0] == key:
        return latest[1:]
    matrices = build_matrices(design, cohorts)
    parts = matrices, Moves(matrices, used_events), build_program(design, matrices)
    if len(matrices.tape) <= _LONGEST_KEPT_TAPE:
        _latest[design.links] = key, *parts
    return parts


def _point_features(design: Design, strata: Strata, packs: Integers, capacity: int, width: int) -> Floats:
    """Spare lanes repeat a stratum's last point."""
    if width == 1:
        return np.ones((len(packs) + 1, 1, 1))
    stratum = np.repeat(np.arange(len(packs)), packs)
    point = capacity * ranges(0 * packs, packs)[:, None] + np.arange(width) % capacity
    point = starts_of(strata.point_counts)[stratum, None] + np.minimum(point, strata.point_counts[stratum, None] - 1)
    features = feature_values(design, strata.points, np.ones(design.individual_axes))
    return np.concatenate([features[point].transpose(0, 2, 1), np.ones((1, len(design.features), width))])


def _graphs(
    design: Design, matrices: Matrices, moves: Moves, threads: Threads, vector: Integers, sizes: Integers
) -> tuple[Graphs, int, Floats]:
    """The tables, the number of values that they need, and what each graph costs."""
    parent, move, transition, event = threads.nodes
    shape = moves.following.size, len(matrices.value_start), len(matrices.value_start)
    keys, operator = np.unique(np.ravel_multi_index((move, transition, event), shape, "wrap"), return_inverse=True)
    move, transition, event = np.unravel_index(keys, shape)  # from here on, of each operator
    event = np.where(event == shape[2] - 1, NO_MATRIX, event)
    used, move = np.unique(move, return_inverse=True)
    dense, entries = zip(*(moves.entries(own, _LEAST_DENSE) for own in used.tolist()), strict=True)
    bounds = starts_of([own.shape[1] for own in entries])
    first, entry_counts = bounds[move], sizes_of(bounds)[move]
    value = matrices.value_start[-1] + starts_of(entry_counts)
    source, target, in_transition, in_event = np.hstack(entries)

    member_start, members = moves.members()
    head, support, tail, tag = threads.units
    lists, starts = _schedule(design, matrices, threads.node_start, operator, np.column_stack([transition, event]))
    node_start, unit_start = (np.append(start, start[-1]) for start in (threads.node_start, threads.unit_start))
    graphs = Graphs(
        table(tables.GRAPH, row=starts[0], matrix=starts[1], operator=starts[2], node=node_start, unit=unit_start),
        row_list=lists[0].astype(np.int32),
        matrix_list=lists[1].astype(np.int32),
        operator_list=lists[2].astype(np.int32),
        operators=table(
            tables.OPERATOR,
            value=value[:-1],
            transition=matrices.value_start[transition],
            event=np.where(event == NO_MATRIX, matrices.one, matrices.value_start[event]),
            entry=first,
            entries=entry_counts,
        ),
        entries=table(tables.ENTRY, source=source, target=target, transition=in_transition, event=in_event),
        nodes=table(
            tables.NODE,
            vector=vector,
            states=sizes,
            parent=vector[parent],
            operator=value[operator],
            entry=first[operator],
            entries=entry_counts[operator],
            dense=np.array(dense)[move][operator],
        ),
        units=table(
            tables.UNIT,
            head=vector[head],
            tail=vector[tail],
            member=member_start[support],
            states=moves.sizes[support],
            unseen=tag % 2,
            cluster=tag // 2,
        ),
        members=members + 1,
    )
    each = _SLOT_COST * sizes_of(design.links.start), sizes_of(matrices.tape_start), entry_counts
    costs = sizes_of(starts_of(entry_counts[operator] + _NODE_COST)[node_start]) + _UNIT_COST * sizes_of(unit_start)
    for cost, own, start in zip(each, lists, starts, strict=True):
        costs += sizes_of(starts_of(cost[own])[start])
    return graphs, int(value[-1]), costs.astype(np.float64)


def _schedule(
    design: Design, matrices: Matrices, node_start: Integers, operator: Integers, factors: Integers
) -> tuple[list[Integers], list[Integers]]:
    """The lists of link rows, matrices and operators that the graphs compute, and where each graph's part starts.

    What depends on no individual covariate is left to the shared graph, which comes last. `operator` is each
    node's, and `factors` are each operator's two matrices.
    """
    links, terms, shared = design.links, design.terms, len(node_start) - 1
    count, row_count = len(matrices.value_start) - 1, len(links.mass)
    operands = matrices.tape[:, 1:].ravel()
    is_slot = operands < matrices.one
    if not design.covariates_used:
        rows = np.flatnonzero(np.bincount(links.row[operands[is_slot]]))
        lists = [rows, np.arange(count), np.arange(len(factors))]
        return lists, [np.append(np.zeros(shared + 1, dtype=np.int64), len(own)) for own in lists]
    by_covariate = np.array([bool(feature.covariates) for feature in design.features])
    varies = np.zeros(len(terms.offset), dtype=bool)
    varies[terms.predictor[by_covariate[terms.feature]]] = True
    row_varies = np.logical_or.reduceat(varies[links.predictor], links.start[:-1])
    owner = np.repeat(np.arange(count), 2 * sizes_of(matrices.tape_start))[is_slot]
    owner, row = np.divmod(np.unique(owner * row_count + links.row[operands[is_slot]]), row_count)
    matrix_varies = np.zeros(count + 1, dtype=bool)  # the extra one is NO_MATRIX
    matrix_varies[owner[row_varies[row]]] = True
    operator_varies = matrix_varies[factors[:, 0]] | matrix_varies[factors[:, 1]]

    def distinct(graph: Integers, item: Integers, item_varies: Flags) -> tuple[Integers, Integers]:
        return np.divmod(np.unique((graph * len(item_varies) + item)[item_varies[item]]), len(item_varies))

    operators = distinct(np.repeat(np.arange(shared), sizes_of(node_start)), operator[ROOT + 1 :], operator_varies)
    products = distinct(np.repeat(operators[0], 2), factors[operators[1]].ravel(), matrix_varies)
    use, part = Matches(products[1], owner[row_varies[row]]).pairs()
    own = distinct(products[0][use], row[row_varies[row]][part], row_varies), products, operators
    common = np.unique(row[~row_varies[row]]), np.flatnonzero(~matrix_varies[:-1]), np.flatnonzero(~operator_varies)
    parts = list(zip(own, common, strict=True))
    starts = [starts_of(np.append(np.bincount(graph, minlength=shared), len(rest))) for (graph, _), rest in parts]
    return [np.append(item, rest) for (_, item), rest in parts], starts
