"""The levels of a model's group random effects, given the data."""

from dataclasses import replace

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.design.model import Design

_STEP = 1e-4  # of a central difference, in standard normal deviates


class GroupEffects:
    """`level` is the fit's level of quadrature."""

    def __init__(self, design: Design, histories: Histories, level: int) -> None:
        from esurge_py.engine.likelihood import Likelihood

        self._histories, self._level = histories, level
        self._owners = [effect.beta for effect in design.group_levels]
        self.deviates = Likelihood(design, histories, level).group_deviates  # the likeliest, for some coefficients
        betas = (*design.betas, *(replace(design.betas[owner], random=False) for owner in self._owners))
        # The same model, with each level as a beta of its own.
        self.design = replace(design, betas=betas, group_levels=(), cluster_of=0 * design.cluster_of)

    def coefficients(self, coefficients: Floats, deviates: Floats) -> Floats:
        """Those of `self.design`."""
        return np.append(coefficients, coefficients[self._owners] * deviates)

    def root(self, coefficients: Floats, deviates: Floats) -> Floats:
        """(directions, levels): independent directions of the likeliest deviates, each as long as its error."""
        from esurge_py.engine.likelihood import Likelihood

        likelihood, identity = Likelihood(self.design, self._histories, self._level), np.eye(len(deviates))

        def slopes(at: Floats) -> Floats:
            gradient = likelihood.value_and_gradient(self.coefficients(coefficients, at))[1]
            return gradient[len(coefficients) :] * coefficients[self._owners] - at

        hessian = np.array([slopes(deviates - step) - slopes(deviates + step) for step in _STEP * identity])
        curvatures, axes = np.linalg.eigh(hessian / (2 * _STEP))
        return (axes / np.sqrt(curvatures)).T
