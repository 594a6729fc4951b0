"""A model's workbook: E-SURGE's sheets, with our additions only to the right, below, or in later sheets."""

import numpy as np

from esurge_py.analysis.intervals import interval_table
from esurge_py.analysis.random_effects import effect_tables
from esurge_py.data.options import DataOptions
from esurge_py.design.parameters import beta_cells, parameter_count
from esurge_py.estimation.inference import Inference
from esurge_py.esurge_formats import workbook
from esurge_py.esurge_formats.records import Fixed
from esurge_py.esurge_formats.workbook import entry
from esurge_py.files import xls
from esurge_py.files.xlsx import Cell, Matrix, Row, Sheet, Styled, headings, styled, table_sheet, xlsx_bytes
from esurge_py.project import definition
from esurge_py.project.spec import ModelSpec
from esurge_py.reports import account
from esurge_py.reports.listing import estimate_at, is_doubtful
from esurge_py.reports.parameter_sheets import ParameterSheets, estimate_cells, width_of

_NUMBER = "E-SURGE number"
_TEXT_COLUMNS = ("Name", "Step", "First cell", "Fixed on", "Status")
_EFFECT_SHEETS = {
    "correlations": "Correlations",
    "variance_explained": "Variance explained",
    "shrunken": "Shrunken probabilities",
    "random_levels": "Random levels",
}

Addition = tuple[list[Row], list[int]]  # the rows below E-SURGE's, and the widths of the sheet's columns


def workbook_files(
    inference: Inference, stem: str, data_file: str | None, data_options: DataOptions, codes: tuple[str, ...]
) -> dict[str, bytes]:
    """By file name: the workbook, and a CSV file of the parameters if they are too many for their sheet."""
    sheets, files = _sheets(inference, stem, data_file, data_options, codes)
    # The workbook is written last, so one that is up to date vouches for its CSV file.
    return files | {f"{stem}.xlsx": xlsx_bytes(sheets)}


def xls_file(
    inference: Inference, stem: str, data_file: str | None, data_options: DataOptions, codes: tuple[str, ...]
) -> tuple[bytes, list[str]]:
    """The same workbook as `.xls`, and a warning for each sheet that is too large for it.

    Such a sheet keeps its place, for scripts that go by position, and holds only that warning.
    """
    sheets, warnings = _sheets(inference, stem, data_file, data_options, codes)[0], []
    for at, sheet in enumerate(sheets):
        if not xls.fits(sheet):
            warnings.append(
                f"the sheet '{sheet.name}' has {sheet.shape[0]:,} rows and {sheet.shape[1]:,} columns, but {stem}.xls "
                f"can hold {xls.ROWS:,} and {xls.COLUMNS}, so it is left out there; read it from {stem}.xlsx"
            )
            sheets[at] = Sheet(sheet.name, [[Styled(f"Warning: {warnings[-1]}.", "wrapped")]], [110])
    if parameter_count(inference.design) >= xls.ROWS:
        warnings.append(f"the parameters are too many for their sheet in {stem}.xls, which says where they are")
    return xls.xls_bytes(sheets), warnings


def _sheets(
    inference: Inference, stem: str, data_file: str | None, data_options: DataOptions, codes: tuple[str, ...]
) -> tuple[list[Sheet], dict[str, bytes]]:
    record, outcome = account.model_record(inference, stem, data_file), account.outcome_of(inference)
    additions = [
        _info(inference),
        _ivfv(inference, record.fixed),
        _model_definition(inference.fit.spec),
        _deviance(inference),
        _identifiability(inference),
    ]
    labelled = zip(workbook.write(record, outcome).items(), additions, strict=True)
    tables, intervals = ParameterSheets(inference, record), interval_table(inference)
    parameters, files = tables.full(f"{stem}-parameters.csv")
    effects = effect_tables(inference)
    return [
        *(Sheet(name, rows + below, widths) for (name, rows), (below, widths) in labelled),
        tables.reduced(),
        *(() if outcome.eigenvalues is None else _hessian_sheets(inference, outcome.eigenvalues)),
        _beta(inference),
        parameters,
        *tables.at_covariates(),
        *([table_sheet("Interval probabilities", intervals.columns, intervals.rows)] if intervals.columns else ()),
        *(table_sheet(_EFFECT_SHEETS[name], own.columns, own.rows) for name, own in effects.items() if len(own)),
        _definition(account.definition_of(inference.fit, data_file, data_options, codes)),
    ], files


def _info(inference: Inference) -> Addition:
    fit, spec = inference.fit, inference.fit.spec
    names = {"State": spec.states, "Event": spec.events, "Group": spec.sampling.groups}
    names["Occasion"] = spec.sampling.occasion_names
    rows: list[Row] = [
        [],
        entry("Model name :", fit.name),
        entry("Individuals :", fit.data.individuals),
        *(entry(f"{kind} :", text) for kind, text in account.remarks(inference)),
        [],
    ]
    for kind, listed in names.items():
        rows += [entry(f"{kind} {k} :", name) for k, name in enumerate(listed, 1) if name != str(k)]
    return rows, [28, 110]


def _ivfv(inference: Inference, fixed: list[Fixed]) -> Addition:
    design, fit = inference.design, inference.fit
    header = ("Name", _NUMBER, "Step", "First cell", "Starting value", "Fixed value", "Fixed on", "Estimate", "Status")
    rows: list[Row] = [[], headings(header, _TEXT_COLUMNS)]
    by_number, (_, first_cells) = {known.beta: known for known in fixed}, beta_cells(design)
    for index, beta in enumerate(design.betas):
        values: list[Cell] = [fit.start[index], None, None, fit.betas[index], fit.statuses[index]]
        if known := by_number.get(index + 1):
            axis = "real axis" if known.real else "biological axis"
            values = [None, Styled(known.value, "plain"), axis, None, "fixed"]
        elif beta.fixed:
            values = [None, None, "its cells", None, "fixed"]
        elif is_doubtful(fit.statuses[index]):
            values[3:] = styled((fit.betas[index], fit.statuses[index]), "doubtful")
        rows.append([beta.name, index + 1, design.steps[beta.step].name, first_cells[index] or None, *values])
    names, steps = width_of((beta.name for beta in design.betas), 34), width_of(step.name for step in design.steps)
    return rows, [names, 17, steps, width_of(first_cells), 15, 13, 17, 13, 16]


def _model_definition(spec: ModelSpec) -> Addition:
    rows: list[Row] = [[Styled("Step names :", "bold"), *(step.name for step in spec.steps)]]
    for label, value in account.further_definition(spec):
        rows.append([Styled(f"{label} :", "bold"), *styled([value] if isinstance(value, str) else value, "left")])
    return rows, [30, *[9] * 14]


def _deviance(inference: Inference) -> Addition:
    fit, search = inference.fit, inference.fit.search
    rows: list[Row] = [
        [],
        entry("QAICc =", Styled(fit.qaicc(inference.c_hat), "criterion")),
        entry("Sample size :", fit.sample_size),
        entry("Free betas :", int(inference.design.free.sum())),
        entry("Converged :", account.convergence(fit)),
        entry("Iterations :", search.iterations),
        entry("Starts :", search.starts),
        entry("Starts that reached the best deviance :", search.starts_at_best),
    ]
    if search.minima:
        rows += [[], styled(("Minimum", "Deviance", "Starts that ended there"), "heading")]
        for number, found in enumerate(search.minima, 1):
            rows.append([Styled(number, "left"), Styled(found.deviance, "criterion"), Styled(found.starts, "left")])
    return rows, [64, 22, 40]


def _identifiability(inference: Inference) -> Addition:
    lines: list[Row] = [[Styled(line, "wrapped")] for line in account.identifiability_in_words(inference)]
    return [[], [Styled("In plain words", "bold")], *lines], [110]


def _hessian_sheets(inference: Inference, eigenvalues: list[float]) -> list[Sheet]:
    """Scripts read these whole, as matrices, so nothing is added to them."""
    doubtful = [is_doubtful(status) for status in inference.fit.statuses if status != "fixed"]
    matrices = {"Var-Cov": inference.pseudo_inverse, "Hessian": inference.hessian}
    return [
        *(Sheet(name, [], [14] * len(doubtful), [Matrix(values, doubtful)]) for name, values in matrices.items()),
        Sheet("Hessian eigenvalues", [[], *([value] for value in eigenvalues)], [18]),
    ]


def _beta(inference: Inference) -> Sheet:
    design, estimates, deviations = inference.design, inference.betas(), inference.deviations()
    header = [*workbook.BETA_HEADER, "Status", "Step", "Name", _NUMBER]
    header += ["SD", "SD CI-", "SD CI+", "SD SE"] * bool((design.random & design.free).any())
    rows: list[Row] = [headings(header, _TEXT_COLUMNS)]
    for number, index in enumerate(np.flatnonzero(design.free).tolist(), 1):
        beta = design.betas[index]
        deviation = estimate_at(deviations, int(design.random[:index].sum())) if beta.random else ()
        names = (design.steps[beta.step].name, beta.name, index + 1)
        rows.append([number, *estimate_cells(estimates, index), *names, *deviation])
    steps, betas = width_of(step.name for step in design.steps), width_of(beta.name for beta in design.betas)
    return Sheet("Beta", rows, [7, *[12] * 4, 16, steps, betas, 17, *[12] * 4], has_header=True)


def _definition(pieces: list[str]) -> Sheet:
    rows: list[Row] = [[Styled(definition.HEADING, "bold")], *([Styled(piece, "wrapped")] for piece in pieces)]
    return Sheet(definition.SHEET, rows, [110])
