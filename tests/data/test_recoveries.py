"""MARK's recovery matrices, and Brownie's model for them."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import esurge_py
from esurge_py.errors import InputError

MATRIX = "recovery matrix group=1;\n31 17 12 05;\n   40 22 13;\n      28 19;\n400 520 380;\n"
BROWNIE = '''format = 1
[data]
file = "ducks.inp"
[[initial]]
pattern = "* -"
[[transition]]
name = "S"
pattern = """
S * -
- - *
- - *
"""
[[event]]
name = "p"
pattern = """
* p -
* - r
* - -
"""
gemaco = "firste + nexte.f(1) + nexte.f(2).t"
[fit]
fix = "p: nexte.f(1) = 0"
'''


def brownie_deviance(parameters, rows, marked):
    """-2 log of the product of multinomials, without their coefficients. Brownie's f(t) is (1 - S) r(t)."""
    survival, recovery, total = expit(parameters[0]), expit(parameters[1:]), 0.0
    for year, (found, released) in enumerate(zip(rows, marked, strict=True)):
        cells = survival ** np.arange(len(found)) * recovery[year:]
        total += found @ np.log(cells) + (released - sum(found)) * np.log(1 - cells.sum())
    return -2 * total


def test_brownie_model_equals_its_multinomial_likelihood(tmp_path):
    (tmp_path / "ducks.inp").write_text(MATRIX)
    (tmp_path / "project.toml").write_text(BROWNIE)
    data = [[31, 17, 12, 5], [40, 22, 13], [28, 19]], [400, 520, 380]
    best = minimize(brownie_deviance, [0.0, -3, -3, -3, -3], data, method="Nelder-Mead", options={"fatol": 1e-9})
    model = esurge_py.fit(tmp_path, starts=1)["model"]
    assert (model["deviance"], model["rank"]) == (pytest.approx(best.fun, abs=1e-4), 5)
    survival = next(row for row in model["parameters"] if row["step"] == "S" and row["to"] == 1)
    assert survival["estimate"] == pytest.approx(expit(best.x[0]), abs=1e-4)


def test_three_events_are_not_yet_a_dead_recovery(tmp_path):
    (tmp_path / "ducks.inp").write_text(MATRIX)
    (tmp_path / "project.toml").write_text(BROWNIE.replace("S * -\n- - *", "S * -\nS * -"))
    with pytest.raises(InputError, match="recovery matrix, and the structure has no dead recovery"):
        esurge_py.check(tmp_path)


@pytest.mark.parametrize("options", [{}, {"live_dead": True, "occasions": 2}])
def test_groups_and_filled_triangles(read, animals, options):
    text = "/* young */ Recovery Matrix Group = 2;\n1 0;\n0 2;\n3 2;\nrecovery matrix group=1;\n0 4;\n9;\n"
    expected = {"102 old": 4, "100 old": 5, "120 young": 1, "100 young": 2, "012 young": 2}
    assert animals(read(text, groups=("old", "young"), **options)) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("400 ", "40 ", "line 2: 65 animals are found dead, of 40 marked"),
        ("22 13", "22", "line 3: this row has 2 years, not 3"),
        (" 380", "", "line 5: 2 numbers marked follow 3 rows"),
        ("17", "1.7", "line 2: expected whole numbers"),
        ("group=1", "group=2", "matrix is missing"),
    ],
)
def test_refusals(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(MATRIX.replace(old, new))
