"""A model's .out report: E-SURGE's text, to the character where scripts split it, and then our additions."""

import io
import math
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from esurge_py.design.model import Design
from esurge_py.design.parameters import Cells, describe_cell, parameter_count
from esurge_py.estimation.inference import Estimates, Inference
from esurge_py.project.spec import BLOCKS, ModelSpec
from esurge_py.reports import account
from esurge_py.reports.listing import (
    Part,
    Run,
    all_cells,
    estimate_at,
    is_doubtful,
    one_line,
    reduced_set,
    step_label,
    step_number,
)

LISTED_PARAMETERS = 1_000_000

_RULE = "~" * 70
_BLOCK_NAMES = {"initial": "Initial State", "transition": "Transition", "event": "Event"}


def out_report(inference: Inference, file_name: str, data_file: str | None) -> bytes:
    """In UTF-8, with Windows line ends."""
    sections = [
        _heading(inference, file_name, data_file),
        _model_details(inference.fit.spec),
        _statistics(inference),
        _parameters(inference),
        _betas(inference),
        _additions(inference),
    ]
    content = io.BytesIO()
    for section in sections:
        content.writelines(f"{line}\r\n".encode(errors="replace") for line in section)
    return content.getvalue()


def _number(value: float | None, form: str) -> str:
    return format(value + 0.0, form) if value is not None and math.isfinite(value) else "NaN"


def _estimate(estimates: Estimates, index: int, form: str = ".9f") -> str:
    return "".join(f"{_number(value, form)} " for value in estimate_at(estimates, index))


def _heading(inference: Inference, file_name: str, data_file: str | None) -> Iterator[str]:
    fit, design = inference.fit, inference.design
    yield from (f"{account.VERSION} ", "", f"OUTPUT FILE : {file_name} ")
    yield f"Data File :{' '.join((data_file or '').splitlines())} "
    yield from (f"Number of {what} : {size:3}" for what, size in account.sizes(design).items())
    yield from (_RULE, f"Model Name : {one_line(fit.name)} ", "Model formula (or file) : ")
    for k, step in enumerate(fit.spec.steps):
        count = sum(beta.step == k for beta in design.betas)
        title = f"{_BLOCK_NAMES[step.block]}:{step_label(design, k)} - Step {step_number(design, k)} - ({count})"
        yield f" For {title}: {one_line(step.sentence.text)} "
    free = np.flatnonzero(design.free).tolist()
    yield "Init(values)" + "".join(f"{fit.start[index]:9.6f}," for index in free) + " "
    yield "Init(indices)" + "".join(f"{index + 1:2}, " for index in free)
    yield from _fix_lines(design)


def _fix_lines(design: Design) -> Iterator[str]:
    fixed = account.fixed_betas(design)
    rows: list[tuple[str, list[float]]]
    rows = [("Fix(values)", [entry.value for entry in fixed]), ("Fix(indices)", [entry.beta for entry in fixed])]
    # E-SURGE's two lines give no scale, so these values would pass for probabilities.
    if any(entry.real and 0 <= entry.value <= 1 for entry in fixed):
        rows = account.fix_rows(fixed)
    for label, values in rows:
        exact = (f"{v:.6f}" if isinstance(v, float) and round(v, 6) == v else str(v) for v in values)
        yield f"{label} {''.join(f'{text}, ' for text in exact) or ' '}"


def _model_details(spec: ModelSpec) -> Iterator[str]:
    """Each block has its own stray blanks in E-SURGE."""
    yield from (_RULE, "<B>Full Model Details</B>", "-" * 20)
    titles = ("initial state :", "transition : ", "encounter : ")
    for block, title, indent, gap in zip(BLOCKS, titles, ("\t\t", "\t", "\t"), (" \t", "\t", " \t"), strict=True):
        steps, blank = [step for step in spec.steps if step.block == block], " " * (block == "transition")
        yield f"# of step for {title}{len(steps)} "
        for number, step in enumerate(steps, 1):
            shortcuts = account.shortcuts_of(spec, step)
            yield f"{blank * (number == 1)}Phrase for step {number} : {one_line(step.sentence.text)} "
            yield f"{blank}Number of shortcuts : {len(shortcuts)}"
            yield from (f"{name} -> {sentence} " for name, sentence in shortcuts.items())
            yield "Pattern matrix :"
            yield from (indent + gap.join([*row, ""]) for row in step.pattern.rows)
        yield f"Name file for covariates : {' ' * (block != 'initial')}{account.covariate_file(spec, block)}"
        yield _RULE if block == "event" else " "


def _statistics(inference: Inference) -> list[str]:
    fit, design, block = inference.fit, inference.design, account.Identifiability.of(inference)
    order = 0 if fit.spec.options.quadrature == "auto" else fit.spec.options.quadrature
    rules = [f"{'plain Gauss-Hermite' if order else 'trapezoid'} for individuals"] * bool(design.individual_axes)
    rules += ["adaptive Gauss-Hermite for groups"] * bool(design.group_levels)
    return [
        f"Link function : {account.LINKS[fit.spec.link]} ",
        "Explicit gradient : on",
        f"TOLF : {_number(fit.search.gradient, '.1e')} ",
        "TOLX : NaN ",
        f"Order for the Gauss-Hermite interpolation : {order:f} ",
        _RULE,
        "",
        f"dev(PI,PHI,B) = {fit.deviance:.3f} ",
        f"QAIC = {fit.qaic(inference.c_hat):.3f} ",
        "",
        f"Number of mathematical parameters : {design.free.sum():f}  ",
        f"Estimated model rank applicable to the data : {fit.rank:f} ",
        f"Estimated number of boundary parameters : {fit.statuses.count('boundary'):f} ",
        "",
        f"WARNING : there might be {block.doubtful} further non identifiable parameters ",
        "",
        f"c hat used for the QAIC                : {inference.c_hat:f} ",
        f"{account.MODEL_TYPE} {0:f} ",
        f"{account.CONDITIONALITY} {account.conditionality(fit.spec):f} ",
        _RULE,
        f"Method for the Gauss-Hermite interpolation : {', '.join(rules) or 'none'} ",
        _RULE,
        f"Time for optimisation : {fit.search.seconds:e} seconds ",
        f"Time for Hessian : {fit.curvature.seconds if fit.curvature else 0:e} seconds ",
        "",
        f"Number of iterations for optimisation : {fit.search.iterations}  ",
        _RULE,
        "Informations about parameter identifiability : ",
        "",
        "",
        *block.lines,
        *(f"{index:4}" for index in block.redundant),
        "",
    ]


def _parameters(inference: Inference) -> Iterator[str]:
    design, count = inference.design, parameter_count(inference.design)

    def section(title: str, pieces: Iterable[Cells], comma: str) -> Iterator[str]:
        yield from ("", _RULE, title, _RULE)
        yield "    Index                            Estimates | Lower & Upper 95 percent CI | S.E. "
        yield from ("                  F   To   T   A   G   S ", _RULE)
        for cells in pieces:
            lines = zip(cells.number.tolist(), _parameter_lines(design, cells, inference.reported, comma), strict=True)
            yield "\r\n".join([f"Par#{number + 1:6}# {line}" for number, line in lines])

    yield "Maximum Likelihood Estimates "
    yield from section("Reduced set of parameters ", reduced_set(design), "")
    yield from section("Parameters ", all_cells(design) if count <= LISTED_PARAMETERS else (), ",")
    if count > LISTED_PARAMETERS:
        yield f"The {count:,} parameters are too many for this report. See the workbook's sheet Parameters."


def _parameter_lines(design: Design, cells: Cells, estimates: Estimates, comma: str) -> Iterator[str]:
    label, number = step_label(design, int(cells.step[0])), step_number(design, int(cells.step[0]))
    parts = [
        Part.of(cells.row, lambda row: [f"{label}({row + 1:3},"]),
        Part.of(cells.column, lambda column: [f"{column + 1:3})"]),
        Part.of(cells.time, lambda time: [f"({time + 1:3},"]),
        Part.of(cells.age, lambda age: [f"{age + 1:3})"]),
        Part.of(cells.group, lambda group: [f"({group + 1:3}{comma} {number:3}) | "]),
        Part.of(cells.slot, lambda slot: [_estimate(estimates, slot)]),
    ]
    return Run(parts).lines(lambda _, content: content[0])


def _betas(inference: Inference) -> Iterator[str]:
    design, estimates = inference.design, inference.betas()
    yield from ("", _RULE, "Beta (Mathematical parameters)", _RULE)
    yield from ("    Index          Beta | Lower & Upper 95 percent CI | S.E. ", _RULE)
    free = enumerate(np.flatnonzero(design.free).tolist(), 1)
    for _, block in groupby(free, lambda pair: design.spec.steps[design.betas[pair[1]].step].block):
        yield from (f"Beta#{number:4}# | {_estimate(estimates, index, '+.9f')}" for number, index in block)
        yield "#" * 69
    yield ""
    if inference.fit.curvature:
        yield from ("-" * 27, "Hessian eigenvalues ", "-" * 27)
        yield from (f"{value:14.8f} " for value in np.linalg.eigvalsh(inference.hessian))
        yield ""


def _additions(inference: Inference) -> Iterator[str]:
    """No line starts with the user's text, or as one of E-SURGE's does, so scripts and `import` pass over them."""
    fit, design = inference.fit, inference.design
    lines = [
        f"QAICc : {_number(fit.qaicc(inference.c_hat), '.3f')} (sample size {fit.data.sightings:.10g})",
        f"Converged : {account.convergence(fit)}",
        f"Starts : {fit.search.starts}",
        *(
            f"Minimum {k} : {found.deviance:.3f} (starts: {found.starts})"
            for k, found in enumerate(fit.search.minima, 1)
        ),
        *(f"{kind} : {text}" for kind, text in account.remarks(inference)),
        "",
        *account.identifiability_in_words(inference),
        "",
        *_beta_names(inference),
    ]
    for cells in reduced_set(design):
        for index, status in enumerate(inference.reported.status[cells.slot]):
            if is_doubtful(status):
                lines.append(f"Probability {cells.number[index] + 1}, {describe_cell(design, cells, index)} : {status}")
    for label, value in account.further_definition(fit.spec):
        lines.append(f"{label} : {value if isinstance(value, str) else ' '.join(map(str, value))}")
    yield from (_RULE, "Added by esurge-py", _RULE, *map(one_line, lines))


def _beta_names(inference: Inference) -> Iterator[str]:
    design, deviations = inference.design, inference.deviations()
    listed, effects = np.cumsum(design.free), np.cumsum(design.random)
    for index, (beta, status) in enumerate(zip(design.betas, inference.fit.statuses, strict=True)):
        place = "" if beta.fixed else f" (index {listed[index]} above)"
        yield f"Name of beta {index + 1}{place} : {design.steps[beta.step].name}: {beta.name} : {status}"
        if beta.random:
            yield f"SD of beta {index + 1}, its 95 percent CI and S.E. : {_estimate(deviations, effects[index] - 1)}"
