"""The states, and the transitions that the patterns and fixed values allow."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from esurge_py.design.arrays import Flags, Floats, Integers, classify
from esurge_py.design.link.probabilities import block_matrices
from esurge_py.design.model import Design
from esurge_py.project.spec import Block
from esurge_py.reports.html.figures import COLOURS, FAINT, GREY, INK, wrapped

MOST_IN_CIRCLE = 12
_RADIUS = 0.17  # of a state; all lengths are in inches
_PALE = "#b8c0c9"
_CONTEXTS = 200  # at a time


class States(NamedTuple):
    names: tuple[str, ...]
    moves: Flags  # (from, to)
    observable: Flags


def _possible(design: Design, block: Block) -> Flags:
    """The cells of the block's product that are above zero in some group, age and time."""
    steps = design.block(block)
    contexts = steps[0].layout.contexts
    examples = classify(np.column_stack([step.matrix_of[contexts] for step in steps]))[1]
    slots = (design.links.fixed != 0) * 1.0
    parts = (examples[k : k + _CONTEXTS] for k in range(0, len(examples), _CONTEXTS))
    products = (block_matrices(design, slots, block, *(axis[part] for axis in contexts)) for part in parts)
    return np.asarray(sum(product.sum(axis=0) for product in products)) > 0


def states_of(design: Design) -> States:
    observable = np.asarray(_possible(design, "event")[:, 1:].any(axis=1))
    return States(design.spec.states, _possible(design, "transition"), observable)


def describe(states: States) -> str:
    if len(states.names) > MOST_IN_CIRCLE:
        return "A square marks a possible transition over one interval. States in grey are never seen."
    return (
        "Arrows are the possible transitions over one interval, through all transition steps; grey ones lead to "
        "the last (dead) state. A dashed state is never seen."
    )


def draw_states(states: States) -> Figure:
    return _grid(states) if len(states.names) > MOST_IN_CIRCLE else _circle(states)


def _name(states: States, state: int) -> str:
    return "" if states.names[state] == str(state + 1) else states.names[state]


def _circle(states: States) -> Figure:
    living = len(states.names) - 1
    if living <= 2:  # the dead state goes beside or below
        places = np.array([[-0.6, 0], [0.6, 0]] if living == 1 else [[-0.8, 0.5], [0.8, 0.5], [0, -0.6]])
        outward = np.array([[-1.0, 0], [1, 0], [0, -1]])
    else:
        angles = np.pi / 2 - 2 * np.pi * (_seats(states.moves[:-1, :-1]) - 0.5 * (living % 2 == 0)) / living
        outward = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
        places = outward * (0.85 + 0.065 * living)
    named = any(_name(states, state) for state in range(living + 1))
    margin = np.array([1.5, 0.8] if named else [0.7, 0.6]) * [1, 0.5 if living == 1 else 1]
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
    figure = Figure(figsize=tuple(high - low))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    for origin, end in np.argwhere(states.moves).tolist():
        mutual = states.moves[end, origin]
        if origin == end < living:
            _loop(axes, places[origin], outward[origin])
        elif origin < end or not mutual:
            through_centre = living > 2 and np.allclose(places[origin], -places[end])
            colour, style = _PALE if end == living else COLOURS[0], "<|-|>" if mutual else "-|>"
            _arrow(axes, places[origin], places[end], colour, style, 0.3 * through_centre, 72 * _RADIUS + 2)
    for state in range(living + 1):
        _state(axes, states, state, places[state], outward[state])
    return figure


def _seats(moves: Flags) -> Integers:
    """Each state's place around the circle. Connected states sit together, with a hub in their midst."""
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(moves, directed=False)
    degree, order = (moves | moves.T | np.eye(len(moves), dtype=bool)).sum(axis=1), []
    for members in (np.flatnonzero(component == k).tolist() for k in range(count)):
        hub = max(members, key=degree.__getitem__)
        if (degree[members] == degree[hub]).sum() == 1:
            members.remove(hub)
            members.insert(len(members) // 2, hub)
        order += members
    return np.argsort(order)


def _arrow(axes: Axes, start: Floats, end: Floats, colour: str, style: str, bend: float = 0, gap: float = 0) -> None:
    arrow = FancyArrowPatch(
        tuple(start), tuple(end), connectionstyle=f"arc3,rad={bend}", arrowstyle=style, mutation_scale=10,
        shrinkA=gap, shrinkB=gap, color=colour, linewidth=1, zorder=1 if colour == _PALE else 2,
    )  # fmt: skip
    axes.add_patch(arrow)


def _loop(axes: Axes, place: Floats, outward: Floats) -> None:
    angles = np.arctan2(outward[1], outward[0]) + np.linspace(-2.15, 2.15, 30)
    points = place + _RADIUS * (1.3 * outward + 0.72 * np.column_stack([np.cos(angles), np.sin(angles)]))
    axes.plot(*points[:-3].T, color=COLOURS[0], linewidth=1)
    _arrow(axes, points[-5], points[-1], COLOURS[0], "-|>")


def _state(axes: Axes, states: States, state: int, place: Floats, outward: Floats) -> None:
    dead, seen = state == len(states.names) - 1, states.observable[state]
    fill = FAINT if dead else "#dcecf7" if seen else "white"
    axes.add_patch(Circle(tuple(place), _RADIUS, fc=fill, ec=INK, linestyle="-" if seen else "--", lw=0.9, zorder=3))
    axes.text(place[0], place[1], str(state + 1), ha="center", va="center_baseline", zorder=4)
    direction = outward if outward.any() else np.array([0, -1])
    x, y = place + direction * (_RADIUS + (0.05 if dead else 0.25))
    ha = "left" if direction[0] > 0.2 else "right" if direction[0] < -0.2 else "center"
    va = "bottom" if direction[1] > 0.7 else "top" if direction[1] < -0.7 else "center"
    backing = {"fc": "white", "ec": "none", "pad": 1, "alpha": 0.85}
    if name := _name(states, state) or "dead" * dead:
        axes.text(x, y, wrapped(name, 15, 2), ha=ha, va=va, zorder=4, bbox=backing)


def _grid(states: States) -> Figure:
    """Too many arrows cannot be followed, and a matrix can."""
    count = len(states.names)
    labels = [wrapped(f"{_name(states, state)}  {state + 1}".strip(), 30, 1) for state in range(count)]
    side = 0.19 * count + 0.7
    figure = Figure(figsize=(side + 0.06 * max(map(len, labels)), side), layout="constrained")
    axes = figure.add_subplot(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5), xlabel="To", ylabel="From")
    origins, ends = np.nonzero(states.moves)
    axes.scatter(ends, origins, marker="s", s=70, color=np.where(ends == count - 1, GREY, COLOURS[0]))
    axes.set_xticks(range(count), [str(state + 1) for state in range(count)])
    axes.set_yticks(range(count), labels)
    for label, seen in zip(axes.get_yticklabels(), states.observable, strict=True):
        label.set_color(INK if seen else GREY)
    axes.grid()
    return figure
