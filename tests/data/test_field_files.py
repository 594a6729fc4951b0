"""Sheets with R's row names, dates in parts, and text in other code pages."""

import pytest

from esurge_py.errors import InputError
from tests.data.test_headed_tables import workbook
from tests.data.test_layout import BIRDS, birds, roles, sightings, summary


def sheet(text):
    return workbook([line.split(",") for line in text.splitlines()])


@pytest.mark.parametrize(
    ("text", "ignored"),
    [
        (birds("ch,sex", "{n},{ch},{sex}"), "column 1"),
        (birds("y1,y2,y3,y4", "{n},{codes}"), "column 1"),
        (birds("bague,y1,y2,y3,y4", "{n},B{n},{codes}"), "column 1"),
        (birds("no,bague,y1,y2,y3,y4", "{n},B{n},{codes},1"), "column 7"),
        (
            "id,year\n" + "\n".join(f"{n},{row}" for n, row in enumerate(sightings("", "B{n},{year}").split(), 1)),
            "column 1",
        ),
    ],
)
def test_row_names_in_a_sheet_are_told_from_a_last_column_with_no_heading(read, animals, text, ignored):
    histories = read(sheet(text), events=2)
    assert animals(histories) == BIRDS
    assert ignored in roles(histories)["ignored"]


def test_row_names_that_cannot_be_told_are_refused(read):
    with pytest.raises(InputError, match="row names, or the last column has no heading"):
        read(sheet(birds("no,y1,y2,y3", "{n},{codes}")), events=2)


@pytest.mark.parametrize(
    "text",
    [
        birds("id,2001,2002,2003,2004,,1 = seen", "b{n},{codes},,") + "b9,0,0,0,0,,0 = missed\n",
        birds("n°,historia,%", "b{n},{ch},1.5"),
        birds("# of birds,y1,y2,y3,y4", "1,{codes}").replace("# of birds", "# count"),
        birds("ch,freq", "{ch},1") + ",8\n",
        birds("ring\ty1\ty2\ty3\ty4", "58{n}\t{codes}\t{ch}\t1\t;", "\t").replace("y4", "y4\t\t\t"),
        birds("", "{codes} {word}", " ").replace("hembra", "hembra adulta"),
        birds("", "T{n} {codes} {word} 1{n}.5", " "),
    ],
)
def test_one_set_of_birds(read, animals, text):
    assert animals(read(text, events=2)) == BIRDS


def test_a_few_histories_with_even_counts_are_not_a_few_animals(read):
    with pytest.raises(InputError, match='"nombre" may be numbers of animals'):
        read("ch,nombre\n111,22\n110,31\n101,18\n100,35\n", events=2)
    assert read("ch,aile\n10010011,82\n01100010,91\n00101101,88\n", events=2).individuals == 3


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("Nr,Jahr,Monat,Tag", "5100{n},{year},{month},{day}", {}),
        ("Nr,jour,mois,an", "B{n},{day},{month},{year}", {}),
        ("Nr,mo,dy,yr", "B{n},{month},{day},{year}", {}),
        ("Nr,year,month", "B{n},{year},{month}", {}),
        ("d,y,Nr,m", "{day},{year},B{n},{month}", {"occasion": ("d", "m", "y"), "animal": "Nr"}),
        ("d,y,Nr,m", "{day},{year},B{n},{month}", {"occasion": ("y", "m", "d"), "animal": "Nr"}),
    ],
)
def test_a_date_in_several_columns(read, animals, header, row, keys):
    captures = (line.split(",") for line in sightings("", "{n},{year}").split())
    rows = [
        row.format(n=n, year=int(year) + at % 2, month=(11, 2)[at % 2], day=10 + at)
        for at, (n, year) in enumerate(captures)
    ]
    histories = read("\n".join([header, *rows]), events=2, period="year", season_start=10, **keys)
    assert (animals(histories), histories.occasion_names[0]) == (BIRDS, "2011–12")


def test_years_alone_are_no_dates_and_a_day_is_no_tag(read):
    with pytest.raises(InputError, match=r'occasion = \["year", "month", "day"\]'):
        read(sightings("ring,year", "B{n},{year}"), period="month")
    with pytest.raises(InputError, match="either 'Nr' or 'Tag' may be the animal"):
        read(sightings("Nr,Jahr,Monat,Tag", "B{n},{year},{k},{mass}"))


def test_rings_of_five_digits_are_not_taken_for_dates(read):
    with pytest.raises(InputError, match="either 'anilla' or 'año'"):
        read(sightings("anilla,año,peso", "5100{n},{year},{mass}"), period="year")


@pytest.mark.parametrize("text", ["26 kwietnia 2016", "2016.04.26 10時30分", "26 avril 2016 (mardi)"])
def test_more_spellings_of_a_date(read, text):
    assert read(f"ring;date\na;2016-04-25\nb;{text}\n", period="day").occasion_names[-1] == "2016-04-26"


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (("雄性", "雌性"), "gbk"),
        (("オス", "メス"), "cp932"),
        (("Самец", "самка"), "cp1251"),
        (("créé", "ça « non »"), "cp1252"),
    ],
)
def test_a_code_page_is_guessed_by_its_script_with_a_warning(read, names, encoding):
    histories = read("ch,group\n11,{}\n01,{}\n".format(*names).encode(encoding))
    assert set(histories.group_names) == set(names)
    assert "code page is a guess" in histories.warnings[0]


def test_code_pages_and_the_encoding_key(read, animals):
    text = "ch,płeć\n11,Źrebię\n01,klacz\n"
    with pytest.raises(InputError, match=r"(?s)no column 'płeć'.*encoding ="):
        read(text.encode("cp1250"), group_by=("płeć",))
    for saved in ("cp1250", "utf-8"):
        assert "Źrebię" in read(text.encode(saved), group_by=("płeć",), encoding="cp1250").group_names
    assert read(summary("ch,Źrebię", "{ch},{n}").encode("cp1250"), events=2).individuals == 121
