"""The compiled sweep, bound to one model, one data set and its working memory."""

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.model import Design
from esurge_py.engine.compiling import uniform
from esurge_py.engine.graph import Plan
from esurge_py.engine.kernels import Graphs, Program, Work, sweep_lanes, sweep_one_lane

_NO_GRADIENT = np.zeros(0)


class Sweeper:
    """Coefficients here are the design's, followed by the value of each level of a group effect."""

    def __init__(self, design: Design, plan: Plan) -> None:
        terms, links, matrices = design.terms, design.links, plan.matrices
        program = Program(
            terms=np.column_stack([terms.predictor, terms.coefficient, terms.feature]).astype(np.uint32),
            term_value=terms.value,
            offset=terms.offset,
            row_start=links.start,
            row_mass=links.mass,
            row_power=links.power,
            slot_predictor=links.predictor,
            slot_fixed=links.fixed,
            identity=design.spec.link == "identity",
            value_start=matrices.value_start,
            tape_start=matrices.tape_start,
            tape=matrices.tape.astype(np.uint32),
        )
        work = Work(
            slopes=np.zeros((2, len(terms.offset), len(design.features))),
            values=np.zeros((2, matrices.value_start[-1], plan.lanes)),
            vectors=np.zeros((2, plan.vector_rows, plan.lanes)),
            features=np.zeros((len(design.features), plan.lanes)),
            unpowered=np.zeros((len(links.fixed), plan.lanes)),
            scratch=np.zeros((2, plan.lanes)),
        )
        work.values[0, matrices.one] = 1
        work.vectors[0, 1 : plan.root_rows] = 1
        self._arrays = Program(*map(uniform, program)), Graphs(*map(uniform, plan.graphs)), work
        self._sweep = sweep_one_lane if plan.lanes == 1 else sweep_lanes
        self.logs = np.zeros(len(plan.output_cluster))  # of the latest sweep

    def value(self, coefficients: Floats, weights: Floats) -> float:
        """The weighted sum of the outputs' log-probabilities."""
        return self._sweep(*self._arrays, uniform(coefficients), weights, self.logs, _NO_GRADIENT)

    def value_and_gradient(self, coefficients: Floats, weights: Floats) -> tuple[float, Floats]:
        gradient = np.empty(len(coefficients))
        return self._sweep(*self._arrays, uniform(coefficients), weights, self.logs, gradient), gradient
