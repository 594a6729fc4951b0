"""Generalized least squares of estimated probabilities, or their logits, on covariates."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from esurge_py import limits
from esurge_py.analysis.equal_probabilities import probability_ids
from esurge_py.analysis.table import Table
from esurge_py.design.arrays import Floats, Integers, classify
from esurge_py.design.link.probabilities import complements
from esurge_py.design.parameters import Cells, describe_cell
from esurge_py.design.sentences.selection import select
from esurge_py.errors import InputError, Source, some_of
from esurge_py.estimation.inference import Estimates, Inference

Scale = Literal["logit", "probability"]
INTERCEPT = "(intercept)"
BOUNDARY_LOGIT = 18.0  # the logit of a boundary estimate is wherever the search stopped, so one value stands for all


class Responses(NamedTuple):
    """The distinct estimated probabilities of a selection."""

    cells: Cells  # every cell that holds one of them
    owner: Integers  # (cells,); which one
    first: Cells  # a cell for each
    names: list[str]
    estimates: Estimates
    warnings: list[str]


class Regression(NamedTuple):
    terms: tuple[str, ...]
    coefficients: Floats
    sampling_covariance: Floats  # if that of the estimates is known, with no factor
    fitted: Floats
    df: int
    mean_square: float

    @property
    def covariance(self) -> Floats:
        return self.mean_square * self.sampling_covariance

    @property
    def se(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def t(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.coefficients / self.se

    @property
    def p(self) -> Floats:
        from scipy.special import stdtr

        return 2 * stdtr(self.df, -np.abs(self.t))

    def table(self) -> Table:
        from scipy.special import stdtrit

        value, reach = self.coefficients, stdtrit(self.df, 0.975) * self.se
        columns = {"term": self.terms, "estimate": value, "se": self.se, "lower": value - reach, "upper": value + reach}
        columns |= {"t": self.t, "df": [self.df] * len(value), "p": self.p}
        return Table.of(columns | {"sampling_se": np.sqrt(np.diag(self.sampling_covariance))})


def selected_responses(inference: Inference, source: Source, drop_boundary: bool = False) -> Responses:
    design, place = inference.design, source.place(0, len(source.text))
    selected = select(design, source)
    varying = design.terms.predictor[design.terms.coefficient >= len(design.betas)]
    if np.isin(design.links.predictor[selected.cells.slot], varying).any():
        problem = "these probabilities have random levels, which a regression would take to be all zero"
        remedy = (
            "Put the covariate in the sentence, as in i + t*x(rain) + random(t), or regress a fit with fixed levels."
        )
        raise InputError(problem, remedy, place)
    status = inference.reported.status[selected.cells.slot]
    fixed, dropped = status == "fixed", (status == "boundary") & drop_boundary
    if fixed.all():
        raise InputError("every probability in this selection is fixed", "Select some that are estimated.", place)
    if (fixed | dropped).all():
        raise InputError("every estimate in this selection is on the boundary", "Select some that are not.", place)
    cells = selected.cells.take(~fixed & ~dropped)
    owner, first = classify(probability_ids(design, cells.slot))
    limits.enforce("estimates to regress", len(first), limits.REGRESSED_ESTIMATES, "Narrow the phrase.", place)
    names = [describe_cell(design, cells, index) for index in first]
    warnings = [*selected.warnings, *["the selection's fixed probabilities are left out"] * bool(fixed.any())]
    if dropped.any():
        edge = selected.cells.take(dropped)
        left_out = [describe_cell(design, edge, index) for index in classify(probability_ids(design, edge.slot))[1]]
        warnings.append(f"on the boundary, and left out: {some_of(left_out)}")
    return Responses(cells, owner, cells.take(first), names, inference.reported.take(cells.slot[first]), warnings)


def logit_covariance(covariance: Floats, value: Floats, complement: Floats) -> Floats:
    return covariance / np.outer(value * complement, value * complement)


def response_moments(
    inference: Inference, responses: Responses, scale: Scale, ridge: float
) -> tuple[Floats, Floats, list[str]]:
    """The values on this scale, their covariance with the ridge added, and warnings."""
    slots, status, names = responses.first.slot, responses.estimates.status, np.array(responses.names)
    slopes = inference.jacobian()[slots] * (status == "ok")[:, None]
    covariance, warnings = inference.covariance_of(slopes), []
    if arbitrary := names[status == "not estimable"].tolist():
        raise InputError(f"not estimable, so they cannot be regressed: {some_of(arbitrary)}", "Select the others.")
    ok = status == "ok"
    if edge := some_of(names[~ok].tolist()):
        if not ridge:
            remedy = "Leave them out with --drop-boundary, or keep them, with a very large weight, by --ridge 1e-5."
            raise InputError(f"on the boundary, with no variance: {edge}", remedy)
        taken = f"with a logit of -{BOUNDARY_LOGIT:g} or {BOUNDARY_LOGIT:g} and " * (scale == "logit")
        warnings.append(
            f"on the boundary, {taken}with the ridge as their variance, so they can decide the result; "
            f"try also --drop-boundary: {edge}"
        )
    if _is_singular(covariance[np.ix_(ok, ok)]):
        problem = "some of these estimates follow from the others, so their covariance has no inverse"
        if not ridge:
            raise InputError(problem, "Leave out each row's '*' cell, and use a model with a beta for each estimate.")
        warnings.append(f"{problem}, and the result depends on the ridge")
    value, rest = responses.estimates.value, complements(inference.design, inference.reported.value)[slots]
    if scale == "logit":
        inner, inner_rest = np.where(ok, value, 0.5), np.where(ok, rest, 0.5)
        covariance = logit_covariance(covariance, inner, inner_rest)
        value = np.where(ok, np.log(inner / inner_rest), np.sign(value - rest) * BOUNDARY_LOGIT)
    return value, covariance + ridge * np.eye(len(value)), warnings


def _is_singular(covariance: Floats) -> bool:
    scale = np.sqrt(np.diag(covariance)).clip(min=1e-150)
    return bool(np.linalg.eigvalsh(covariance / np.outer(scale, scale)).min(initial=1) < 1e-10)


def least_squares(values: Floats, covariance: Floats, covariates: Mapping[str, Floats]) -> Regression:
    """With an intercept. The covariance is taken as known up to a factor, which the residuals estimate."""
    terms, matrix = (INTERCEPT, *covariates), np.column_stack([np.ones(len(values)), *covariates.values()])
    df = len(values) - len(terms)
    if df < 1:
        problem = f"{len(values)} distinct estimates are too few to test {len(terms)} coefficients"
        raise InputError(problem, "Select more, use a model in which they vary, or choose covariates with --use.")
    scale = np.abs(matrix).max(axis=0).clip(min=1e-300)
    for count in range(2, len(terms) + 1):
        if np.linalg.matrix_rank((matrix / scale)[:, :count], rtol=1e-10) < count:
            problem = f"covariate '{terms[count - 1]}' is constant, or follows from those before it"
            raise InputError(problem, "Choose the others with --use.")
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise InputError("the covariance of the estimates has no inverse", "Give a larger --ridge.") from None
    white, response = np.linalg.solve(root, matrix / scale), np.linalg.solve(root, values)
    inverse = np.linalg.pinv(white) / scale[:, None]
    coefficients = inverse @ response
    mean_square = float(np.square(response - white @ (coefficients * scale)).sum() / df)
    return Regression(terms, coefficients, inverse @ inverse.T, matrix @ coefficients, df, mean_square)


def backward_selection(
    values: Floats, covariance: Floats, covariates: Mapping[str, Floats], alpha: float
) -> list[Regression]:
    """From the full regression, drop the covariate with the largest p until none is above `alpha`."""
    kept = dict(covariates)
    rounds = [least_squares(values, covariance, kept)]
    while kept and (p := np.nan_to_num(rounds[-1].p[1:], nan=1)).max() > alpha:
        del kept[list(kept)[p.argmax()]]
        rounds.append(least_squares(values, covariance, kept))
    return rounds


def rounds_table(rounds: Sequence[Regression]) -> Table:
    rows = [
        (number, *row[:-1], row[0] not in following.terms, row[-1])
        for number, (own, following) in enumerate(zip(rounds, [*rounds[1:], rounds[-1]], strict=True), 1)
        for row in own.table().rows
    ]
    *columns, last = rounds[0].table().columns
    return Table.from_rows(("round", *columns, "dropped", last), rows)
