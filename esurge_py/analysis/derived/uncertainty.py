"""Derived values with their status, errors and covariance, by the delta method or a parametric bootstrap."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.analysis.derived.evaluation import Evaluation, Model
from esurge_py.analysis.derived.functions import Value
from esurge_py.analysis.estimates import estimate_columns
from esurge_py.analysis.table import Findings, Table
from esurge_py.design.arrays import Flags, Floats
from esurge_py.design.link.probabilities import design_matrix
from esurge_py.errors import some_of
from esurge_py.estimation.inference import TRACE, Estimates, Z, is_undetermined, logit_interval
from esurge_py.language.expressions import Expression

_STEP = 1e-30  # f'(x) = Im f(x + ih) / h has no subtraction, so h can be too small to leave any error
_CHUNK = 250
SAME_VALUE = 2e-3  # at two optima with one deviance, given how closely a search finds them
_MEANING = {
    "not estimable": "not estimable, so their values are arbitrary",
    "boundary": "decided by an estimate on the boundary, so they have no standard error",
    "conditional": "their errors take an estimate on the boundary as known, and so are too small",
    "no derivative": "the delta method does not apply where there is no derivative; try --bootstrap",
}


def _row_names(expressions: Sequence[Expression], values: Sequence[Value]) -> tuple[list[str], tuple[str, ...]]:
    """A vector with no name gets a number, and a note says once what that stands for."""
    names: list[str] = []
    legend: list[str] = []
    for expression, value in zip(expressions, values, strict=True):
        name = expression.name
        if value.size == 1:
            names.append(name)
        elif expression.is_unnamed and expression.root.kind == "selection":
            names += value.entry_names()
        else:
            if expression.is_unnamed and expression.root.kind != "name":
                name = f"#{len(legend) + 1}"
                legend.append(f"{name} is {expression.name}")
            names += [f"{name} [{entry}]" for entry in value.entry_names()]
    return names, tuple(legend)


class Derivation:
    """The entries of several expressions, end to end."""

    def __init__(self, model: Model, expressions: Sequence[Expression], values: Sequence[Value]) -> None:
        self.model, self.inference, self.expressions = model, model.inference, expressions
        self.names, self.legend = _row_names(expressions, values)
        limits.enforce("derived values", len(self.names), limits.DERIVED_VALUES, "Ask for fewer at a time.")
        self.estimate = np.concatenate([value.entries[0] for value in values])
        sizes = [value.size for value in values]
        self.is_probability = np.repeat([value.probability for value in values], sizes)
        self.is_rate = np.repeat([value.rate for value in values], sizes)
        # An SD at zero, or a correlation at 1, is held like any boundary estimate, though the deviance is curved.
        self._held = model.design.dispersion & (model.beta_statuses == "boundary")
        self._root = self.inference.root * ~self._held

    def covariance_of(self, slopes: Floats) -> Floats:
        return self.inference.covariance_of(slopes * ~self._held)

    def at(self, points: NDArray, masked: tuple[str, ...] = ()) -> NDArray:
        """(points, values)."""
        result = np.zeros((len(points), len(self.names)), dtype=points.dtype)
        for first in range(0, len(points), _CHUNK):
            chunk = points[first : first + _CHUNK]
            evaluation = Evaluation(self.model, chunk, masked=masked)
            parts = [evaluation.value(expression).entries for expression in self.expressions]
            result[first : first + _CHUNK] = np.hstack([np.broadcast_to(p, (len(chunk), p.shape[1])) for p in parts])
        return result

    def gradient(self, coefficients: Floats) -> Floats:
        """(values, betas), and NaN where there is none."""
        # Steps are taken on the link scale, so that a power of a calendar year is not mistaken for a cusp.
        reach = np.abs(design_matrix(self.model.design)).max(axis=0, initial=1)
        steps = self.at(coefficients + 1j * _STEP * np.diag(self.model.design.free / reach)).T
        # At a cusp, such as the square root of 0, the step leaks into the real part and the slope explodes.
        slopes = steps.imag / _STEP
        smooth = np.isfinite(steps) & (np.abs(slopes) < 1e12 * np.maximum(np.abs(steps.real), 1))
        return np.where(smooth, slopes * reach, np.nan)

    def uses(self, *statuses: str) -> Flags:
        return np.isnan(self.at(self.inference.coefficients[None], statuses)[0])

    def redundant(self) -> Flags:
        """Whether a value changes along a direction in which the likelihood cannot."""
        redundancy = self.inference.fit.redundancy
        others = np.array(redundancy.equivalents or []).reshape(-1, len(self.inference.coefficients))
        same = np.abs(self.at(others) - self.estimate) <= SAME_VALUE * np.maximum(1, np.abs(self.estimate))
        if not redundancy.directions:
            return ~same.all(axis=0)
        slopes, directions = self.gradient(np.array(redundancy.coefficients)), np.array(redundancy.directions)
        moves = np.linalg.norm(slopes @ directions.T, axis=1)
        uncancelled = np.abs(slopes) @ np.abs(directions).max(axis=0)
        return ~same.all(axis=0) | ~(moves <= TRACE * (uncancelled + np.linalg.norm(slopes, axis=1)))

    def statuses(self, slopes: Floats) -> NDArray[np.object_]:
        """A combination of inputs that are not estimable can be, as the last survival times the last detection is."""
        variance = np.square(slopes @ self._root.T).sum(axis=1)
        left_out = np.square(slopes @ self.inference.flat.T).sum(axis=1) + np.square(slopes[:, self._held]).sum(axis=1)
        loose = is_undetermined(variance, left_out, 0) | ~(variance > np.square(1e-9 * self.estimate))
        boundary = self.uses("boundary")
        status = np.where(boundary, np.where(loose, "boundary", "conditional"), "ok").astype(object)
        if (doubtful := self.uses("not estimable")).any():
            status[doubtful & (self.redundant() | (loose & ~boundary))] = "not estimable"
        status[~self.uses("ok", "boundary", "not estimable")] = "fixed"
        return status

    def draws(self, count: int, seed: int) -> Floats:
        """(draws, values), from the normal distribution of the estimates."""
        limits.enforce("draws times values", count * len(self.names), limits.DRAWN_VALUES, "Use fewer of either.")
        scale = np.linalg.norm(self._root, axis=0)
        _, lengths, axes = np.linalg.svd(self._root / np.where(scale > 0, scale, 1), full_matrices=False)
        root = (axes.T * lengths) @ axes * scale  # symmetric: the same on every machine
        random = np.random.default_rng(seed)
        sizes = [min(_CHUNK, count - first) for first in range(0, count, _CHUNK)]
        shifts = (random.standard_normal((size, len(scale))) @ root for size in sizes)
        return np.vstack([self.at(self.inference.coefficients + shift) for shift in shifts])


@np.errstate(all="ignore")  # what overflows is shown as missing
def derived_values(derivation: Derivation, bootstrap: int | None, seed: int) -> Findings:
    names, estimate = derivation.names, derivation.estimate
    slopes = derivation.gradient(derivation.inference.coefficients)
    status, warnings = derivation.statuses(slopes), []
    if not bootstrap:
        status[np.isnan(slopes).any(axis=1) & (status == "ok")] = "no derivative"
    usable = np.isin(status, ("ok", "conditional"))
    covariance, bounds = np.zeros((len(names), len(names))), np.tile(estimate, (2, 1))
    if bootstrap:
        draws = derivation.draws(bootstrap, seed)[:, usable]
        covariance[np.ix_(usable, usable)], bounds[:, usable] = _spread(draws)
        failed = zip(np.array(names)[usable], np.isnan(draws).sum(axis=0), strict=True)
        if lost := [f"{name} in {count}" for name, count in failed if count]:
            warnings.append(f"undefined in some of the {bootstrap} draws, which are left out: {some_of(lost)}")
        method = np.full(len(names), "percentile")
    else:
        covariance[np.ix_(usable, usable)] = derivation.covariance_of(slopes[usable])
        se = np.sqrt(np.diag(covariance))
        on_logit = derivation.is_probability & (estimate > 0) & (estimate < 1)
        on_log = derivation.is_rate & (estimate > 0)
        linked = linked_interval(estimate, se, on_log)
        bounds = np.where(on_logit | on_log, linked, [estimate - Z * se, estimate + Z * se])
        method = np.select([on_log, on_logit], ["log", "logit"], "normal")
    unknown = ~usable & (status != "fixed")
    covariance[unknown] = covariance[:, unknown] = bounds[:, unknown] = np.nan
    for kind, meaning in _MEANING.items():
        if (status == kind).any():
            warnings.append(f"{meaning}: {some_of(np.array(names)[status == kind].tolist())}")
    estimates = Estimates(estimate, np.sqrt(np.maximum(np.diag(covariance), 0)), bounds[0], bounds[1], status)
    interval = np.where(usable, method.astype(object), np.array(None))
    table = Table.of({"name": names, **estimate_columns(estimates), "interval": interval})
    return Findings({"values": table, "covariance": covariance_table(names, covariance)}, warnings=tuple(warnings))


def linked_interval(value: Floats, se: Floats, rates: Flags) -> Floats:
    """(2, values): the 95% interval built on the logit, or for `rates` on the logarithm."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        spread = np.where(se == 0, 1, np.exp(Z * se / value))
        return np.where(rates, [value / spread, value * spread], logit_interval(value, 1 - value, se))


def _spread(draws: Floats) -> tuple[Floats, Floats]:
    """The covariance, each pair's from the draws in which both exist, and the 95% percentile bounds."""
    exists = ~np.isnan(draws)
    pairs = exists.T.astype(float) @ exists
    centred = np.where(exists, draws - np.nansum(draws, axis=0) / exists.sum(axis=0), 0)
    covariance = np.where(pairs > 1, centred.T @ centred / (pairs - 1), np.nan)
    bounds = np.full((2, draws.shape[1]), np.nan)
    for column in np.flatnonzero(np.diag(pairs) > 1):
        bounds[:, column] = np.quantile(draws[exists[:, column], column], [0.025, 0.975])
    return covariance, bounds


def covariance_table(names: Sequence[str], covariance: Floats) -> Table:
    """The columns are numbered like the rows, since names can be long, or alike."""
    rows = ((name, *row) for name, row in zip(names, covariance.tolist(), strict=True))
    return Table.from_rows(("name", *(f"v{number}" for number in range(1, len(names) + 1))), rows)
