"""Regress a saved model's estimates on a table of covariates."""

from collections.abc import Iterable
from pathlib import Path
from typing import get_args

from esurge_py.analysis.regression.findings import blank_findings, regression_findings
from esurge_py.analysis.regression.least_squares import Scale, selected_responses
from esurge_py.commands.shared.arguments import names_of, number_between, one_of
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results
from esurge_py.errors import InputError, Place, Source
from esurge_py.estimation.inference import Inference
from esurge_py.files.tables import read_table


class _BlankTable(Output):
    def save(self, file: str | Path) -> list[Path]:
        if Path(file).exists():
            raise InputError(
                "this would overwrite what may be your covariates", "Give --out a new name.", Place(str(file))
            )
        return super().save(file)


def regress(
    results: str | Path,
    selection: str,
    covariates: str | Path | None = None,
    *,
    model: str | None = None,
    use: str | Iterable[str] = (),
    scale: Scale = "logit",
    ridge: float | None = None,
    drop_boundary: bool = False,
    backward: bool = False,
    alpha: float = 0.05,
    c_hat: float | None = None,
) -> Output:
    """Generalized least squares of the selected probabilities on the columns of the file `covariates`.

    With no file, the output is the blank table to add covariates to.
    """
    one_of("scale", scale, get_args(Scale))
    number_between("ridge", ridge or None, 0)
    number_between("alpha", alpha, 0, 1)
    number_between("c_hat", c_hat, 0)
    use = names_of(use)
    given = {"use": use, "backward": backward, "ridge": ridge}
    if covariates is None and (unused := [name for name, value in given.items() if value]):
        raise InputError(f"--{unused[0]} goes with --covariates FILE", "Add it, or leave both out for the blank table.")
    opened = Results(results, model)
    inference = Inference(opened.one(), c_hat)
    responses = selected_responses(inference, Source(selection), drop_boundary)
    if covariates is None:
        found = blank_findings(inference, responses)
    else:
        table, level = read_table(Path(covariates)), alpha if backward else None
        found = regression_findings(inference, responses, table, use, scale, ridge or 0.0, level)
    values = found.values | ({"drop_boundary": drop_boundary} if covariates else {})
    kind, warnings = Output if covariates else _BlankTable, (*opened.warnings, *responses.warnings, *found.warnings)
    return kind(found.tables, values, found.notes, warnings).made_from(results, *filter(None, [covariates]))
