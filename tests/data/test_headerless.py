"""MARK files, matrices of codes and BIOMECO."""

import numpy as np
import pytest

from esurge_py.errors import InputError

MARK = "1100 2 0;\n0110 0 1;\n0011 -1 0;\n"
EXPECTED = {"1100 1": 2, "0110 2": 1, "0011 1 removed": 1}
MATRIX = "1 1 0 0\n0 1 1 0\n0 0 1 1\n1 0 0 1\n"


@pytest.mark.parametrize(
    "text",
    [
        MARK,
        MARK.replace(" ", "\t").replace(";", " ;\t"),
        MARK.replace("\n", "\r") + "\x1a",
        MARK.replace("\n", " "),
        MARK.replace(" ", "\n"),
        MARK.replace("-", "\u2212").replace(" ", "\u00a0"),
        MARK.replace(" 0", " -0") + "1111 0 0;\n",
        MARK.replace("\n", "\n\n") + ";\n",
        "/* birds;\n 1111 5 5; */\n" + MARK,
        "Birds of 2020\n" + MARK,
        "# birds\n" + MARK,
        MARK.rstrip(";\n"),
        MARK.encode("utf-16"),
        "3 6\n$\n$\n1 1 0 0 2 0\n0 1 1 0 0 1\n0 0 1 1 -1 0\n",
        MARK.replace(";", ""),
        MARK.replace(";", "").replace(" ", ";"),
    ],
)
def test_spellings_of_one_data_set(read, animals, text):
    assert animals(read(text)) == EXPECTED


def test_comments_name_animals_and_lines_are_kept(read):
    histories = read("/* title */\n\n/* R12 */ 110 1;\n011 1; /* R13 */\n101 1;\n")
    assert histories.ids.tolist() == ["R12", "R13", ""]
    assert histories.lines.tolist() == [3, 4, 5]


def test_letters_follow_the_alphabet(read):
    histories = read("C0C 1;\n0C. 2;\n")
    assert histories.events.tolist() == [[3, 0, 3], [0, 3, -1]]
    assert histories.codes == ("0", "A", "B", "C")
    assert read("c0c 1;\n", events=5).codes == ("0", "A", "B", "C", "D")


def test_listed_codes(read):
    assert read("N-b 1;\nBN- 1;\n", codes=("-", "N", "B"), format="mark").events.tolist() == [[1, 0, 2], [2, 1, 0]]


def test_covariates(read):
    histories = read("110 1 0 12,5 3;\n011 0 1 . 4;\n", covariates=("mass", "age"))
    np.testing.assert_array_equal(histories.covariates, [[12.5, 3], [np.nan, 4]])
    assert histories.groups.tolist() == [0, 1]


def test_fractions_are_covariates(read):
    histories = read("110 1 12.5;\n011 1 13;\n")
    assert (histories.individuals, histories.covariate_names) == (2, ("cov1",))
    assert "read as covariates" in histories.warnings[0]


def test_a_summary_with_two_groups_is_inferred_with_a_warning(read):
    histories = read("110 4 7;\n011 2 9;\n")
    assert histories.individuals == 22
    assert "groups = 2" in histories.warnings[0]
    assert not read("110 4 7;\n011 2 9;\n", groups=2).warnings


def test_unseen_rows(read):
    dropped = read("110 1;\n000 3;\n")
    assert dropped.individuals == 1
    assert "left out 3" in dropped.warnings[0]
    assert read("110 1;\n000 3;\n", keep_unseen=True).individuals == 4


def test_not_visited(read):
    assert read("101 1;\n", not_visited=(2,)).events.tolist() == [[1, -1, 1]]
    assert read("1,NA,0\n0,1,1\n", keep_unseen=True).events.tolist() == [[1, -1, 0], [0, 1, 1]]


def test_live_dead_pairs(read):
    histories = read("110000 1;\n101001 1;\n001010 1;\n", live_dead=True)
    assert histories.events.tolist() == [[1, 2, 0, 0], [1, 1, 0, 2], [0, 1, 1, 0]]
    assert read("A0B1 1;\n", live_dead=True).events.tolist() == [[1, 2, 3]]
    assert read("A0B1 1;\n", live_dead=True, events=5).events.tolist() == [[1, 2, 4]]
    assert read("1011 1;\n", live_dead=True, codes=("0", "1", "D")).codes == ("0", "1", "D")


@pytest.mark.parametrize("gap", [" ", "\t", ",", ";", " | ", ", "])
def test_matrix(read, animals, gap):
    assert animals(read(MATRIX.replace(" ", gap))) == {"1100": 1, "0110": 1, "0011": 1, "1001": 1}


def test_matrix_with_more_than_ten_events(read):
    assert read("12 0 3\n0 11 3\n1 0 12\n").events.tolist() == [[12, 0, 3], [0, 11, 3], [1, 0, 12]]


@pytest.mark.parametrize("options", [{"occasions": 3}, {"groups": 1}])
def test_matrix_with_counts(read, animals, options):
    assert animals(read("1 1 0\t25\n0 1 1\t-2\n", **options)) == {"110": 25, "011 removed": 2}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("110 1;\n0110 1;\n011 1;\n", {}, "line 2: this history has 4 occasions, and the others have 3"),
        ("110 1;\n011 1\n101 1;\n111 1;\n", {}, "line 2: this record has 3 values"),
        ("110 1;\n013 1;\n", {"events": 3}, "line 2: the code '3' has no event"),
        ("110 1;\n0O1 1;\n", {}, "line 2: the codes mix letters and digits"),
        ("Aa0 1;\n", {}, "both 'a' and 'A'"),
        ("110 1;\n", {"codes": ("0", "A")}, "the code '1' has no event"),
        ("110 1;\n", {"codes": ("0", "1"), "events": 3}, "2 codes for 3 events"),
        ("110 1;\n11 1;\n1 1;\n", {}, "stripped the leading zeros"),
        ("110 1;\n111 1;\n", {"occasions": 4}, "stripped the leading zeros"),
        ("1.1E+15 1;\n1.01E+15 1;\n", {}, "Excel has turned this history into a number"),
        ("110 1;\n011 1;\n", {"occasions": 4}, "have 3 occasions, and the project says 4"),
        ("110 1 95;\n011 1 88;\n", {}, "may be counts of groups, or a count and covariates"),
        ("110 1 0 95;\n011 0 1 88;\n", {}, "may be counts of groups"),
        ("110 5 0;\n110 3 1;\n", {}, "may be counts of groups"),
        ("110 1 95 3;\n011 1 88 4;\n", {"covariates": ("age",)}, "may be counts of groups"),
        ("110 1 0 0;\n011 0 0 1;\n", {"groups": 2}, "3 number.s. after its history"),
        ("110 1 2.5;\n", {"groups": 2}, "'2.5' is not a whole number of animals"),
        ("110 1.000;\n", {}, "decimals or thousands"),
        ("110 1;\n", {"not_visited": (2,)}, "line 1: a sighting at occasion 2"),
        ("110 1;\n", {"not_visited": (4,)}, "names occasion 4"),
        ("110 1;\n", {"group_by": ("sex",)}, "has no header"),
        ("110 1;\n", {"format": "marc"}, "Did you mean 'mark'"),
        ("110 1;\n/* open\n011 1;\n", {}, "line 2: this comment is not closed"),
        ("/* a 110 1;\n/* b */ 011 1;\n", {}, "line 1: this comment is not closed"),
        ("recovery matrix group=1;\n3 2;\n 4;\n20 30;\n", {"events": 2}, "recovery matrix, .* no dead recovery"),
        ("0102 1;\n+0+0 1;\nUnmarked Seen Group=1;\n5 9;\n", {}, "line 3: this is a MARK mark-resight file"),
        ("known fate group=1;\n20 2;\n18 1;\n", {}, "known fate table"),
        ("110 2.5;\n011 3.25;\n", {}, "line 1: the count '2.5' .* a fraction"),
        ("110 1;\n", {"live_dead": True}, "come in pairs"),
        ("1110 1;\n", {"live_dead": True}, "seen alive after it was found dead"),
        ("1101 1;\n", {"live_dead": True}, "found dead twice"),
        ("0100 1;\n", {"live_dead": True}, "before it was marked"),
        ("1002 1;\n", {"live_dead": True}, "must be 0 or 1"),
        ("10.0 1;\n1000 1;\n", {"live_dead": True}, "would hide the recoveries"),
        ("1 1 0 25\n0 1 1 1\n", {}, "may be counts rather than occasions"),
        ("1 1 0 1\n0 1 0 1\n" * 6, {}, "may be counts rather than occasions"),
        ("1 1 0 1 0\n0 1 0 0 1\n" * 6, {}, "may be counts rather than occasions"),
        ("1 1 0 0\n0 1 1 1\n", {"groups": 2}, "look like occasions"),
        ("".join(f"{n} 1 0\n" for n in range(1, 20)), {}, "hold identifiers"),
        ("1 1 0\n1 0\n0 1 0\n", {}, "line 2: this row has 2 values"),
        ("1,1,0\n1,,0\n0,1,0\n", {}, "line 2: an empty cell may mean"),
        ("3 3\n$\n$\n1 1 5\n0 1 2\n", {}, "has 2 rows, and its first line says 3"),
        ("1,,0\n0,,1\n", {}, "line 1: an empty cell may mean"),
        ("#REF!,1,0\n0,1,1\n1,1,0\n", {}, "line 1: the code '#REF!' has no event"),
        ("1,1,0\n0,1,1\nn/a,1,0\n", {}, "line 3: the code 'n/a' has no event"),
        pytest.param("1," * 2001 + "1\n", {}, "too many occasions", id="columns"),
        ("000 1;\n", {}, "no animal that was seen"),
        ("\n \n", {}, "no encounter histories"),
        pytest.param("1" * 2001 + " 1;\n", {}, "too many occasions", id="occasions"),
        pytest.param("11 1" + " 0" * 10_000 + ";\n", {}, "too many groups", id="groups"),
        pytest.param("1 " * 600_000, {}, "too many characters on one line", id="line"),
        pytest.param("11 1;" + "\n" * 10_000_001, {}, "too many lines", id="lines"),
        ("1 5000 0\n0 1 0\n", {}, "The limit is 1000 events"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
