"""How time and memory grow."""

import json
import os
import sys
from dataclasses import replace

import numpy as np
from scipy.special import expit

from esurge_py.data.write import write_histories
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.project.load import load_project
from esurge_py.simulation.releases import Releases
from esurge_py.simulation.sampling import simulate_histories
from tests.benchmarks.gull import gulls
from tests.benchmarks.measuring import SAMPLES, esurge, fit_afresh, line, run, seconds, with_options
from tests.support.models import cjs_events, histories, model

CJS = """format = 1
[[initial]]
pattern = "*"
[[event]]
name = "p"
pattern = "* p\\n* -"
gemaco = "firste+nexte.t"
[[transition]]
name = "phi"
pattern = "s *\\n- *"
"""


def drawn(design, coefficients, animals, seed=1):
    """The same number released on each occasion but the last, in each group."""
    sampling = design.spec.sampling
    groups, first = (axis.ravel() for axis in np.indices((len(sampling.groups), sampling.occasions - 1)))
    releases = Releases(
        counts=np.full(len(first), -(-animals // len(first))),
        groups=groups,
        first=first,
        unvisited=np.zeros((len(first), sampling.occasions), dtype=bool),
        covariates=np.zeros((len(first), 0)),
        codes=tuple(map(str, range(len(design.spec.events)))),
    )
    return simulate_histories(design, coefficients, releases, np.random.default_rng(seed))


def _singly(data):
    rows = np.random.default_rng(1).permutation(np.repeat(np.arange(len(data.counts)), data.counts.astype(int)))
    return replace(data.take(rows), counts=np.ones(len(rows)))


def _fitted(spec, data):
    inference = Inference(fit_model(with_options(spec, starts=1), data))
    return inference.design, inference.coefficients


def ten_times_the_animals(bench):
    project, ((gull, *_), birds) = load_project(bench.reference / "three-sites"), gulls()
    cases = (
        ("three-sites interaction", _fitted(project.select(["interaction"])[0], project.histories), 10_000, 1.3),
        ("gull model", _fitted(gull, birds), 8_000, 4),
    )
    for name, (design, coefficients), animals, most in cases:
        sets = [[drawn(design, coefficients, size, seed) for seed in range(5)] for size in (animals, 10 * animals)]
        jobs = [lambda d=design, own=own: [fit_afresh(d.spec, data) for data in own] for own in sets]
        times, distinct = [taken / 5 for taken in seconds(*jobs, repeats=9)], [len(own[0].counts) for own in sets]
        detail = f"{times[0]:.3f} s and {times[1]:.3f} s a fit, over 5 data sets of about {distinct} distinct histories"
        line(f"{name}, time for 10 times the animals", times[1] / times[0], detail, at_most=most)


def _job(bench, name, project, data, *options):
    path = bench.scratch / ("data.csv" if data.covariates.size else "data.inp")
    write_histories(data, path)
    if isinstance(project, str):
        (bench.scratch / "project.toml").write_text(project, encoding="utf-8")
        project = bench.scratch
    options = "--data", path, "--starts", 1, "--jobs", 1, "--out", bench.scratch / "results", "--json", *options
    done = esurge("fit", project, *options)
    (fitted,) = json.loads(done.stdout)["models"]
    detail = (
        f"{done.seconds:.1f} s for the whole process; {data.individuals:,.0f} animals, {len(fitted['betas'])} betas, "
        f"rank {fitted['rank']}, converged: {fitted['converged']}"
    )
    line(f"{name}, MB", done.megabytes, detail, at_most=2000)


def large_jobs(bench):
    random = np.random.default_rng(1)
    groups = np.arange(46_000) % 23
    spec = model(occasions=30, groups=23)
    first = random.integers(29, size=len(groups))
    ages = groups[:, None] + np.arange(29) - first[:, None]
    data = histories(spec, cjs_events(random, len(groups), 30, expit(2.5 - 0.06 * ages), 0.5, first), groups=groups)
    project = f'{CJS}gemaco = "trueage"\n[data]\ngroups = 23\nage_at_marking = {list(range(1, 24))}\n'
    _job(bench, "23 groups x 29 ages with trueage", project, data)

    mass = random.normal(100, 10, 20_000)
    phi = expit(1.2 + 0.05 * (mass - 100) + random.normal(size=20_000))[:, None]
    spec = model(occasions=20, sampling={"covariates": ("mass",)})
    data = histories(spec, cjs_events(random, 20_000, 20, phi, 0.5), covariates=mass)
    project = f'{CJS}gemaco = "i+xind+ind"\n[data]\ncovariates = ["mass"]\n'
    _job(bench, "20,000 animals with a covariate and a random effect", project, data)

    sites = load_project(bench.reference / "three-sites")
    data = drawn(*_fitted(sites.select(["interaction"])[0], sites.histories), 1_000_000)
    _job(bench, "a million animals, a line each", sites.path, _singly(data), "--model", "interaction")


_LANES = """
import numpy as np
from esurge_py.design.build import build_design
from esurge_py.engine.likelihood import Likelihood
from tests.support.models import histories, model
spec = model(phi="i+ind")
Likelihood(build_design(spec), histories(spec, ["10100"])).value(np.zeros(4))
"""


def compilation(bench):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(bench.scratch / "cache")}
    options = "fit", SAMPLES / "cjs", "--force", "--out", bench.scratch / "results"
    first, second = (esurge(*options, env=environment) for _ in range(2))
    said = ["Compiling" in done.stderr for done in (first, second)]
    line(
        "the first run, seconds",
        first.seconds,
        f"the second {second.seconds:.1f} s; said to compile: {said}",
        at_most=30,
    )
    lanes = run(sys.executable, "-c", _LANES, env=environment, cwd=SAMPLES.parent)
    line("compiling a sweep with lanes, seconds", lanes.seconds, "the one for individual random effects", at_most=30)
