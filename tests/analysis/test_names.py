"""Rows in the study's own words."""

import esurge_py
from tests.support.plans import fitted_plan


def test_selected_probabilities_are_named_by_the_occasions_labels(tmp_path):
    folder = fitted_plan(tmp_path, occasions='["2011", "2012", "2013", "2014", "2015"]')
    values = esurge_py.derive(folder, ["[phi: t(2)]", "1 - [phi: t(2)]"], model="time")["values"]
    intervals = esurge_py.profile(folder, ["phi: t(2)", "beta(1)"], model="time")["intervals"]
    for table in (values, intervals):
        assert table["applies_to"][0].startswith("2012")
        assert table["applies_to"][1] is None
