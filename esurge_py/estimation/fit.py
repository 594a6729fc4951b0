"""A fitted model. Saved results hold a `Fit` as JSON, so a field may be added with a default, but never renamed."""

import hashlib
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from esurge_py.data.histories import Histories
from esurge_py.project.spec import ModelSpec

Status = Literal["ok", "fixed", "boundary", "not estimable"]
Stage = Literal["search", "Hessian", "rank"]
Matrix = list[list[float]]


class Progress(NamedTuple):
    """Where a fit has got to. Starts count from 1."""

    stage: Stage
    start: int
    iteration: int
    deviance: float


class DataSummary(Struct, frozen=True, kw_only=True):
    occasions: int
    groups: int
    individuals: float
    sightings: float
    fingerprint: str  # of the histories
    covariates_fingerprint: str = ""
    file: str = ""

    @classmethod
    def of(cls, histories: Histories) -> "DataSummary":
        covariates = ""
        if histories.covariates.size:
            table = np.column_stack([histories.distinct()[2], histories.counts, histories.covariates]).astype("<f8")
            covariates = hashlib.sha256(table[np.lexsort(table.T)].tobytes()).hexdigest()[:16]
        return cls(
            occasions=histories.occasions,
            groups=len(histories.group_names),
            individuals=histories.individuals,
            sightings=histories.sightings,
            fingerprint=histories.fingerprint,
            covariates_fingerprint=covariates,
            file=histories.file,
        )


class Minimum(Struct, frozen=True):
    deviance: float
    starts: int  # how many ended there


class Search(Struct, frozen=True, kw_only=True):
    converged: bool
    gradient: float  # its largest component, per unit of the link scale
    iterations: int  # of the winning start
    minima: tuple[Minimum, ...]  # best first; empty if the model was only evaluated
    starts: int
    quadrature_level: int = 0
    seconds: float = 0.0

    @property
    def starts_at_best(self) -> int:
        return self.minima[0].starts if self.minima else 0


class Redundancy(Struct, frozen=True, kw_only=True):
    """From the point `coefficients`, no history's probability changes along the `directions` that the rank lacks.

    That does not say what is estimable, since a boundary can pin down what the rank leaves free. The `equivalents`
    do: they are other coefficients with the fit's deviance, or None if the fit is not at a minimum.
    """

    coefficients: tuple[float, ...] = ()
    directions: Matrix = []
    equivalents: Matrix | None = None


class Curvature(Struct, frozen=True, kw_only=True):
    """By the coefficients of all betas, with zeros for the fixed ones, and not scaled by c-hat."""

    hessian: Matrix  # of minus the log-likelihood; by the betas themselves, as E-SURGE gives it
    root: Matrix  # independent directions, each as long as its standard error
    flat: Matrix  # the directions left out of those, likewise
    seconds: float = 0.0

    @property
    def covariance(self) -> np.ndarray:
        """A generalized inverse of the Hessian. For a function's variance use `root`, in which nothing cancels."""
        root = np.array(self.root).reshape(len(self.root), len(self.hessian))
        return root.T @ root


class LevelEstimates(Struct, frozen=True, kw_only=True):
    """The levels of the effects of time, cohort and groups, given the data. Errors are not scaled by c-hat."""

    values: tuple[float, ...]  # the likeliest, on the link scale
    moves: Matrix  # (directions, levels): how they follow the betas along each row of `Curvature.root`
    root: Matrix  # (levels, axes): their errors were the betas known, in directions that are independent in a cluster


class Fit(Struct, frozen=True, kw_only=True):
    spec: ModelSpec
    data: DataSummary
    deviance: float
    rank: int
    betas: tuple[float, ...]  # on the real scale; 0 for one that is fixed at infinity or has no cell
    statuses: tuple[Status, ...]  # per beta
    start: tuple[float, ...]
    started_from: float | None = None  # the deviance of the model that `spec.start` names
    covariate_means: tuple[float, ...]
    released: tuple[str, ...] = ()  # per group, "1" for each occasion on which animals enter, and else "0"
    search: Search
    redundancy: Redundancy
    curvature: Curvature | None
    levels: LevelEstimates | None = None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def c_hat(self) -> float:
        return self.spec.options.c_hat

    @property
    def sample_size(self) -> float:
        """The n of QAICc: the user's own, else the sites of an occupancy study, else the sightings."""
        counted = self.data.individuals if self.spec.conditioning == "first occasion" else self.data.sightings
        return self.spec.options.sample_size or counted

    def qaic(self, c_hat: float | None = None) -> float:
        return self.deviance / (c_hat or self.c_hat) + 2 * self.rank

    def qaicc(self, c_hat: float | None = None) -> float | None:
        """None if the sample is too small for the correction."""
        spare = self.sample_size - self.rank - 1
        return self.qaic(c_hat) + 2 * self.rank * (self.rank + 1) / spare if spare > 0 else None

    def has_data(self, data: DataSummary) -> bool:
        return replace(data, file=self.data.file) == self.data
