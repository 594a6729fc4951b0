"""A slow, plain reading of GEMACO and of the likelihood, which shares only the parser with the product.

A column is a function of a row, and a history's probability is the sum over all paths of states.
"""

import itertools
import math
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from esurge_py.language.gemaco import parse_rule, parse_sentence
from esurge_py.language.syntax import Term, terms


class Row(NamedTuple):
    f: int
    to: int
    t: int
    a: int
    g: int
    xind: float
    ind: float


class OracleStep:
    def __init__(self, spec, step, age_classes):
        self.spec, self.step, self.pattern = spec, step, step.pattern.rows
        times = spec.sampling.occasions - (step.block == "transition")
        self.ages = {"initial": 1, "transition": age_classes, "event": age_classes + 1}[step.block]
        groups, (height, width) = len(spec.sampling.groups), step.pattern.shape
        self.sizes = {"f": height, "to": width, "t": times, "c": times, "a": self.ages, "g": groups}
        root = parse_sentence(step.sentence).root
        individual = any(term.keyword in ("xind", "ind") for term in terms(root))
        # Several animals, so that a slope is told apart from a constant.
        animals = [(0.7, 0.0), (-1.3, 0.0), (0.4, 1.9)] if individual else [(0.0, 0.0)]
        self.rows = [
            Row(f, to, t, a, g, *animal)
            for animal in animals
            for g in range(1, groups + 1)
            for a in range(1, self.ages + 1)
            for t in range(a, times + 1)
            for to in range(1, width + 1)
            for f in range(1, height + 1)
            if self.pattern[f - 1][to - 1] != "-"
        ]
        self.lengths = (step.per_unit_time and spec.sampling.intervals) or [1] * times
        self.left_out = step.block == "initial" and not spec.initial_term
        self.free_rows = [
            row
            for row in self.rows
            if self.pattern[row.f - 1][row.to - 1] != "*" and self.lengths[row.t - 1] and not self.left_out
        ]
        self.columns = []
        for column in self.evaluate(root, []) if self.free_rows else []:
            if rank([*self.columns, column], self.free_rows) > len(self.columns):
                self.columns.append(column)
        self.random = [
            any(column(row) != column(row._replace(ind=0.0)) for row in self.rows) for column in self.columns
        ]
        self.rules = [
            (self.evaluate(rule.target.phrase.root, []), rule.value)
            for rule in map(parse_rule, spec.fix)
            if rule.target.step == step.name
        ]

    def spans_constant(self, columns):
        return rank([*columns, lambda row: 1], self.rows) == rank(columns, self.rows)

    def evaluate(self, node, left):
        if isinstance(node, Term):
            return self.term(node, left)
        result = self.evaluate(node.operands[0], left)
        for operand in node.operands[1:]:
            if node.operator == "*":
                values = self.step.covariates[operand.levels[0][0].value[0] - 1].values
                result = [added(result, values)]
                continue
            more = self.evaluate(operand, left + result if node.operator == "+" else left)
            if node.operator == "+":
                result = result + (more[1:] if self.spans_constant(result) and self.spans_constant(more) else more)
            elif node.operator == "&":
                result = [added(list(filter(None, pair))) for pair in itertools.zip_longest(result, more)]
            else:
                result = [lambda row, a=a, b=b: a(row) * b(row) for b in more for a in result]
        return result

    def term(self, term, left):
        single = {
            "i": lambda row: 1,
            "firste": lambda row: row.a == 1,
            "nexte": lambda row: row.a > 1,
            "others": lambda row: not any(column(row) for column in left),
            "xind": lambda row: row.xind,
            "ind": lambda row: row.ind,
        }
        if term.keyword in single:
            return [single[term.keyword]]
        if term.keyword is None and term.name not in self.spec.shortcuts:
            return self.seasonal(term.name)
        if term.keyword is None:
            own = self.evaluate(parse_sentence(self.spec.shortcuts[term.name]).root, left)
            return [added([own[k - 1] for k in level if k <= len(own)]) for level in levels(term, len(own))]

        def value(row):
            return row.t - row.a + 1 if term.keyword == "c" else getattr(row, term.keyword)

        return [lambda row, level=level: value(row) in level for level in levels(term, self.sizes[term.keyword])]

    def seasonal(self, name):
        intervals, transition = self.spec.sampling.intervals, self.step.block == "transition"
        season, visit = [1], [1]
        for length in intervals:
            season.append(season[-1] + (length > 0))
            visit.append(1 if length else visit[-1] + 1)
        if name in ("within", "between"):
            return [lambda row: (intervals[row.t - 1] > 0) == (name == "between")]
        level = season if name == "season" else visit
        return [
            lambda row, k=k: level[row.t - 1] == k and not (transition and intervals[row.t - 1] == 0)
            for k in range(1, max(level) + 1 - transition)
        ]

    def matrix(self, betas, t, a, g, xind, ind):
        signs = np.array(self.pattern)
        if self.left_out:
            return (signs != "-") * 1.0
        once, length = self.cells(betas, t, a, g, xind, ind), self.lengths[t - 1]
        if self.step.rate:
            return expm((once - np.diag(once.sum(axis=1))) * length)
        once += (signs == "*") * (1 - once.sum(axis=1, keepdims=True))
        if set(self.lengths) == {1}:
            return once
        square, free = len(signs) == len(signs.T), ~np.isin(signs, ["-", "*"])
        if square and all(value == int(value) for value in self.lengths):
            # States that lead to no free cell, such as the newly dead, change once in an interval.
            ended = np.linalg.matrix_power(np.eye(len(signs)) + (signs != "-"), len(signs)) @ free.sum(axis=1) == 0
            raised = np.linalg.matrix_power(np.where(ended[:, None], np.eye(len(signs)), once), int(length))
            return np.where(ended[:, None], once, raised)
        for f in np.flatnonzero(free.any(axis=1)):
            pair = np.flatnonzero(signs[f] != "-").tolist()
            stay = f if square and f in pair else pair[0] if pair[1] == len(signs.T) - 1 else free[f].argmax()
            staying = once[f, stay] ** length
            once[f, pair] = [staying if to == stay else 1 - staying for to in pair]
        return once

    def cells(self, betas, t, a, g, xind, ind):
        """The probabilities or rates of the free cells."""
        result = np.zeros(self.step.pattern.shape)
        for f, signs in enumerate(self.pattern):
            fixed, weights = {}, {}
            for to, sign in enumerate(signs):
                row = Row(f + 1, to + 1, t, min(a, self.ages), g, xind, ind)
                values = [value for columns, value in self.rules if any(column(row) for column in columns)]
                if sign in "-*":
                    continue
                if values:
                    fixed[to] = values[-1]
                else:
                    parts = zip(betas, self.random, self.columns, strict=True)
                    weights[to] = sum((beta**2 if random else beta) * column(row) for beta, random, column in parts)
            if self.step.rate:
                weights = {to: math.exp(value) for to, value in weights.items()}
            elif self.spec.link == "logit":
                total = 1 + sum(map(math.exp, weights.values()))
                weights = {to: (1 - sum(fixed.values())) * math.exp(value) / total for to, value in weights.items()}
            for to, value in (fixed | weights).items():
                result[f, to] = value
        return result


def added(columns, weights=None):
    weights = weights or [1] * len(columns)
    return lambda row: sum(weight * column(row) for weight, column in zip(weights, columns, strict=True))


def rank(columns, rows):
    return np.linalg.matrix_rank(np.array([[float(c(row)) for c in columns] for row in rows])) if columns else 0


def levels(term, count):
    if term.levels is None:
        return [{k} for k in range(1, count + 1)]
    result = []
    for level in term.levels:
        numbers = [number for item in level for number in item.value]
        result += [{k} for k in numbers] if level[0].separate else [set(numbers)]
    return result


class Oracle:
    """For a model with `age_classes` set, no automatic first encounters, and at most one `ind`."""

    def __init__(self, spec):
        self.spec = spec
        self.steps = [OracleStep(spec, step, spec.age_classes) for step in spec.steps]
        self.counts = [len(step.columns) for step in self.steps]

    def history_probability(self, betas):
        """A function of (events, group from 0, removed, covariate, deviate)."""
        pieces = np.split(betas, np.cumsum(self.counts)[:-1])

        @cache
        def matrix(block, *context):
            pairs = zip(self.steps, pieces, strict=True)
            return reduce(np.matmul, [step.matrix(own, *context) for step, own in pairs if step.step.block == block])

        def probability(events, group, removed=False, xind=0.0, ind=0.0):
            seen = [t for t, event in enumerate(events) if event > 0]
            first = seen[0] if self.spec.conditioning == "first capture" else 0
            end = seen[-1] if removed and seen else len(events) - 1
            paths = np.array(list(itertools.product(range(len(self.spec.states)), repeat=end - first + 1)))
            weights = np.append(matrix("initial", first + 1, 1, group + 1, xind, ind)[0], 0)[paths[:, 0]]
            for age, t in enumerate(range(first, end + 1)):
                if age:
                    weights = (
                        weights * matrix("transition", t, age, group + 1, xind, ind)[paths[:, age - 1], paths[:, age]]
                    )
                if events[t] >= 0:
                    weights = weights * matrix("event", t + 1, age + 1, group + 1, xind, ind)[paths[:, age], events[t]]
            return weights.sum()

        return probability

    def log_likelihood(self, betas, data, nodes=30):
        probability = self.history_probability(betas)
        deviates, weights = np.polynomial.hermite_e.hermegauss(nodes if any(any(s.random) for s in self.steps) else 1)
        total = 0.0
        for row, events in enumerate(data.events):
            xind = data.covariates[row, 0] if data.covariates.size else 0.0

            def marginal(events, removed, row=row, xind=xind):
                values = [probability(events, data.groups[row], removed, xind, ind) for ind in deviates]
                return np.average(values, weights=weights)

            value = marginal(events, data.removed[row])
            if self.spec.conditioning == "seen once":
                value /= 1 - marginal(np.minimum(events, 0), False)
            total += data.counts[row] * math.log(value)
        return total
