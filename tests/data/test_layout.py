"""The role that each column gets from its content, under headings that no list holds."""

import pytest

from esurge_py.errors import InputError

SUMMARY = {"100": 31, "010": 24, "001": 40, "110": 9, "101": 4, "011": 12, "111": 1}
ROWS = ["1011", "0101", "1110", "0010", "1000", "0111", "1000", "0010"]
BIRDS = {"1011": 1, "0101": 1, "1110": 1, "0010": 2, "1000": 2, "0111": 1}


def summary(header, row):
    return "\n".join([header, *(row.format(ch=ch, n=n, twice=2 * n + 1) for ch, n in SUMMARY.items())])


def birds(header, row, gap=","):
    lines = (
        row.format(ch=ch, codes=gap.join(ch), n=n, sex="MF"[n % 2], word=("macho", "hembra")[n % 2], age=n % 3 * 4 + 1)
        for n, ch in enumerate(ROWS, 1)
    )
    return "\n".join([header, *lines, ""]).lstrip("\n")


def sightings(header, row, every=False):
    lines = (
        row.format(n=n, year=2011 + k, k=k + 1, code=code, first=int(k == ch.index("1")), mass=20 + (n + k) % 3)
        for n, ch in enumerate(ROWS)
        for k, code in enumerate(ch)
        if every or code == "1"
    )
    return "\n".join([header, *lines])


def roles(histories):
    return {line.role: line.columns for line in histories.reading if line.columns}


@pytest.mark.parametrize(
    ("header", "row"),
    [("ch,Anzahl", "{ch},{n}"), ("個体数,履歴", "{n},{ch}"), ("historia,N", "{ch},{n}"), ("ch,sex,", "{ch},F,{n}")],
)
def test_counts_under_any_heading(read, animals, header, row):
    histories = read(summary(header, row), events=2)
    assert animals(histories) == SUMMARY
    assert "is read as the number of animals" in histories.warnings[0]


def test_counts_split_by_a_column_that_forms_no_groups(read):
    text = summary("ch,sexe,nombre", "{ch},M,{n}\n{ch},F,{twice}")
    assert read(text, events=2).individuals == 3 * 121 + 7


def test_several_possible_counts_are_refused_and_the_remedy_works(read):
    text = summary("ch,hanar,honor", "{ch},{n},{twice}").replace("111,1,", "111,,")
    with pytest.raises(InputError, match=r'count = \["hanar", "honor"\].*count = ""'):
        read(text, events=2)
    for keys in ({"count": ("hanar", "honor")}, {"groups": ("hanar", "honor")}):
        histories = read(text, **keys)
        assert histories.group_names == ("hanar", "honor")
        assert [histories.counts[histories.groups == group].sum() for group in (0, 1)] == [120, 249]
    assert read(text, count="").individuals == 7


def test_an_age_among_other_columns_only_gets_a_warning(read):
    histories = read("ch,edad,peso\n10010011,2,9.5\n01100010,7,8.1\n00101101,3,7.7\n", events=2)
    assert histories.individuals == 3
    assert 'set count = "edad"' in histories.warnings[0]


def test_a_few_long_histories_may_differ_by_chance(read):
    with pytest.raises(InputError, match='"edad" may be numbers of animals'):
        read("ch,edad\n10010011,1\n01100010,7\n00101101,3\n", events=2)


@pytest.mark.parametrize(("number", "more"), [("1 250", ""), ("1'250", ""), ("1.250", ";2,5"), ("1,250", ";2.5")])
def test_thousands_in_counts(read, number, more):
    assert read(f"ch;freq;mass\n11;{number}{more}\n01;3\n").individuals == 1253


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (birds("anilla,historia,edad", "A{n},{ch},{age}"), {"identifier": ("anilla",), "ignored": ("edad",)}),
        (birds("mai,juin,juil,aout,sexe", "{codes},{sex}"), {"occasions": ("mai", "juin", "juil", "aout")}),
        (birds("a1,a2,a3,a4,m1,m2", "{codes},2{n}.5,3{n}.5"), {"ignored": ("m1", "m2")}),
        (birds("a1,a2,a3,a4,,,", "{codes},,{ch}, 1;"), {"ignored": ("column 6", "column 7")}),
        (birds("a1,a2,a3,a4", "{codes}").replace("1,1,1,0", "1,1,1,0,ring lost"), {"ignored": ("column 5",)}),
        (birds("id,a1,a2,a3,a4\n,-,-,-,-", "b{n},{codes}") + "* seen by a visitor,,,,\n", {}),
        (birds("id,a1,a2,a3,a4", "b{n},{codes}").replace("b5", "id,a1,a2,a3,a4\nb5"), {}),
        (birds("id,a1,a2,a3,a4", "b{n},{codes}") + "Summe,4,3,5,3\n", {}),
        (birds("ch,freq", "{ch},1") + "Totalt,8\n", {}),
        (birds("id,a1,a2,a3,a4", "b{n},{codes}").replace(",0", ","), {}),
        (birds("id,a1,a2,a3,a4", "b{n},{codes}").replace(",0", ",NA"), {}),
        (birds("", "{codes} {word}", " "), {"ignored": ("column 5",)}),
        (birds("", "R{n} {codes} {sex}", " "), {"identifier": ("column 1",), "ignored": ("column 6",)}),
        (birds("", "58{n}7\t{codes}", "\t"), {"identifier": ("column 1",)}),
        (birds("", "W-{n},{word},{ch}"), {"history": ("column 3",)}),
        (birds("", "100{n} {ch} {word} 1"), {"count": ("column 4",)}),
        (sightings("bague,année,poids", "B{n},{year},{mass}"), {"identifier": ("bague",), "occasions": ("année",)}),
        (sightings("Ring,Fang", "{n}07,{k}"), {"occasions": ("Fang",)}),
        (sightings("anel,ano,visto", "B{n},{year},{code}", every=True), {"event": ("visto",)}),
        (sightings("ring,year,new", "B{n},{year},{first}"), {"ignored": ("new",)}),
        (sightings("ring,year,date,time", "B{n},{year},{year}-05-17,08:1{k}"), {"occasions": ("year",)}),
        (sightings("id,ring,session", "{n}{k},B{n},S{k}"), {"identifier": ("ring",)}),
    ],
)
def test_one_set_of_birds(read, animals, text, expected):
    histories = read(text, events=2)
    assert animals(histories) == BIRDS
    assert expected.items() <= roles(histories).items()


def test_words_in_a_matrix_can_form_groups(read):
    text = birds("", "R{n} {codes} {word}", " ")
    for keys in ({"group_by": ("sex",)}, {"group_by": ("column 6",)}, {"groups": ("hembra", "macho")}):
        assert read(text, **keys).groups.tolist() == [0, 1] * 4


def test_a_number_among_words_may_be_anything(read):
    text = birds("", "{codes} {word} 9{n}", " ")
    with pytest.raises(InputError, match='count = "column 6" if so, or count = ""'):
        read(text, events=2)
    assert (read(text, count="").individuals, read(text, count="column 6").individuals) == (8, 756)
    assert read(text, covariates=("wing",)).covariates[0, 0] == 91


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (birds("mai,juin,juil,aout,vivant", "{codes},1"), "Say which under"),
        (birds("historia,c1,c2", "{ch},1,0"), "may be in 'historia', or in the numbered columns"),
        (birds("ch,masse,sexe", "{ch},12,{word}") + "1100,12,5,macho\n", "line 10: this row has 4 values"),
        (sightings("bague,année,naissance", "B{n},{year},2009"), "either 'année' or 'naissance'"),
        (sightings("bague,couleur,année", "B{n},C{n},{year}"), "either 'bague' or 'couleur'"),
        ("B1,2016-04-05,macho\nB2,2016-05-05,macho\nB1,2017-04-05,macho\n", "Add a header"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, events=2)


def test_labels_name_the_occasions_of_any_layout(read):
    labels = ("spring", "summer", "autumn", "winter")
    assert read(birds("", "{ch} 1;"), occasions=labels).occasion_names == labels
    histories = read(birds("winter,autumn,summer,spring,male", "{codes},1"), occasions=labels)
    assert histories.events[0].tolist() == [1, 1, 0, 1]


def test_a_few_live_dead_pairs_are_noticed(read):
    text = "101010 30;\n101100 2;\n110000 3;\n001010 12;\n001011 1;\n"
    assert "live_dead = true" in read(text).warnings[0]
    assert not read(text, occasions=6).warnings
    assert not read(text + "110100 1;\n").warnings


def test_clusters(read):
    rows = ["110,n2,F", "011,n1,M", "101,n2,M", "000,n3,F", "110,n1,F"]
    plain, paired = (read("\n".join(["ch,nest,sex", *rows]), clusters=names) for names in ((), ("nest",)))
    codes, names = paired.clusters["nest"]
    assert ([names[code] for code in codes], paired.group_names) == (["n2", "n1", "n2", "n1"], ("1",))
    assert plain.fingerprint == read("110 2;\n011 1;\n101 1;\n").fingerprint != paired.fingerprint
    assert read("\n".join(["ch,nest,sex", *rows[::-1]]), clusters=("nest",)).fingerprint == paired.fingerprint
    regrouped = "ch,nest\n110,n1\n110,n1\n011,n2\n101,n2\n"
    assert read(regrouped, clusters=("nest",)).fingerprint != paired.fingerprint
    long = read("ring,year,nest\na,2001,\nb,2001,y\na,2002,x\n", clusters=("nest",))
    assert long.clusters["nest"].codes.tolist() == [0, 1]
    with pytest.raises(InputError, match="line 3: this animal has no value for 'nest'"):
        read("ch,nest\n11,a\n01,\n", clusters=("nest",))
