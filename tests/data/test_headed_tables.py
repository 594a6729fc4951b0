"""HEADED files, tables with a header, and long tables."""

import io

import numpy as np
import openpyxl
import pytest

from esurge_py.errors import InputError

TABLE = "ch,freq,sex,mass\n110,2,M,12.5\n011,1,F,NA\n101,-1,M,9\n"
LONG = "ring,year,state,sex,mass\nb,2001,1,M,\na,2003,2,F,9.5\nb,2003,2,,12\nb,2003,2,M,12\na,2002,1,F,\n"


def workbook(rows, number_format="General"):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = number_format
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.upper(),
        TABLE.replace(",", "\t"),
        TABLE.replace(",", " "),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", " ").replace(".", ","),
        TABLE.replace("\n", ",,\n,,,\n"),
        TABLE.replace("M", "\u201cM\u201d").replace("-", "\u2013").encode("cp1252"),
        "sep=,\n" + TABLE,
        "Dippers, 2020\n\n" + TABLE,
        "Capture history,,,\nExported,2020-01-01,,\n" + TABLE,
        "Capture history of 2020\n" + TABLE.replace(",", " "),
        "# a, b, c, d\n" + TABLE + "# the end\n",
        '"ch" "freq" "sex" "mass"\n"1" "110" 2 "M" 12.5\n"2" "011" 1 "F" NA\n"3" "101" -1 "M" 9\n',
        '"","ch","freq","sex","mass"\n"1","110",2,"M",12.5\n"2","011",1,"F",NA\n"3","101",-1,"M",9\n',
        "ch,n,sex,mass\n'110,2,M,12.5\n=\"011\",1,F\n'101,-1,M,9\n",
        "y1,y2,y3,count,sex,mass,removed\n1,1,0,2,M,12.5,no\n0,1,1,1,F,,no\n1,0,1,1,M,9,yes\n",
        "2003,2002,2001,count,sex,mass\n0,1,1,2,M,12.5\n1,1,0,1,F,\n1,0,1,-1,M,9\n",
        "sex,mass,freq,1,2,3\nM,12.5,2,1.0,1.0,0.0\nF,,1,0.0,1.0,1.0\nM,9,-1,1.0,0.0,1.0\n",
        "H: S: RC: $COV:sex COV:mass\n110 2 0 M 12.5\n011 1 0 F NA\n101 1 -1 M 9\n",
        "h:a h: h:c s: $cov:sex cov:mass\n/* x */\n1\t1\t0\t2\tM\t12.5\n0\t1\t1\t1\tF\t.\n1\t0\t1\t-1\tM\t9\n",
        workbook(
            [["Birds"], [], ["ch", "freq", "sex", "mass"], [110, 2, "M", 12.5], [11, 1, "F"], [101, -1, "M", 9]],
            "000",
        ),
    ],
    ids=lambda text: "workbook" if text[:2] == b"PK" else repr(text[:30]),  # a workbook's bytes hold the time
)
def test_spellings_of_one_table(read, animals, text):
    histories = read(text, group_by=("sex",), covariates=("mass",))
    assert animals(histories) == {"110 M": 2, "011 F": 1, "101 M removed": 1}
    np.testing.assert_array_equal(histories.covariates[:, 0], [12.5, np.nan, 9])


@pytest.mark.parametrize("header", ["2001,2002,2003", "1,2,3", "T01,T02,T03", "V1,V2,V3", "y98,y99,y100"])
def test_a_header_of_occasions_alone(read, header):
    histories = read(header + "\n" + "1,0,1\n0,1,0\n" * 3)
    assert (histories.individuals, histories.occasion_names) == (6, tuple(header.split(",")))


def test_a_first_history_that_counts_up_is_not_a_header(read):
    assert read("1,2,3\n" + "3,0,1\n0,1,0\n" * 3).individuals == 7


def test_history_columns_by_name(read):
    text = "id,spring,summer,autumn\n#1,1,0,1\n#2,0,1,1\n"
    assert read(text, history="spring:autumn").events.tolist() == [[1, 0, 1], [0, 1, 1]]
    assert read(text, history=("summer", "spring")).events.tolist() == [[0, 1], [1, 0]]
    assert read(text, history="spring:autumn").ids.tolist() == ["#1", "#2"]


def test_group_order_does_not_depend_on_row_order(read):
    rows = ["11,M,s10", "10,F,s2", "01,M,s2"]
    for ordered in (rows, rows[::-1]):
        histories = read("\n".join(["ch,sex,site", *ordered]), group_by=("sex", "site"))
        assert histories.group_names == ("F_s2", "M_s2", "M_s10")
        assert histories.factors == {"sex": ("F", "M", "M"), "site": ("s2", "s2", "s10")}


def test_named_groups_set_the_order(read):
    assert read(TABLE, group_by=("sex",), groups=("m", "f")).groups.tolist() == [0, 1, 0]
    assert read(TABLE, groups=("F", "M")).groups.tolist() == [1, 0, 1]
    assert read("H: S:m S:f\n11 2 0\n01 0 1\n", groups=("f", "m")).groups.tolist() == [1, 0]


def test_spellings_of_one_group_are_merged_and_reported(read, animals):
    text = "ch,sex\n11,f\n01,F\n10,F \n11,M.\n11,M\n10,M\n"
    histories = read(text, group_by=("sex",))
    assert animals(histories) == {"11 F": 1, "01 F": 1, "10 F": 1, "11 M": 2, "10 M": 1}
    assert all(words in histories.warnings[0] for words in ("merged", "'f' with 'F'", "'F ' with 'F'"))
    assert read(text, group_by=("sex",), groups=("F", "f", "M")).groups.tolist() == [1, 0, 0, 2, 2, 2]


def test_genotypes_stay_apart(read):
    assert read("ch,gene\n11,Aa\n01,AA\n10,aa\n", group_by=("gene",)).group_names == ("AA", "Aa", "aa")


def test_accents_composed_in_two_ways_are_one_group(read):
    assert read("ch,group\n11,m\u00e2le\n01,ma\u0302le\n").group_names == ("m\u00e2le",)


def test_a_sheet_of_notes_is_passed_over_and_one_of_faulty_data_is_not(read):
    def with_birds(first):
        book = openpyxl.load_workbook(io.BytesIO(workbook(first)))
        book.create_sheet("Birds").append(["0110", 3])
        book.save(content := io.BytesIO())
        return content.getvalue()

    histories = read(with_birds([["Read me"], ["Ringed since 1990"]]))
    assert histories.individuals == 3
    assert "sheet 'Birds'" in histories.reading[0].text
    faulty = with_birds([["0110", 1], ["01?0", 1]])
    with pytest.raises(InputError, match="The sheet 'Sheet' was read"):
        read(faulty)
    assert read(faulty, sheet="birds").individuals == 3


def test_long_table(read, animals):
    histories = read(LONG, group_by=("sex",), covariates=("mass",))
    assert animals(histories) == {"102 M": 1, "012 F": 1}
    assert histories.ids.tolist() == ["b", "a"]
    assert histories.covariates.tolist() == [[12], [9.5]]
    assert histories.occasion_names == ("2001", "2002", "2003")


def test_long_table_keeps_occasions_on_which_nobody_was_seen(read, animals):
    histories = read("bird,when\nx,2\nx,4\ny,4\n", animal="bird", occasion="when", occasions=5)
    assert animals(histories) == {"01010": 1, "00010": 1}
    assert "occasion 1, 3, 5" in histories.warnings[0]


def test_long_occupancy_table(read, animals):
    text = "id,visit,detected\ns1,1,0\ns1,2,0\ns2,2,1\n"
    assert animals(read(text, keep_unseen=True)) == {"00": 1, ".1": 1}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TABLE, {"group_by": ("sexe",)}, "Did you mean 'sex'"),
        (TABLE, {"group_by": ("sex",), "groups": ("male", "female")}, "is not in `groups`"),
        (TABLE, {"group_by": ("sex",), "groups": 3}, "the data have 2"),
        (TABLE, {"groups": 2}, "1 count column"),
        (TABLE, {"covariates": ("sex",)}, "line 2: 'M' is not a number"),
        (TABLE.replace(",F,", ",,"), {"group_by": ("sex",)}, "line 3: this animal has no value for 'sex'"),
        (TABLE.replace(",9", ",9,5"), {}, "line 4: this row has 5 values"),
        (TABLE.replace(",9", ',"9,5"'), {"covariates": ("mass",)}, "mixes decimal commas and points"),
        (TABLE.replace(",F", ',"F'), {}, "line 3: a quote is opened and never closed"),
        (TABLE.replace("011", "11"), {}, "line 3: .* stripped the leading zeros"),
        (TABLE.replace("011", ""), {}, "line 3: this row has no history"),
        ("ch\tmass\n11\t1,250\n", {"covariates": ("mass",)}, "decimals or thousands"),
        ("ch,sex\n", {}, "no encounter histories"),
        ("spring,autumn\n1,0\n", {}, "no column seems to hold the histories"),
        ("y1,y2,obs1,obs2\n1,0,1,1\n", {}, "several sets of columns"),
        ("y98,y99,y00\n1,0,1\n", {}, "order of the occasions is not clear"),
        ("y1,y2,y2\n1,0,1\n", {}, "two columns are for occasion 2"),
        ("H: RC:\n11 1\n", {}, "does not say whether the animal was removed"),
        (LONG + "a,2002,2,F,\n", {}, "line 6: this animal has another event on the same occasion, at line 7"),
        (LONG + "a,2001,1,M,\n", {"group_by": ("sex",)}, "line 7: this animal has more than one value of 'sex'"),
        (LONG + ",2001,1,M,\n", {}, "line 7: this row names no animal"),
        (LONG + "a,20010,1,F,\n", {}, "line 7: too many occasions"),
        ("id,date\na,2020-05-01\n", {}, "'2020-05-01' is not an occasion"),
        ("id,year,visit\na,2020,1\n", {}, "either 'year' or 'visit'"),
        ("id,year,site\na,2020,1\n", {"events": 3}, "no column seems to hold the event"),
        ("id,year,removed\na,2020,1\na,2021,0\n", {}, "line 2: this animal is seen again after it was removed"),
        pytest.param(workbook([["ch"], [110], [11]]), {}, "stripped the leading zeros", id="xlsx zeros"),
        pytest.param(workbook([["ch"], [11e16], [10e16]]), {}, "lost some of its digits", id="xlsx digits"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
