"""The `.out` report. It is written as E-SURGE's text, to the character where scripts split it."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import groupby, takewhile
from pathlib import Path

from esurge_py import limits
from esurge_py.errors import Place, Source
from esurge_py.esurge_formats.codes import BLOCKS, CONDITIONALITY, CONDITIONINGS, LINKS, MODEL_TYPE, NO_FILE, Block
from esurge_py.esurge_formats.lines import one_line
from esurge_py.esurge_formats.records import Estimate, ModelRecord, Outcome, Parameters
from esurge_py.esurge_formats.shortcuts import bracketed
from esurge_py.esurge_formats.statements import (
    UNEDITED,
    first_number,
    fix_rows,
    identifiability,
    labelled_values,
    model_of,
    statements,
)
from esurge_py.files.listing import Part, Run
from esurge_py.files.tables import text_lines

RULE = "~" * 70
ADDITIONS = "Added by esurge-py"  # the title after which nothing is E-SURGE's
_BLOCK_NAMES: dict[Block, str] = {"initial": "Initial State", "transition": "Transition", "event": "Event"}


def read(path: Path, text: str) -> ModelRecord:
    limits.enforce("lines", text.count("\n"), limits.REPORT_LINES, UNEDITED, Place(str(path)))
    rows = enumerate(text_lines(text), 1)
    lines = (Source(row, str(path), n) for n, row in rows if row and not row[:9].lstrip().lower().startswith("par#"))
    entries = statements(takewhile(lambda line: line.text.strip() != ADDITIONS, lines))
    labels = [re.split(r"-\s*step", rest.text, flags=re.I)[0] for kind, _, rest in entries if kind == "label"]
    estimates = [first_number(rest, line) for kind, line, rest in entries if kind == "beta"]
    record = model_of(path, entries, labels, estimates)
    record.extras = labelled_values(lines)
    if record.is_ours:  # we name the scale wherever a value is not a probability
        record.fixed = [entry._replace(real=bool(entry.real)) for entry in record.fixed]
    return record


def write(
    record: ModelRecord, outcome: Outcome, reduced: Iterable[Parameters], full: Iterable[Parameters] | str
) -> Iterator[str]:
    """The lines, of which one item may hold many. `full` is every parameter, or a remark in their place."""
    yield from _heading(record, outcome)
    yield from _model_details(record)
    yield from _statistics(record, outcome)
    yield "Maximum Likelihood Estimates "
    yield from _parameters("Reduced set of parameters ", reduced, "")
    yield from _parameters("Parameters ", full, ",")
    yield from _betas(record, outcome)


def number_text(value: float | None, form: str) -> str:
    return format(value + 0.0, form) if value is not None and math.isfinite(value) else "NaN"


def estimate_text(estimate: Estimate, form: str = ".9f") -> str:
    if not math.isfinite(sum(estimate)):
        return "".join(f"{number_text(value, form)} " for value in estimate)
    value, lower, upper, se = estimate
    return f"%{form} " * 4 % (value + 0.0, lower + 0.0, upper + 0.0, se + 0.0)


def _heading(record: ModelRecord, outcome: Outcome) -> Iterator[str]:
    yield from (f"{record.version} ", "", f"OUTPUT FILE : {record.file} ")
    yield f"Data File :{' '.join((record.data_file or '').splitlines())} "
    yield from (f"Number of {what} : {size:3}" for what, size in record.sizes.items())
    yield from (RULE, f"Model Name : {one_line(record.name)} ", "Model formula (or file) : ")
    counts = iter(outcome.step_betas)
    for block, title in _BLOCK_NAMES.items():
        for number, step in enumerate(record.block(block), 1):
            yield f" For {title}:{step.padded_label} - Step {number} - ({next(counts)}): {step.phrase} "
    yield "Init(values)" + "".join(f"{value:9.6f}," for value in outcome.start.values()) + " "
    yield "Init(indices)" + "".join(f"{number:2}, " for number in outcome.start)
    fixed = record.fixed
    rows: list[tuple[str, list[float]]]
    rows = [("Fix(values)", [entry.value for entry in fixed]), ("Fix(indices)", [entry.beta for entry in fixed])]
    # E-SURGE's two lines give no scale, so these values would pass for probabilities.
    if any(entry.real and 0 <= entry.value <= 1 for entry in fixed):
        rows = fix_rows(fixed)
    for label, values in rows:
        exact = (f"{v:.6f}" if isinstance(v, float) and round(v, 6) == v else str(v) for v in values)
        yield f"{label} {''.join(f'{text}, ' for text in exact) or ' '}"


def _model_details(record: ModelRecord) -> Iterator[str]:
    """Each block has its own stray blanks in E-SURGE."""
    yield from (RULE, "<B>Full Model Details</B>", "-" * 20)
    titles = ("initial state :", "transition : ", "encounter : ")
    for block, title, indent, gap in zip(BLOCKS, titles, ("\t\t", "\t", "\t"), (" \t", "\t", " \t"), strict=True):
        steps, blank = record.block(block), " " * (block == "transition")
        yield f"# of step for {title}{len(steps)} "
        for number, step in enumerate(steps, 1):
            yield f"{blank * (number == 1)}Phrase for step {number} : {step.phrase} "
            yield f"{blank}Number of shortcuts : {len(step.shortcuts)}"
            yield from (f"{name} -> {bracketed(sentence)} " for name, sentence in step.shortcuts.items())
            yield "Pattern matrix :"
            yield from (indent + gap.join([*row, ""]) for row in step.pattern.rows)
        file = record.covariate_files.get(block, f"{NO_FILE}    ")
        yield f"Name file for covariates : {' ' * (block != 'initial')}{file}"
        yield RULE if block == "event" else " "


def _statistics(record: ModelRecord, outcome: Outcome) -> list[str]:
    return [
        f"Link function : {LINKS[record.link]} ",
        "Explicit gradient : on",
        f"TOLF : {number_text(outcome.gradient, '.1e')} ",
        "TOLX : NaN ",
        f"Order for the Gauss-Hermite interpolation : {record.quadrature:f} ",
        RULE,
        "",
        f"dev(PI,PHI,B) = {record.deviance:.3f} ",
        f"QAIC = {outcome.qaic:.3f} ",
        "",
        f"Number of mathematical parameters : {len(outcome.betas):f}  ",
        f"Estimated model rank applicable to the data : {outcome.rank:f} ",
        f"Estimated number of boundary parameters : {outcome.boundary:f} ",
        "",
        f"WARNING : there might be {outcome.doubtful} further non identifiable parameters ",
        "",
        f"c hat used for the QAIC                : {record.c_hat:f} ",
        f"{MODEL_TYPE} {0:f} ",
        f"{CONDITIONALITY} {CONDITIONINGS.index(record.conditioning):f} ",
        RULE,
        f"Method for the Gauss-Hermite interpolation : {outcome.integration} ",
        RULE,
        f"Time for optimisation : {outcome.seconds[0]:e} seconds ",
        f"Time for Hessian : {outcome.seconds[1]:e} seconds ",
        "",
        f"Number of iterations for optimisation : {outcome.iterations}  ",
        RULE,
        "Informations about parameter identifiability : ",
        "",
        "",
        *identifiability(outcome),
        *(f"{index:4}" for index in outcome.redundant),
        "",
    ]


def _parameters(title: str, pieces: Iterable[Parameters] | str, comma: str) -> Iterator[str]:
    yield from ("", RULE, title, RULE)
    yield "    Index                            Estimates | Lower & Upper 95 percent CI | S.E. "
    yield from ("                  F   To   T   A   G   S ", RULE)
    yield from [pieces] if isinstance(pieces, str) else (_parameter_lines(cells, comma) for cells in pieces)


def _parameter_lines(cells: Parameters, comma: str) -> str:
    parts = [
        Part.of(cells.row, lambda row: [f"{cells.label}({row + 1:3},"]),
        Part.of(cells.column, lambda column: [f"{column + 1:3})"]),
        Part.of(cells.time, lambda time: [f"({time + 1:3},"]),
        Part.of(cells.age, lambda age: [f"{age + 1:3})"]),
        Part.of(cells.group, lambda group: [f"({group + 1:3}{comma} {cells.step:3}) | "]),
        Part.of(cells.key, lambda key: [estimate_text(cells.estimate(key))]),
    ]
    lines = zip(cells.number.tolist(), Run(parts).lines(lambda _, content: content[0]), strict=True)
    return "\r\n".join([f"Par#{number + 1:6}# {line}" for number, line in lines])


def _betas(record: ModelRecord, outcome: Outcome) -> Iterator[str]:
    yield from ("", RULE, "Beta (Mathematical parameters)", RULE)
    yield from ("    Index          Beta | Lower & Upper 95 percent CI | S.E. ", RULE)
    blocks = [step.block for step, count in zip(record.steps, outcome.step_betas, strict=True) for _ in range(count)]
    for _, block in groupby(enumerate(outcome.start), lambda pair: blocks[pair[1] - 1]):
        yield from (f"Beta#{k + 1:4}# | {estimate_text(outcome.betas[k], '+.9f')}" for k, _ in block)
        yield "#" * 69
    yield ""
    if outcome.eigenvalues is not None:
        yield from ("-" * 27, "Hessian eigenvalues ", "-" * 27)
        yield from (f"{value:14.8f} " for value in outcome.eigenvalues)
        yield ""
