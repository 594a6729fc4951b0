import pytest

from esurge_py.project.load import load_project
from tests.project.samples import DATA, PROJECT


@pytest.fixture
def write(tmp_path):
    """Write a file into a folder that already holds birds.inp."""

    def written(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    written("birds.inp", DATA)
    return written


@pytest.fixture
def load(write):
    """Load the sample project with more text at its end, which starts on line 24."""
    return lambda more="", base=PROJECT, **options: load_project(write("project.toml", base + more), **options)
