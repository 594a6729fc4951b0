"""Every sample project runs as its README says, and gives back the values that it was simulated from."""

import shutil

import pytest

from esurge_py.project.load import load_project
from esurge_py.simulation.plan import load_simulation
from tests.support import commands
from tests.support.recovery import fit_near_truth, misses

FOLDER = commands.ROOT / "sample_projects"
SAMPLES = sorted(path.parent.name for path in FOLDER.glob("*/project.toml"))
WITH_DATA = [name for name in SAMPLES if name != "gull-study"]  # a simulation study, which makes its own


@pytest.mark.parametrize("name", SAMPLES)
def test_the_commands_of_the_readme_run(name, esurge, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert esurge("new", name, "--sample", name).exit_code == 0
    blocks = [block for block in commands.blocks(tmp_path / name / "README.md") if block.language == "console"]
    assert any(list(commands.commands(block)) for block in blocks)
    for block in blocks:
        # The copy has been made already.
        text = block.text.replace(f"$ esurge new {name} --sample {name}\n", "")
        list(commands.run(esurge, block._replace(text=text)))


@pytest.mark.parametrize("name", WITH_DATA)
def test_the_estimates_recover_the_simulated_values(name):
    fit, truth = fit_near_truth(FOLDER / name)
    assert fit.search.converged
    assert misses(fit, truth) == {}


def test_other_values_are_not_recovered(tmp_path):
    project = shutil.copytree(FOLDER / "cjs", tmp_path / "cjs") / "project.toml"
    project.write_text(project.read_text("utf-8").replace("p: i = 0.7", "p: i = 0.55"), "utf-8")
    assert [name.split(":")[0] for name in misses(*fit_near_truth(project))] == ["p"]


@pytest.mark.parametrize("name", WITH_DATA)
def test_the_data_say_that_they_are_simulated(name):
    assert load_simulation(FOLDER / name)[1].values
    assert "simulated" in load_project(FOLDER / name).data_path.read_text("utf-8")[:2000].lower()
