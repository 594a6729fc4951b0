"""Cores, threads, progress and the compiled engine's cache."""

import errno
import importlib
import os
import re
from dataclasses import dataclass

import pytest

import esurge_py
from esurge_py.engine import compiling, threads
from esurge_py.errors import EsurgeError
from esurge_py.estimation import fitting, starts
from esurge_py.files import atomic
from esurge_py.runs import cores, executor, progress, reuse
from esurge_py.runs.replicates import Runner, RunOptions
from tests.support.plans import plan
from tests.support.projects import model_tables, write_cjs


@pytest.mark.parametrize(
    ("membership", "files", "slurm", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, None, 16),
        ("0::/", {"cpu.max": "max 100000"}, "3", 3),
        ("0::/", {}, "64", 16),
        ("0::/", {}, "some", 16),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "250000 100000"}, None, 3),
        ("0::/", {"cpu.max": "20000 100000"}, None, 1),
        ("4:cpu,cpuacct:/x", {"cpu,cpuacct/cpu.cfs_quota_us": "400", "cpu,cpuacct/cpu.cfs_period_us": "100"}, "8", 4),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None, 16),
    ],
)
def test_usable_cores(tmp_path, monkeypatch, membership, files, slurm, expected):
    for name, text in (files | {"membership": membership}).items():
        atomic.write_text(tmp_path / name, f"{text}\n")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm or "")
    assert cores.usable_cores() == expected


@pytest.mark.parametrize(("jobs", "expected"), [(None, 4), (1, 1), (2, 2), (9, 4)])
def test_a_lone_fit_may_use_the_cores_as_threads(tmp_path, monkeypatch, jobs, expected):
    fit_model, allowed, seen = fitting.fit_model, [], []
    monkeypatch.setattr(executor, "usable_cores", lambda: 4)
    monkeypatch.setattr(executor, "set_threads", lambda count: (allowed.append(count), threads.set_threads(count)))
    monkeypatch.setattr(fitting, "fit_model", lambda *given: (seen.append(allowed[-1]), fit_model(*given))[1])
    esurge_py.fit(write_cjs(tmp_path, model_tables(time="t")), starts=1, jobs=jobs)
    assert (seen, allowed[-1]) == ([expected], 1)


def test_a_long_fit_shows_its_progress(tmp_path, monkeypatch, esurge):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    result = esurge("fit", write_cjs(tmp_path, model_tables(time="t")), "--starts", 2, "--jobs", 1)
    assert re.search(r"Fitting: 0 of 1; time: start 2, iteration \d+, deviance \d+\.\d{3}\n", result.stderr)


def test_reuse_knows_the_search_as_it_is():
    assert (reuse._MOST_AUTO_STARTS, reuse._SAME_DEVIANCE) == (starts.MOST_STARTS, starts.SAME_DEVIANCE)


@dataclass(frozen=True)
class Doubling:
    def __call__(self, task):
        if task == 2 and os.environ.get("SHORT_OF_MEMORY"):
            raise MemoryError
        return 2 * task


def test_a_task_that_failed_is_tried_on_the_next_run(tmp_path, monkeypatch):
    runs = []
    for short in ("yes", ""):
        monkeypatch.setenv("SHORT_OF_MEMORY", short)
        with Runner(tmp_path, RunOptions(), 0) as runner:
            results = runner.run("", Doubling(), [1, 2, 3], int)
        runs.append((runner.reused, [None if isinstance(one, EsurgeError) else one for one in results]))
    assert runs == [(0, [2, None, 6]), (2, [2, 4, 6])]


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.EMFILE, "Too many"), ImportError("failed to map")])
def test_a_passing_error_is_not_saved_as_a_replicate(tmp_path, monkeypatch, error):
    fit_and_infer, errors = fitting.fit_and_infer, [error]

    def once(*given, **named):
        if errors:
            raise errors.pop()
        return fit_and_infer(*given, **named)

    monkeypatch.setattr(fitting, "fit_and_infer", once)
    failed = [esurge_py.study(plan(tmp_path), model="constant", replicates=2).values["failed"] for _ in range(2)]
    assert failed == [1, 0]


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Makes a small kernel anew, as a new process would, and tells whether it had to be compiled."""
    (tmp_path / "small_kernel.py").write_text("def twice(x):\n    return 2 * x\n", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    function = importlib.reload(importlib.import_module("small_kernel")).twice

    def compiles():
        compiling._sources.cache_clear()
        made = compiling.kernel(function)
        assert made(21) == 42
        return bool(made.stats.cache_misses)

    return compiles


@pytest.mark.parametrize("harm", [lambda code: code[:300], lambda code: code[:900] + bytes(50) + code[950:]])
def test_a_damaged_cache_is_compiled_again(kernel, tmp_path, harm):
    assert [kernel(), kernel()] == [True, False]
    (kept,) = (tmp_path / "cache").rglob("*.nbc")
    kept.write_bytes(harm(kept.read_bytes()))
    assert [kernel(), kernel()] == [True, False]


def test_a_cache_of_other_sources_is_not_used(kernel, tmp_path):
    kernel()
    (tmp_path / "small_kernel.py").write_text("def twice(x):\n    return 2 * x  # changed\n", encoding="utf-8")
    assert kernel()
    assert b"def kernel(" in compiling._sources(compiling.Path(compiling.__file__).with_name("kernels.py"))


def test_a_cache_that_cannot_be_written_stops_nothing(kernel, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(atomic.Path, "write_bytes", full)
    assert [kernel(), kernel()] == [True, True] and "cannot be kept" in caplog.text


def test_saved_replicates_are_done_again_by_force_and_by_another_version(tmp_path, monkeypatch):
    def reused(force=False):
        with Runner(tmp_path, RunOptions(force=force), 0) as runner:
            runner.run("", Doubling(), [1, 2], int)
        return runner.reused

    assert [reused(), reused(), reused(force=True)] == [0, 2, 0]
    monkeypatch.setattr("esurge_py.runs.fingerprint.__version__", "99.0")
    assert reused() == 0
