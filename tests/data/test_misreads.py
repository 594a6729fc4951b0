"""Files from Excel and R that could be read as other data: each reads right or says why not."""

import re
import tomllib

import pytest

from esurge_py.data import read as reader
from esurge_py.errors import InputError

ROWS = ["1,0,1,1", "0,1,0,1", "1,1,1,0", "0,0,1,0", "1,0,0,0", "0,1,1,1"]
YEARS = "y2001,y2002,y2003,y2004"


def table(header, row="{codes}", rows=ROWS):
    lines = (
        row.format(codes=codes, ch=codes.replace(",", ""), n=n, odd=n % 2, seen=codes.count("1"))
        for n, codes in enumerate(rows, 1)
    )
    return "\n".join([header, *lines, ""]).lstrip()


@pytest.mark.parametrize(
    ("header", "odd"),
    [
        ("visit1,visit2,visit3,vist4", "vist4"),
        ("v1,v2,v3,v3.1", "v3.1"),
        ("y2001,y2002,y2003,y2004*", "y2004*"),
        ("y2001,y2002,y2002.1,y2003", "y2002.1"),
        ("y1,flood,y2,y3", "flood"),
        ("p,p.1,p.2,p.3", "p"),
        ("may2001,may2002,may2003,june2004", "june2004"),
        ("2001,2002,2003,2004b", "2004b"),
    ],
)
def test_an_odd_heading_is_refused_with_remedies_that_work(read, header, odd):
    with pytest.raises(InputError, match=re.escape(f"the column '{odd}'")) as caught:
        read(table(header), events=2)
    with_it, without = (tomllib.loads(key)["history"] for key in re.findall(r"history = \[.*?\]", caught.value.remedy))
    assert read(table(header), history=tuple(with_it)).fingerprint == read(table(YEARS)).fingerprint
    assert read(table(header), history=tuple(without)).occasions == 3


def test_the_remedy_leaves_out_no_odd_heading_and_keeps_the_order(read):
    with pytest.raises(InputError, match=re.escape('history = ["yr1", "y_2", "y3", "y4"]')):
        read(table("y4,y3,y_2,yr1"))


def test_a_first_row_of_numbered_codes_is_not_a_header(read):
    assert read("S1,S2,0\nS2,0,S1\n", codes=("0", "S1", "S2"), occasions=3).individuals == 2


def test_the_remedy_for_many_occasions_is_a_range(read):
    text = table("a1,a2,a3,a4,a5,a6,a7,a8,a9,a10,a11,a12x", "{codes},{codes},{codes}")
    with pytest.raises(InputError, match=r'\["a1:a12x"\].*\["a1:a11"\]'):
        read(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table(YEARS + ",sex", "{codes},{odd}"), {}),
        (table(YEARS + ",mass2004", "{codes},5{n}"), {}),
        (table(YEARS + ",freq", "{codes},1"), {}),
        (table(YEARS + ",notes", "{codes},"), {}),
        (table(YEARS + ",y2004b", "{codes},{odd}"), {"covariates": ("y2004b",)}),
        (table(YEARS + ",count", "{codes},{seen}"), {"count": ""}),
        (table("X,X1,X2,X3,X4", "{n},{codes}"), {}),
        (table('"","1","2","3","4"', '"{n}",{codes}'), {}),
        (table("X2001.05.01,X2001.05.15,X2001.05.29,X2001.06.12"), {}),
        (table("30/11/2001,15/12/2001,02/01/2002,01/02/2002"), {}),
        (table("11/30/2001,12/15/2001,01/02/2002,02/01/2002"), {}),
        (table("id,year," + YEARS, "b{n},2001,{codes}"), {}),
        (table("", "{n},{codes}"), {}),
    ],
)
def test_ordinary_tables_read_with_no_warning(read, text, options):
    histories = read(text, events=9, **options)
    assert (histories.fingerprint, histories.warnings) == (read(table(YEARS)).fingerprint, ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("y1,y2,y3,last"), "'last' holds only event codes"),
        (table(",y2,y3,y4"), "column 1, which has no heading"),
        (table("2001/02,2002/03,2005/06,2006/07"), "unevenly spaced"),
        (table("V1,V2,V3,V4,V5", "{codes},1", ROWS * 2), "'V5' .* never 0"),
        (table("id," + YEARS, "b{odd},{codes}"), "'b1' is on lines 2 and 4"),
        (table("ch,count", "{ch},{seen}", ROWS[:3]), "number of sightings"),
        (table("", "{n},{codes}", ROWS[:3]), "row names"),
        (table("", "{ch},{odd}"), "column 2 is read as the number of animals"),
        (table("", "{ch},{n}"), "column 2 is read as the number of animals"),
        ("id,year\n007,2001\n7,2002\n", "'007' and '7' differ only"),
    ],
)
def test_warnings(read, text, message):
    assert re.search(message, " ".join(read(text).warnings))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("y1,y2,y3,y4,sex,y5b", "{codes},M,{odd}"), "'y5b'"),
        (table("y1,y2,y3,y4*", rows=ROWS * 2) + "1,1,1,x\n", r"'y4\*'"),
        (table("y1,,y3,y4"), "column 2, which has no heading"),
        (table("2004/05,2003/04,2002/03,2001/02"), "order of the occasions"),
        (table("s1_1,s1_10,s1_2,s1_3"), "order of the occasions"),
        ("id,y99,y00\na,1,0\n", "order of the occasions"),
        (table(YEARS) + "3,3,4,3\n", "line 8: the last row is the sum"),
        (table("") + "3,3,4,3\n", "line 7: the last row is the sum"),
        (table(YEARS + ",count", "{codes},{seen}"), "number of sightings"),
        (table("V1,V2,V3,V4,V5", "{n},{codes}"), "row names"),
        (table("", "100{odd},{ch}"), "starts with 0 like a history"),
        (table(YEARS, "b{n},{codes}"), "row.names = FALSE"),
        (table("id,y1,y2,y3", "{n},{codes}"), "a heading is missing"),
        (table("id,year," + YEARS, "b{odd},200{n},{codes}"), "or the values of 'year'"),
        ("id,year\n9.85E+14,2001\n9.85E+14,2002\n", "turned this identifier into a number"),
        ("id,year\na,2001\n?,2002\n", "line 3: this row names no animal"),
        ("1 5;\n", "only 1 occasion"),
        ("ch,freq\n1,5\n", "only 1 occasion"),
        ("id,year\na,2001\nb,2001\n", "only 1 occasion"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("events", [2, 3, 12])
@pytest.mark.parametrize("history", ["01", "001", "010", "011", "0001"])
def test_a_history_is_not_taken_for_a_number(read, history, events):
    histories = read(f"{history} 5;\n", events=events)
    assert (histories.events.tolist(), histories.individuals) == ([list(map(int, history))], 5)


@pytest.mark.parametrize(
    ("header", "row", "options", "what"),
    [
        ("ch,mass", "11,{}", {"group_by": ("mass",)}, "groups"),
        ("id,occasion", "a,{}", {}, "occasions"),
        ("id,year,event", "a,2001,{}", {}, "different codes"),
    ],
)
def test_limits_are_checked_on_the_first_rows(read, monkeypatch, header, row, options, what):
    monkeypatch.setattr(reader, "_TRIAL", 100_000)
    text = "\n".join([header, *map(row.format, range(1, 150_000)), "a,row,that,is,too,wide"])
    with pytest.raises(InputError, match=f"too many {what}: .*in the first"):
        read(text, **options)


def test_a_fault_of_the_first_rows_alone_is_not_reported(read, monkeypatch):
    monkeypatch.setattr(reader, "_TRIAL", 100)
    histories = read("ch,sex\n" + "11,M\n" * 300 + "01,F\n", group_by=("sex",), groups=2)
    assert (histories.individuals, histories.warnings) == (301, ())
