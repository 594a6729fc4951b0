from pathlib import Path

import pytest
from click.testing import CliRunner

from esurge_py.cli import esurge as command_line


@pytest.fixture(scope="session")
def reference():
    """The folder of real data and E-SURGE output, which belongs to others and is not in the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("../shared/reference is not there")
    return folder


@pytest.fixture(scope="session")
def esurge():
    """Run the command line in this process; the result has exit_code, stdout and stderr."""
    return lambda *args: CliRunner().invoke(command_line, [str(arg) for arg in args], catch_exceptions=False)
