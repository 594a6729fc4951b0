"""The betas that random terms give, and the terms that are refused."""

import pytest

from esurge_py.design.build import build_design
from esurge_py.errors import InputError
from tests.support.models import model

SAMPLING = {"clusters": ("pair", "colony"), "factors": {"sex": ("F", "M", "F"), "rank": ("a", "b", "c")}}


def design_of(phi, p="firste+nexte", **more):
    return build_design(model(groups=3, sampling=SAMPLING, phi=phi, p=p, shortcuts={"mates": "sex/pair"}, **more))


@pytest.mark.parametrize(
    ("phi", "names"),
    [
        ("random(t.g) + i", ["random(t.g)"]),
        ("i + random(pair)", ["random(pair)"]),
        ("i + i/pair", ["i/pair"]),
        ("sex/pair + i", ["sex/pair", "cor(sex/pair)"]),
        ("i + mates", ["sex/pair", "cor(sex/pair)"]),
        ("i + sex/PAIR(Separate)", ["sex(F)/pair", "sex(M)/pair", "cor(sex/pair)"]),
        (
            "i + g/pair(unstructured)",
            ["g/pair", "cor(g(1), g(2))/pair", "cor(g(1), g(3))/pair", "cor(g(2), g(3))/pair given g(1)"],
        ),
        ("i + t(1,2:4).ind(correlated)", ["t(1).ind", "t(2:4).ind", "cor(phi t(1).ind, phi t(2:4).ind)"]),
    ],
)
def test_sds_and_then_correlations_come_last_in_their_step(phi, names):
    assert [beta.name for beta in design_of(phi).betas] == ["i", *names, "firste", "nexte"]


def test_a_correlation_between_steps_belongs_to_the_later_one():
    design = design_of("i + ind(correlated)", "firste + nexte + ind(correlated)", fix=["p: t(2) = 0"])
    assert [(beta.step, beta.name, beta.fixed) for beta in design.betas[-2:]] == [
        (2, "ind", False),
        (2, "cor(phi, p)", False),
    ]


@pytest.mark.parametrize(
    ("phi", "laplace"),
    [("random(g)", False), ("random(t(1_3))", False), ("random(t)", True), ("random(g) + mates", True)],
)
def test_few_levels_keep_their_quadrature(phi, laplace):
    assert design_of(f"i + {phi}").by_laplace == laplace


@pytest.mark.parametrize(
    ("phi", "problem", "remedy"),
    [
        ("pair", "no betas or cells", "random(pair)"),
        ("i + t.pair", "no betas or cells", "group_by"),
        ("pair/sex", "only a column of clusters", "not as `group_by`"),
        ("sex/pair.t", "only a column of clusters", "before it"),
        ("sex/nest", "neither a keyword", "`clusters` under [data]"),
        ("pair/colony", "cannot be clusters", "random(nest) + ind"),
        ("ind/pair", "cannot be clusters or random", "random(nest) + ind"),
        ("sex/pair/colony", "nested in clusters", "random(g)"),
        ("sex/pair(2)", "no such list", "separate"),
        ("random(pair(3))", "no such list", "random(pair)"),
        ("ind(1)", "no such list", "ind(correlated)"),
        ("pair.ind", "cannot be multiplied", "sex/pair"),
        ("random(pair + t)", "cannot share an SD", "its own"),
        ("random(pair) + random(colony)", "one column of clusters", "group_by"),
        ("t/pair", "too many members", "random(cluster) + ind"),
        ("rank/pair + ind", "too many random effects on one animal", "Leave one out"),
        ("i + ind(correlated)", "only one effect", "each step"),
    ],
)
def test_refusals(phi, problem, remedy):
    with pytest.raises(InputError) as caught:
        design_of(phi)
    assert problem in caught.value.problem
    assert remedy in caught.value.remedy


@pytest.mark.parametrize(
    ("phi", "rule", "problem"),
    [
        ("sex/pair", "real(1.2)", "cannot be 1.2"),
        ("rank/pair", "real(-0.6)", "cannot be -0.6"),
        ("sex/pair", "0.5", "not a probability"),
    ],
)
def test_a_correlation_is_fixed_within_its_range(phi, rule, problem):
    with pytest.raises(InputError, match=problem):
        design_of(f"i + {phi}", fix=[f"beta(3) = {rule}"])
