"""The fits that people wait for, against the released version, and how they grow."""

import json
import os
import re
from functools import partial

import numpy as np

from esurge_py.data.write import write_histories
from esurge_py.design.betas.starting_values import starting_coefficients
from esurge_py.design.build import build_design
from esurge_py.project.load import load_project
from tests.benchmarks.measuring import SkipError, esurge, fit_afresh, line, middle, run, seconds, with_options
from tests.benchmarks.scale import CJS, drawn

# The options of `esurge fit`, and the least ratio of times.
PROJECTS = {
    "body-mass": (("--starts", 1), 10),
    "families": (("--starts", 1), 5),
    "many-betas": (("--starts", 1), 3),
    "many-sites": ((), 6),
}


def _released(bench, *arguments):
    """A run of the released version, whose engine has by then been compiled."""
    if not bench.released:
        raise SkipError("give --released, the esurge command of version 0.1.0")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    released, tiny = partial(run, bench.released, env=environment, cwd=bench.scratch), bench.scratch / "tiny"
    tiny.mkdir()
    (tiny / "data.inp").write_text("1010 9;\n1100 8;\n0111 7;\n1000 6;\n", encoding="utf-8")
    for number, sentence in enumerate(("i", "i+ind")):
        (tiny / "project.toml").write_text(f'{CJS}gemaco = "{sentence}"\n[data]\nfile = "data.inp"\n', encoding="utf-8")
        released("fit", tiny, "--starts", 1, "--out", tiny / str(number))
    return released("fit", *arguments, "--json", "--out", bench.scratch / "released")


def _compare(bench, name, least, *arguments):
    before = bench.once(name, partial(_released, bench, *arguments))
    now = middle([esurge("fit", *arguments, "--json", "--out", bench.scratch / f"now{k}") for k in range(bench.runs)])
    old, new = (json.loads(done.stdout)["models"][0] for done in (before, now))
    detail = f"released {before.seconds:.1f} s, now {now.seconds:.2f} s"
    line(f"{name}, times faster", before.seconds / now.seconds, detail, at_least=least)
    detail = f"released {before.megabytes:.0f} MB, now {now.megabytes:.0f} MB"
    line(f"{name}, memory over the released version's", now.megabytes / before.megabytes, detail, at_most=1)
    detail = f"deviances {old['deviance']:.4f} and {new['deviance']:.4f}"
    line(f"{name}, rise of the deviance", new["deviance"] - old["deviance"], detail, at_most=0.001)
    line(f"{name}, change of rank", abs(new["rank"] - old["rank"]), f"{old['rank']} and {new['rank']}", at_most=0)
    errors = np.array([[beta["se"] for beta in fit["betas"]] for fit in (old, new)], dtype=float)
    changes, lone = np.abs(errors[1] / errors[0] - 1), np.isnan(errors).sum(axis=0) == 1
    detail = f"over {np.isfinite(changes).sum()} betas; {lone.sum()} more have an error in one version only"
    line(f"{name}, largest change of an error, %", 100 * np.nanmax(changes), detail, at_most=2)


def against_released(name, bench):
    options, least = PROJECTS[name]
    _compare(bench, name, least, bench.shared("heavy") / name, *options)


def snow_goose(bench):
    project = load_project(bench.reference / "snow-goose")
    design, data = build_design(project.select(["estimates"])[0]), bench.scratch / "geese.inp"
    write_histories(drawn(design, starting_coefficients(design), 50_000), data)
    _compare(bench, "snow-goose", 4, project.path, "--model", "from-file", "--data", data, "--starts", 1)


def _ten_times(bench, name, key, what):
    """Both sizes are drawn from the project's own truth."""
    text, jobs = (bench.shared("heavy") / name / "project.toml").read_text(encoding="utf-8"), []
    for zeros in ("", "0"):
        folder = bench.scratch / f"{name}{zeros}"
        folder.mkdir()
        (folder / "project.toml").write_text(re.sub(rf"(?m)^{key} = \d+", rf"\g<0>{zeros}", text), encoding="utf-8")
        esurge("simulate", folder, "--out", folder / re.search(r'(?m)^file = "(.*)"', text)[1])
        project = load_project(folder)
        jobs.append(partial(fit_afresh, with_options(project.models[0], starts=1), project.histories))
    small, large = seconds(*jobs, repeats=bench.runs, untimed=0)
    line(f"{name}, time for 10 times the {what}", large / small, f"{small:.2f} s and {large:.2f} s a fit", at_most=10)


def more_animals(bench):
    _ten_times(bench, "body-mass", "releases", "animals")


def more_families(bench):
    _ten_times(bench, "families", "groups", "families")
