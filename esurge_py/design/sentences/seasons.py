"""The shortcuts of a robust design, in which occasions that intervals of 0 join are the visits of one season."""

import numpy as np

from esurge_py.design.arrays import Integers
from esurge_py.errors import InputError, Place
from esurge_py.project.spec import Sampling, Step

SEASON_SHORTCUTS = ("season", "visit", "within", "between")


def season_phrase(name: str, step: Step, sampling: Sampling, place: Place) -> str:
    """What one of these shortcuts stands for in a step, as a list of times."""
    between = np.array(sampling.intervals) > 0
    season = np.append(0, np.cumsum(between))
    if step.block == "transition":
        choices = {"season": np.where(between, season[:-1], -1), "within": 0 - between, "between": between - 1}
    else:
        choices = {"season": season, "visit": np.arange(len(season)) - np.searchsorted(season, season)}
    if name not in choices:
        problem = f"'{name}' has no meaning in {step.block} steps"
        raise InputError(problem, f"Use {' or '.join(choices)}.", place)
    if choices[name].max() < 0:
        raise InputError("the study has only one season", f"Remove '{name}'.", place)
    return _time_list(choices[name])


def _time_list(levels: Integers) -> str:
    """From each time's level, which is -1 for none."""
    pools = [np.flatnonzero(levels == level) + 1 for level in range(levels.max() + 1)]
    runs = (f"{p[0]}:{p[-1]}" if 1 < len(p) == p[-1] - p[0] + 1 else " ".join(map(str, p)) for p in pools)
    return f"t({','.join(runs)})"
