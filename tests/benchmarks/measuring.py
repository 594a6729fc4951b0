"""Timing, and the lines that a benchmark prints."""

import dataclasses
import json
import statistics
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from msgspec.structs import replace

from esurge_py.design.build import remembered_design
from esurge_py.estimation.fitting import fit_model
from tests.support.models import histories, model

ROOT = Path(__file__).resolve().parents[2]
SAMPLES = ROOT / "sample_projects"


class SkipError(Exception):
    pass


class Bench(NamedTuple):
    scratch: Path
    marked: Path | None
    r2ucare: Path | None
    released: Path | None
    runs: int  # of each whole process that takes long
    kept: Path | None

    def once(self, name, measure):
        """The `Process` that `measure` returns, or the one that an earlier run kept under this name."""
        path = (self.kept or self.scratch) / f"{name}.json"
        if path.exists():
            print(f"({name}: as kept in {path})")
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(measure()), encoding="utf-8")
        return Process(*json.loads(path.read_text(encoding="utf-8")))

    def shared(self, name):
        folder = ROOT.parent / "shared" / name
        if not folder.is_dir():
            raise SkipError(f"../shared/{name} is not there")
        return folder

    @property
    def reference(self):
        return self.shared("reference")


class Process(NamedTuple):
    seconds: float
    megabytes: float
    stdout: str
    stderr: str


def run(*command, memory=True, **options):
    """A whole process. Its `memory`, with that of its workers, is sampled every 10 ms, which takes part of a core."""
    with tempfile.TemporaryFile("w+", encoding="utf-8") as out, tempfile.TemporaryFile("w+", encoding="utf-8") as err:
        began, peak, workers, looked = time.perf_counter(), 0, [], 0.0
        process = psutil.Popen([str(part) for part in command], stdout=out, stderr=err, **options)
        while memory and process.poll() is None:
            with suppress(psutil.Error):  # one has just ended
                if time.perf_counter() > looked + 0.5:  # finding them is slow
                    workers, looked = process.children(recursive=True), time.perf_counter()
                peak = max(peak, sum(own.memory_info().rss for own in (process, *workers)))
            time.sleep(0.01)
        status, seconds = process.wait(), time.perf_counter() - began
        out.seek(0)
        err.seek(0)
        result = Process(seconds, peak / 1e6, out.read(), err.read())
    if status:
        raise RuntimeError(f"{command} ended with {status}:\n{result.stderr[-2000:]}")
    return result


def esurge(*arguments, **options):
    return run(sys.executable, "-m", "esurge_py", *arguments, **options)


def middle(processes):
    """The run that took the median time."""
    return sorted(processes)[len(processes) // 2]


def seconds(*functions, repeats=5, calls=1, untimed=1):
    """The median time of one call of each. They take turns, so that a busy spell slows them all alike."""
    times = [[] for _ in functions]
    for _ in range(untimed + repeats):
        for function, own in zip(functions, times, strict=True):
            began = time.perf_counter()
            for _ in range(calls):
                function()
            own.append((time.perf_counter() - began) / calls)
    return [statistics.median(own[untimed:]) for own in times]


def compile_engine():
    """All its versions, so that no timed run compiles one."""
    for sentence in ("i", "i+xind", "i+ind"):
        spec = with_options(model(phi=sentence, sampling={"covariates": ("mass",)}), starts=1)
        fit_model(spec, histories(spec, ["10100", "11000", "01011"], covariates=np.arange(3.0)))


def with_options(spec, **options):
    return replace(spec, options=replace(spec.options, **options))


def fit_afresh(spec, data):
    """With no design remembered, and with the distinct histories still to be found."""
    remembered_design.cache_clear()
    return fit_model(spec, dataclasses.replace(data))


def line(measure, figure, detail, at_least=None, at_most=None):
    short = (at_least is not None and figure < at_least) or (at_most is not None and figure > at_most)
    goal = f"  (>= {at_least})" if at_least is not None else f"  (<= {at_most})" if at_most is not None else ""
    print(f"{measure}: {figure:.4g}{goal}{'  FALLS SHORT' if short else ''}\n    {detail}", flush=True)
