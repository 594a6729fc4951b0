"""The compiled sweep, bound to one plan, with working memory for each thread that runs it."""

import math
from collections.abc import Callable
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.engine.compiling import address, direct, uniform
from esurge_py.engine.graph import Planner
from esurge_py.engine.kernels import sweep_lanes, sweep_one_lane, sweep_quadrature
from esurge_py.engine.lanes import WIDTH
from esurge_py.engine.strata import Strata
from esurge_py.engine.tables import Array, BoundSweep, Request, Work
from esurge_py.engine.threads import in_order

# Costs are in entries of an operator, each about a nanosecond per sweep.
_WORTH_A_THREAD = 100_000
_WORTH_LANES = 5_000  # below this a sweep is mostly Python's call, and lanes would not repay being compiled and loaded
_SHARED_SHARE = 8  # each part repeats the shared graph, so it must cost this many times as much
_MOST_PARTS = 32
_MOST_BYTES = 128_000_000  # of working memory for lanes and threads that only save time
_NOTHING = {1: np.zeros((1, 0)), WIDTH: np.zeros((1, 0, WIDTH))}


class Sums(NamedTuple):
    """Of weights * log-probabilities, at one point or, along a first axis, at several. Empty if not asked for."""

    totals: Floats  # (clusters,)
    gradient: Floats  # (coefficients,)


class Sweeper:
    """A *point* holds the design's coefficients, followed by the value of each level of a group effect."""

    def __init__(self, planner: Planner, strata: Strata) -> None:
        self._planner, self.plan = planner, planner.plan(strata)
        self.weights = self.plan.weights(strata.term_member, strata.term_point, strata.term_weight)
        self._program, self.clusters = planner.program, int(planner.design.cluster_of.max()) + 1
        self._idle: dict[tuple[int, ...], list[tuple[Callable, Work]]] = {(): [], (WIDTH,): []}
        self._whole = {1: np.ones((1, self.clusters)), WIDTH: np.ones((1, self.clusters, WIDTH))}
        # The parts depend on the plan alone, and are added up in order.
        spent = np.append(0, np.cumsum(self.plan.block_costs))
        self.cost = spent[-1] + self.plan.shared_cost
        parts = min(spent[-1] / max(_WORTH_A_THREAD, _SHARED_SHARE * self.plan.shared_cost), _MOST_PARTS)
        self.parts = [self.plan.blocks]
        if parts >= 2:
            part = (spent[:-1] + spent[1:]) / 2 * 2 ** int(math.log2(parts)) // (spent[-1] + 1)
            self.parts = np.split(self.plan.blocks, np.flatnonzero(np.diff(part)) + 1)

    def _bytes(self, width: int) -> int:
        return 16 * width * self._planner.packs * (self.plan.values + self.plan.vector_rows)

    @cached_property
    def batch(self) -> int:
        """How many points one sweep takes. Its lanes are free for them unless the animals differ."""
        worth = self.cost >= _WORTH_LANES or self._planner.design.by_laplace  # which takes many points at a time
        return WIDTH if worth and self.plan.width == 1 and self._bytes(WIDTH) <= _MOST_BYTES else 1

    def threads(self, width: int = 1) -> int:
        """How many threads pay, and have room, for sweeps of this many points."""
        width = max(width, self.plan.width)
        return _MOST_BYTES // self._bytes(width) if self.cost * math.sqrt(width) >= _WORTH_A_THREAD else 1

    @cached_property
    def bound(self) -> BoundSweep | None:
        """For a total and a gradient, if the sweep is so small that a call from Python would add much to it."""
        if self.plan.width > 1 or self.clusters > 1 or self.cost > _WORTH_A_THREAD:
            return None
        point = np.zeros(len(self._planner.design.betas))
        request = self._request(self.plan.blocks, 1, point, self.weights, None, True, True)
        arguments = self._program, self.plan.graphs, self._work(()), request
        return BoundSweep(address(sweep_one_lane, *arguments), *arguments)

    def sums(self, point: Floats, totals: bool = True, gradient: bool = True, shares: Floats | None = None) -> Sums:
        """`shares` (clusters,) weigh each cluster's part of the gradient."""
        width = self.plan.width
        if len(self.parts) == 1:
            sums = self._sweep(self.plan.blocks, width, point, self.weights, shares, totals, gradient)
        else:
            parts = in_order(
                lambda blocks: self._sweep(blocks, width, point, self.weights, shares, totals, gradient),
                self.parts,
                self.threads(),
            )
            sums = Sums(*(np.sum(own, axis=0) for own in zip(*parts, strict=True)))
        return sums if width == 1 else Sums(sums.totals.sum(axis=1), sums.gradient.sum(axis=1))

    def many_sums(
        self, points: Floats, totals: bool = True, gradient: bool = True, shares: Floats | None = None
    ) -> Sums:
        """At each row of `points`, with the same row of `shares`."""
        count = len(points)
        if self.batch == 1 or count <= 2:
            # A sweep with parts of its own is divided among the threads by those, and so answers Ctrl-C sooner.
            most = 1 if len(self.parts) == _MOST_PARTS else self.threads()
            each = list(zip(points, [None] * count if shares is None else shares, strict=True))
            results = in_order(lambda own: self.sums(own[0], totals, gradient, own[1]), each, most)
            return Sums(*map(np.array, zip(*results, strict=True)))
        lanes = np.minimum(np.arange(count + -count % WIDTH), count - 1).reshape(-1, 1, WIDTH)
        coefficients, nothing = points[lanes].swapaxes(2, 3).copy(), _NOTHING[WIDTH]
        by_lane = [self._whole[WIDTH]] * len(lanes) if shares is None else shares[lanes].swapaxes(2, 3).copy()
        sums = [np.zeros((len(lanes), 1, size, WIDTH)) for size in (self.clusters * totals, points.shape[1] * gradient)]
        requests = [
            Request(self.plan.blocks, own, self._lane_weights, share, nothing, total, slope, nothing)
            for own, share, total, slope in zip(coefficients, by_lane, *sums, strict=True)
        ]
        in_order(self._run, requests, self.threads(WIDTH))
        return Sums(*(own.swapaxes(2, 3).reshape(lanes.size, own.shape[2])[:count] for own in sums))

    @cached_property
    def _lane_weights(self) -> Floats:
        return np.repeat(self.weights, WIDTH).reshape(1, -1, WIDTH)

    def reweighted_gradients(self, point: Floats, count: int, weights: Callable[[range], Floats]) -> Floats:
        """(count, coefficients): the gradient under other weights, which are (outputs, numbers) for some numbers."""
        batch = self.batch

        def run(first: int) -> Floats:
            own = weights(range(first, first + batch)).ravel()
            return self._sweep(self.plan.blocks, batch, point, own, None, False, True).gradient.reshape(len(point), -1)

        return np.hstack(in_order(run, range(0, count, batch), self.threads(batch))).T[:count]

    def lane_gradients(self, point: Floats, weights: Floats, blocks: list[Array]) -> Floats:
        """(sets, coefficients, lanes): each lane's part of the gradient, over each set of blocks."""

        def run(own: Array) -> Floats:
            return self._sweep(own, WIDTH, point, weights, None, False, True).gradient

        return np.array(in_order(run, blocks, self.threads() if self.cost > len(blocks) * _WORTH_A_THREAD else 1))

    def logs(self, point: Floats) -> Floats:
        """Each output's log-probability."""
        logs, width = np.zeros(len(self.weights)), self.plan.width

        def run(blocks: Array) -> None:
            self._sweep(blocks, width, point, self.weights, None, True, False, logs=logs)

        in_order(run, self.parts, self.threads())
        return logs

    def row_counts(self, point: Floats) -> Floats:
        """The expected number of uses of each link row, given the data."""
        width = self.plan.width

        def run(blocks: Array) -> Floats:
            counts = np.zeros((len(self._program.link_rows) - 1, width))
            self._sweep(blocks, width, point, self.weights, None, False, True, row_counts=counts)
            return counts.sum(axis=1)

        return reduce(np.add, in_order(run, self.parts, self.threads()))

    def _sweep(
        self,
        blocks: Array,
        width: int,
        point: Floats,
        weights: Floats,
        shares: Floats | None,
        totals: bool,
        gradient: bool,
        **results: Floats,
    ) -> Sums:
        """With lanes, the sums have a last axis for them.

        `results` are further ones of a `Request`, to be filled.
        """
        request = self._request(blocks, width, point, weights, shares, totals, gradient)
        if results:
            shape = 1, -1, *request.weights.shape[2:]
            request = request._replace(**{name: own.reshape(shape) for name, own in results.items()})
        self._run(request)
        return Sums(request.totals[0], request.gradient[0])

    def _run(self, request: Request) -> None:
        idle = self._idle[lanes := request.weights.shape[2:]]
        try:
            sweep, work = idle.pop()
        except IndexError:
            sweep = sweep_quadrature if self._planner.integrated else sweep_lanes if lanes else sweep_one_lane
            work = self._work(lanes)
            sweep = direct(sweep, self._program, self.plan.graphs, work, request)
        sweep(self._program, self.plan.graphs, work, request)
        idle.append((sweep, work))

    def _request(
        self,
        blocks: Array,
        width: int,
        point: Floats,
        weights: Floats,
        shares: Floats | None,
        totals: bool,
        gradient: bool,
    ) -> Request:
        lanes, nothing = () if width == 1 else (width,), _NOTHING[width]
        return Request(
            blocks,
            _filled(point, lanes),
            weights.reshape(1, -1, *lanes),
            self._whole[width] if shares is None else _filled(shares, lanes),
            nothing,
            np.zeros((1, self.clusters, *lanes)) if totals else nothing,
            np.zeros((1, len(point), *lanes)) if gradient else nothing,
            nothing,
        )

    def _work(self, lanes: tuple[int, ...]) -> Work:
        planner, plan, design = self._planner, self.plan, self._planner.design
        packs, features, width = planner.packs, len(design.features), math.prod(lanes)
        nodes = np.minimum(np.arange(packs * width), len(planner.rule.weights) - 1)  # spare lanes have no weight
        node_weights = planner.rule.weights[nodes] * (nodes == np.arange(len(nodes)))
        node_features = planner.node_features[nodes].reshape(packs, width, features).transpose(0, 2, 1)
        point_features = np.broadcast_to(plan.point_features, (len(plan.point_features), features, width))
        slopes = len(design.terms.offset) * features
        work = Work(
            point_features=uniform(point_features.reshape(-1, features, *lanes)),
            node_features=uniform(node_features.reshape(packs, features, *lanes)),
            node_weights=node_weights.reshape(packs, 1, *lanes),
            features=_aligned(packs, features, *lanes),
            slopes=_aligned(1, slopes, *lanes),
            d_slopes=_aligned(1, slopes, *lanes),
            unpowered=_aligned(packs, len(design.links.fixed), *lanes),
            values=_aligned(packs, plan.values, *lanes),
            d_values=_aligned(packs, plan.values, *lanes),
            vectors=_aligned(packs, plan.vector_rows, *lanes),
            d_vectors=_aligned(packs, plan.vector_rows, *lanes),
            scratch=_aligned(packs, 1, *lanes),
        )
        for index, constant in enumerate(planner.matrices.constants, planner.matrices.one):
            work.values[:, index] = constant
        work.vectors[:, 1 : planner.moves.states + 1] = 1
        return work


def _filled(values: Floats, lanes: tuple[int, ...]) -> Floats:
    """(1, rows, *lanes), from a value per row."""
    if not lanes:
        return np.array(values, np.float64, ndmin=2)
    result = np.empty((1, len(values), *lanes))
    result[0] = values[:, None]
    return result


def _aligned(*shape: int) -> Floats:
    """Zeros whose rows of lanes each lie in one line of the cache."""
    if len(shape) < 3:
        return np.zeros(shape)
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH)
    first = -memory.__array_interface__["data"][0] // memory.itemsize % WIDTH
    return memory[first : first + size].reshape(shape)
