"""A model's .out report: E-SURGE's text, and then our additions."""

import io
from collections.abc import Iterator
from itertools import chain

import numpy as np

from esurge_py.analysis.random_effects import effect_tables
from esurge_py.data.options import DataOptions
from esurge_py.design.parameters import describe_cell, parameter_count
from esurge_py.estimation.inference import Inference
from esurge_py.esurge_formats import out
from esurge_py.esurge_formats.codes import DEFINITION
from esurge_py.esurge_formats.lines import one_line
from esurge_py.reports import account
from esurge_py.reports.listing import all_cells, estimate_at, is_doubtful, parameters_of, reduced_set

LISTED_PARAMETERS = 1_000_000


def out_report(
    inference: Inference, file_name: str, data_file: str | None, data_options: DataOptions, codes: tuple[str, ...]
) -> bytes:
    """In UTF-8, with Windows line ends."""
    design, record = inference.design, account.model_record(inference, file_name, data_file)
    reduced, full = (
        (parameters_of(record, cells, inference.reported) for cells in pieces)
        for pieces in (reduced_set(design), all_cells(design))
    )
    count = parameter_count(design)
    remark = f"The {count:,} parameters are too many for this report. See the workbook's sheet Parameters."
    lines = out.write(record, account.outcome_of(inference), reduced, full if count <= LISTED_PARAMETERS else remark)
    definition = account.definition_of(inference.fit, data_file, data_options, codes)
    lines = chain(lines, _additions(inference), [f"{DEFINITION} : {piece}" for piece in definition])
    content = io.BytesIO()
    content.writelines(f"{line}\r\n".encode(errors="replace") for line in lines)
    return content.getvalue()


def _additions(inference: Inference) -> Iterator[str]:
    """No line starts with the user's text, or as one of E-SURGE's does, so scripts pass over them."""
    fit, design = inference.fit, inference.design
    lines = [
        f"QAICc : {out.number_text(fit.qaicc(inference.c_hat), '.3f')} (sample size {fit.sample_size:.10g})",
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
        *_random_effects(inference),
    ]
    for cells in reduced_set(design):
        for index, status in enumerate(inference.reported.status[cells.slot]):
            if is_doubtful(status):
                lines.append(f"Probability {cells.number[index] + 1}, {describe_cell(design, cells, index)} : {status}")
    for label, value in account.further_definition(fit.spec):
        lines.append(f"{label} : {value if isinstance(value, str) else ' '.join(map(str, value))}")
    yield from (out.RULE, out.ADDITIONS, out.RULE, *map(one_line, lines))


def _random_effects(inference: Inference) -> Iterator[str]:
    subjects = {
        "correlations": "Correlation of beta {index}",
        "variance_explained": "Share of the variance of beta {index} explained by {covariates}",
        "shrunken": "Shrunken probability of step {step}, from {from} to {to}, time {time}, age {age}, group {group}",
        "random_levels": "Level {level} of beta {index}",
    }
    for name, table in effect_tables(inference).items():
        for row in table.records():
            numbers = " ".join(out.number_text(row[key], ".9f") for key in ("estimate", "lower", "upper", "se"))
            yield f"{subjects[name].format_map(row)}, its 95 percent CI and S.E. : {numbers}"


def _beta_names(inference: Inference) -> Iterator[str]:
    design, deviations = inference.design, inference.deviations()
    listed, effects = np.cumsum(design.free), np.cumsum(design.random)
    for index, (beta, status) in enumerate(zip(design.betas, inference.fit.statuses, strict=True)):
        place = "" if beta.fixed else f" (index {listed[index]} above)"
        yield f"Name of beta {index + 1}{place} : {design.steps[beta.step].name}: {beta.name} : {status}"
        if beta.random:
            deviation = out.estimate_text(estimate_at(deviations, effects[index] - 1))
            yield f"SD of beta {index + 1}, its 95 percent CI and S.E. : {deviation}"
