"""The simulation study of Péron et al. (2010), against the baseline."""

import json
import math
import time

import numpy as np
from scipy.optimize import minimize

from esurge_py.commands.simulate import open_scenario
from esurge_py.design.betas.starting_values import starting_coefficients
from esurge_py.design.build import build_design
from esurge_py.engine.likelihood import Likelihood
from esurge_py.estimation.fitting import fit_model
from esurge_py.runs.cores import usable_cores
from esurge_py.simulation.study import started_from_truth
from tests.benchmarks.baseline import Baseline, forward
from tests.benchmarks.measuring import SAMPLES, esurge, line, middle, seconds

STUDY = SAMPLES / "gull-study"


def gulls(seed=1):
    """The models, with the starting values that the study gives them, and one data set."""
    scenario = open_scenario(STUDY, None, None)
    models = [started_from_truth(build_design(spec), scenario.truth) for spec in scenario.project.models]
    return models, scenario.truth.simulate(np.random.default_rng(seed))


def sweep_against_baseline(bench):
    (spec, *_), histories = gulls()
    design = build_design(spec)
    likelihood, point = Likelihood(design, histories), np.random.default_rng(1).uniform(-0.3, 0.3, len(design.betas))
    arguments = Baseline(design, histories).arguments(point)
    if not math.isclose(forward(*arguments), likelihood.value(point), rel_tol=1e-12):
        raise RuntimeError("the baseline and the engine disagree")
    plain, ours = seconds(
        lambda: forward(*arguments), lambda: likelihood.value_and_gradient(point), repeats=9, calls=200
    )
    detail = (
        f"baseline {plain * 1e6:.0f} us, ours {ours * 1e6:.0f} us; {len(arguments[0])} distinct histories, "
        f"{len(likelihood.plan.graphs.nodes)} nodes"
    )
    line("gull model, value and gradient from betas, in baseline passes", ours / plain, detail, at_most=1)


def _baseline_fit(spec, histories):
    """L-BFGS-B with finite differences. Only the forward passes are timed, which favours the baseline."""
    design = build_design(spec)
    baseline, spent = Baseline(design, histories), 0.0

    def deviance(free):
        nonlocal spent
        point = np.zeros(len(design.betas))
        point[design.free] = free
        arguments = baseline.arguments(point)
        began = time.perf_counter()
        value = forward(*arguments)
        spent += time.perf_counter() - began
        return -2 * value if math.isfinite(value) else 1e9

    start = starting_coefficients(design)[design.free]
    if spec.start is None:
        start += np.random.default_rng(1).normal(0, 0.1, len(start))
    deviance(start)
    spent = 0.0
    return minimize(deviance, start, method="L-BFGS-B", options={"maxfun": 10**6}).fun, spent


def study(bench):
    def run(jobs):
        options = "--starts", 1, "--jobs", jobs, "--force", "--out", bench.scratch, "--json"
        return esurge("study", STUDY, *options, memory=False)

    sampled, spent, gaps, ours = bench.runs, 0.0, [], []
    for seed in range(sampled):  # in turns, so that a busy spell slows all alike
        ours.append((run(1), run(2)))
        models, histories = gulls(seed)
        for spec in models:
            deviance, taken = _baseline_fit(spec, histories)
            spent += taken
            gaps.append(deviance - fit_model(spec, histories).deviance)
    one, two = map(middle, zip(*ours, strict=True))
    replicates = json.loads(one.stdout)["replicates"]
    scaled = spent * replicates / sampled
    detail = (
        f"baseline {scaled:.0f} s (scaled from {len(gaps)} fits, with no rank or Hessian; its deviances are a median "
        f"{np.median(gaps):.3f} above ours), ours {one.seconds:.1f} s for {replicates * len(models)} fits with both"
    )
    line("the study on one core, times faster", scaled / one.seconds, detail, at_least=40)
    same = json.loads(one.stdout) == json.loads(two.stdout)
    line(
        "the study on 2 workers, times faster",
        one.seconds / two.seconds,
        f"{two.seconds:.1f} s; same result: {same}",
        1.7,
    )
    line(
        "the study on all cores, seconds",
        (two if usable_cores() == 2 else run(usable_cores())).seconds,
        f"{usable_cores()} cores",
    )
