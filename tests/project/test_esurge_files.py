import pytest

from esurge_py.errors import InputError
from esurge_py.esurge_formats.shortcuts import without_piled_brackets
from esurge_py.project.esurge_files import (
    read_covariates,
    read_gepat,
    read_ivfv,
    read_shortcuts,
)
from tests.project.samples import GEPAT, IVFV, SHORTCUTS


@pytest.mark.parametrize(
    ("piled", "bare"),
    [(" [ [[g(1)] ]]", "g(1)"), ("[[a]+[b]]", "[a]+[b]"), ("[a].[b]", "[a].[b]"), ("[[a]", "[[a]"), ("[]", "")],
)
def test_only_enclosing_brackets_are_removed(piled, bare):
    assert without_piled_brackets(piled) == bare


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1\n3\n1 2\n3", [(1, 2, 3)]),
        ("2\n3 2\n0.5 1.5 –2.5\n7.5 8.5", [(0.5, 1.5, -2.5), (7.5, 8.5)]),
        ("2\n3\n0,5 1,5 -2,5\n2\n7,5 8,500", [(0.5, 1.5, -2.5), (7.5, 8.5)]),
        ("2\n3 3\n1 2 3\n4 5 6", [(1, 2, 3), (4, 5, 6)]),
        ("2\n3\n3 1 2\n3\n4 5 6", [(3, 1, 2), (4, 5, 6)]),
    ],
)
def test_covariate_lengths_come_first_or_between(write, text, values):
    assert [covariate.values for covariate in read_covariates(write("x.txt", text))] == values


def test_ivfv(write):
    ivfv = read_ivfv(write("m.fix", IVFV))
    assert (ivfv.counts, ivfv.flags, ivfv.values) == ((0, 1, 2), (0, 2, 1), (-0.5, 1, 0.25))


@pytest.mark.parametrize(
    ("reader", "text", "line", "words"),
    [
        (read_covariates, "2 3 3 1 2 3 4 5 6", None, "cannot be told"),
        (read_covariates, "1\n3\n1 2", None, "do not match"),
        (read_covariates, "1\n2\n1 NaN", 3, "not a number"),
        (read_gepat, GEPAT.replace("1 2   IS", "1 3 IS"), 6, "heading says 1 by 3"),
        (read_gepat, GEPAT.replace("m * -", "\nm * *"), 16, r"2 '\*' cells"),
        (read_gepat, GEPAT.replace("3 2 E", "3000 2 E"), 19, "limit"),
        (read_gepat, GEPAT[:-4], 21, "ends before"),
        (read_gepat, GEPAT + "* -", 23, "should end"),
        (read_shortcuts, SHORTCUTS.replace("late", "sex"), 3, "twice"),
        (read_shortcuts, SHORTCUTS + "more [t]", 4, "should end"),
        (read_ivfv, IVFV.replace("0 1 2", "0 2 1"), 5, "should have 2"),
        (read_ivfv, IVFV.replace("2 1\n", "2 1.5\n"), 6, "between 0 and 1"),
        (read_ivfv, IVFV.replace("2 1\n", "3 1\n"), 6, "a flag"),
    ],
    ids=lambda value: str(value)[-20:] if isinstance(value, str) else "",
)
def test_faults(write, reader, text, line, words):
    with pytest.raises(InputError, match=words) as caught:
        reader(write("file", text))
    assert caught.value.place.line == line
