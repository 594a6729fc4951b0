"""What the likelihood is conditional on, and the cells that animals can reach."""

import numpy as np
import pytest

from esurge_py.design.build import build_design
from esurge_py.design.parameters import reduced_cells, step_cells
from esurge_py.design.reach import reachable, reachable_slots, released_cohorts
from esurge_py.design.sentences.selection import select
from esurge_py.engine.likelihood import Likelihood
from esurge_py.errors import InputError, Source
from esurge_py.project.load import load_project
from esurge_py.simulation.releases import Releases
from esurge_py.simulation.sampling import simulate_histories
from tests.support.models import MIXTURE, TWO_SITES, histories, model
from tests.support.oracle import Oracle

NO_TERM = {"initial_term": False, "age_classes": 1}
PROJECT = """format = 1
[data]
file = "data.inp"
[structure]
conditioning = "{conditioning}"
{initial}
[[transition]]
pattern = "s - * \\n - s * \\n - - *"
[[event]]
pattern = "* p \\n * p \\n * -"
"""


def load(folder, conditioning="first capture", initial=("pi *",), data="101 3;\n010 2;\n"):
    (folder / "data.inp").write_text(data, "utf-8")
    steps = "\n".join(f'[[initial]]\npattern = "{pattern}"' for pattern in initial)
    text = PROJECT.replace(" \n ", "\\n").format(conditioning=conditioning, initial=steps)
    (folder / "project.toml").write_text(text, "utf-8")
    return load_project(folder)


@pytest.mark.parametrize("name", ["first occasion", "occupancy"])
def test_data_with_no_empty_history_contradict_occupancy(name, tmp_path):
    project = load(tmp_path, name)
    (warning,) = build_design(project.models[0], project.histories).warnings
    assert '"seen once"' in warning
    project = load(tmp_path, name, data="101 3;\n000 2;\n")
    assert (project.models[0].conditioning, project.histories.individuals) == ("first occasion", 5)
    assert not build_design(project.models[0], project.histories).warnings


def test_empty_histories_contradict_seen_once(tmp_path):
    (warning,) = load(tmp_path, "seen once", data="101 3;\n000 2;\n").warnings
    assert "never seen" in warning


@pytest.mark.parametrize(
    ("initial", "last"),
    [
        (["pi * -"], (("pi", "*"),)),
        (["pi * 0"], (("pi", "*"),)),
        (["* -", "pi * -\\n- - *"], (("pi", "*"), ("-", "-"))),
    ],
)
def test_an_initial_pattern_may_have_a_column_for_the_dead(initial, last, tmp_path):
    (spec,) = load(tmp_path, initial=initial).models
    assert spec.steps[len(initial) - 1].pattern.rows == last


def test_nobody_starts_dead(tmp_path):
    with pytest.raises(InputError, match="leaves out the dead"):
        load(tmp_path, initial=["pi pi *"])


def test_the_initial_term_can_be_left_out():
    keys = {"phi": "f", "psi": "f+t", "p": "firste+nexte.f", "options": {"fix_first_encounter": False}}
    spec, full = model(TWO_SITES, 4, spec=NO_TERM, **keys), model(TWO_SITES, 4, **keys)
    data = histories(spec, ["1020", "0211", "2000", "0001"], [3, 1, 2, 5])
    design = build_design(spec, data)
    betas = np.random.default_rng(0).normal(size=len(design.betas))
    value = Likelihood(design, data).value(betas)
    assert value == pytest.approx(Oracle(spec).log_likelihood(betas, data))
    assert value == pytest.approx(Likelihood(build_design(full), data).value(np.append(0, betas)) + 11 * np.log(2))
    with pytest.raises(InputError, match="has no probabilities"):
        select(design, Source("pi: to"))
    drawn = simulate_histories(design, betas, Releases.of(design, data), np.random.default_rng(1))
    first = drawn.events[np.arange(len(drawn.counts)), (drawn.events > 0).argmax(axis=1)]
    assert np.bincount(first, drawn.counts).tolist() == [0, 8, 3]


def test_the_initial_term_stays_where_the_first_state_is_uncertain():
    unknown = (*TWO_SITES, ("event", "delta", "* - - -; - d - *; - - d *"))
    spec = model(unknown, 3, spec=NO_TERM)
    build_design(spec, histories(spec, ["130", "023"]))
    for steps, history in ((unknown, "031"), (MIXTURE, "110")):
        spec = model(steps, 3, spec=NO_TERM)
        with pytest.raises(InputError, match="uncertain: it could be '1' or '2'"):
            build_design(spec, histories(spec, [history]))
    with pytest.raises(InputError, match="first state is not seen"):
        build_design(model(spec=NO_TERM | {"conditioning": "seen once"}))


def test_cells_that_no_animal_reaches():
    steps = (("initial", "pi", "* -"), *TWO_SITES[1:])
    design = build_design(model(steps, 4, phi="f.a", psi="f.t"))
    cells = reduced_cells(design)
    survival = cells.take((cells.step == 1) & ~reachable_slots(design)[cells.slot])
    assert (survival.row.tolist(), survival.age.tolist()) == ([1], [0])
    moves = step_cells(design, 2)
    late = reachable(design, moves, released_cohorts(design, histories(design.spec, ["0120"])))
    found = set(zip(*(axis[late & moves.free].tolist() for axis in (moves.row, moves.time, moves.age)), strict=True))
    assert found == {(0, 1, 0), (0, 2, 1), (1, 2, 1)}
