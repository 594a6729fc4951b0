"""Whether work is worth starting workers for."""

from collections.abc import Iterable

from esurge_py.data.histories import Histories
from esurge_py.design.model import Design
from esurge_py.design.parameters import parameter_count

_WORKER_SECONDS = 3.0  # what starting workers costs, and as much again


def is_light(designs: Iterable[Design], histories: Histories) -> bool:
    """By a rough guess at the time that fitting and reporting would take. It never affects a result."""
    seconds = (0.05 + 2e-4 * parameter_count(design) + _search_seconds(design, histories) for design in designs)
    return sum(seconds) < _WORKER_SECONDS


def light_replicates(designs: Iterable[Design], histories: Histories) -> int:
    """Up to how many data sets like this one are light work, if each is fitted to these models with no report."""
    return int(_WORKER_SECONDS / sum(0.01 + _search_seconds(design, histories) for design in designs))


def _search_seconds(design: Design, histories: Histories) -> float:
    options = design.spec.options
    records = len(histories.counts) if design.covariates_used else len(histories.distinct()[0])
    lanes = 8**design.axes * (50 if design.group_levels else 1)
    sweep = 1e-4 + 2e-10 * records * histories.occasions * len(design.spec.states) ** 2 * lanes
    starts = 0 if options.max_iterations == 0 else 16 if options.starts == "auto" else options.starts
    # The Hessian and the rank come once, and take their sweeps eight at a time.
    return sweep * (starts * (40 + len(design.betas) / 2) + 20 + len(design.betas))
