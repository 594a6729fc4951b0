"""The tables of a regression of estimates on covariates, with their notes."""

from collections.abc import Sequence

import numpy as np

from esurge_py.analysis.derived.uncertainty import covariance_table
from esurge_py.analysis.estimates import cell_columns, name_columns
from esurge_py.analysis.names import coverage_columns
from esurge_py.analysis.regression import least_squares
from esurge_py.analysis.regression.covariates import matched_covariates
from esurge_py.analysis.regression.least_squares import Responses, Scale
from esurge_py.analysis.table import Findings, Table
from esurge_py.design.link.units import unit_notes
from esurge_py.estimation.inference import Inference
from esurge_py.files import tables as files


def blank_findings(inference: Inference, responses: Responses) -> Findings:
    """The table to which a user adds the covariates."""
    design, estimates = inference.design, responses.estimates
    blank = cell_columns(design, responses.first) | name_columns(design, responses.first)
    del blank["time_name"], blank["age_name"]  # a spreadsheet would turn some of them into dates
    blank |= {"estimate": estimates.value, "status": estimates.status}
    blank["applies_to"] = coverage_columns(design, responses.first)["applies_to"]
    note = "Save this table with --out FILE, add a column for each covariate, and give it as --covariates FILE."
    return Findings({"estimates": Table.of(blank)}, {"model": inference.fit.name, "c_hat": inference.c_hat}, (note,))


def regression_findings(
    inference: Inference,
    responses: Responses,
    covariates: files.Table,
    use: Sequence[str],
    scale: Scale,
    ridge: float,
    alpha: float | None,
) -> Findings:
    """With an `alpha`, by backward selection at that level."""
    values, covariance, warnings = least_squares.response_moments(inference, responses, scale, ridge)
    matched = matched_covariates(covariates, inference.design, responses, use)
    rounds = least_squares.backward_selection(values, covariance, matched.covariates, alpha or 1)
    final = rounds[-1]
    used = {"response": values, "se": np.sqrt(np.diag(covariance)), "fitted": final.fitted}
    used |= {"status": responses.estimates.status, "line": np.array(matched.lines)}
    used |= coverage_columns(inference.design, responses.first)
    tables = {
        "coefficients": final.table(),
        **({"backward_selection": least_squares.rounds_table(rounds)} if alpha else {}),
        "estimates": Table.of(cell_columns(inference.design, responses.first) | used),
        "covariance": covariance_table(final.terms, final.covariance),
    }
    settings = {"model": inference.fit.name, "c_hat": inference.c_hat, "scale": scale, "ridge": ridge}
    named = "log" if scale == "logit" and inference.design.links.is_rate[responses.first.slot].all() else scale
    note = (
        f"Model '{inference.fit.name}', on the {named} scale. se, the intervals and p are scaled by the residual mean "
        f"square, {final.mean_square:.4g} on {final.df} df; sampling_se is from the estimates' own variance alone."
    )
    warnings += matched.warnings
    if final.mean_square < 1:
        warnings.append(
            f"the residual mean square, {final.mean_square:.3g}, is under 1, so se is only "
            f"{np.sqrt(final.mean_square):.2g} times what sampling alone gives, and the intervals and p may overstate "
            "the evidence; sampling_se is the safer error to report"
        )
    return Findings(
        tables,
        settings | {"mean_square": final.mean_square},
        (note, *unit_notes(inference.design, tables["estimates"]["step"])),
        tuple(warnings),
    )
