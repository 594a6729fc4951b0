"""One forward and one reverse sweep: coefficients, link, step products, graph, and back.

Every working array has a last axis of *lanes*: animals with different covariates times quadrature nodes.
`lanes=None` compiles a version with exactly one lane. The reverse sweep clears each gradient as it uses it.
Numba notices changes to this file only, so the whole sweep stays in it.
"""

import math
from typing import NamedTuple

import numpy as np

from esurge_py.engine.compiling import kernel, subroutine

Array = np.ndarray

# A vector whose sum falls below 2**-256 is multiplied by 2**256, and counts that in its first row.
_BITS = 256
_SMALL, _LARGE, _LOG_LARGE = 2.0**-_BITS, 2.0**_BITS, _BITS * math.log(2)
_LEAST_SEEN = 1e-9  # below this, one minus the probability of never being seen is mostly rounding


class Program(NamedTuple):
    """From coefficients to matrices. See `Terms`, `Links` and `Matrices`."""

    terms: Array  # (entries, 3): predictor, coefficient, feature
    term_value: Array
    offset: Array
    row_start: Array
    row_mass: Array
    row_power: Array
    slot_predictor: Array
    slot_fixed: Array
    identity: bool
    value_start: Array
    tape_start: Array
    tape: Array


class Graphs(NamedTuple):
    """From matrices to the log-likelihood. The last graph has no nodes, and computes what all lanes share."""

    starts: Array  # (graphs + 1, 4): where each graph's rows, matrices, nodes and units start
    rows: Array  # the link rows that each graph computes
    matrices: Array
    nodes: Array  # (nodes, 7): vector, its size, parent's vector, two matrices, first and last entry
    entries: Array  # (entries, 4): target, source, entry of each matrix
    units: Array  # (units, 5): forward vector, tail vector, first and last member, is a "never seen" term
    members: Array  # the states of the supports, as rows of a tail vector
    blocks: Array  # (blocks, 4): graph, first animal, animals, first output
    animal_features: Array  # (animals, features), ending in as many rows of ones as a block can hold
    node_features: Array  # (features, quadrature nodes)
    node_weights: Array


class Work(NamedTuple):
    """Along the first axis of each array: the values, and the gradient by them."""

    slopes: Array  # (2, predictors, features)
    values: Array  # (2, values, lanes)
    vectors: Array  # (2, rows of all vectors, lanes)
    features: Array  # (features, lanes)
    unpowered: Array  # (slots, lanes)
    scratch: Array  # (2, lanes)


@subroutine
def _fill_features(graphs: Graphs, features: Array, first: int, animals: int) -> None:
    nodes = len(graphs.node_weights)
    for feature in range(len(features)):
        for animal in range(animals):
            own = graphs.animal_features[first + animal, feature]
            for node in range(nodes):
                features[feature, animal * nodes + node] = own * graphs.node_features[feature, node]


@subroutine
def _link(program: Program, work: Work, row: int, lanes: int | None) -> None:
    n = 1 if lanes is None else lanes
    first, last, mass = program.row_start[row], program.row_start[row + 1], program.row_mass[row]
    p, top, total, fixed = work.unpowered, work.scratch[0], work.scratch[1], program.slot_fixed
    for k in range(n):
        top[k], total[k] = -np.inf, 0.0
    for slot in range(first, last):
        predictor, is_open = program.slot_predictor[slot], math.isnan(fixed[slot])
        for k in range(n):
            p[slot, k] = work.slopes[0, predictor, 0] if is_open else fixed[slot]
        if is_open:
            for feature in range(1, len(work.features)):
                slope = work.slopes[0, predictor, feature]
                for k in range(n if slope else 0):
                    p[slot, k] += slope * work.features[feature, k]
            for k in range(n):
                top[k] = max(top[k], p[slot, k])
    for slot in range(first, last):
        if math.isnan(fixed[slot]):
            for k in range(n):
                if not program.identity:
                    p[slot, k] = 1.0 if p[slot, k] == top[k] else math.exp(p[slot, k] - top[k])
                total[k] += p[slot, k]
    for slot in range(first, last):
        if math.isnan(fixed[slot]) and not program.identity:
            for k in range(n):
                p[slot, k] *= mass / total[k]
        elif math.isnan(fixed[slot]) and slot == last - 1:
            for k in range(n):
                p[slot, k] = mass - total[k]
        for k in range(n):
            work.values[0, slot, k] = p[slot, k]
    if program.row_power[row] != 1:
        for k in range(n):
            log = math.log1p(-p[first + 1, k]) if p[first, k] > 0.5 else math.log(max(p[first, k], 0.0))
            work.values[0, first, k] = math.exp(program.row_power[row] * log)
            work.values[0, first + 1, k] = -math.expm1(program.row_power[row] * log)


@subroutine
def _link_back(program: Program, work: Work, row: int, lanes: int | None) -> None:
    n = 1 if lanes is None else lanes
    first, last, power = program.row_start[row], program.row_start[row + 1], program.row_power[row]
    p, g, mean, fixed = work.unpowered, work.values[1], work.scratch[0], program.slot_fixed
    if power != 1:
        for k in range(n):
            rate = power * work.values[0, first, k] / p[first, k] if p[first, k] > 0 else 0.0
            g[first, k], g[first + 1, k] = (g[first, k] - g[first + 1, k]) * rate, 0.0
    for k in range(n):
        mean[k] = g[last - 1, k] if program.identity else 0.0
    for slot in range(first, last):
        if math.isnan(fixed[slot]) and not program.identity:
            share = 1 / program.row_mass[row]
            for k in range(n):
                mean[k] += g[slot, k] * p[slot, k] * share
    for slot in range(first, last):
        predictor = program.slot_predictor[slot]
        if math.isnan(fixed[slot]) and predictor:
            for k in range(n):
                g[slot, k] = (g[slot, k] - mean[k]) * (1.0 if program.identity else p[slot, k])
            for feature in range(len(work.features)):
                total = 0.0
                for k in range(n):
                    total += g[slot, k] * work.features[feature, k]
                work.slopes[1, predictor, feature] += total
        for k in range(n):
            g[slot, k] = 0.0


@subroutine
def _matrices(program: Program, graphs: Graphs, work: Work, graph: int, lanes: int | None) -> None:
    n = 1 if lanes is None else lanes
    v, tape = work.values[0], program.tape
    for index in range(graphs.starts[graph, 0], graphs.starts[graph + 1, 0]):
        _link(program, work, graphs.rows[index], lanes)
    for index in range(graphs.starts[graph, 1], graphs.starts[graph + 1, 1]):
        matrix = graphs.matrices[index]
        for value in range(program.value_start[matrix], program.value_start[matrix + 1]):
            for k in range(n):
                v[value, k] = 0.0
        for operation in range(program.tape_start[matrix], program.tape_start[matrix + 1]):
            out, left, right = tape[operation, 0], tape[operation, 1], tape[operation, 2]
            for k in range(n):
                v[out, k] += v[left, k] * v[right, k]


@subroutine
def _matrices_back(program: Program, graphs: Graphs, work: Work, graph: int, lanes: int | None) -> None:
    n = 1 if lanes is None else lanes
    v, g, tape = work.values[0], work.values[1], program.tape
    for index in range(graphs.starts[graph, 1], graphs.starts[graph + 1, 1]):
        matrix = graphs.matrices[index]
        for operation in range(program.tape_start[matrix + 1] - 1, program.tape_start[matrix] - 1, -1):
            out, left, right = tape[operation, 0], tape[operation, 1], tape[operation, 2]
            for k in range(n):
                g[left, k] += g[out, k] * v[right, k]
            for k in range(n):
                g[right, k] += g[out, k] * v[left, k]
        for value in range(program.value_start[matrix], program.value_start[matrix + 1]):
            for k in range(n):
                g[value, k] = 0.0
    for index in range(graphs.starts[graph, 0], graphs.starts[graph + 1, 0]):
        _link_back(program, work, graphs.rows[index], lanes)


@subroutine
def _nodes(graphs: Graphs, work: Work, graph: int, lanes: int | None) -> None:
    """vector = parent's vector * transition * diag(event column), on the possible states only."""
    n = 1 if lanes is None else lanes
    v, x, total, nodes, entries = work.values[0], work.vectors[0], work.scratch[0], graphs.nodes, graphs.entries
    one = np.uint32(1)
    for node in range(np.uint64(graphs.starts[graph, 2]), np.uint64(graphs.starts[graph + 1, 2])):
        own, parent, end = nodes[node, 0], nodes[node, 2], nodes[node, 0] + nodes[node, 1]
        transition, event = nodes[node, 3], nodes[node, 4]
        for row in range(own + one, end):
            for k in range(n):
                x[row, k] = 0.0
        for entry in range(nodes[node, 5], nodes[node, 6]):
            target, source = own + entries[entry, 0], parent + entries[entry, 1]
            step, seen = transition + entries[entry, 2], event + entries[entry, 3]
            for k in range(n):
                x[target, k] += x[source, k] * (v[step, k] * v[seen, k])
        for k in range(n):
            x[own, k], total[k] = x[parent, k], 0.0
        for row in range(own + one, end):
            for k in range(n):
                total[k] += abs(x[row, k])
        small = 0
        for k in range(n):
            small += total[k] < _SMALL
        for k in range(n if small else 0):
            if total[k] < _SMALL:
                x[own, k] += 1
                for row in range(own + one, end):
                    x[row, k] *= _LARGE


@subroutine
def _nodes_back(graphs: Graphs, work: Work, graph: int, lanes: int | None) -> None:
    n = 1 if lanes is None else lanes
    v, gv, x, gx = work.values[0], work.values[1], work.vectors[0], work.vectors[1]
    nodes, entries, one = graphs.nodes, graphs.entries, np.uint32(1)
    for index in range(graphs.starts[graph + 1, 2] - 1, graphs.starts[graph, 2] - 1, -1):
        node = np.uint64(index)
        own, parent, end = nodes[node, 0], nodes[node, 2], nodes[node, 0] + nodes[node, 1]
        transition, event = nodes[node, 3], nodes[node, 4]
        rescaled = 0
        for k in range(n):
            rescaled += x[own, k] != x[parent, k]
        for k in range(n if rescaled else 0):
            if x[own, k] != x[parent, k]:
                for row in range(own + one, end):
                    gx[row, k] *= _LARGE
        for entry in range(nodes[node, 5], nodes[node, 6]):
            target, source = own + entries[entry, 0], parent + entries[entry, 1]
            step, seen = transition + entries[entry, 2], event + entries[entry, 3]
            if lanes is None:
                adjoint, before, moved, emitted = gx[target, 0], x[source, 0], v[step, 0], v[seen, 0]
                gx[source, 0] += adjoint * (moved * emitted)
                gv[step, 0] += adjoint * before * emitted
                gv[seen, 0] += adjoint * before * moved
                continue
            # One store per loop, or the compiler gives up on proving that they do not overlap.
            for k in range(n):
                gx[source, k] += gx[target, k] * (v[step, k] * v[seen, k])
            for k in range(n):
                gv[step, k] += (gx[target, k] * x[source, k]) * v[seen, k]
            for k in range(n):
                gv[seen, k] += (gx[target, k] * x[source, k]) * v[step, k]
        for row in range(own + one, end):
            for k in range(n):
                gx[row, k] = 0.0


@subroutine
def _units(
    graphs: Graphs, work: Work, block: int, weights: Array, logs: Array, reverse: bool, lanes: int | None
) -> float:
    """Each unit's log-probability per animal, their weighted sum, and the start of the reverse sweep."""
    n = 1 if lanes is None else lanes
    nodes = 1 if lanes is None else len(graphs.node_weights)
    x, gx, p, seed, units = work.vectors[0], work.vectors[1], work.scratch[0], work.scratch[1], graphs.units
    graph, result = graphs.blocks[block, 0], 0.0
    first, last = graphs.starts[graph, 3], graphs.starts[graph + 1, 3]
    for unit in range(first, last):
        head, tail, member = units[unit, 0], units[unit, 1], units[unit, 2]
        for k in range(n):
            p[k] = 0.0
        for index in range(units[unit, 3] - member):
            left, right = head + 1 + index, tail + graphs.members[member + index]
            for k in range(n):
                p[k] += x[left, k] * x[right, k]
        for animal in range(n // nodes):
            lane, least, total = animal * nodes, np.inf, 0.0
            for k in range(lane, lane + nodes):
                if p[k] > 0:
                    least = min(least, x[head, k] + x[tail, k])
            for k in range(lane, lane + nodes):
                excess = x[head, k] + x[tail, k] - least
                seed[k] = graphs.node_weights[k - lane] * (math.exp(-_LOG_LARGE * excess) if excess > 0 else 1.0)
                total += seed[k] * p[k]
            log, output = math.log(total) - _LOG_LARGE * least, graphs.blocks[block, 3] + animal * (last - first)
            output += unit - first
            slope = weights[output] / total
            if units[unit, 4]:  # divide by the probability of being seen at all
                seen = -math.expm1(log)
                slope = slope * (1 - seen) / seen if total > 0 else 0.0
                log = -math.log(seen) if seen > _LEAST_SEEN else -np.inf
            logs[output] = log
            result += weights[output] * log
            for k in range(lane, lane + nodes):
                seed[k] *= slope
        for index in range(units[unit, 3] - member if reverse else 0):
            left, right = head + 1 + index, tail + graphs.members[member + index]
            for k in range(n):
                gx[left, k] += seed[k] * x[right, k]
            for k in range(n):
                gx[right, k] += seed[k] * x[left, k]
    return result


@subroutine
def _sweep(
    program: Program,
    graphs: Graphs,
    work: Work,
    coefficients: Array,
    weights: Array,
    logs: Array,
    gradient: Array,
    width: int | None,
) -> float:
    """The sum of `weights * logs`, filling `logs`, and `gradient` unless it is empty. `width` is the lanes."""
    slopes, terms, reverse = work.slopes, program.terms, len(gradient) > 0
    for predictor in range(slopes.shape[1]):
        for feature in range(slopes.shape[2]):
            slopes[0, predictor, feature] = slopes[1, predictor, feature] = 0.0
        slopes[0, predictor, 0] = program.offset[predictor]
    for term in range(len(terms)):
        slopes[0, terms[term, 0], terms[term, 2]] += program.term_value[term] * coefficients[terms[term, 1]]
    shared, nodes, result = len(graphs.starts) - 2, len(graphs.node_weights), 0.0
    capacity = work.features.shape[1] // nodes
    _fill_features(graphs, work.features, len(graphs.animal_features) - capacity, capacity)
    _matrices(program, graphs, work, shared, width)
    for block in range(len(graphs.blocks)):
        graph, animals = graphs.blocks[block, 0], graphs.blocks[block, 2]
        lanes = None if width is None else animals * nodes
        _fill_features(graphs, work.features, graphs.blocks[block, 1], animals)
        _matrices(program, graphs, work, graph, lanes)
        _nodes(graphs, work, graph, lanes)
        result += _units(graphs, work, block, weights, logs, reverse, lanes)
        if reverse:
            _nodes_back(graphs, work, graph, lanes)
            _matrices_back(program, graphs, work, graph, lanes)
    if reverse:
        _fill_features(graphs, work.features, len(graphs.animal_features) - capacity, capacity)
        _matrices_back(program, graphs, work, shared, width)
        for coefficient in range(len(gradient)):
            gradient[coefficient] = 0.0
        for term in range(len(terms)):
            gradient[terms[term, 1]] += program.term_value[term] * slopes[1, terms[term, 0], terms[term, 2]]
    return result


# A kernel for each signature: two processes that add different ones to one function's cache can mix them up.
@kernel
def sweep_one_lane(
    program: Program, graphs: Graphs, work: Work, coefficients: Array, weights: Array, logs: Array, gradient: Array
) -> float:
    return _sweep(program, graphs, work, coefficients, weights, logs, gradient, None)


@kernel
def sweep_lanes(
    program: Program, graphs: Graphs, work: Work, coefficients: Array, weights: Array, logs: Array, gradient: Array
) -> float:
    return _sweep(program, graphs, work, coefficients, weights, logs, gradient, work.features.shape[1])
