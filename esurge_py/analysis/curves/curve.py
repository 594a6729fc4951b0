"""A fitted curve: a probability and its interval along a covariate."""

from collections.abc import Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from esurge_py.analysis.curves.series import Series
from esurge_py.design.arrays import Floats
from esurge_py.estimation.inference import Estimates

_POINTS = 41


class Curve(NamedTuple):
    covariate: str
    followers: tuple[str, ...]  # covariates that change with it, such as its square
    cells: str
    where: str  # the groups, ages and times to which it applies; empty for all
    values: Floats
    estimates: Estimates
    series: Series | None = None  # of an external covariate: where the study met each of its values
    observed: Floats | None = None  # and those values


def grid(observed: Floats) -> Floats:
    """Values over the observed range. A covariate of two values, such as 0 and 1, has nothing between them."""
    distinct = np.unique(observed)
    return distinct if len(distinct) <= 2 else np.linspace(distinct[0], distinct[-1], _POINTS)


def stacked(points: Sequence[Estimates]) -> Estimates:
    """Arrays of (slots, points), from all the slots at each point. `take(slot)` gives a curve's estimates."""
    return Estimates(*(np.stack([getattr(own, field.name) for own in points], axis=1) for field in fields(Estimates)))
