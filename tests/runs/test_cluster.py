"""A real scheduler and workers, each a process of its own that listens on the loopback interface only."""

import os
import socket
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest

from esurge_py.commands.bootstrap import bootstrap
from esurge_py.commands.fit import fit
from esurge_py.commands.gof import gof
from esurge_py.commands.study import study
from esurge_py.errors import FitError, InputError
from esurge_py.runs import cluster, replicates
from tests.support.plans import fitted_plan, plan

pytest.importorskip("distributed")

NODE = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main():
    loopback = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    node = Worker(sys.argv[1], nthreads=2, local_directory=".", **loopback) if sys.argv[1:] else Scheduler(**loopback)
    await node
    print(node.address, flush=True)
    await node.finished()

asyncio.run(main())
"""


@pytest.fixture
def start(tmp_path_factory):
    """Starts a scheduler, or given its address a worker, in an empty folder."""
    started = []

    def node(*scheduler, **environment):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "encoding": "utf-8"}
        folder, command = tmp_path_factory.mktemp("node"), [sys.executable, "-c", NODE, *scheduler]
        started.append(subprocess.Popen(command, cwd=folder, env=os.environ | environment, **pipes))
        address = started[-1].stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        return started[-1], address

    yield node
    for process in started:
        process.kill()
        process.communicate()


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(tmp_path, start, monkeypatch):
    _, address = start()
    victim, _ = start(address)
    start(address)
    fitted_plan(tmp_path)
    local = study(tmp_path, replicates=30)

    @contextmanager
    def killing_midway(*_):
        done = iter(range(30))
        yield lambda: next(done) == 8 and victim.kill()

    with monkeypatch.context() as patch:
        patch.setattr(replicates, "progress", killing_midway)
        assert study(tmp_path, replicates=30, scheduler=address, force=True).tables == local.tables
    assert victim.wait(10)

    assert fit(tmp_path, scheduler=address, out=tmp_path / "far").table == fit(tmp_path).table
    lone = {"model": "time", "starts": 3}
    assert fit(tmp_path, scheduler=address, out=tmp_path / "far", **lone).table == fit(tmp_path, **lone).table
    for command, options in ((bootstrap, {"replicates": 4}), (gof, {"bootstrap": 4})):
        far = command(tmp_path, model="time", scheduler=address, **options)
        assert far.tables == command(tmp_path, model="time", force=True, **options).tables


def test_clusters_that_cannot_do_the_work_are_named(tmp_path, start, monkeypatch):
    monkeypatch.setattr(cluster, "_FIRST_WORKER_SECONDS", 0.3)
    monkeypatch.setattr(cluster, "_NEXT_WORKER_SECONDS", 0.3)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 3)
    scheduler, address = start()
    with pytest.raises(InputError, match="has no workers"):
        cluster.ClusterExecutor(address)

    (tmp_path / "esurge_py.py").write_text('__version__ = "0.0.1"', encoding="utf-8")
    old, _ = start(address, PYTHONPATH=str(tmp_path))
    with pytest.raises(InputError, match=r"has esurge-py 0\.0\.1, and this computer has"):
        cluster.ClusterExecutor(address)
    old.kill()

    worker, _ = start(address)
    with closing(cluster.ClusterExecutor(address)) as executor:
        results = dict(executor.run(int, ["1", "one"]))
        assert (results[0], type(results[1])) == (1, FitError)
        worker.kill()
        worker.wait()
        with pytest.raises(FitError, match="no workers left"):
            list(executor.run(int, ["1"]))
        scheduler.kill()
        scheduler.wait()
        with pytest.raises(FitError, match="was lost"):
            list(executor.run(int, ["1"]))


def test_an_unreachable_scheduler_and_a_missing_package_are_bad_input(tmp_path, esurge, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        command = "study", plan(tmp_path), "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = esurge(*command)
        assert (result.exit_code, "cannot be reached" in result.stderr) == (2, True)
        monkeypatch.setitem(sys.modules, "distributed", None)
        result = esurge(*command)
        assert (result.exit_code, "esurge-py[cluster]" in result.stderr) == (2, True)
