from esurge_py.design.build import build_design
from esurge_py.reports.beta_map import MOST_GRIDS, beta_maps, maps_text
from tests.support.models import TWO_SITES, model


def grids(step, **options):
    found = next(own for own in beta_maps(build_design(model(**options))) if own.step.name == step)
    return {grid.where: [" ".join(row) for row in grid.cells] for grid in found.grids}


def test_a_sentence_that_means_something_else_looks_different():
    assert grids("psi", steps=TWO_SITES, psi="i")["all times"] == ["* 3 -", "3 * -", "- - *"]
    assert grids("psi", steps=TWO_SITES, psi="f")["all times"] == ["* 3 -", "4 * -", "- - *"]


def test_a_grid_for_each_time_age_and_group_that_differs():
    found = grids("phi", occasions=3, groups=("F", "M"), phi="a(1)+a(2).g")
    assert {where: rows[0] for where, rows in found.items()} == {
        "all times, age 1, both groups": "1 *",
        "time 2, age 2, F": "2 *",
        "time 2, age 2, M": "3 *",
    }


def test_covariates_random_effects_and_fixed_cells():
    options = {"covariates": {"rain": [0.5, 0, 2]}, "sampling": {"covariates": ("mass",)}, "fix": ["phi: t(3) = 1"]}
    found = grids("phi", occasions=4, phi="i+t*x(rain)+xind(1)+ind", **options)
    assert [rows[0] for rows in found.values()] == ["1+2(0.5)+3(mass)+4(random) *", "1+3(mass)+4(random) *", "=1 *"]


def test_grids_stand_side_by_side_and_the_rest_are_counted():
    lines = maps_text(build_design(model(occasions=MOST_GRIDS + 3, phi="t"))).splitlines()
    assert lines[1].split()[:4] == ["time", "1", "time", "2"] and lines[3].split()[:5] == ["[1]", "1", "*", "2", "*"]
    assert max(map(len, lines)) <= 112 and "  ... and 2 more; --matrix writes them all" in lines
