"""Real data, against E-SURGE's output and peers'."""

import os
import shlex
import subprocess
import sys

import pytest

CASES = [
    "ageing", "body-mass", "dipper", "dipper-intervals", "dipper-list", "dipper-trap", "frailty", "frailty-15-nodes",
    "geese", "gof", "local-minima", "occupancy", "ruff", "ruff-files", "shearwater", "snow-goose", "three-sites",
]  # fmt: skip


def conform(reference, case):
    environment = os.environ | {"ESURGE": shlex.join([sys.executable, "-m", "esurge_py"])}
    command = [sys.executable, reference / "conform", case]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False).stdout


@pytest.mark.parametrize("case", CASES)
def test_conform(reference, case):
    assert f"{case}: agrees" in conform(reference, case)
