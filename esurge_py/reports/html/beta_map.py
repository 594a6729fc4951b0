"""The patterns with their betas, in colour: cells of one colour have the same betas."""

import re
from collections.abc import Sequence

from esurge_py.design.model import Design
from esurge_py.design.sentences.rows import Layout
from esurge_py.language.gepat import ZERO
from esurge_py.project.names import numbered
from esurge_py.reports.beta_map import LEGEND, BetaMap, beta_maps
from esurge_py.reports.html.markup import Html, note, tag, together

_GOLDEN_ANGLE = 137.5  # degrees of hue between consecutive colours, which keeps neighbours far apart
_MULTIPLIER = re.compile(r"\([-+.\de]+\)")


def beta_map(design: Design) -> Html:
    hues: dict[str, float] = {}
    steps = [_step(found, hues) for found in beta_maps(design)]
    return together([note(LEGEND, " Cells with the same betas have the same colour."), *steps])


def _step(found: BetaMap, hues: dict[str, float]) -> Html:
    def cell(text: str) -> Html:
        if not text[0].isdigit():
            return tag("td", text, css="zero" * (text == ZERO))
        hue = hues.setdefault(_MULTIPLIER.sub("", text), (200 + _GOLDEN_ANGLE * len(hues)) % 360)
        return tag("td", text, style=f"background: hsl({hue:.0f}, 70%, 84%)")

    layout = found.step.layout
    grids = [
        tag("div", note(grid.where), pattern_table(layout, [list(map(cell, row)) for row in grid.cells]))
        for grid in found.grids
    ]
    heading = tag("h4", layout.step.name, " ", tag("small", tag("code", layout.step.sentence.text.strip())))
    rest = note(f"And {found.left_out:,} more; `esurge check --matrix` writes them all.") if found.left_out else ""
    return together([heading, tag("div", *grids, css="steps grids"), rest])


def pattern_table(layout: Layout, cells: Sequence[Sequence[Html]]) -> Html:
    """The cells of a step's matrix, between the names of its rows and columns."""
    named = all(len(name) <= 4 for name in layout.column_names) or len(layout.column_names) <= 5
    columns = layout.column_names if named else numbered(len(layout.column_names))
    rows = [tag("tr", tag("th"), *(tag("th", name) for name in columns))]
    for k, (name, row) in enumerate(zip(layout.row_names, cells, strict=True), 1):
        label = "" if len(cells) == 1 else name if named or name == str(k) else f"{name} {k}"
        rows.append(tag("tr", tag("th", label), *row))
    return tag("div", tag("table", *rows, css="pattern"), css="scroll")
