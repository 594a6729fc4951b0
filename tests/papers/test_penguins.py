"""Gownaris & Boersma 2018: uncertain sex and breeding state."""

import shutil

import numpy as np
import pytest

from esurge_py import average, compare, derive, fit
from tests.support.commands import ROOT


@pytest.fixture(scope="module")
def penguins(tmp_path_factory):
    folder = shutil.copytree(ROOT / "sample_projects" / "penguins", tmp_path_factory.mktemp("sample") / "penguins")
    assert not fit(folder, jobs=1).failures
    return folder


def growth_rate(juvenile, adult, recruiting, continuing, resuming):
    """By projecting females until their numbers change at a steady rate."""
    one = two = older = breeders = resting = 1.0
    for _ in range(500):
        before = breeders
        one, two, older, breeders, resting = (
            breeders * 0.25 * juvenile,
            adult * one,
            adult * (two + older * (1 - recruiting)),
            adult * (older * recruiting + breeders * continuing + resting * resuming),
            adult * (breeders * (1 - continuing) + resting * (1 - resuming)),
        )
    return breeders / before


def test_the_growth_rate_is_that_of_the_simulated_colony(penguins):
    found = {row["name"]: row for row in derive(penguins, model="sexes")["values"].records()}
    rates = [found[name]["estimate"] for name in ("juvenile", "adult", "recruiting", "continuing", "resuming")]
    assert found["lambda"]["estimate"] == pytest.approx(growth_rate(*rates))
    truth = growth_rate(0.4, 0.85, 0.3, 0.75, 0.4)
    assert truth == pytest.approx(0.895, abs=0.005)
    for row in (found["lambda"], *average(penguins, derive="lambda")["derived"].records()):
        assert abs(row["estimate"] - truth) < 3 * row["se"]
        assert row["upper"] < 1


def test_the_grid_finds_that_the_sexes_survive_differently(penguins):
    output = compare(penguins)
    importance = dict(output["terms"].only(["term", "importance"]).rows)
    assert sorted(output["models"]["rank"]) == [19, 20, 20, 21, 22]
    assert importance["phi: sex"] > 0.99
    assert not output.warnings


def test_no_bird_breeds_before_four(penguins):
    recruiting = derive(penguins, "[psi: f(FP, FX, MP, MX).to(FB MB).a(1_4)]", model="sexes")["values"]["estimate"]
    assert (np.reshape(recruiting, (4, 4)) > 0).all(axis=1).tolist() == [False, False, False, True]
    assert recruiting[:12] == [0] * 12
    lines = (penguins / "penguins.inp").read_text("utf-8").splitlines()
    histories = [line.split()[0].lstrip("0") for line in lines if line.endswith(";")]
    assert min(age for history in histories for age, code in enumerate(history) if code in "25B") == 4
