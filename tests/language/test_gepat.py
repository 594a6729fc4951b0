import pytest

from esurge_py.errors import InputError, Source
from esurge_py.language.gepat import parse_pattern


def test_a_pattern_pasted_from_a_paper():
    pattern = parse_pattern(Source("\n# survival\nβ\t–  *\n\n0 ψ' ∗  # moved\n--*\n- - -"))
    assert pattern.rows == (("β", "-", "*"), ("-", "ψ'", "*"), ("-", "-", "*"), ("-", "-", "-"))
    assert parse_pattern(Source(str(pattern))).rows == pattern.rows


@pytest.mark.parametrize(
    ("text", "problem", "line"),
    [
        ("p *\np -", "row 2 of the pattern has no '\\*'", 11),
        ("* *", "has 2 '\\*' cells", 10),
        ("p *\n\n- - *", "row 2 of the pattern has 3 cells", 12),
        ("p 1-p", "'1' is not expected", 10),
        ("0.5 *", "not expected", 10),
        (" \n", "is empty", 10),
        ("* " + "- " * 200, "too many states", 10),
    ],
)
def test_errors_name_the_line(text, problem, line):
    with pytest.raises(InputError, match=problem) as caught:
        parse_pattern(Source(text, "p.toml", 10))
    assert caught.value.place.line == line
