"""What the selections and betas in an expression stand for in one fitted model."""

from typing import NamedTuple

import numpy as np

from esurge_py import limits
from esurge_py.analysis.equal_probabilities import probability_ids
from esurge_py.design.arrays import Integers, classify
from esurge_py.design.model import Design
from esurge_py.design.parameters import Cells, describe_cell
from esurge_py.design.sentences.names import find_step
from esurge_py.design.sentences.selection import select
from esurge_py.errors import InputError, Place, Source, suggestion
from esurge_py.language.gemaco import parse_selection
from esurge_py.project.usage import used_in


class Chosen(NamedTuple):
    slots: Integers
    labels: tuple[str, ...]
    warnings: tuple[str, ...]
    step: str
    unphrased: bool  # several values, which follow the model's own sentence
    shortcuts: dict[str, str]  # the sentence of each one that the phrase uses
    cells: Cells  # one for each slot


def chosen_probabilities(design: Design, source: Source) -> Chosen:
    """One per level of the phrase, so that a product or a mean means the same in every model.

    A step with no phrase gives each of its distinct probabilities.
    """
    selected, place = select(design, source), source.place(0, len(source.text))
    _, first = classify(np.column_stack([selected.level, probability_ids(design, selected.cells.slot)]))
    limits.enforce("probabilities in one selection", len(first), limits.DERIVED_VALUES, "Narrow the phrase.", place)
    cells, level = selected.cells.take(first), selected.level[first]
    step = design.steps[cells.step[0]].name
    selection = parse_selection(source)
    if selection.whole:
        labels = tuple(describe_cell(design, cells, index) for index in range(len(cells)))
        return Chosen(cells.slot, labels, selected.warnings, step, len(cells) > 1, {}, cells)
    for number in np.flatnonzero(np.bincount(level) > 1):
        raise _several(design, cells.take(level == number), selected.level_names[number], place)
    labels = tuple(f"{step}: {name}" for name in selected.level_names)
    used = used_in([selection.phrase], design.spec.shortcuts).shortcuts
    shortcuts = {name: " ".join(design.spec.shortcuts[name].text.split()) for name in used}
    return Chosen(cells.slot, labels, selected.warnings, step, False, shortcuts, cells)


def _several(design: Design, cells: Cells, level: str, place: Place) -> InputError:
    indices = {"f": cells.row, "to": cells.column, "t": cells.time, "a": cells.age, "g": cells.group}
    factor = next(keyword for keyword, index in indices.items() if index[0] != index[1])
    examples = " and ".join(describe_cell(design, cells, index) for index in (0, 1))
    remedy = (
        f"Each level of a phrase gives one value. Narrow it, as with .{factor}({indices[factor][0] + 1}), "
        f"or split it with .{factor} to get each."
    )
    return InputError(f"'{level}' covers {len(cells)} different probabilities, such as {examples}", remedy, place)


def named_betas(design: Design, source: Source, random: bool) -> list[int]:
    """For `step: name`, that beta. For `step`, its random effects' betas, or all its others."""
    step_name, _, name = source.text.partition(":")
    step = find_step(design.spec, step_name.strip(), source)
    own = [k for k, beta in enumerate(design.betas) if beta.step == step]
    suitable = [k for k in own if design.random[k] == random and not design.correlation[k]]
    place = source.place(0, len(source.text))
    if not suitable:
        problem = f"step {step_name} of model '{design.spec.name}' has no {'random effect' if random else 'beta'}"
        raise InputError(problem, "Choose another step or model.", place)
    if not name.strip():
        return suitable
    found = [k for k in (suitable if random else own) if _squeezed(design.betas[k].name) == _squeezed(name)]
    if not found:
        remedy = suggestion(name.strip(), [design.betas[k].name for k in suitable])
        raise InputError(f"step {step_name} has no beta called '{name.strip()}'", remedy, place)
    if len(found) > 1:
        remedy = f"Give its number: {' or '.join(str(k + 1) for k in found)}."
        raise InputError(f"{len(found)} betas are called '{name.strip()}'", remedy, place)
    return found


def _squeezed(name: str) -> list[str]:
    """Blanks count only between the words of a list, where `1 2` is not `12`."""
    return "".join(sign if sign.isalnum() else f" {sign} " for sign in name.casefold()).split()
