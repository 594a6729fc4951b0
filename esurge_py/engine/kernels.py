"""One forward and one reverse sweep: coefficients, link, step products, operators, graph, and back.

Each routine is followed by its reverse, which clears the derivatives that it uses. What `rows` points at is a float
or `Lanes`, so the same text serves for one lane and for many. `tables.py` describes the arguments.
Inner loops index by `np.uintp`, which spares them Python's rule for negative indices, and count in `np.intp`, since a
range of 32-bit numbers takes more instructions. A vector's row -1 counts its rescalings.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from esurge_py.engine.compiling import kernel, subroutine
from esurge_py.engine.lanes import any_lane, lane_min, lane_sum, rows, where
from esurge_py.engine.loops import from_row, short_loop
from esurge_py.engine.tables import Array, Graphs, Program, Request, Work

# A vector whose sum falls below 2**-256 is multiplied by 2**256, and counts that in its first row.
_BITS = 256
_SMALL, _LARGE, _LOG_LARGE = 2.0**-_BITS, 2.0**_BITS, _BITS * math.log(2)
_LEAST_SEEN = 1e-9  # below this, one minus the probability of never being seen is mostly rounding
_SAFE_EXPONENT = 300.0  # sums and ratios of exponentials up to here stay finite
_TINY = 1e-300  # and so does one over this


@subroutine
def _slopes(program: Program, work: Work, request: Request) -> None:
    """The slope of each predictor on each feature, the first of which is the constant."""
    slopes, d_slopes, coefficients = rows(work.slopes, 0), rows(work.d_slopes, 0), rows(request.coefficients, 0)
    for slope in range(work.slopes.shape[1]):
        slopes[slope] = d_slopes[slope] = 0.0
    for predictor in range(len(program.offsets)):
        slopes[predictor * work.features.shape[1]] = program.offsets[predictor]
    for term in program.terms:
        slopes[term.slope] += term.value * coefficients[term.coefficient]


@subroutine
def _slopes_back(program: Program, work: Work, request: Request) -> None:
    d_slopes, gradient = rows(work.d_slopes, 0), rows(request.gradient, 0)
    for term in program.terms:
        gradient[term.coefficient] += term.value * d_slopes[term.slope]


@subroutine
def _over_interval(p: Any, first: int, last: int, row: Any) -> tuple[float, float, float, float]:
    """For a row per unit of time: the sum of leaving, its odds, staying over the interval, and what scales leaving."""
    leave = 0.0
    for slot in range(first, last):
        if slot != row.stay:
            leave += p[slot]
    stay = p[row.stay]
    odds = where(stay > _TINY, leave / stay, 1 / _TINY)
    hazard = row.power * (odds if row.rate else math.log1p(where(odds < -0.5, -0.5, odds)))
    left = where(stay > 0.0, -math.expm1(-hazard), 1.0)
    return leave, odds, where(stay > 0.0, math.exp(-hazard), 0.0), where(leave != 0.0, left / leave, row.power)


@subroutine
def _link(program: Program, graphs: Graphs, work: Work, graph: int, pack: int) -> None:
    """From slopes and features to probabilities, a pattern row at a time."""
    p, values, slopes = rows(work.unpowered, pack), rows(work.values, pack), rows(work.slopes, 0)
    features, count, slots = rows(work.features, pack), work.features.shape[1], program.slots
    for index in range(graphs.starts[graph].row, graphs.starts[graph + 1].row):
        number = graphs.row_list[index]
        row = program.link_rows[number]
        first, last = row.slot, program.link_rows[number + 1].slot
        top, total = -math.inf, 0.0
        for slot in range(first, last):
            if math.isnan(slots[slot].fixed):
                slope = slots[slot].predictor * count
                predictor = slopes[slope]
                for feature in range(1, count):
                    predictor += slopes[slope + feature] * features[feature]
                p[slot], top = predictor, where(predictor > top, predictor, top)
        shift = where(math.fabs(top) > _SAFE_EXPONENT, top, 0.0)
        for slot in range(first, last):
            if not math.isnan(slots[slot].fixed):
                p[slot] = slots[slot].fixed
                continue
            if not program.identity:
                exponent = where(p[slot] > _SAFE_EXPONENT, _SAFE_EXPONENT, p[slot]) if row.rate else p[slot] - shift
                p[slot] = math.exp(exponent) if any_lane(exponent != 0.0) else 1.0
            total += p[slot]
        scale = row.mass / total
        for slot in range(first, last):
            if math.isnan(slots[slot].fixed) and not row.rate:
                if not program.identity:
                    p[slot] *= scale
                elif slot == last - 1:
                    p[slot] = row.mass - total
            values[slot] = p[slot]
        if row.stay >= 0:
            if row.rate:
                p[row.stay] = 1.0
            _, _, stayed, share = _over_interval(p, first, last, row)
            for slot in range(first, last):
                values[slot] = p[slot] * share
            values[row.stay] = stayed


@subroutine
def _link_back(program: Program, graphs: Graphs, work: Work, request: Request, graph: int, pack: int) -> None:
    p, values, d_values = rows(work.unpowered, pack), rows(work.values, pack), rows(work.d_values, pack)
    features, count, slots = rows(work.features, pack), work.features.shape[1], program.slots
    d_slopes, row_counts = rows(work.d_slopes, 0), rows(request.row_counts, 0)
    for index in range(graphs.starts[graph].row, graphs.starts[graph + 1].row):
        number = graphs.row_list[index]
        row = program.link_rows[number]
        first, last = row.slot, program.link_rows[number + 1].slot
        for slot in range(first, last if request.row_counts.size else first):
            row_counts[number] += d_values[slot] * values[slot]
        if row.stay >= 0:  # in a form that does not cancel when staying is nearly certain
            leave, odds, stayed, share = _over_interval(p, first, last, row)
            d_leave = 0.0
            for slot in range(first, last):
                if slot != row.stay:
                    d_leave += d_values[slot] * p[slot]
            d_leave = where(leave != 0.0, d_leave / leave, 0.0)
            d_hazard = row.power * stayed * (d_leave - d_values[row.stay])
            for slot in range(first, last):
                d_values[slot] = share * (d_values[slot] - d_leave) + d_hazard
            d_values[row.stay] = -d_hazard * odds
        mean = d_values[last - 1] if program.identity else 0.0
        for slot in range(first, last):
            if math.isnan(slots[slot].fixed) and not (program.identity or row.rate):
                mean += d_values[slot] * p[slot] * (1 / row.mass)
        for slot in range(first, last):
            slope = slots[slot].predictor * count
            if slope and math.isnan(slots[slot].fixed):
                d_predictor = (d_values[slot] - mean) * (1.0 if program.identity else p[slot])
                for feature in range(count):
                    d_slopes[slope + feature] += d_predictor * features[feature]
            d_values[slot] = 0.0


@subroutine
def _matrices(program: Program, graphs: Graphs, work: Work, graph: int, pack: int) -> None:
    """Multiply the steps of each matrix, and then each operator's transition by its event."""
    values, start, end = rows(work.values, pack), graphs.starts[graph], graphs.starts[graph + 1]
    for index in range(start.matrix, end.matrix):
        matrix, following = program.matrices[graphs.matrix_list[index]], program.matrices[graphs.matrix_list[index] + 1]
        for value in range(matrix.value, following.value):
            values[value] = 0.0
        for number in range(np.intp(matrix.product), following.product):
            short_loop()
            product = program.tape[np.uintp(number)]
            values[product.out] += values[product.left] * values[product.right]
    for index in range(start.operator, end.operator):
        operator = graphs.operators[graphs.operator_list[index]]
        own, entries = from_row(values, operator.value), graphs.entries[np.uintp(operator.entry) :]
        transition, event = from_row(values, operator.transition), from_row(values, operator.event)
        for k in range(np.intp(operator.entries)):
            short_loop()
            own[k] = transition[entries[k].transition] * event[entries[k].event]


@subroutine
def _matrices_back(program: Program, graphs: Graphs, work: Work, graph: int, pack: int) -> None:
    values, d_values = rows(work.values, pack), rows(work.d_values, pack)
    start, end = graphs.starts[graph], graphs.starts[graph + 1]
    for index in range(start.operator, end.operator):
        operator = graphs.operators[graphs.operator_list[index]]
        d_own, entries = from_row(d_values, operator.value), graphs.entries[np.uintp(operator.entry) :]
        transitions, events = operator.transition, operator.event
        for k in range(np.intp(operator.entries)):
            short_loop()
            transition, event, d_entry = transitions + entries[k].transition, events + entries[k].event, d_own[k]
            d_values[transition] += d_entry * values[event]
            d_values[event] += d_entry * values[transition]
            d_own[k] = 0.0
    for index in range(start.matrix, end.matrix):
        matrix, following = program.matrices[graphs.matrix_list[index]], program.matrices[graphs.matrix_list[index] + 1]
        for number in range(following.product - 1, matrix.product - 1, -1):
            short_loop()
            product = program.tape[np.uintp(number)]
            left, right, d_out = product.left, product.right, d_values[product.out]
            d_values[left] += d_out * values[right]
            d_values[right] += d_out * values[left]
        for value in range(matrix.value, following.value):
            d_values[value] = 0.0


@subroutine
def _nodes(graphs: Graphs, work: Work, graph: int, pack: int) -> None:
    """vector = operator @ parent's vector, on the possible states only."""
    values, x = rows(work.values, pack), rows(work.vectors, pack)
    nodes = graphs.nodes[graphs.starts[graph].node : graphs.starts[graph + 1].node]
    for number in range(len(nodes)):
        node, size = nodes[number], 0.0
        own, parent = from_row(x, node.vector + 1), from_row(x, node.parent + 1)
        operator, dense, entries = from_row(values, node.operator), node.dense, graphs.entries[np.uintp(node.entry) :]
        if dense:
            for state in range(node.states):
                factors, total = from_row(operator, state * dense), 0.0
                for k in range(dense):
                    total += factors[k] * parent[k]
                own[state], size = total, size + math.fabs(total)
        else:  # one loop, since a loop per state would be too short
            for state in range(node.states):
                short_loop()
                own[state] = 0.0
            for k in range(np.intp(node.entries)):
                short_loop()
                entry = entries[k]
                term = operator[k] * parent[entry.source]
                own[entry.target] += term
                size += term
        own[-1] = parent[-1]
        if any_lane(math.fabs(size) < _SMALL):
            small = math.fabs(size) < _SMALL
            own[-1] += where(small, 1.0, 0.0)
            for state in range(node.states):
                short_loop()
                own[state] *= where(small, _LARGE, 1.0)


@subroutine
def _nodes_back(graphs: Graphs, work: Work, graph: int, pack: int) -> None:
    values, x = rows(work.values, pack), rows(work.vectors, pack)
    d_values, d_x = rows(work.d_values, pack), rows(work.d_vectors, pack)
    nodes = graphs.nodes[graphs.starts[graph].node : graphs.starts[graph + 1].node]
    for number in range(len(nodes) - 1, -1, -1):
        node = nodes[np.uintp(number)]
        d_own = from_row(d_x, node.vector + 1)
        parent, d_parent = from_row(x, node.parent + 1), from_row(d_x, node.parent + 1)
        operator, d_operator = from_row(values, node.operator), from_row(d_values, node.operator)
        for state in range(node.states):
            if any_lane(d_own[state] != 0.0):
                break
        else:  # as for most nodes, when few records have a weight
            continue
        rescaled = x[node.vector] != parent[-1]
        if any_lane(rescaled):
            for state in range(node.states):
                short_loop()
                d_own[state] *= where(rescaled, _LARGE, 1.0)
        dense, entries = node.dense, graphs.entries[np.uintp(node.entry) :]
        if dense:  # one store per loop, so that each is vectorised
            for state in range(node.states):
                first, d_total = state * dense, d_own[state]
                for k in range(dense):
                    d_parent[k] += d_total * operator[first + k]
                for k in range(dense):
                    d_operator[first + k] += d_total * parent[k]
        else:
            for k in range(np.intp(node.entries)):
                short_loop()
                entry = entries[k]
                source, d_total = entry.source, d_own[entry.target]
                d_parent[source] += d_total * operator[k]
                d_operator[k] += d_total * parent[source]
        for state in range(node.states):
            short_loop()
            d_own[state] = 0.0


@subroutine
def _probability(x: Any, members: Array, unit: Any) -> float:
    """A unit's probability, still rescaled."""
    head, tail, first, total = from_row(x, unit.head + 1), from_row(x, unit.tail), unit.member, 0.0
    for k in range(unit.states):
        short_loop()
        total += head[k] * tail[members[np.uintp(first + k)]]
    return total


@subroutine
def _probability_back(x: Any, d_x: Any, members: Array, unit: Any, d_total: float) -> None:
    head, tail, first = from_row(x, unit.head + 1), from_row(x, unit.tail), unit.member
    d_head, d_tail = from_row(d_x, unit.head + 1), from_row(d_x, unit.tail)
    for k in range(unit.states):
        short_loop()
        state = members[np.uintp(first + k)]
        d_head[k] += d_total * tail[state]
        d_tail[state] += d_total * head[k]


@subroutine
def _log(probability: float, rescalings: float, unseen: int, wanted: bool) -> tuple[float, float]:
    """A unit's term of the log-likelihood, if `wanted`, and its derivative by the rescaled probability."""
    slope = 1.0 / probability
    if not (wanted or unseen):
        return rescalings, slope
    log = math.log(probability) - _LOG_LARGE * rescalings
    if not unseen:
        return log, slope
    seen = -math.expm1(log)
    slope = where(probability > 0.0, slope * (1.0 - seen) / seen, 0.0)
    return where(seen > _LEAST_SEEN, -math.log(seen), -math.inf), slope


@subroutine
def _units(graphs: Graphs, work: Work, request: Request, graph: int, output: int) -> None:
    """Each unit's log-probability in each lane, and the start of the reverse sweep."""
    x, d_x, logs, totals = (
        rows(work.vectors, 0),
        rows(work.d_vectors, 0),
        rows(request.logs, 0),
        rows(request.totals, 0),
    )
    weights, shares, wanted = rows(request.weights, 0), rows(request.shares, 0), request.totals.size > 0
    for number in range(np.intp(graphs.starts[graph].unit), graphs.starts[graph + 1].unit):
        unit, weight = graphs.units[np.uintp(number)], weights[output]
        log, slope = _log(_probability(x, graphs.members, unit), x[unit.head] + x[unit.tail], unit.unseen, wanted)
        if wanted:
            totals[unit.cluster] += where(weight != 0.0, weight * log, 0.0)
        if request.logs.size:
            logs[output] = log
        if request.gradient.size:
            weight *= shares[unit.cluster]
            _probability_back(x, d_x, graphs.members, unit, where(weight != 0.0, weight * slope, 0.0))
        output += 1


@subroutine
def _integrated_units(graphs: Graphs, work: Work, request: Request, graph: int, output: int) -> None:
    """The same where the lanes of all packs are quadrature nodes. Weights and results are in the first lane."""
    packs, wanted = len(work.vectors), request.totals.size > 0
    for number in range(graphs.starts[graph].unit, graphs.starts[graph + 1].unit):
        unit, least, total, weight = graphs.units[np.uintp(number)], math.inf, 0.0, request.weights[0, output, 0]
        for pack in range(packs):
            x = rows(work.vectors, pack)
            probability = rows(work.scratch, pack)[0] = _probability(x, graphs.members, unit)
            least = min(least, lane_min(where(probability > 0.0, x[unit.head] + x[unit.tail], math.inf)))
        for pack in range(packs):
            x, scratch, factor = rows(work.vectors, pack), rows(work.scratch, pack), rows(work.node_weights, pack)[0]
            excess = x[unit.head] + x[unit.tail] - least
            if any_lane(excess > 0.0):
                factor *= where(excess > 0.0, math.exp(-_LOG_LARGE * excess), 1.0)
            total += factor * scratch[0]
            scratch[0] = factor
        log, slope = _log(lane_sum(total), least, unit.unseen, wanted)
        if wanted and weight:
            request.totals[0, unit.cluster, 0] += weight * log
        if request.logs.size:
            request.logs[0, output, 0] = log
        weight *= request.shares[0, unit.cluster, 0]
        for pack in range(packs if request.gradient.size and weight else 0):
            d_total = weight * slope * rows(work.scratch, pack)[0]
            _probability_back(rows(work.vectors, pack), rows(work.d_vectors, pack), graphs.members, unit, d_total)
        output += 1


# Numba optimises a routine again with each of its callers, so those that only call others are merged into the kernels.
_merged = numba.njit(inline="always")


@_merged
def _forward(program: Program, graphs: Graphs, work: Work, graph: int, points: int) -> None:
    for pack in range(len(work.vectors)):
        features, of_nodes = rows(work.features, pack), rows(work.node_features, pack)
        for feature in range(work.features.shape[1]):
            features[feature] = rows(work.point_features, points)[feature] * of_nodes[feature]
        _link(program, graphs, work, graph, pack)
        _matrices(program, graphs, work, graph, pack)
        _nodes(graphs, work, graph, pack)


@_merged
def _back(program: Program, graphs: Graphs, work: Work, request: Request, graph: int) -> None:
    """The shared graph's rows use no feature that differs between blocks, so any block's features serve."""
    for pack in range(len(work.vectors)):
        _nodes_back(graphs, work, graph, pack)
        _matrices_back(program, graphs, work, graph, pack)
        _link_back(program, graphs, work, request, graph, pack)


@_merged
def _sweep(program: Program, graphs: Graphs, work: Work, request: Request, units: Callable) -> None:
    """Adds to the request's results."""
    shared = len(graphs.starts) - 2
    _slopes(program, work, request)
    _forward(program, graphs, work, shared, len(work.point_features) - 1)
    for block in request.blocks:
        graph = np.intp(block.graph)
        _forward(program, graphs, work, graph, block.points)
        units(graphs, work, request, graph, np.intp(block.output))
        if request.gradient.size:
            _back(program, graphs, work, request, graph)
    if request.gradient.size:
        _back(program, graphs, work, request, shared)
        _slopes_back(program, work, request)


# Each kernel is only ever given one kind of argument, and is compiled when it is first needed.
@kernel
def sweep_one_lane(program: Program, graphs: Graphs, work: Work, request: Request) -> None:
    _sweep(program, graphs, work, request, _units)


@kernel
def sweep_lanes(program: Program, graphs: Graphs, work: Work, request: Request) -> None:
    _sweep(program, graphs, work, request, _units)


@kernel
def sweep_quadrature(program: Program, graphs: Graphs, work: Work, request: Request) -> None:
    _sweep(program, graphs, work, request, _integrated_units)
