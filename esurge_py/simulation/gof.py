"""The parametric-bootstrap test and the median c-hat, from the deviances of simulated data sets."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from esurge_py import limits
from esurge_py.analysis.gof.advice import LARGE_C_HAT, LEVEL
from esurge_py.analysis.table import Findings, Table
from esurge_py.simulation.refits import Refit, refit_warnings

LADDER = (1.0, 1.5, 2.0, 3.0, 4.5, 7.0, 10.0)  # the first round of the median c-hat
PER_RUNG = 5
SECOND_ROUND = 150
_REACH = 1.3  # the second round goes this factor to either side of the first one's answer
_NOTHING = 1e-3  # a deviance that only the optimiser's tolerance keeps from zero


class Deviance(Struct, frozen=True):
    c_hat: float  # that the data were simulated with
    value: float | None
    refit: Refit


# Takes a round's title and its tasks, each a replicate's number and the c-hat to simulate.
Simulate = Callable[[str, list[tuple[int, float]]], list[Deviance]]


class BootstrapTest(NamedTuple):
    deviance: float
    simulated_mean: float | None
    p: float | None
    c_hat: float | None
    replicates: int


class MedianCHat(NamedTuple):
    c_hat: float | None
    simulation_se: float | None
    beyond_range: bool  # the c-hat is then only a lower bound
    replicates: int


def _usable(deviances: Sequence[Deviance]) -> tuple[np.ndarray, np.ndarray]:
    pairs = np.array([(item.c_hat, item.value) for item in deviances if item.value is not None]).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]


def bootstrap_test(observed: float, deviances: Sequence[Deviance]) -> BootstrapTest:
    _, values = _usable(deviances)
    if not (values > _NOTHING).any():
        return BootstrapTest(observed, None, None, None, len(values))
    p = (1 + int((values >= observed - _NOTHING).sum())) / (1 + len(values))
    return BootstrapTest(observed, float(values.mean()), p, observed / float(values.mean()), len(values))


def second_round(observed: float, ladder: Sequence[Deviance]) -> list[float]:
    """The c-hats to simulate, around the one at which the ladder's deviances pass the observed one."""
    medians = [
        np.median(values) if len(values := _usable(ladder[start : start + PER_RUNG])[1]) else 0.0
        for start in range(0, len(ladder), PER_RUNG)
    ]
    centre = float(np.interp(observed, np.maximum.accumulate(medians), LADDER))
    lowest = max(1.0, centre / _REACH)
    return np.linspace(lowest, lowest * _REACH**2, SECOND_ROUND).round(2).tolist()


def median_c_hat(observed: float, deviances: Sequence[Deviance]) -> MedianCHat:
    """The c-hat whose simulated deviances have the observed one as their median.

    The cube root of c times a chi-square is nearly normal, and linear in the cube root of c.
    """
    c_hats, values = _usable(deviances)
    x, y, count = np.cbrt(c_hats), np.cbrt(values), len(values)
    if count < 10 or np.ptp(x) < 0.01 or np.median(values) < _NOTHING:
        return MedianCHat(None, None, False, count)
    centred = x - x.mean()
    slope = centred @ y / (centred @ centred)
    rest = y - slope * centred
    slope_variance = rest.var() / (centred @ centred)
    if slope <= np.sqrt(slope_variance):
        return MedianCHat(None, None, False, count)
    shift = (np.cbrt(observed) - np.median(rest)) / slope
    root = max(0.0, x.mean() + shift)
    if root > _REACH ** (1 / 3) * x.max():
        return MedianCHat(float(c_hats.max()), None, True, count)
    spread = np.sqrt(np.pi / 2 * rest.var() / count + shift**2 * slope_variance) / slope
    return MedianCHat(float(root**3), float(3 * root**2 * spread), False, count)


def simulated_tests(
    name: str, observed: float, simulate: Simulate, bootstrap: int | None, median: bool
) -> tuple[Findings, Table]:
    """The bootstrap test on `bootstrap` data sets, the median c-hat, or both; and a table of the replicates."""
    rounds: dict[str, list[Deviance]] = {}

    def run(title: str, c_hats: list[float], first: int) -> list[Deviance]:
        rounds[title] = simulate(title, list(enumerate(c_hats, first)))
        return rounds[title]

    test = bootstrap_test(observed, run("Bootstrap", [1.0] * bootstrap, 1)) if bootstrap else None
    c_hat = None
    if median:  # numbered apart, so that its data sets are the same with or without the bootstrap
        ladder = run("Median c-hat, round 1", [c for c in LADDER for _ in range(PER_RUNG)], limits.REPLICATES + 1)
        near = run("Median c-hat, round 2", second_round(observed, ladder), 2 * limits.REPLICATES + 1)
        c_hat = median_c_hat(observed, near)
    done = [(title, item) for title, own in rounds.items() for item in own]
    rows = ((title, item.c_hat, item.value, item.refit.converged, item.refit.error) for title, item in done)
    table = Table.from_rows(("round", "c_hat", "deviance", "converged", "error"), rows)
    return _findings(name, test, c_hat, observed, [item for _, item in done]), table


def _findings(
    name: str, test: BootstrapTest | None, median: MedianCHat | None, observed: float, deviances: Sequence[Deviance]
) -> Findings:
    tables = {
        title: Table.from_rows(result._fields, [result])
        for title, result in (("bootstrap_test", test), ("median_c_hat", median))
        if result
    }
    ratio = next((result.c_hat for result in (median, test) if result and result.c_hat is not None), None)
    advice = [*(_test_advice(name, test) if test else ()), *_c_hat_advice(ratio, median)]
    refits = [item.refit for item in deviances]
    values = {
        "model": name,
        "deviance": observed,
        "c_hat": None if ratio is None else max(1.0, ratio),
        "failed": sum(refit.error is not None for refit in refits),
        "not_converged": sum(refit.converged is False for refit in refits),
    }
    return Findings(tables, values, tuple(advice), tuple(refit_warnings(name, refits)))


def _test_advice(name: str, test: BootstrapTest) -> list[str]:
    if test.p is None:
        return []
    smallest = 1 / (1 + test.replicates)
    if smallest >= LEVEL:
        return [f"{test.replicates} replicates are too few to reject a model: use 200 or more."]
    p = f"p = {test.p:.3g}" + f", the smallest that {test.replicates} replicates can give" * (test.p == smallest)
    if test.p >= LEVEL:
        return [f"There is no evidence that model '{name}' fits badly ({p})."]
    return [
        f"Model '{name}' fits worse than data simulated from it do ({p}).",
        "It lacks some structure, or the animals are not independent. To look for transience, trap dependence",
        "and memory, run `esurge gof` with no --model.",
    ]


def _c_hat_advice(ratio: float | None, median: MedianCHat | None) -> list[str]:
    advice = []
    if ratio is None:
        return ["Not testable: the simulated deviances say too little. The model may be saturated, or the data few."]
    if median and median.c_hat is None:
        advice.append("There is no median c-hat: in these data the deviance barely grows with overdispersion.")
    if median and median.simulation_se is not None:
        advice.append("simulation_se is the error of the simulation only.")
        advice.append("From one data set to the next, c-hat itself varies far more than that.")
    if median and median.beyond_range:
        advice.append(f"The median c-hat is above {ratio:.1f}, the most that was simulated.")
    else:
        source = "the median c-hat" if median and median.c_hat is not None else "observed over mean simulated deviance"
        advice.append(f"Use c_hat = {max(1.0, ratio):.2f} under [fit] ({source}{' is below 1' * (ratio < 1)}).")
    if median is None and ratio > 1:
        advice.append("That ratio is too low when many histories are rare; --median-c-hat allows for this.")
    if ratio > LARGE_C_HAT:
        advice.append(f"A c-hat above {LARGE_C_HAT} suggests missing structure, such as groups or age classes.")
    return advice
