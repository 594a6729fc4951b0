"""Péron et al. 2010: true age written in two ways, and what the printed sentences can estimate."""

import csv

import pytest

import esurge_py
from tests.support.commands import ROOT

SAMPLE = ROOT / "sample_projects" / "gull"
FULL_SIZE = """
format = 1
data = {{ occasions = 30, groups = 23, age_at_marking = {ages} }}
initial = [{{ name = "pi", pattern = "*" }}]
transition = [{{ name = "phi", pattern = "phi * \\n - *" }}]
event = [{{ name = "p", pattern = "* p \\n * -" }}]
model = [
    {{ name = "groups", gemaco.phi = "{{{sentence}}} + others" }},
    {{ name = "keyword", gemaco.phi = "trueage(1_29) + others" }},
]
"""


def survival_design(project, model, out):
    """The rows of phi's design matrix. The headings differ, as they quote the sentence."""
    (path,) = (p for p in esurge_py.check(project, model=model, matrix=True, out=out).files if p.stem.endswith("-phi"))
    return list(csv.reader(path.read_text("utf-8").splitlines()))[1:]


def test_both_ways_of_writing_true_age_give_one_design(tmp_path):
    by_groups, by_keyword = (
        survival_design(SAMPLE, f"5 states phi({age})", tmp_path) for age in ("age_by_groups", "age_by_keyword")
    )
    assert by_groups == by_keyword
    # Group g is first seen at age g, and the covariate counts the years past 13.
    assert [float(row[8]) for row in by_groups] == [max(int(row[4]) + int(row[5]) - 14, 0) for row in by_groups]


def test_the_sentence_at_its_published_size_of_23_groups_and_29_ages(tmp_path):
    terms = ("&".join(f"g({g}).a({age - g + 1})" for g in range(1, min(age, 23) + 1)) for age in range(1, 30))
    text = FULL_SIZE.format(ages=list(range(1, 24)), sentence="+".join(terms))
    (tmp_path / "project.toml").write_text(text, "utf-8")
    by_groups = survival_design(tmp_path, "groups", tmp_path)
    assert by_groups == survival_design(tmp_path, "keyword", tmp_path)
    ages = [min(int(row[4]) + int(row[5]) - 1, 30) for row in by_groups]
    assert [row[6:].index("1.0") + 1 for row in by_groups] == ages


@pytest.mark.parametrize(
    ("model", "free", "redundant", "steps"),
    [
        # Nothing tells the emigration classes apart: that loses 4 of the shares and 4 of the ways to come back.
        ("11 states as printed", 55, 8, {"pi", "psi"}),
        # A share and two first-year survivals act only through two products.
        ("5 states phi(since_capture)", 39, 1, {"pi", "phi"}),
    ],
)
def test_what_the_printed_sentences_cannot_estimate(tmp_path, model, free, redundant, steps):
    (fit,) = esurge_py.fit(SAMPLE, model=model, out=tmp_path).to_dict()["models"]
    assert sum(not beta["fixed"] for beta in fit["betas"]) == free
    assert fit["rank"] == free - redundant
    assert {beta["step"] for beta in fit["betas"] if beta["status"] == "not estimable"} == steps
