"""Rank fitted models by an information criterion."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from esurge_py.analysis.table import Table, whole
from esurge_py.design.arrays import Floats
from esurge_py.estimation.fit import Fit

Criterion = Literal["qaic", "qaicc"]
CRITERIA = {"qaic": "QAIC", "qaicc": "QAICc"}
RANKING = ("model", "rank", "deviance", "qaic", "qaicc", "delta", "weight", "n")  # the model table's main columns


def criterion_values(fits: Sequence[Fit], criterion: Criterion, c_hat: float | None = None) -> Floats:
    """Infinite for a model with too many parameters to have a QAICc."""
    values = [fit.qaic(c_hat) if criterion == "qaic" else fit.qaicc(c_hat) for fit in fits]
    return np.array([np.inf if value is None else value for value in values])


def akaike_weights(values: Floats) -> tuple[Floats, Floats]:
    """Each model's difference from the best, and its weight."""
    with np.errstate(invalid="ignore"):
        delta = values - values.min(initial=np.inf)
        return delta, np.exp(-delta / 2) / np.exp(-delta / 2).sum()


def incomparable(fits: Sequence[Fit], c_hat: float | None = None) -> str | None:
    """Why these models' criteria cannot be set side by side, if so."""
    aspects = {
        "data": lambda fit: fit.data.fingerprint,
        "conditioning": lambda fit: fit.spec.conditioning,
        "initial_term": lambda fit: fit.spec.initial_term,
        "sample_size": lambda fit: fit.sample_size,
        "c_hat": lambda fit: c_hat or fit.c_hat,
    }
    for aspect, of in aspects.items():
        if other := next((fit for fit in fits if of(fit) != of(fits[0])), None):
            return f"models '{fits[0].name}' and '{other.name}' differ in their {aspect}, so they cannot be ranked"
    return None


def model_table(fits: Sequence[Fit], criterion: Criterion = "qaicc", c_hat: float | None = None) -> Table:
    """Best first. `delta` and `weight` are by the criterion, and empty if the models are incomparable."""
    values = criterion_values(fits, criterion, c_hat)
    order = np.argsort(values.round(6), kind="stable")
    fits = [fits[k] for k in order]
    delta, weight = akaike_weights(values[order] * (np.nan if incomparable(fits, c_hat) else 1))
    return Table.of(
        {
            "model": [fit.name for fit in fits],
            "rank": [fit.rank for fit in fits],
            "deviance": [fit.deviance for fit in fits],
            "qaic": [fit.qaic(c_hat) for fit in fits],
            "qaicc": [fit.qaicc(c_hat) for fit in fits],
            "delta": delta,
            "weight": weight,
            "c_hat": [c_hat or fit.c_hat for fit in fits],
            "converged": [fit.search.converged for fit in fits],
            "starts": [fit.search.starts for fit in fits],
            "starts_at_best": [fit.search.starts_at_best for fit in fits],
            "not_estimable": [fit.statuses.count("not estimable") for fit in fits],
            "boundary": [fit.statuses.count("boundary") for fit in fits],
            "n": [whole(float(fit.sample_size)) for fit in fits],
        }
    )
