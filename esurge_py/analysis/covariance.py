"""The covariance of a model's betas, as it is reported."""

import numpy as np

from esurge_py.analysis.table import plain
from esurge_py.estimation.inference import Inference


def beta_covariance(inference: Inference) -> list[list[float | None]] | None:
    """Scaled by c-hat, and with None for the betas that have no standard error. None with no Hessian."""
    if inference.fit.curvature is None:
        return None
    # From the coefficients to the betas, which differ for a random effect.
    errors, own = inference.betas().se, np.linalg.norm(inference.root, axis=0)
    return plain(inference.covariance_of(np.eye(len(errors))) * np.outer(*[errors / np.where(own > 0, own, 1)] * 2))
