"""Draw charts. Only an estimate whose status is "ok" ever gets a bar, a band or a connecting line."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from esurge_py.estimation.inference import Estimates
from esurge_py.reports.html.charts import Chart, Line, Panel
from esurge_py.reports.html.figures import COLOURS, INK, wrapped

_MARKERS = ("o", "D", "s", "v")
_MARKS: dict[str, dict[str, Any]] = {
    "boundary": {"marker": "^", "markerfacecolor": "white", "markersize": 6},
    "not estimable": {"marker": "x", "markersize": 6},
    "fixed": {"marker": "_", "markersize": 8, "markeredgewidth": 2},
}
_WIDTH, _WIDE, _HEIGHT = 3.3, 4.6, 2.5  # inches
_LONG_AXIS = 30


def draw(chart: Chart, panels: Sequence[Panel]) -> Figure:
    """These panels of the chart, in a grid."""
    long = any(len(panel.ticks) > _LONG_AXIS for panel in chart.panels)
    alone = len(chart.panels) == 1
    width = 2 * _WIDTH if long else _WIDE if alone or chart.kind == "constants" else _WIDTH
    columns = min(len(panels), int(10 // width))
    rows = math.ceil(len(panels) / columns)
    height = max(_height(chart, panel) for panel in panels)
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    for index, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, index)
        if chart.kind == "constants":
            _constants(axes, chart, panel)
        else:
            _lines(axes, chart, panel, width)
        entries = _legend(axes, panel, chart.kind == "constants")
        axes.set_title(wrapped(panel.title, int(width * (8 if chart.kind == "constants" else 11)), 2), pad=6 + entries)
    return figure


def _height(chart: Chart, panel: Panel) -> float:
    if chart.kind != "constants":
        return _HEIGHT + 0.3 * (len(chart.panels) == 1) + 0.3 * any(len(other.lines) > 1 for other in chart.panels)
    lines = max(_row_label(tick).count("\n") + 1 for tick in panel.ticks)
    marked = (panel.lines[0].estimates.status != "ok").any()
    return 0.65 + 0.25 * bool(panel.title) + 0.2 * marked + len(panel.ticks) * (0.09 + 0.13 * lines)


def _quantity(chart: Chart, width: int) -> str:
    return wrapped(chart.step + ", per unit of time" * chart.rates, width, 1)


def _row_label(text: str) -> str:
    return wrapped(text, 34, 3)


def _estimates(panel: Panel) -> list[Estimates]:
    return [own.estimates for line in panel.lines for own in (line, line.points) if own]


def _limits(chart: Chart) -> tuple[float, float]:
    """0 to 1, unless everything lies in a part of that."""
    shown = [found for panel in chart.panels for found in _estimates(panel)]
    values = np.concatenate([part for found in shown for part in (found.value, found.lower, found.upper)])
    low, high = np.nanmin(values), np.nanmax(values)
    if chart.rates:  # which have no ceiling, so one wide interval may not set the scale
        high = min(high, 4 * max(found.value.max() for found in shown)) or 1
        return -0.03 * high, 1.08 * high
    if high - low > 0.6 or high - low < 1e-6 or (chart.kind == "constants" and high > 0.1 and low < 0.9):
        low, high = 0, 1
    margin = max(0.15 * (high - low), 0.1 * min(high, 1 - low))  # so that a slight change looks slight
    low, high = max(0, low - margin), min(1, high + margin)
    return low - 0.03 * (high - low), high + 0.03 * (high - low)


def _mark(mark: dict[str, Any], sideways: bool, scale: float = 1) -> dict[str, Any]:
    marker = "|" if sideways and mark["marker"] == "_" else mark["marker"]
    return mark | {"linestyle": "", "marker": marker, "markersize": mark["markersize"] * scale}


def _points(axes: Axes, line: Line, x: np.ndarray, index: int, size: float, sideways: bool = False) -> None:
    found, colour = line.estimates, COLOURS[index]
    sound = found.status == "ok"
    bars = sound & np.isfinite(found.lower)
    (axes.hlines if sideways else axes.vlines)(
        x[bars], found.lower[bars], found.upper[bars], colors=colour, linewidth=size / 3.6
    )
    marks = {"ok": {"marker": _MARKERS[index], "markersize": 4.2}} | _MARKS
    for status, mark in marks.items():
        if (own := found.status == status).any():
            place = (found.value[own], x[own]) if sideways else (x[own], found.value[own])
            axes.plot(*place, color=colour, clip_on=False, **_mark(mark, sideways, size / 4.2))


def _constants(axes: Axes, chart: Chart, panel: Panel) -> None:
    line = panel.lines[0]
    _points(axes, line, line.x, 0, 5, sideways=True)
    axes.set_yticks(line.x, [_row_label(tick) for tick in panel.ticks])
    axes.set(xlim=_limits(chart), ylim=(len(line.x) - 0.4, -0.6), xlabel=_quantity(chart, 40))
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")


def _lines(axes: Axes, chart: Chart, panel: Panel, width: float) -> None:
    count = len(panel.lines)
    span = np.ptp(np.concatenate([line.x for line in panel.lines]))
    dodge = min(0.16, 0.5 / count) if chart.kind == "levels" else 0.012 * span
    for index, line in enumerate(panel.lines):
        found, x = line.estimates, line.x + dodge * (index - (count - 1) / 2)
        sound = np.where(found.status == "ok", found.value, np.nan)
        if line.points:
            _points(axes, line.points, line.points.x + dodge * (index - (count - 1) / 2), index, 3.4)
        if chart.kind == "curve" and len(x) > 2:
            _curve(axes, line, sound, index)
            continue
        if chart.kind == "levels":
            axes.plot(x, sound, color=COLOURS[index], linewidth=0.8, alpha=0.45)
        _points(axes, line, x, index, 4.2 if len(x) * count <= 8 * width else 2.8)
    if chart.kind == "levels":
        _level_ticks(axes, chart, panel.ticks, width)
    axes.set(ylim=_limits(chart), xlabel=wrapped(chart.axis_title, 45, 1), ylabel=_quantity(chart, 28))
    axes.grid(axis="y")


def _curve(axes: Axes, line: Line, sound: np.ndarray, index: int) -> None:
    found, colour = line.estimates, COLOURS[index]
    axes.fill_between(line.x, found.lower + 0 * sound, found.upper, color=colour, alpha=0.16, linewidth=0)
    axes.plot(line.x, sound, color=colour, linewidth=1.5)
    doubtful = np.flatnonzero(found.status != "ok")[::3]
    _points(axes, Line("", line.x[doubtful], found.take(doubtful)), line.x[doubtful], index, 4)


def _level_ticks(axes: Axes, chart: Chart, names: Sequence[str], width: float) -> None:
    first = round(min(line.x.min() for panel in chart.panels for line in panel.lines))
    labels = [wrapped(name, 12, 2) for name in names]
    room = int((width - 0.7) / (0.07 * (min(12, max(map(len, labels))) + 1.2)))
    stride = math.ceil((len(names) - first) / room)
    # A last class such as "5+" has to be among the ticks.
    shown = range(len(names) - 1, first - 1, -stride) if names[-1].endswith("+") else range(first, len(names), stride)
    axes.set_xticks(shown, [labels[level] for level in shown])
    margin = 0.5 + len(names) / 100
    axes.set_xlim(first - margin, len(names) - 1 + margin)


def _legend(axes: Axes, panel: Panel, sideways: bool) -> float:
    """Above the axes, where it hides nothing. Returns its height in points."""
    entries = [
        (wrapped(line.label, 44, 1), Line2D([], [], color=COLOURS[index], marker=_MARKERS[index], markersize=4))
        for index, line in enumerate(panel.lines)
        if line.label
    ]
    for status, mark in _MARKS.items():
        if any((found.status == status).any() for found in _estimates(panel)):
            entries.append((status, Line2D([], [], color=INK, **_mark(mark, sideways))))
    if not entries:
        return 0
    columns = max(1, min(len(entries), 50 // (6 + max(len(label) for label, _ in entries))))
    spacing = {"borderpad": 0, "borderaxespad": 0.4, "columnspacing": 1, "handletextpad": 0.4, "labelspacing": 0.25}
    handles = [handle for _, handle in entries]
    legend = axes.legend(
        handles, ["-"] * len(handles), loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **spacing
    )
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)  # given directly, a name that starts with "_" would be left out
    return 2 + 10.5 * math.ceil(len(entries) / columns)
