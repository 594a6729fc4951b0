"""How often the intervals of a time effect's SD, and of the shrunken yearly values, cover the truth."""

import numpy as np
from scipy.special import expit

from esurge_py.analysis.random_effects import effect_tables
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.profiles import CHI_SQUARE_95
from esurge_py.project.load import load_project
from tests.benchmarks.measuring import fit_afresh, line, seconds, with_options
from tests.support.models import cjs_events, histories, model

REPLICATES, RELEASES, DEVIATION = 300, 100, 0.5


def _replicate(occasions, number):
    """The SD's estimate, and whether each interval covers. The profile's does if holding the truth costs little."""
    random = np.random.default_rng([occasions, number])
    phi = expit(0.6 + DEVIATION * random.normal(size=occasions - 1))
    first = np.repeat(np.arange(occasions - 1), RELEASES)
    free = model(occasions=occasions, phi="i+random(t)", options={"starts": 1})
    held = model(occasions=occasions, phi="i+random(t)", fix=[f"beta(2) = real({DEVIATION**0.5})"])
    data = histories(free, cjs_events(random, len(first), occasions, phi, 0.6, first))
    fit = fit_model(free, data)
    rise = fit_model(with_options(held, starts=1, hessian=False), data, fit).deviance - fit.deviance
    inference = Inference(fit)
    found, years = inference.deviations(), effect_tables(inference)["shrunken"]
    lower, upper = (np.array(years[name], dtype=float) for name in ("lower", "upper"))
    covered = found.lower[0] < DEVIATION < found.upper[0], rise < CHI_SQUARE_95, np.mean((lower < phi) & (phi < upper))
    return found.value[0], found.status[0] == "boundary", not fit.search.converged, *covered


def coverage(_):
    for occasions in (10, 30):
        mean, boundary, failed, *covered = np.mean([_replicate(occasions, k) for k in range(REPLICATES)], axis=0)
        detail = f"{REPLICATES} data sets; SD {DEVIATION}, mean estimate {mean:.3f}, {boundary:.1%} at zero"
        detail += f", {failed:.1%} not converged"
        for name, share in zip(("the SD's interval", "its profile interval", "yearly survival"), covered, strict=True):
            line(f"{occasions} occasions, coverage of {name}", 100 * share, detail)


def speed(bench):
    project = load_project(bench.shared("next") / "time-effects")
    specs = [with_options(project.models[0], starts=starts) for starts in (1, "auto")]
    one, default = seconds(*(lambda spec=spec: fit_afresh(spec, project.histories) for spec in specs))
    line(
        "random(t) on 12 occasions, seconds from one start",
        one,
        f"{default:.2f} s with the default starts",
        at_most=0.7,
    )
