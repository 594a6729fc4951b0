"""Each step's pattern with the betas' numbers in its cells, once for each way in which they are laid out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import classify
from esurge_py.design.coverage import Coverage
from esurge_py.design.model import Design, StepDesign
from esurge_py.language.gepat import COMPLEMENT, ZERO
from esurge_py.project.names import numbered
from esurge_py.reports.terminal import shown, text_width

MOST_GRIDS = 60  # of one step
LEGEND = (
    "A cell holds the numbers of the betas that add up to it on the link scale. 2(0.3) is beta 2 times 0.3, and "
    "2(mass) beta 2 times that covariate; =1 is a fixed probability, and * is the rest of its row."
)
_WIDTH, _GAP = 110, "    "
_LONGEST_NAME = 6  # of a column; longer ones are numbered in the terminal, where there are many


class Grid(NamedTuple):
    where: str
    cells: list[list[str]]


class BetaMap(NamedTuple):
    step: StepDesign
    grids: list[Grid]
    left_out: int  # how many more grids there are


def beta_maps(design: Design) -> list[BetaMap]:
    """For each step that has a free cell."""
    texts = _slot_texts(design)
    return [_step_map(design, step, texts) for step in design.steps if step.layout.free.any()]


def _slot_texts(design: Design) -> list[str]:
    terms, links, covariates = design.terms, design.links, design.spec.sampling.covariates
    sums: list[dict[str, None]] = [{} for _ in terms.offset]
    for term in np.argsort(design.beta_of_term, kind="stable").tolist():
        beta, value = int(design.beta_of_term[term]), terms.value[term]
        factors = [f"{float(f'{value:.4g}'):g}"] * bool(value != 1)
        factors += [covariates[k] for k in design.features[terms.feature[term]].covariates]
        factors += ["random"] * design.betas[beta].random
        sums[terms.predictor[term]][f"{beta + 1}" + f"({'*'.join(factors)})" * bool(factors)] = None
    linear = ["+".join(own) or f"real({offset:g})" for own, offset in zip(sums, terms.offset.tolist(), strict=True)]
    return [
        linear[predictor] if np.isnan(fixed) else f"={fixed:g}"
        for predictor, fixed in zip(links.predictor.tolist(), links.fixed.tolist(), strict=True)
    ]


def _step_map(design: Design, step: StepDesign, texts: Sequence[str]) -> BetaMap:
    layout, coverage = step.layout, Coverage(design, step)
    matrices = coverage.used_matrices
    slots = step.slot_of[matrices][:, layout.free]
    kinds, first = classify(np.unique(texts, return_inverse=True)[1][slots])
    grids = []
    for kind, example in enumerate(first[:MOST_GRIDS]):
        cells = np.full(layout.step.pattern.shape, ZERO, dtype=object)
        cells[layout.rows, layout.columns] = COMPLEMENT
        cells[layout.rows[layout.free], layout.columns[layout.free]] = [texts[slot] for slot in slots[example]]
        grids.append(Grid(coverage.of(matrices[kinds == kind]), cells.tolist()))
    return BetaMap(step, grids, len(first) - len(grids))


def maps_text(design: Design) -> str:
    """The maps for a terminal, with as many grids side by side as fit."""
    return "\n\n".join("\n".join(_map_lines(found)) for found in beta_maps(design))


def _map_lines(found: BetaMap) -> Iterator[str]:
    layout = found.step.layout
    yield f"{found.step.name} = {' '.join(layout.step.sentence.text.split())}"
    rows, columns = layout.row_names, layout.column_names
    if len(columns) > 3 and max(map(len, columns)) > _LONGEST_NAME:
        if rows == columns:
            rows = tuple(f"{name} [{k}]" for k, name in enumerate(rows, 1))
        else:
            yield f"  columns: {', '.join(f'[{k}] {shown(name)}' for k, name in enumerate(columns, 1))}"
        columns = numbered(len(columns))
    # In brackets, a row's or a column's number is not taken for a beta's.
    rows, columns = (tuple(f"[{name}]" if name.isdigit() else name for name in names) for names in (rows, columns))
    margin = _block([""], [[""], *([name * (len(rows) > 1)] for name in rows)])
    lines, bare = margin, True
    for grid in found.grids:
        block = _block([grid.where], [list(columns), *grid.cells])
        if not bare and text_width(lines[0] + _GAP + block[0]) > _WIDTH:
            yield from (f"  {line}".rstrip() for line in [*lines, ""])
            lines, bare = margin, True
        lines, bare = [left + ("  " if bare else _GAP) + right for left, right in zip(lines, block, strict=True)], False
    yield from (f"  {line}".rstrip() for line in lines)
    if found.left_out:
        yield f"  ... and {found.left_out:,} more; --matrix writes them all"


def _block(titles: list[str], table: list[list[str]]) -> list[str]:
    """Lines of one width: the titles, then the table in columns."""

    def padded(texts: Sequence[str]) -> list[str]:
        texts = [shown(text) for text in texts]
        widest = max(map(text_width, texts))
        return [text + " " * (widest - text_width(text)) for text in texts]

    return padded([*titles, *map("  ".join, zip(*map(padded, zip(*table, strict=True)), strict=True))])
