"""What studies and bootstraps keep of each fit, and how they start it."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from esurge_py.analysis.table import Table, plain
from esurge_py.design.arrays import Floats
from esurge_py.design.betas.starting_values import off_the_ends
from esurge_py.design.model import Design
from esurge_py.estimation.inference import Estimates
from esurge_py.project.spec import ModelSpec

_SMALLEST_DEVIATION = 0.1  # an SD that started at zero could never leave it

Numbers = tuple[float | None, ...]


class Values(Struct, frozen=True):
    """None for what is not estimable, and for an interval that does not exist."""

    estimate: Numbers = ()
    lower: Numbers = ()
    upper: Numbers = ()

    @classmethod
    def of(cls, estimates: Estimates) -> "Values":
        estimate = np.where(estimates.status == "not estimable", np.nan, estimates.value)
        return cls(*(tuple(plain(values)) for values in (estimate, estimates.lower, estimates.upper)))


class Refit(Struct, frozen=True, kw_only=True):
    """A fit that failed has only its `error`."""

    error: str | None = None
    converged: bool | None = None
    first_start_won: bool = True
    deviance: float | None = None
    rank: int | None = None
    qaic: float | None = None
    qaicc: float | None = None
    betas: Values = Values()
    parameters: Values = Values()
    deviations: Values = Values()  # the SDs of the random effects
    boundary: tuple[int, ...] = ()  # the betas that ended there, from 0


def starting_at(spec: ModelSpec, design: Design, coefficients: Floats) -> ModelSpec:
    coefficients = np.where(
        design.random, np.maximum(coefficients, _SMALLEST_DEVIATION), off_the_ends(design, coefficients)
    )
    return replace(spec, start=tuple(design.to_betas(coefficients).tolist()))


def stacked(rows: Iterable[Numbers], width: int) -> Floats:
    """(replicates, width), with NaN for what is missing."""
    filled = [row or (None,) * width for row in rows]
    return np.array(filled, dtype=np.float64).reshape(len(filled), width)


def mean_and_sd(values: Floats) -> tuple[Floats, Floats]:
    """Of each column, leaving out NaN."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    mean = np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
    return mean, np.sqrt(np.nansum(np.square(values - mean), axis=0) / np.where(count > 1, count - 1, np.nan))


def quantiles(values: Floats, level: float) -> Floats:
    """Of each column, leaving out NaN."""
    counts, ordered = np.count_nonzero(~np.isnan(values), axis=0), np.sort(values, axis=0)  # NaN comes last
    result = np.full(len(counts), np.nan)
    for count in set(counts.tolist()) - {0}:
        result[counts == count] = np.quantile(ordered[:count, counts == count], level, axis=0)
    return result


def joined(tables: Sequence[Table]) -> Table:
    return Table(tables[0].columns, tuple(row for table in tables for row in table.rows))


def refit_warnings(name: str, refits: Sequence[Refit]) -> list[str]:
    errors = Counter(refit.error for refit in refits if refit.error)
    counts = {f"failed, and are left out: {error}": count for error, count in errors.most_common(3)}
    counts["failed for other reasons"] = errors.total() - sum(counts.values())
    counts["did not converge; they are kept in the summaries"] = sum(refit.converged is False for refit in refits)
    return [f"model '{name}': {count} of {len(refits)} fits {what}" for what, count in counts.items() if count]


def deviation_notes(designs: Iterable[Design]) -> list[str]:
    text = "A random effect's beta is the square root of its SD; the table of random effects has the SD itself."
    return [text] * any(design.random.any() for design in designs)


def label_notes(name: str, refits: Sequence[Refit]) -> list[str]:
    count = sum(not refit.first_start_won for refit in refits)
    text = f"Model '{name}': in {count} of {len(refits)} fits a random start beat the first."
    return [f"{text} If it has hidden classes, they may have swapped labels there."] * (count > 0)
