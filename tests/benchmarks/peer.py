"""Against the R packages marked and R2ucare, and against importing the libraries."""

import json
import math
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.special import expit

from esurge_py.estimation.fitting import fit_model
from esurge_py.project.load import load_project
from tests.benchmarks.measuring import SkipError, esurge, fit_afresh, line, middle, run, seconds, with_options
from tests.support.models import cjs_events, histories, model

# Case, model, marked's model, and the least ratios for the fit and for the whole process.
CASES = (
    ("three-sites", "interaction", "interaction", 500, 12),
    ("geese", "time", "time", 10, None),
    ("dipper", "time", "cjs", None, 1.5),
)


def _initial_state_term(histories):
    """What E-SURGE's deviance includes and marked's leaves out."""
    first = histories.events[np.arange(len(histories.counts)), (histories.events > 0).argmax(axis=1)]
    counts = np.bincount(first, histories.counts)[1:]
    return -2 * counts @ np.log(counts / counts.sum())


def _require_marked(bench):
    probe = ["Rscript", "-e", "library(marked)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True, check=False).returncode:
        raise SkipError("R or its package marked is not installed")
    if not bench.marked:
        raise SkipError("give --marked, the folder of marked's TMB templates compiled with -O2")


def against_marked(bench):
    _require_marked(bench)
    for case, name, theirs, fit_ratio, process_ratio in CASES:
        project = load_project(bench.reference / case)
        spec = with_options(project.select([name])[0], starts=1)
        script = Path(__file__).with_name("marked.R")
        options = "--model", name, "--starts", 1, "--force", "--out", bench.scratch / case
        runs, own_runs = [], []
        # In turns, so that a busy spell slows both alike.
        for _ in range(bench.runs * (1 if case == "three-sites" else 3)):
            runs.append(run("Rscript", script, project.data_path.resolve(), theirs, cwd=bench.marked))
            own_runs.append(esurge("fit", project.path, *options))
        results = [tuple(map(float, done.stdout.rpartition("RESULT")[2].split())) for done in runs]
        deviance = fit_model(spec, project.histories).deviance - _initial_state_term(project.histories)
        if not math.isclose(deviance, results[0][1], abs_tol=0.003):
            raise RuntimeError(f"{case}: our deviance is {deviance}, and marked's {results[0][1]}")
        (ours,) = seconds(lambda spec=spec, project=project: fit_afresh(spec, project.histories))
        peer = statistics.median(result[0] for result in results)
        detail = f"marked {peer:.3f} s, ours {ours:.3f} s; deviances {results[0][1]:.4f} and {deviance:.4f}"
        line(f"{case} {name}, design + fit + Hessian, times faster", peer / ours, detail, at_least=fit_ratio)
        whole, peer_whole = middle(own_runs), middle(runs)
        detail = ", ".join(
            f"{who} {done.seconds:.2f} s and {done.megabytes:.0f} MB"
            for who, done in (("marked", peer_whole), ("ours", whole))
        )
        line(f"{case} {name}, whole process, times faster", peer_whole.seconds / whole.seconds, detail, process_ratio)


def _individual(bench, kind, sentence, animals, spread):
    """CJS over 10 occasions, with survival by time and by something of each animal's own."""
    _require_marked(bench)
    random, path = np.random.default_rng(1), bench.scratch / "animals.csv"
    mass = random.normal(size=animals)
    events = cjs_events(random, animals, 10, expit(1 + spread * mass)[:, None], 0.6)
    rows = (f"{''.join(map(str, own))},{value!r}" for own, value in zip(events, mass.tolist(), strict=True))
    path.write_text("\n".join(["ch,mass", *rows, ""]), encoding="utf-8")
    theirs = run("Rscript", Path(__file__).with_name("marked_individual.R"), path, kind, cwd=bench.marked)
    peer, deviance = map(float, theirs.stdout.rpartition("RESULT")[2].split())
    spec = with_options(model(occasions=10, phi=sentence, sampling={"covariates": ("mass",)}), starts=1)
    data = histories(spec, events, covariates=mass)
    (ours,), own = seconds(lambda: fit_afresh(spec, data)), fit_model(spec, data).deviance
    # marked integrates a random effect by Laplace's approximation, so its deviance is only near ours.
    if not math.isclose(own, deviance, abs_tol=0.003, rel_tol=0.01 * (kind == "random")):
        raise RuntimeError(f"{kind}: our deviance is {own}, and marked's {deviance}")
    detail = f"marked {peer:.1f} s, ours {ours:.3f} s; deviances {deviance:.4f} and {own:.4f}"
    line(f"{animals:,} animals, {sentence}, design + fit + Hessian, times faster", peer / ours, detail)


def covariate_against_marked(bench):
    _individual(bench, "covariate", "t+xind", 5_000, 0.5)


def random_effect_against_marked(bench):
    _individual(bench, "random", "t+ind", 2_000, 0.8)


def against_r2ucare(bench):
    if not (bench.r2ucare and shutil.which("Rscript")):
        raise SkipError("it needs R, and --r2ucare")
    project = bench.reference / "geese"
    theirs = run("Rscript", Path(__file__).with_name("r2ucare.R"), bench.r2ucare, load_project(project).data_path)
    peer, statistic = map(float, theirs.stdout.rpartition("RESULT")[2].split())
    ours = middle([esurge("gof", project, "--json") for _ in range(3)])
    own = next(test["statistic"] for test in json.loads(ours.stdout)["tests"] if test["test"] == "M.ITEC")
    detail = (
        f"its M.ITEC alone {peer:.1f} s, our whole process {ours.seconds:.2f} s; statistics {statistic} and {own:.3f}"
    )
    line("goodness of fit on the geese, times faster", peer / ours.seconds, detail, at_least=30)


def check_against_imports(bench):
    imports = middle([run(sys.executable, "-c", "import numpy, scipy, numba, openpyxl") for _ in range(7)])
    check = middle([esurge("check", bench.reference / "snow-goose") for _ in range(7)])
    detail = f"check {check.seconds:.2f} s and {check.megabytes:.0f} MB, imports {imports.seconds:.2f} s"
    line("check on snow-goose, over importing the libraries", check.seconds / imports.seconds, detail, at_most=2)
