"""The numerical rank against exact arithmetic.

A history's probability is a rational function of the betas' exponentials. Its derivatives are taken at a random point
modulo a large prime, where nothing is rounded.
"""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from msgspec.structs import replace

from esurge_py.design.build import build_design
from esurge_py.design.link.probabilities import design_matrix
from esurge_py.estimation.fitting import fit_model
from tests.support.generated import generated_case
from tests.support.models import histories, model

PRIME = 2**31 - 1


def residue(number):
    ratio = Fraction(number).limit_denominator(1000)
    return ratio.numerator * pow(ratio.denominator, -1, PRIME) % PRIME


def times(a, b):
    """Of arrays whose last axis is a value followed by its derivatives."""
    product = (a[..., :1] * b % PRIME + a * b[..., :1] % PRIME) % PRIME
    product[..., 0] = a[..., 0] * b[..., 0] % PRIME
    return product


def exact_slots(design):
    links, powers = design.links, np.rint(10 * design_matrix(design)[:, design.free]).astype(np.int64)
    point = np.random.default_rng(0).integers(2, PRIME, powers.shape[1]).tolist()
    weights = np.column_stack([np.ones(len(powers), dtype=np.int64), powers]) % PRIME
    for predictor, beta in zip(*np.nonzero(powers), strict=True):
        weights[predictor] = weights[predictor] * pow(point[beta], int(powers[predictor, beta]), PRIME) % PRIME
    slots = weights[links.predictor] * links.open[:, None]
    for row, total in enumerate(np.add.reduceat(slots, links.start[:-1]) % PRIME):
        inverse = pow(int(total[0]), PRIME - 2, PRIME)
        share = np.append(inverse, -total[1:] * (inverse**2 % PRIME)) % PRIME * residue(links.mass[row]) % PRIME
        slots[links.row == row] = times(slots[links.row == row], share)
    slots[~links.open, 0] = [residue(value) for value in links.fixed[~links.open]]
    return slots


def exact_rank(design, data):
    slots, rows = exact_slots(design), []

    def through(vector, block, *context):
        for step in design.block(block):
            layout, moved = step.layout, np.zeros((step.layout.step.pattern.shape[1], slots.shape[1]), dtype=np.int64)
            cells = slots[step.slots(*context, np.arange(len(layout.rows)))]
            np.add.at(moved, layout.columns, times(vector[layout.rows], cells))
            vector = moved % PRIME
        return vector

    one, emissions = np.eye(1, slots.shape[1], dtype=np.int64), {}
    for events, group, removed in zip(data.events, data.groups, data.removed, strict=True):
        seen = np.flatnonzero(events > 0)
        first = seen[0] if design.spec.conditioning == "first capture" else 0
        vector = np.vstack([through(one, "initial", group, 0, first), 0 * one])
        for age, time in enumerate(range(first, seen[-1] + 1 if removed and len(seen) else len(events))):
            vector = through(vector, "transition", group, age - 1, time - 1) if age else vector
            if (context := (group, age, time)) not in emissions:
                states = np.eye(len(vector), dtype=np.int64)[:, :, None] * one
                emissions[context] = np.array([through(state, "event", *context) for state in states])
            vector = times(vector, emissions[context][:, events[time]]) if events[time] >= 0 else vector
        rows.append(vector.sum(axis=0)[1:] % PRIME)
    matrix, rank = np.array(rows), 0
    for column in range(matrix.shape[1]):
        if len(pivots := np.flatnonzero(matrix[:, column])):
            pivot = matrix[pivots[0]] * pow(int(matrix[pivots[0], column]), -1, PRIME) % PRIME
            matrix, rank = (matrix - matrix[:, column, None] * pivot) % PRIME, rank + 1
    return rank


def evaluated_rank(spec, data):
    return fit_model(replace(spec, options=replace(spec.options, max_iterations=0, hessian=False)), data).rank


def memory_model(kind, sites, occasions, timed):
    """A state is a previous and a present site. A new animal's past is none (Brownie) or hidden (Pradel)."""
    pasts = {"first order": [None], "Brownie": [None, *range(sites)], "Pradel": range(sites)}[kind]
    states = list(itertools.product(pasts, range(sites)))
    entering = [kind == "Pradel" or past is None for past, _ in states]
    initial = " ".join("x" if own else "-" for own in entering).replace("x", "*", 1)
    follows = [[past == (None if kind == "first order" else site) for past, _ in states] for _, site in states]
    moves = [" ".join("x" if own else "-" for own in row) + " *" for row in [*follows, [False] * len(states)]]
    seen = ["* " + " ".join("x" if k == site else "-" for k in range(sites)) for _, site in [*states, (None, None)]]
    steps = (("initial", "pi", initial), ("transition", "phi", ";".join(moves)), ("event", "p", ";".join(seen)))
    pi, phi, p = (sentence + ".t" * own for sentence, own in zip(("to", "f.to", "firste+nexte.to"), timed, strict=True))
    spec = model(steps, occasions, pi=pi, phi=phi, p=p)
    return spec, histories(spec, list(itertools.product(range(sites + 1), repeat=occasions))[1:])


@pytest.mark.parametrize("kind", ["first order", "Brownie", "Pradel"])
@pytest.mark.parametrize("timed", list(itertools.product([False, True], repeat=3)))
def test_memory_models(kind, timed):
    spec, data = memory_model(kind, 2, 4, timed)
    assert evaluated_rank(spec, data) == exact_rank(build_design(spec, data), data)


def test_the_exact_rank_lacks_one_for_each_site_when_all_varies_with_time():
    spec, data = memory_model("first order", 3, 4, (True, True, True))
    design = build_design(spec, data)
    assert design.free.sum() - exact_rank(design, data) == 3


@pytest.mark.parametrize("seed", range(20))
def test_generated_models(seed):
    design, _, _, data = generated_case(seed, conditioning="first capture" if seed % 2 else "first occasion")
    spec = replace(design.spec, steps=tuple(replace(step, per_unit_time=False) for step in design.spec.steps))
    assert evaluated_rank(spec, data) == exact_rank(build_design(spec, data), data)
