"""Whether the starts find the optimum, and whether the intervals cover the truth."""

import json
import tomllib

import esurge_py
from esurge_py.commands.import_esurge import import_esurge
from esurge_py.estimation.fitting import fit_model
from esurge_py.project.load import load_project
from tests.benchmarks.measuring import SAMPLES, line, with_options


def local_minima(bench):
    case = bench.reference / "local-minima"
    (expected,) = json.loads((case / "expected.json").read_text(encoding="utf-8"))["runs"]
    import_esurge(case / expected["import"], data=case / expected["data"], out=bench.scratch / "ruff")
    project, best = load_project(bench.scratch / "ruff"), expected["models"]["*"]["deviance_at_most"]
    fits = [fit_model(with_options(project.models[0], seed=seed), project.histories) for seed in range(1, 21)]
    starts, hits = sum(fit.search.starts for fit in fits), sum(fit.search.starts_at_best for fit in fits)
    detail = f"{hits} of all {starts} starts reached it; {sum(fit.search.seconds for fit in fits) / 20:.1f} s a search"
    line("seeds of 20 that reach the best deviance", sum(fit.deviance < best + 0.003 for fit in fits), detail, 19)


def coverage(bench):
    for sample in ("cjs", "uncertain-state"):
        name = _true_model(SAMPLES / sample)
        options = {"replicates": 1000, "starts": 1, "jobs": None, "out": bench.scratch / sample}
        rows = esurge_py.study(SAMPLES / sample, model=name, **options)["parameters"].records()
        shares = [100 * row["coverage"] for row in rows if row["coverage"] is not None]
        detail = f"model '{name}', 1,000 data sets; each probability: {', '.join(f'{share:.1f}' for share in shares)}"
        line(f"{sample}, lowest coverage of a 95% interval", min(shares), detail, at_least=93)
        line(f"{sample}, highest", max(shares), f"mean {sum(shares) / len(shares):.1f}", at_most=97)


def _true_model(project):
    return tomllib.loads((project / "project.toml").read_text(encoding="utf-8"))["simulate"]["model"]
