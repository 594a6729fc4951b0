"""Decide what is plotted: a step's probabilities, shared out over panels that stay readable."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from esurge_py.analysis.curves.curve import Curve
from esurge_py.analysis.curves.external import unconstrained
from esurge_py.analysis.curves.model import StepCurves
from esurge_py.analysis.curves.series import Axis, Series, StepView, joined
from esurge_py.design.arrays import Floats
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Estimates, Inference

MOST_LINES = 4  # in a panel
MOST_PANELS = 36  # in a chart
_MOST_ROWS = 24  # in a panel of constants
Item = TypeVar("Item")
Kind = Literal["constants", "levels", "curve"]


class Line(NamedTuple):
    label: str
    x: Floats
    estimates: Estimates
    points: "Line | None" = None  # of another model, behind a curve


class Panel(NamedTuple):
    title: str
    lines: list[Line]
    ticks: tuple[str, ...] = ()  # the names of x = 0, 1 ...; none for a covariate


@dataclass(frozen=True)
class Chart:
    """Panels with a common scale."""

    step: str
    kind: Kind
    against: str  # empty for constants
    axis_title: str
    panels: list[Panel]
    remark: str = ""
    rates: bool = False  # in place of probabilities


def step_charts(inference: Inference, step: StepCurves, others: Sequence[Fit]) -> list[Chart]:
    """`others` are the other fitted models, best first."""
    rates = step.view.step.layout.step.rate
    return [replace(chart, rates=rates) for chart in _charts(inference, step, others) if chart.panels]


def _charts(inference: Inference, step: StepCurves, others: Sequence[Fit]) -> Iterator[Chart]:
    name, reported, series = step.view.step.name, inference.reported, step.series
    varying = {cells for cells, own in _by(series, lambda item: item.cells).items() if _needs_axis(own)}
    if constants := [item for item in series if item.cells not in varying]:
        yield Chart(name, "constants", "", "", _constant_panels(constants, reported))
    for axis, own in _by((item for item in series if item.cells in varying), lambda item: item.axis.noun).items():
        ticks = _ticks(own[0].axis, own)
        lines = [(item, _line(item, np.arange(len(ticks), dtype=float), reported)) for item in own]
        yield Chart(name, "levels", axis, own[0].axis.title, _panels(lines, ticks))
    for curves in _by(step.curves, lambda curve: curve.covariate).values():
        yield _curve_chart(step.view, curves, others)


def _curve_chart(view: StepView, curves: Sequence[Curve], others: Sequence[Fit]) -> Chart:
    """Over the estimates of the best other model that has one for each value of the covariate."""
    lines = [Line(curve.where, curve.values, curve.estimates) for curve in curves]
    remarks = []
    if followers := ", ".join(dict.fromkeys(name for curve in curves for name in curve.followers)):
        remarks.append(f"Changing with it, as in the data: {followers}.")
    for other in map(Inference, others if all(curve.series for curve in curves) else ()):
        points = [_points(view, curve, other) for curve in curves]
        if all(points):
            lines = [line._replace(points=own) for line, own in zip(lines, points, strict=True)]
            remarks.append(f"The points are the estimates of model '{other.fit.name}'.")
            break
    panels = [
        Panel(cells, [line for _, line in part])
        for cells, own in _by(zip(curves, lines, strict=True), lambda pair: pair[0].cells).items()
        for part in _evenly(own, MOST_LINES)
    ]
    return Chart(view.step.name, "curve", curves[0].covariate, curves[0].covariate, panels, " ".join(remarks))


def _points(view: StepView, curve: Curve, other: Inference) -> Line | None:
    found = curve.series and unconstrained(view, curve.series, other)
    return Line("", curve.observed, found) if found and curve.observed is not None else None


def _by(items: Iterable[Item], key: Callable[[Item], str]) -> dict[str, list[Item]]:
    found: dict[str, list[Item]] = {}
    for item in items:
        found.setdefault(key(item), []).append(item)
    return found


def _last_change(series: Sequence[Series]) -> int:
    return max(int(item.levels[1:][np.diff(item.slots) != 0].max(initial=0)) for item in series)


def _needs_axis(series: Sequence[Series]) -> bool:
    """Two age classes are better read as two constants."""
    if series[0].axis.ageing:
        return _last_change(series) > min(item.levels[0] for item in series) + 1
    return any(item.varies for item in series)


def _ticks(axis: Axis, series: Sequence[Series]) -> tuple[str, ...]:
    """An age axis ends where the last class begins."""
    last = _last_change(series)
    if axis.ageing and last + 1 < len(axis.names):
        return (*axis.names[:last], f"{axis.names[last]}+")
    return axis.names


def _line(series: Series, x: Floats, reported: Estimates) -> Line:
    shown = series.levels < len(x)
    shown[0] = True  # a group that enters within the last age class
    levels = np.minimum(series.levels[shown], len(x) - 1)
    return Line(joined(series.groups, series.other), x[levels], reported.take(series.slots[shown]))


def _panels(lines: list[tuple[Series, Line]], ticks: tuple[str, ...] = ()) -> list[Panel]:
    """A panel per cell; if that is crowded, per cell and group, or else per cell and the other factor, or per line."""
    panels = []
    for cells, own in _by(lines, lambda pair: pair[0].cells).items():
        splits: list[Callable[[Series], tuple[str, str]]] = [
            lambda item: ("", joined(item.groups, item.other)),
            lambda item: (item.groups, item.other),
            lambda item: (item.other, item.groups),
            lambda item: (joined(item.groups, item.other), ""),
        ]
        for split in splits:
            parts: dict[str, list[Line]] = {}
            for item, line in own:
                title, label = split(item)
                parts.setdefault(title, []).append(line._replace(label=label))
            if max(map(len, parts.values())) <= MOST_LINES:
                break
        panels += [
            Panel(joined(cells, title), part, ticks) for title, part in parts.items() if not all(map(_is_zero, part))
        ]
    return panels


def _is_zero(line: Line) -> bool:
    return bool(((line.estimates.status == "fixed") & (line.estimates.value == 0)).all())


def _evenly(items: list[Item], most: int) -> list[list[Item]]:
    size = -(-len(items) // -(-len(items) // most))
    return [items[k : k + size] for k in range(0, len(items), size)]


def _constant_panels(series: Sequence[Series], reported: Estimates) -> list[Panel]:
    entries = [entry for item in series for entry in item.entries()]
    shared = len({entry.cells for entry in entries}) == 1 < len(entries)
    panels = []
    for part in _evenly(entries, _MOST_ROWS):
        line = Line("", np.arange(len(part), dtype=float), reported.take(np.array([entry.slot for entry in part])))
        ticks = tuple(entry.where if shared else joined(entry.cells, entry.where) for entry in part)
        panels.append(Panel(part[0].cells * shared, [line], ticks))
    return panels
