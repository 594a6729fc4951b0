"""Real files, with the sizes that their distributors state."""

import pytest

from esurge_py.data.options import DataOptions
from esurge_py.data.read import read_histories


@pytest.mark.parametrize(
    ("name", "individuals", "occasions", "groups"),
    [
        ("ed.inp", 294, 7, 2),
        ("ed.txt", 294, 7, 1),
        ("dipper.csv", 294, 7, 1),
        ("geese.inp", 21_435, 6, 1),
        ("geese.txt", 21_435, 6, 1),
        ("wolf.inp", 160, 35, 1),
        ("sooty.inp", 1013, 7, 1),
        ("titis2.txt", 1013, 7, 1),
        ("HC1111MF.inp", 5497, 8, 4),
        ("HC_age_males_sat_ind_fad.inp", 4549, 8, 6),
        ("HC_age_sex_morph.inp", 5390, 8, 8),
        ("mssurv.inp", 12_022, 4, 1),
        ("indcov1.inp", 3499, 8, 1),
        ("salamander.inp", 39, 5, 1),
        ("weta.txt", 72, 5, 1),
        ("multiocc.csv", 250, 3, 1),
        ("roedeer.txt", 556, 29, 1),
        ("mixture.inp", 1000, 20, 1),
        ("random.inp", 500, 20, 1),
        ("multistate.inp", 2000, 6, 1),
        ("multistate_cov.inp", 2000, 6, 2),
        ("three-sites.inp", 10_000, 20, 1),
    ],
)
def test_sizes_with_no_options(reference, name, individuals, occasions, groups):
    histories = read_histories(reference / "data" / name, DataOptions(), keep_unseen=True)
    assert (histories.individuals, histories.occasions, len(histories.group_names)) == (individuals, occasions, groups)


def test_the_same_animals_in_different_formats(reference):
    def fingerprint(name, **options):
        return read_histories(reference / "data" / name, DataOptions(**options)).fingerprint

    assert fingerprint("geese.inp") == fingerprint("geese.txt")
    assert fingerprint("ed.inp") == fingerprint("ed.txt", group_by=("sex",), groups=("male", "female"))
    assert fingerprint("ed.inp") == fingerprint("dipper.csv", group_by=("sex",), groups=("M", "F"))


def test_live_dead_pairs(reference):
    path = reference / "data" / "ld1.inp"
    histories = read_histories(path, DataOptions(live_dead=True, groups=2))
    assert (histories.individuals, histories.occasions, histories.codes) == (23_727, 9, ("0", "1", "2"))
    assert "live-dead pairs" in read_histories(path, DataOptions(groups=2)).warnings[0]


def test_a_recovery_matrix(reference):
    histories = read_histories(reference / "data" / "brownadt.inp", DataOptions())
    assert (histories.individuals, histories.occasions, histories.live_dead) == (6835, 10, True)
