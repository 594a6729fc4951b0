"""The occasions of long tables: dates, periods, seasons and labels."""

import pytest

from esurge_py.errors import InputError


def table(*cells):
    return "ring;date\n" + "".join(f"{'ab'[row % 2]};{cell}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    "text",
    [
        *("2016-04-25", "2016/4/25", "20160425", "25/04/2016", "4/25/2016", "25.04.2016", "42485", "42485.35"),
        *("25 Apr 2016", "25-Apr-16", "April 25th, 2016", "25 avril 2016", "25 de abril de 2016", "25APR2016"),
        *("25.IV.2016", "2016年4月25日", "2016-04-25T23:10:00+02:00", "4/25/2016 8:05 PM", "Mon 25 April 2016"),
    ],
)
def test_spellings_of_a_date(read, text):
    order = "dmy" if text == "25-Apr-16" else None  # with one such date, it could be 16 April 2025
    histories = read(table(text, "2016-04-26"), period="day", date_order=order)
    assert histories.occasion_names == ("2016-04-25", "2016-04-26")


@pytest.mark.parametrize(
    ("options", "cells", "names", "events"),
    [
        ({"period": "year"}, ("2014-12-31", "2016-01-01"), ("2014", "2015", "2016"), [[1, 0, 0], [0, 0, 1]]),
        ({"period": "year"}, ("03/04/15", "28/05/16"), ("2015", "2016"), [[1, 0], [0, 1]]),
        ({"period": "year"}, ("01/02/2015", "03/04/2016"), ("2015", "2016"), [[1, 0], [0, 1]]),
        ({"period": "month"}, ("Dec 2015", "2016-02"), ("2015-12", "2016-01", "2016-02"), [[1, 0, 0], [0, 0, 1]]),
        ({"period": "week"}, ("2016-01-03", "2016-01-04", "2015-12-28"), ("2015-W53", "2016-W01"), [[1, 0], [0, 1]]),
        (
            {"period": "year", "season_start": "October"},
            ("1999-10-01", "2000-10-01", "2000-09-30"),
            ("1999–00", "2000–01"),
            [[1, 0], [0, 1]],
        ),
        ({}, ("2015/16", "2016-2017"), ("2015–16", "2016–17"), [[1, 0], [0, 1]]),
        ({"occasions": ("wet", "Dry", "end")}, ("dry", "Wet"), ("wet", "Dry", "end"), [[0, 1, 0], [1, 0, 0]]),
        ({"occasions": ("May", "June")}, ("2", "1"), ("May", "June"), [[0, 1], [1, 0]]),
        (
            {"period": "year", "occasions": ("2013", "2014", "2016")},
            ("2014-05-01", "2016-05-01"),
            ("2013", "2014", "2016"),
            [[0, 1, 0], [0, 0, 1]],
        ),
    ],
)
def test_occasions(read, options, cells, names, events):
    histories = read(table(*cells), **options)
    assert (histories.occasion_names, histories.events.tolist()) == (names, events)


def test_day_and_month_are_refused_only_where_they_matter(read):
    text = table("01/02/2015", "03/04/2015")
    with pytest.raises(InputError, match=r"line 2: .*2015-02-01 \(day first\) or 2015-01-02 \(month first\)"):
        read(text, period="month")
    assert read(text, period="month", date_order="mdy").occasion_names == ("2015-01", "2015-02", "2015-03")


def test_a_season_that_the_new_year_cuts(read):
    assert "season_start" in read(table("2015-12-20", "2016-01-15"), period="year").warnings[0]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (("25/04/2015", "26/04/2015", "04/27/2016"), {"period": "year"}, "line 4: .* not a date with the day first"),
        (("2015-04-25", "2016-02-30"), {"period": "year"}, "line 3: '2016-02-30' is not a date"),
        (("2015-04-25", ""), {"period": "year"}, "line 3: '' is not a date"),
        (("2015-04-25", "2016-04-25"), {}, 'set period = "year"'),
        (("2015-04-25", "2026-04-25"), {"period": "day"}, "too many occasions"),
        (("2015-04-25", "2016-04-25"), {"period": "year", "season_start": 13}, "cannot be 13"),
        (("2015-04-25", "2016-04-25"), {"period": "month", "season_start": 3}, "when a year begins"),
        (("25/04/2015", *(f"2015-0{n}-04" for n in range(1, 6))), {"period": "month"}, "line 3: .* swapped"),
        (("wet", "dry"), {}, r'occasions = \["dry", "wet"\]'),
        (("wet", "drry"), {"occasions": ("wet", "dry")}, "(?s)line 3: .*Did you mean 'dry'"),
    ],
)
def test_refusals(read, cells, options, message):
    with pytest.raises(InputError, match=message):
        read(table(*cells), **options)
