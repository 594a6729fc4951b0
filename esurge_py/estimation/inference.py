"""Estimates with their errors, intervals and status, from a fit. No data and no compiled code are needed."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain, product

import msgspec
import numpy as np
from numpy.typing import NDArray

from esurge_py.design.arrays import Flags, Floats, Integers, sparse_product
from esurge_py.design.build import build_design
from esurge_py.design.link.probabilities import complements, jacobian, probabilities, typical_features
from esurge_py.design.link.units import typical_probabilities
from esurge_py.design.model import Design
from esurge_py.design.reach import reachable_slots
from esurge_py.errors import InputError
from esurge_py.estimation.fit import Curvature, Fit
from esurge_py.project.names import find_name

Z = 1.96  # as E-SURGE rounds it
NEAR_BOUNDARY = 1e-3  # a probability over a typical interval
DIFFERENT = 2e-3  # more than two such probabilities can differ by when both are on the boundary
TRACE = 1e-5  # a move on the link scale, per unit step in a redundant direction, that is more than rounding


@dataclass(frozen=True, eq=False)
class Estimates:
    """Arrays of one length. NaN stands for what does not exist, such as the error of what is not estimable."""

    value: Floats
    se: Floats
    lower: Floats
    upper: Floats
    status: NDArray[np.object_]  # of `Status`

    def take(self, chosen: Integers | Flags) -> "Estimates":
        return Estimates(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def bare(cls, value: Floats, fixed: Flags) -> "Estimates":
        """Values with no errors, such as starting values."""
        missing = np.full(len(value), np.nan)
        return cls(value, missing, missing, missing, np.where(fixed, "fixed", "ok").astype(object))


def beta_values(design: Design, betas: Floats) -> Floats:
    """With NaN for a beta that is fixed at infinity, or has no cell."""
    return np.where([beta.fixed and beta.value is None for beta in design.betas], np.nan, betas)


def is_undetermined(variance: Floats, left_out: Floats, unit: Floats | float) -> Flags:
    """Whether the flat directions would have added materially to a variance. `unit` is one link unit."""
    return left_out > np.maximum(0.05 * variance, 1e-4 * np.square(unit))


def logit_interval(value: Floats, complement: Floats, se: Floats) -> tuple[Floats, Floats]:
    """The 95% interval of a probability, built on its plain logit; with a complement of 1, of a rate, on its log."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        spread, share = np.exp(Z * se / (value * complement)), np.where(complement + value > 1 + 1e-9, 0, value)
        lower, upper = (value / (share + complement * factor) for factor in (spread, 1 / spread))
        return np.where(se == 0, value, lower), np.where(se == 0, value, upper)


def correlation_interval(value: Floats, se: Floats, lowest: Floats) -> tuple[Floats, Floats]:
    """The 95% interval of a correlation, built on Fisher's z: the logit of its place between `lowest` and 1."""
    width = 1 - lowest
    lower, upper = logit_interval((value - lowest) / width, (1 - value) / width, se / width)
    return lowest + width * lower, lowest + width * upper


class Inference:
    """`c_hat` overrides the fit's own. Probabilities are for the median animal: random effects at zero."""

    def __init__(self, fit: Fit, c_hat: float | None = None, design: Design | None = None) -> None:
        self.fit, self.c_hat = fit, c_hat or fit.c_hat
        self.design = design or replace(build_design(fit.spec), covariate_means=fit.covariate_means)
        self.coefficients = self.design.coefficients(np.array(fit.betas))

    def amended(self, **remarks: object) -> "Inference":
        """With other values for fields of the fit on which no estimate depends, such as its warnings."""
        other = copy.copy(self)
        other.fit = msgspec.structs.replace(self.fit, **remarks)
        return other

    def _curvature(self) -> Curvature:
        if self.fit.curvature is None:
            problem = f"model '{self.fit.name}' was fitted with no Hessian, so it has no standard errors"
            raise InputError(problem, "Fit it again without --no-hessian.")
        return self.fit.curvature

    def _rows(self, matrix: list[list[float]]) -> Floats:
        return np.fromiter(chain.from_iterable(matrix), np.float64).reshape(len(matrix), len(self.coefficients))

    @cached_property
    def root(self) -> Floats:
        """(directions, betas), scaled by c-hat. Raises an `InputError` if there is no Hessian.

        Functions with the gradients G have the covariance (G @ root.T) @ (G @ root.T).T. Going through the betas'
        own covariance would lose every digit when covariates are nearly collinear.
        """
        return np.sqrt(self.c_hat) * self._rows(self._curvature().root)

    def covariance_of(self, slopes: Floats) -> Floats:
        """Of functions whose gradients by the coefficients are these rows."""
        spread = sparse_product(slopes, self.root.T)
        return spread @ spread.T

    @cached_property
    def flat(self) -> Floats:
        """(directions, betas): what the covariance leaves out. See `is_undetermined`."""
        return np.sqrt(self.c_hat) * self._rows(self._curvature().flat)

    @cached_property
    def hessian(self) -> Floats:
        """Of minus the log-likelihood, by the free betas."""
        return self._rows(self._curvature().hessian)[np.ix_(self.design.free, self.design.free)]

    @cached_property
    def eigenvalues(self) -> Floats:
        """The Hessian's, rising."""
        return np.asarray(np.linalg.eigvalsh(self.hessian), dtype=np.float64)

    @property
    def pseudo_inverse(self) -> Floats:
        """E-SURGE's Var-Cov: the Hessian's pseudo-inverse, not scaled by c-hat."""
        free, stretch = self.design.free, self._stretch
        covariance = self.covariance_of(np.diag(stretch)[free]) / self.c_hat
        flat = (self.flat * stretch)[:, free]
        flat[:, np.array(self.fit.statuses)[free] == "ok"] = 0  # only rounding, so their variances stay exact
        inverse = np.linalg.pinv(flat)
        covariance -= inverse @ (flat @ covariance)  # the flat directions are projected out, on both sides
        return covariance - covariance @ inverse @ flat

    @property
    def _stretch(self) -> Floats:
        """The derivative of each beta by its coefficient."""
        return self.design.stretches(np.array(self.fit.betas))

    def _coefficient_errors(self) -> Floats:
        usable = np.array(self.fit.statuses, dtype=object) == "ok"
        variances = np.square(self.root).sum(axis=0) if self.fit.curvature else np.full(len(usable), np.nan)
        return np.sqrt(np.where(usable, variances, np.nan))

    def betas(self) -> Estimates:
        value, se = beta_values(self.design, np.array(self.fit.betas)), self._coefficient_errors() * self._stretch
        lower, upper, own = value - Z * se, value + Z * se, self.design.correlation
        lower[own], upper[own] = correlation_interval(value[own], se[own], self.design.lowest[own])
        return Estimates(value, se, lower, upper, np.array(self.fit.statuses, dtype=object))

    def deviations(self) -> Estimates:
        """The SD of each random effect, in the order of their betas. The interval is built on its logarithm."""
        value, se = self.coefficients, self._coefficient_errors()
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            spread = np.exp(Z * se / value)
            estimates = Estimates(value, se, value / spread, value * spread, np.array(self.fit.statuses, dtype=object))
        return estimates.take(self.design.random)

    def jacobian(self, covariates: Sequence[float] | None = None) -> Floats:
        """(slots, betas), by the coefficients."""
        return jacobian(self.design, self.coefficients, typical_features(self.design, covariates)) * self.design.free

    def slots(self, covariates: Sequence[float] | None = None) -> Estimates:
        """Every distinct probability, at these individual covariates or else their means. Index by `Cells.slot`."""
        design, features, free = self.design, typical_features(self.design, covariates), self.design.free
        links = design.links
        value = np.clip(probabilities(design, self.coefficients, features), 0, np.where(links.is_rate, np.inf, 1))
        rest, slopes = complements(design, value), jacobian(design, self.coefficients, features) * free
        typical = np.maximum(typical_probabilities(design, self.coefficients, features), 0)
        least = np.minimum(typical, np.where(links.is_rate, typical[links.stay[links.row]], 1 - typical))
        if self.fit.curvature:
            variance = np.square(sparse_product(slopes, self.root.T)).sum(axis=1)
            undetermined = is_undetermined(variance, np.square(slopes @ self.flat.T).sum(axis=1), value * rest)
        else:
            variance = np.full(len(value), np.nan)
            undetermined = (least < NEAR_BOUNDARY) & slopes[:, np.array(self.fit.statuses) != "ok"].any(axis=1)
        undetermined |= least < 1e-7 if design.spec.link == "identity" else np.minimum(value, rest) < 1e-100
        status = np.where(undetermined, np.where(least < NEAR_BOUNDARY, "boundary", "not estimable"), "ok").astype(
            object
        )
        status[self._redundant(typical, features)] = "not estimable"
        if (still := ~slopes.any(axis=1) & links.open).any():  # fixed by its betas, or so extreme as to underflow
            still &= ~jacobian(design, 0 * self.coefficients, features)[:, free].any(axis=1)
        status[still | ~links.open] = "fixed"
        se = np.where(status == "fixed", 0, np.where(status == "ok", np.sqrt(variance), np.nan))
        return Estimates(value, se, *logit_interval(value, rest, se), status)

    def _redundant(self, typical: Floats, features: Floats) -> Flags:
        """The slots with other values at the same deviance; short of a minimum, those that the rank leaves free."""
        design, redundancy = self.design, self.fit.redundancy
        if redundancy.equivalents is not None or not redundancy.directions:
            others = [typical_probabilities(design, row, features) for row in self._rows(redundancy.equivalents or [])]
            return np.asarray((np.abs(np.array([typical, *others]) - typical) > DIFFERENT).any(axis=0))
        point, directions = np.array(redundancy.coefficients), self._rows(redundancy.directions)
        there = probabilities(design, point, features)
        moves = np.linalg.norm((jacobian(design, point, features) * design.free) @ directions.T, axis=1)
        return moves > TRACE * there * complements(design, there)

    @cached_property
    def reported(self) -> Estimates:
        """The slots at the covariates' means."""
        return self.slots()

    @cached_property
    def reachable(self) -> Flags:
        """The slots that some animal can reach."""
        released = np.array([list(row) for row in self.fit.released]) == "1" if self.fit.released else None
        return reachable_slots(self.design, released)

    def chosen_covariates(self) -> list[dict[str, float]]:
        """Each combination of the values under `at` that matters to this model, by covariate name."""
        names, used = self.fit.spec.sampling.covariates, self.design.covariates_used
        asked = {find_name(name, names): values for name, values in self.fit.spec.options.at.items()}
        chosen = {names[k]: asked[names[k]] for k in used if names[k] in asked}
        return [dict(zip(chosen, values, strict=True)) for values in product(*chosen.values())] if chosen else []

    def covariates_at(self, values: dict[str, float]) -> list[float]:
        """The means, with these covariates set to other values."""
        names = self.fit.spec.sampling.covariates
        return [values.get(name, mean) for name, mean in zip(names, self.fit.covariate_means, strict=True)]
