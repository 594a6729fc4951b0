"""The workbook. Users' scripts rely on E-SURGE's labels as they are, stray blanks and spelling included."""

from collections.abc import Iterator
from itertools import chain, groupby
from pathlib import Path

from esurge_py.errors import InputError, Place, Source
from esurge_py.esurge_formats.codes import BLOCKS, CONDITIONALITY, CONDITIONINGS, LINKS, MODEL_TYPE, NO_FILE
from esurge_py.esurge_formats.records import ModelRecord, Outcome, Parameters, StepRecord
from esurge_py.esurge_formats.shortcuts import bracketed
from esurge_py.esurge_formats.statements import UNEDITED, first_number, fix_rows, identifiability, model_of, statements
from esurge_py.files.listing import Part
from esurge_py.files.sheets import Workbook
from esurge_py.files.xlsx import Cell, Row, Styled, styled

PARAMETER_HEADER = ("Parameters", "From", "To", "Time", "Age", "Group", "Step", "Estimates", "CI-", "CI+", "SE ")
BETA_HEADER = ("Index", "Value", "Cl-", "Cl+", "SE ")
_READ = ("Model definition", "INFO", "IVFV", "Deviance", "Beta")
_STEP_COUNTS = ("# of step for initial state ", "# of step for transition : ", "# of step for encounter : ")


def read(path: Path, book: Workbook) -> ModelRecord:
    if missing := [sheet for sheet in _READ if not book.find(sheet)]:
        problem = f"this is not a model's workbook from E-SURGE or `esurge fit`: it has no sheet '{missing[0]}'"
        remedy = (
            "`import` takes a fitted model. For a workbook of encounter histories, start a project with `esurge new` "
            "and name the workbook as `file` under [data]. For a list of models, use `esurge fit --models`."
        )
        if len(missing) < len(_READ) - 1:  # any workbook may have an `INFO`
            problem, remedy = (
                f"this workbook lacks E-SURGE's sheet '{missing[0]}'",
                f"{UNEDITED} Or import its .out file.",
            )
        raise InputError(problem, remedy, Place(str(path)))

    def lines(sheet: str) -> Iterator[Source]:
        for number, cells in book.rows(sheet):
            yield Source(" ".join(filter(None, cells)), f"{path}, sheet '{sheet}'", number)

    entries = statements(chain.from_iterable(map(lines, _READ[:-1])))
    estimates = []
    for _, line, _ in statements(lines("Beta")):
        # Users add notes beside and below the betas.
        index, _, rest = line.text.partition(" ")
        if index.isdigit():
            estimates.append(first_number(Source(rest, line.file, line.line), line))
    return model_of(path, entries, _labels(book), estimates)


def _labels(book: Workbook) -> list[str]:
    """Only the `Parameters` sheet names the steps."""
    try:
        rows = (cells for _, cells in book.rows("Parameters"))
        return [label for (label, _), _ in groupby((c[0], c[6]) for c in rows if len(c) > 6 and c[6].isdigit())]
    except InputError:
        return []


def write(record: ModelRecord, outcome: Outcome) -> dict[str, list[Row]]:
    """The rows of the sheets that describe the model and its fit, in their order. The tables follow them."""
    sizes = [entry(f"Number of {what} :" + " " * (what == "age classes"), n) for what, n in record.sizes.items()]
    return {
        "INFO": [*sizes, entry("Version :", f" {record.version} "), entry("Data File :", f"{record.data_file or ''} ")],
        "IVFV": [[Styled(label, "bold"), *styled(values, "plain")] for label, values in fix_rows(record.fixed)],
        "Model definition": _model_definition(record),
        "Deviance": [
            entry("Link function :", f" {LINKS[record.link]} "),
            entry("Explicit gradient :", " on"),
            entry("TOLF :", Styled(outcome.gradient, "small"), "the largest gradient at these estimates"),
            entry("TOLX :", None, "not used"),
            entry("dev(PI,PHI,B) = ", Styled(record.deviance, "criterion")),
            entry("QAIC =", Styled(outcome.qaic, "criterion")),
            entry("Estimated model rank applicable to the data :", outcome.rank),
            entry("c hat:", record.c_hat),
            entry(MODEL_TYPE, 0),
            entry(CONDITIONALITY, CONDITIONINGS.index(record.conditioning)),
        ],
        "Parameter Identifiability": [
            *([line] for line in identifiability(outcome)),
            *([Styled(index, "left")] for index in outcome.redundant),
        ],
    }


def parameter_parts(cells: Parameters) -> list[Part]:
    """The columns of a table of parameters, up to the estimates."""
    return [
        Part.of(cells.row, lambda row: (cells.label, row + 1)),
        *(Part.of(levels, lambda level: (level + 1,)) for levels in (cells.column, cells.time, cells.age)),
        Part.of(cells.group, lambda group: (group + 1, cells.step)),
    ]


def entry(label: str, value: Cell, *more: Cell) -> Row:
    return [Styled(label, "bold"), value if isinstance(value, Styled) else Styled(value, "wrapped"), *more]


def _model_definition(record: ModelRecord) -> list[Row]:
    rows: list[Row] = []
    for block, label in zip(BLOCKS, _STEP_COUNTS, strict=True):
        rows.append([Styled(label, "bold"), Styled(len(record.block(block)), "bold")])
        for number, step in enumerate(record.block(block), 1):
            rows += _step_definition(step, number)
        file = record.covariate_files.get(block, f"{NO_FILE}    ")
        rows += [["Name file for covariates : ", file], [" "] * (block != BLOCKS[-1])]
    return rows


def _step_definition(step: StepRecord, number: int) -> list[Row]:
    return [
        [f"Phrase for step {number} ", Styled(step.phrase, "bold")],
        ["Number of shorcut", Styled(len(step.shortcuts), "left"), " "],
        *([None, name, bracketed(sentence)] for name, sentence in step.shortcuts.items()),
        [" " * bool(step.shortcuts) + "Size of pattern matrix", *styled(step.pattern.shape, "left")],
        *([None, *row] for row in step.pattern.rows),
    ]
