"""Regress a saved model's estimates on a table of covariates."""

from collections.abc import Iterable
from pathlib import Path
from typing import get_args

import numpy as np

from esurge_py.analysis.derived.uncertainty import covariance_table
from esurge_py.analysis.estimates import cell_columns, name_columns
from esurge_py.analysis.regression import least_squares
from esurge_py.analysis.regression.covariates import matched_covariates
from esurge_py.analysis.regression.least_squares import Scale
from esurge_py.analysis.table import Table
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
    design, responses = inference.design, least_squares.selected_responses(inference, Source(selection), drop_boundary)
    identity, estimates = cell_columns(design, responses.first), responses.estimates
    settings = {"model": inference.fit.name, "c_hat": inference.c_hat}
    warnings = [*opened.warnings, *responses.warnings]
    if covariates is None:
        blank = (
            identity | name_columns(design, responses.first) | {"estimate": estimates.value, "status": estimates.status}
        )
        note = "Save this table with --out FILE, add a column for each covariate, and give it as --covariates FILE."
        return _BlankTable({"estimates": Table.of(blank)}, settings, (note,), tuple(warnings)).made_from(results)
    values, covariance, about = least_squares.response_moments(inference, responses, scale, ridge or 0)
    matched = matched_covariates(read_table(Path(covariates)), design, responses, use)
    rounds = least_squares.backward_selection(values, covariance, matched.covariates, alpha if backward else 1)
    final = rounds[-1]
    used = {"response": values, "se": np.sqrt(np.diag(covariance)), "fitted": final.fitted, "status": estimates.status}
    tables = {
        "coefficients": final.table(),
        **({"backward_selection": least_squares.rounds_table(rounds)} if backward else {}),
        "estimates": Table.of(identity | used | {"line": matched.lines}),
        "covariance": covariance_table(final.terms, final.covariance),
    }
    settings |= {
        "scale": scale,
        "ridge": ridge or 0.0,
        "drop_boundary": drop_boundary,
        "mean_square": final.mean_square,
    }
    note = (
        f"Model '{inference.fit.name}', on the {scale} scale. The errors are scaled by the residual mean square, "
        f"{final.mean_square:.4g} on {final.df} df."
    )
    return Output(tables, settings, (note,), (*warnings, *about, *matched.warnings)).made_from(results, covariates)
