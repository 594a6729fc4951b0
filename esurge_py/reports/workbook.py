"""A model's workbook: E-SURGE's sheets, with our additions only to the right, below, or in later sheets.

Users' scripts rely on E-SURGE's labels as they are, stray blanks and spelling included.
"""

import numpy as np

from esurge_py.data.options import DataOptions
from esurge_py.design.arrays import Floats
from esurge_py.design.parameters import beta_cells
from esurge_py.estimation.inference import Inference
from esurge_py.project import definition
from esurge_py.project.spec import BLOCKS, ModelSpec, Step
from esurge_py.reports import account
from esurge_py.reports.listing import estimate_at, is_doubtful, one_line
from esurge_py.reports.parameter_sheets import (
    covariate_sheets,
    estimate_cells,
    parameters_sheet,
    reduced_sheet,
    width_of,
)
from esurge_py.reports.xlsx import Cell, Row, Sheet, Styled, headings, styled, xlsx_bytes

_STEP_COUNTS = ("# of step for initial state ", "# of step for transition : ", "# of step for encounter : ")
_NUMBER = "E-SURGE number"
_TEXT_COLUMNS = ("Name", "Step", "First cell", "Fixed on", "Status")


def workbook_files(
    inference: Inference, stem: str, data_file: str | None, data_options: DataOptions, codes: tuple[str, ...]
) -> dict[str, bytes]:
    """By file name: the workbook, and a CSV file of the parameters if they are too many for their sheet."""
    parameters, files = parameters_sheet(inference, f"{stem}-parameters.csv")
    sheets = [
        _info(inference, data_file),
        _ivfv(inference),
        _model_definition(inference.fit.spec),
        _deviance(inference),
        _identifiability(inference),
        reduced_sheet(inference),
        *(_hessian_sheets(inference) if inference.fit.curvature else ()),
        _beta(inference),
        parameters,
        *covariate_sheets(inference),
        _definition(inference, data_file, data_options, codes),
    ]
    # The workbook is written last, so one that is up to date vouches for its CSV file.
    return files | {f"{stem}.xlsx": xlsx_bytes(sheets)}


def _entry(label: str, value: Cell, *more: Cell) -> Row:
    return [Styled(label, "bold"), value if isinstance(value, Styled) else Styled(value, "wrapped"), *more]


def _info(inference: Inference, data_file: str | None) -> Sheet:
    fit, spec = inference.fit, inference.fit.spec
    sizes = account.sizes(inference.design)
    names = {"State": spec.states, "Event": spec.events, "Group": spec.sampling.groups}
    names["Occasion"] = spec.sampling.occasion_names
    rows = [
        *(_entry(f"Number of {what} :" + " " * (what == "age classes"), size) for what, size in sizes.items()),
        _entry("Version :", f" {account.VERSION} "),
        _entry("Data File :", f"{data_file or ''} "),
        [],
        _entry("Model name :", fit.name),
        _entry("Individuals :", fit.data.individuals),
        *(_entry(f"{kind} :", text) for kind, text in account.remarks(inference)),
        [],
    ]
    for kind, listed in names.items():
        rows += [_entry(f"{kind} {k} :", name) for k, name in enumerate(listed, 1) if name != str(k)]
    return Sheet("INFO", rows, [28, 110])


def _ivfv(inference: Inference) -> Sheet:
    design, fit = inference.design, inference.fit
    fixed = account.fixed_betas(design)
    rows: list[Row] = [[Styled(label, "bold"), *styled(values, "plain")] for label, values in account.fix_rows(fixed)]
    header = ("Name", _NUMBER, "Step", "First cell", "Starting value", "Fixed value", "Fixed on", "Estimate", "Status")
    rows += [[], headings(header, _TEXT_COLUMNS)]
    by_number, (_, first_cells) = {entry.beta: entry for entry in fixed}, beta_cells(design)
    for index, beta in enumerate(design.betas):
        values: list[Cell] = [fit.start[index], None, None, fit.betas[index], fit.statuses[index]]
        if entry := by_number.get(index + 1):
            values = [
                None,
                Styled(entry.value, "plain"),
                "real axis" if entry.real else "biological axis",
                None,
                "fixed",
            ]
        elif beta.fixed:
            values = [None, None, "its cells", None, "fixed"]
        elif is_doubtful(fit.statuses[index]):
            values[3:] = styled((fit.betas[index], fit.statuses[index]), "doubtful")
        rows.append([beta.name, index + 1, design.steps[beta.step].name, first_cells[index] or None, *values])
    names, steps = width_of((beta.name for beta in design.betas), 34), width_of(step.name for step in design.steps)
    return Sheet("IVFV", rows, [names, 17, steps, width_of(first_cells), 15, 13, 17, 13, 16])


def _model_definition(spec: ModelSpec) -> Sheet:
    rows: list[Row] = []
    for block, label in zip(BLOCKS, _STEP_COUNTS, strict=True):
        steps = [step for step in spec.steps if step.block == block]
        rows.append([Styled(label, "bold"), Styled(len(steps), "bold")])
        for number, step in enumerate(steps, 1):
            rows += _step_definition(spec, step, number)
        rows += [["Name file for covariates : ", account.covariate_file(spec, block)], [" "] * (block != BLOCKS[-1])]
    rows.append([Styled("Step names :", "bold"), *(step.name for step in spec.steps)])
    for label, value in account.further_definition(spec):
        rows.append([Styled(f"{label} :", "bold"), *styled([value] if isinstance(value, str) else value, "left")])
    return Sheet("Model definition", rows, [30, *[9] * 14])


def _step_definition(spec: ModelSpec, step: Step, number: int) -> list[Row]:
    shortcuts = account.shortcuts_of(spec, step)
    return [
        [f"Phrase for step {number} ", Styled(one_line(step.sentence.text), "bold")],
        ["Number of shorcut", Styled(len(shortcuts), "left"), " "],
        *([None, name, sentence] for name, sentence in shortcuts.items()),
        [" " * bool(shortcuts) + "Size of pattern matrix", *styled(step.pattern.shape, "left")],
        *([None, *row] for row in step.pattern.rows),
    ]


def _deviance(inference: Inference) -> Sheet:
    fit, search = inference.fit, inference.fit.search
    rows = [
        _entry("Link function :", f" {account.LINKS[fit.spec.link]} "),
        _entry("Explicit gradient :", " on"),
        _entry("TOLF :", Styled(search.gradient, "small"), "the largest gradient at these estimates"),
        _entry("TOLX :", None, "not used"),
        _entry("dev(PI,PHI,B) = ", Styled(fit.deviance, "criterion")),
        _entry("QAIC =", Styled(fit.qaic(inference.c_hat), "criterion")),
        _entry("Estimated model rank applicable to the data :", fit.rank),
        _entry("c hat:", inference.c_hat),
        _entry(account.MODEL_TYPE, 0),
        _entry(account.CONDITIONALITY, account.conditionality(fit.spec)),
        [],
        _entry("QAICc =", Styled(fit.qaicc(inference.c_hat), "criterion")),
        _entry("Sample size (sightings) :", fit.data.sightings),
        _entry("Free betas :", int(inference.design.free.sum())),
        _entry("Converged :", account.convergence(fit)),
        _entry("Iterations :", search.iterations),
        _entry("Starts :", search.starts),
        _entry("Starts that reached the best deviance :", search.starts_at_best),
    ]
    if search.minima:
        rows += [[], styled(("Minimum", "Deviance", "Starts that ended there"), "heading")]
        for number, found in enumerate(search.minima, 1):
            rows.append([Styled(number, "left"), Styled(found.deviance, "criterion"), Styled(found.starts, "left")])
    return Sheet("Deviance", rows, [64, 22, 40])


def _identifiability(inference: Inference) -> Sheet:
    block = account.Identifiability.of(inference)
    rows: list[Row] = [[line] for line in block.lines]
    rows += [[Styled(index, "left")] for index in block.redundant]
    rows += [[], [Styled("In plain words", "bold")]]
    rows += [[Styled(line, "wrapped")] for line in account.identifiability_in_words(inference)]
    return Sheet("Parameter Identifiability", rows, [110])


def _hessian_sheets(inference: Inference) -> list[Sheet]:
    """Scripts read these whole, as matrices, so nothing is added to them."""
    doubtful = [is_doubtful(status) for status in inference.fit.statuses if status != "fixed"]

    def matrix(name: str, values: Floats) -> Sheet:
        rows = [
            [
                Styled(value, "doubtful") if marked or other else value
                for value, other in zip(row, doubtful, strict=True)
            ]
            for row, marked in zip(values.tolist(), doubtful, strict=True)
        ]
        return Sheet(name, rows, [14] * len(rows))

    eigenvalues: list[Row] = [[], *([value] for value in np.linalg.eigvalsh(inference.hessian).tolist())]
    return [
        matrix("Var-Cov", inference.pseudo_inverse),
        matrix("Hessian", inference.hessian),
        Sheet("Hessian eigenvalues", eigenvalues, [18]),
    ]


def _beta(inference: Inference) -> Sheet:
    design, estimates, deviations = inference.design, inference.betas(), inference.deviations()
    header = ["Index", "Value", "Cl-", "Cl+", "SE ", "Status", "Step", "Name", _NUMBER]
    header += ["SD", "SD CI-", "SD CI+", "SD SE"] * bool((design.random & design.free).any())
    rows: list[Row] = [headings(header, _TEXT_COLUMNS)]
    for number, index in enumerate(np.flatnonzero(design.free).tolist(), 1):
        beta = design.betas[index]
        deviation = estimate_at(deviations, int(design.random[:index].sum())) if beta.random else ()
        names = (design.steps[beta.step].name, beta.name, index + 1)
        rows.append([number, *estimate_cells(estimates, index), *names, *deviation])
    steps, betas = width_of(step.name for step in design.steps), width_of(beta.name for beta in design.betas)
    return Sheet("Beta", rows, [7, *[12] * 4, 16, steps, betas, 17, *[12] * 4], has_header=True)


def _definition(inference: Inference, data_file: str | None, options: DataOptions, codes: tuple[str, ...]) -> Sheet:
    fit = inference.fit
    whole = definition.Definition(
        model=fit.spec,
        data_file=data_file,
        data_options=options,
        codes=codes,
        estimates=fit.betas,
        deviance=fit.deviance,
    )
    rows: list[Row] = [
        [Styled(definition.HEADING, "bold")],
        *([Styled(piece, "wrapped")] for piece in definition.encode_definition(whole)),
    ]
    return Sheet(definition.SHEET, rows, [110])
