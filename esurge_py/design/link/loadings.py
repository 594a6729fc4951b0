"""A model with correlated random effects, written on independent deviates so that it is linear in its coefficients."""

from dataclasses import replace

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.correlations import complex_steps, slopes
from esurge_py.design.model import Design, Terms


class Loadings:
    """`design` has the model's betas and then its loadings: the slope of each correlated effect on each deviate."""

    def __init__(self, design: Design) -> None:
        self._sets, self._count = design.correlated, len(design.betas)
        self._sources = sorted({beta for own in self._sets for beta in own.deviations + own.betas})
        self.design = _independent(design) if self._sets else design

    def coefficients(self, coefficients: Floats) -> Floats:
        """(..., betas of `self.design`), from the model's own, real or complex."""
        if not self._sets:
            return coefficients
        parts = (own.root(coefficients) * coefficients[..., own.deviations, None] for own in self._sets)
        return np.concatenate([coefficients, *(part.reshape(*part.shape[:-2], -1) for part in parts)], axis=-1)

    def gradient(self, coefficients: Floats, gradient: Floats) -> Floats:
        """(..., betas): by the model's own coefficients, from gradients by those of `self.design`."""
        if not self._sets:
            return gradient
        jacobian = slopes(self.coefficients(complex_steps(coefficients, self._sources)))[:, self._count :]
        result = gradient[..., : self._count].copy()
        result[..., self._sources] += gradient[..., self._count :] @ jacobian.T
        return result


def _independent(design: Design) -> Design:
    terms, betas = design.terms, list(design.betas)
    features = {feature: number for number, feature in enumerate(design.features)}
    axis_of = np.array([-1 if feature.axis is None else feature.axis for feature in features])[terms.feature]
    added = sum(len(own.axes) ** 2 for own in design.correlated)
    kept = np.flatnonzero(~np.isin(axis_of, [axis for own in design.correlated for axis in own.axes]))
    parts = [(kept, (terms.coefficient + added * (terms.coefficient >= len(betas)))[kept], terms.feature[kept])]
    for own in design.correlated:
        for row, (axis, deviation) in enumerate(zip(own.axes, own.deviations, strict=True)):
            for column, other in enumerate(own.axes):
                chosen = np.flatnonzero((axis_of == axis) & (column <= row or not own.unstructured))
                moved = [design.features[feature]._replace(axis=other) for feature in terms.feature[chosen]]
                numbers = np.array([features.setdefault(feature, len(features)) for feature in moved], dtype=np.int64)
                parts.append((chosen, np.full(len(chosen), len(betas)), numbers))
                betas.append(design.betas[deviation])
    source, coefficient, feature = map(np.concatenate, zip(*parts, strict=True))
    rewritten = Terms(terms.predictor[source], coefficient, feature, terms.value[source], terms.offset)
    return replace(design, betas=tuple(betas), terms=rewritten, features=tuple(features), correlated=())
