"""Importance values: the summed weight of the models that have an effect."""

from collections.abc import Iterable, Sequence

from esurge_py.analysis.multimodel.ranking import Criterion, akaike_weights, criterion_values
from esurge_py.estimation.fit import Fit


def summed_weights(labels: Iterable[Iterable[str]], weights: Iterable[float]) -> dict[str, float]:
    """`labels` holds each model's own. They are returned in the order in which they first occur."""
    sums: dict[str, float] = {}
    for own, weight in zip(labels, weights, strict=True):
        for label in dict.fromkeys(own):
            sums[label] = sums.get(label, 0.0) + float(weight)
    return sums


def importance_values(
    fits: Sequence[Fit], criterion: Criterion = "qaic", c_hat: float | None = None
) -> dict[str, float]:
    """For each label in the models' `effects`. The models must have been fitted to the same data."""
    _, weights = akaike_weights(criterion_values(fits, criterion, c_hat))
    return summed_weights((fit.spec.effects for fit in fits), weights)
