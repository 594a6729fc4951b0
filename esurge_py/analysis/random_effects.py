"""What a fit says of its random effects beyond their SDs: correlations, shrunken values, and variance explained."""

import numpy as np

from esurge_py.analysis.estimates import beta_columns, cell_columns, estimate_columns, name_columns
from esurge_py.analysis.names import coverage_columns
from esurge_py.analysis.table import Table
from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.correlations import complex_steps, slopes
from esurge_py.design.link.probabilities import complements, design_matrix, linked, predictors_at, typical_features
from esurge_py.design.model import Design
from esurge_py.design.parameters import reduced_cells
from esurge_py.estimation.inference import Estimates, Inference, Z, correlation_interval, logit_interval

MOST_CLUSTERS = 100  # independent sets of groups; for more, the levels' effects are listed without their probabilities
_STEP = 1e-5  # of a central difference, in standard errors

TITLES = {
    "correlations": "Correlations of the random effects",
    "variance_explained": "Share of the variance between levels that covariates explain",
    "shrunken": "Shrunken probabilities, with each level at its likeliest value",
    "random_levels": "The levels' own effects, on the link scale",
}


def effect_tables(inference: Inference) -> dict[str, Table]:
    """By the keys of `TITLES`. Those that do not apply to the model have no rows."""
    levels = _Levels(inference)
    tables = correlation_table(inference), _explained_table(inference), levels.probabilities(), levels.effects()
    return dict(zip(TITLES, tables, strict=True))


def _errors(inference: Inference, gradients: Floats, usable: Flags) -> Floats:
    if not inference.fit.curvature:
        return np.full(len(gradients), np.nan)
    return np.where(usable, np.linalg.norm(gradients @ inference.root.T, axis=1), np.nan)


def correlation_table(inference: Inference) -> Table:
    """Plain correlations, also where the beta is a partial one."""
    design, coefficients = inference.design, inference.coefficients
    chosen = np.array([beta for own in design.correlated for beta in own.betas], dtype=np.int64)
    points = complex_steps(coefficients, list(range(len(coefficients)))) if len(chosen) else coefficients[None]
    results = np.hstack([np.zeros((len(points), 0)), *(own.correlations(points) for own in design.correlated)])
    value, gradients = results[0].real, slopes(results).T.reshape(len(chosen), len(coefficients))
    status = np.array(inference.fit.statuses, dtype=object)[chosen]
    status[(status == "fixed") & (gradients * design.free).any(axis=1)] = "ok"
    se = _errors(inference, gradients, status == "ok")
    estimates = Estimates(value, se, *correlation_interval(value, se, design.lowest[chosen]), status)
    columns = beta_columns(design, chosen)
    columns["name"] = [design.betas[beta].name.partition(" given ")[0] for beta in chosen]
    return Table.of(columns | estimate_columns(estimates))


class _Levels:
    """The levels of the effects of time, cohort and groups. Their errors include those of the betas."""

    def __init__(self, inference: Inference) -> None:
        design, saved = inference.design, inference.fit.levels
        self._inference, self._levels = inference, design.group_levels if saved else ()
        self._owners = np.array([level.beta for level in self._levels], dtype=np.int64)
        self._values, self._shifts = np.zeros(len(self._levels)), np.zeros((0, len(design.betas) + len(self._levels)))
        if not saved:
            return
        self._values = np.array(saved.values)
        if inference.fit.curvature:
            # Independent moves of the betas and the levels together, each as long as its standard error.
            along = np.sqrt(inference.c_hat) * np.array(saved.moves).reshape(-1, len(self._levels))
            own = np.pad(np.sqrt(inference.c_hat) * np.array(saved.root).T, ((0, 0), (len(design.betas), 0)))
            self._shifts = np.vstack([np.hstack([inference.root, along]), own])

    def effects(self) -> Table:
        design, fit = self._inference.design, self._inference.fit
        status = np.array(fit.statuses, dtype=object)[self._owners]
        status[(status == "fixed") & (self._inference.coefficients[self._owners] != 0)] = "ok"
        se = np.linalg.norm(self._shifts[:, len(design.betas) :], axis=0)
        se = np.where((status == "ok") & bool(fit.curvature), se, np.nan)
        estimates = Estimates(self._values, se, self._values - Z * se, self._values + Z * se, status)
        columns = beta_columns(design, self._owners) | {"level": [level.name for level in self._levels]}
        return Table.of(columns | estimate_columns(estimates))

    def probabilities(self) -> Table:
        """The reduced set's cells whose row a level touches."""
        inference, design = self._inference, self._inference.design
        if not self._levels or design.cluster_of.max() >= MOST_CLUSTERS:
            return Table((), ())
        links, terms, count = design.links, design.terms, len(design.betas)
        touched = np.isin(links.predictor, terms.predictor[terms.coefficient >= count]) & links.open
        cells, point = reduced_cells(design), np.append(inference.coefficients, self._values)
        cells = cells.take((np.isin(links.row, links.row[touched]) & links.open & inference.reachable)[cells.slot])

        def at(shift: Floats | float) -> Floats:
            return linked(design, predictors_at(design, point + shift))

        value, rest = at(0.0)[cells.slot], complements(design, at(0.0))[cells.slot]
        moves = (at(_STEP * shift)[cells.slot] - at(-_STEP * shift)[cells.slot] for shift in self._shifts)
        se = np.sqrt(sum((np.square(move / (2 * _STEP)) for move in moves), 0 * value))
        status = inference.reported.status[cells.slot]
        status[status == "fixed"] = "ok"  # fixed betas leave the level free
        se = np.where((status == "ok") & bool(inference.fit.curvature), se, np.nan)
        estimates = estimate_columns(Estimates(value, se, *logit_interval(value, rest, se), status))
        names = name_columns(design, cells) | coverage_columns(design, cells)
        return Table.of(cell_columns(design, cells) | estimates | names)


def _explained_table(inference: Inference) -> Table:
    """V / (V + SD²), where V is the variance that external covariates give to the effect's levels."""
    design, coefficients, rows = inference.design, inference.coefficients, []
    statuses = np.array(inference.fit.statuses, dtype=object)
    for beta in dict.fromkeys(level.beta for level in design.group_levels):
        chosen, spread = _covariates_of_levels(design, beta)
        if not len(chosen):
            continue
        pull, deviation = spread @ coefficients[chosen], coefficients[beta]
        explained = float(coefficients[chosen] @ pull)
        total = max(explained + deviation**2, 1e-300)
        gradient = np.zeros((1, len(coefficients)))
        gradient[0, chosen], gradient[0, beta] = 2 * pull * deviation**2, -2 * explained * deviation
        own = statuses[[*chosen, beta]].tolist()
        status = next((word for word in ("not estimable", "boundary", "ok") if word in own), "fixed")
        share, se = np.array([explained / total]), _errors(inference, gradient / total**2, np.array([status == "ok"]))
        names = ", ".join(design.betas[k].name for k in chosen)
        rows.append((beta, names, share[0], se[0], *(end[0] for end in _share_interval(share, se)), status))
    betas, covariates, *values = zip(*rows, strict=True) if rows else [()] * 7
    estimates = Estimates(*(np.array(own) for own in values))
    columns = beta_columns(design, np.array(betas, dtype=np.int64)) | {"covariates": list(covariates)}
    return Table.of(columns | estimate_columns(estimates))


def _share_interval(share: Floats, se: Floats) -> tuple[Floats, Floats]:
    """As for a squared correlation, so that it starts at 0 when the slope's own interval holds 0."""
    root = np.sqrt(share)
    lower, upper = correlation_interval(root, se / np.maximum(2 * root, 1e-150), -np.ones(1))
    return np.square(np.maximum(lower, 0)), np.square(upper)


def _covariates_of_levels(design: Design, beta: int) -> tuple[Integers, Floats]:
    """The slopes on covariates that vary between an effect's levels and not within them, and their columns'
    covariance over the effect's distinct cells, less what the other fixed terms account for.
    """
    terms, links = design.terms, design.links
    own = (design.beta_of_term == beta) & np.isin(terms.predictor, links.predictor[links.open])
    slope = np.array([other.on_covariate for other in design.betas]) & ~design.random
    if not (own.any() and slope.any()) or (terms.value[own] != 1).any():
        return np.zeros(0, dtype=np.int64), np.zeros((0, 0))
    level, matrix = terms.coefficient[own], design_matrix(design, typical_features(design))[terms.predictor[own]]
    chosen = []
    for column in np.flatnonzero(slope):
        pairs = np.unique(np.column_stack([level, matrix[:, column]])[matrix[:, column] != 0], axis=0)
        if len(pairs) == len(set(pairs[:, 0])) and np.ptp(matrix[:, column]) > 0:
            chosen.append(column)
    others = np.column_stack([np.ones(len(matrix)), np.delete(matrix, chosen, axis=1)])
    others /= np.maximum(np.abs(others).max(axis=0), 1e-300)
    rest = matrix[:, chosen] - others @ np.linalg.lstsq(others, matrix[:, chosen])[0]
    return np.array(chosen, dtype=np.int64), rest.T @ rest / len(rest)
