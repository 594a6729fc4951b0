import numpy as np
import pytest

from esurge_py.design.build import build_design
from esurge_py.design.coverage import describe_rows
from esurge_py.design.labels import age_names, time_names
from esurge_py.design.parameters import reduced_cells
from tests.support.models import TWO_SITES, model

YEARS = {"occasion_names": ("2011", "2012", "2013", "2014", "2015"), "factors": {"sex": ("F", "M")}}


def rows(step, **options):
    design = build_design(model(**options))
    cells = reduced_cells(design)
    cells = cells.take(np.array([design.steps[k].name == step for k in cells.step]))
    return describe_rows(design, cells, design.links.predictor)


@pytest.mark.parametrize(
    ("sentence", "expected"),
    [
        ("i", ["2011–2015, both sexes"]),
        ("t(1:3,4)", ["2011–2014, both sexes", "2014–15, both sexes"]),
        ("t(1 3 4,2)", ["2011–12, 2013–2015, both sexes", "2012–13, both sexes"]),
        ("g", ["2011–2015, sex F", "2011–2015, sex M"]),
        ("a(1,2:4)", ["2011–2015, age 1, both sexes", "2012–2015, age 2+, both sexes"]),
        ("a(1:3,4)", ["2011–2015, age 1–3, both sexes", "2014–15, age 4, both sexes"]),
        ("c(1,2:4)", ["cohort 2011, both sexes", "cohort 2012–2014, both sexes"]),
        ("g(1).t(1)+others", ["2011–12, sex F", "2012–2015, sex F; 2011–2015, sex M"]),
        (
            "a(2).t(3)+others",
            [
                "2011–2015, age 1, both sexes; 2012–13, 2014–15, age 2, both sexes; 2013–2015, age 3+, both sexes",
                "2013–14, age 2, both sexes",
            ],
        ),
    ],
)
def test_a_row_says_which_cells_it_stands_for(sentence, expected):
    assert rows("phi", groups=("F", "M"), sampling=YEARS, phi=sentence)[1] == expected


def test_without_labels_times_have_their_numbers():
    assert rows("phi", phi="t(1,2:4)")[1] == ["time 1", "time 2–4"]
    assert rows("phi", phi="a(1,2:4)")[1] == ["all times, age 1", "all times, age 2+"]
    assert rows("p")[1] == ["first capture", "all times"]


def test_detection_is_at_occasions():
    assert rows("p", sampling=YEARS | {"factors": {}}, p="firste+nexte.t(2,3:5)")[1][1:] == ["2012", "2013–2015"]


def test_true_ages_cut_across_groups():
    found = rows("phi", groups=2, sampling={"age_at_marking": (0, 1)}, phi="trueage(0:1,2:4)")[1]
    assert found == ["true age 0–1, both groups", "true age 2+, both groups"]


def test_cells_that_share_a_probability_at_different_times():
    which, where = rows("phi", steps=TWO_SITES, phi="f(1).t(1)&f(2).t(2)+others")
    assert which == ["state 1–2 → same"] * 2
    assert where[0] == "state 1 → 1: time 1 | state 2 → 2: time 2"


@pytest.mark.parametrize(
    ("occasions", "intervals"),
    [
        (("1998", "1999", "2000"), ("1998–99", "1999–2000")),
        (("2018 spring", "2018 autumn", "2019"), ("2018 spring to 2018 autumn", "2018 autumn to 2019")),
        (("y_1998", "y_1999", "y_2000"), ("1998–99", "1999–2000")),
        (("V01", "V02", "V03"), ("1", "2")),
        ((), ("1", "2")),
    ],
)
def test_names_of_times_and_ages(occasions, intervals):
    design = build_design(model(occasions=3, sampling={"occasion_names": occasions}, spec={"age_classes": 1}))
    _, phi, p = (step.layout for step in design.steps)
    assert time_names(phi, design.spec.sampling) == intervals
    assert time_names(p, design.spec.sampling)[0] in ("1998", "2018 spring", "1")
    assert (age_names(phi), age_names(p)) == (("1+",), ("1", "2+"))
