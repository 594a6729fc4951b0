"""Dates as people write them, and the year, month, week or day into which each falls."""

import datetime
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from esurge_py.data.cells.header import YEARS
from esurge_py.data.options import DateOrder, Period, Reading
from esurge_py.errors import InputError, Place
from esurge_py.files.text import plain

# How each month starts in the main Western European languages and Polish, or its Roman numeral. No Tuesday is March.
_MONTHS = (
    *("jan|ene|gen|sty|i$", "feb|fev|lut|ii$", "mar(?!di|te[sd])|maa|mae|mrt|mrz|iii$", "apr|avr|abr|kwi|iv$"),
    *("may|mai|mei|mag|maj|v$", "jun|juin|giu|cze|vi$", "jul|juil|lug|lip(?!n|a)|vii$", "aug|aou|ago|sie|viii$"),
    *("sep|set|wrz|ix$", "oct|okt|ott|out|paz|x$", "nov|lis|xi$", "dec|dez|dic|des|gru|xii$"),
)
_CLOCK = re.compile(
    r"(?:^|[T\s,]+)[0-9]{1,2}[:h時时][0-9]{2}(?:[:.,分][0-9]+)*\s*(?:[ap]m|[A-Z]{1,4})?\s*(?:[+-][0-9:]+)?"
)
_SERIAL = re.compile(r"([1-6][0-9]{4})(?:[.,][0-9]+)?")  # Excel's days, for the years 1927 to 2091
_CONVERTED = re.compile(r"[0-9]{4}-|[0-9]{5}$")
_TELLING_DATES = 5  # by chance, so many fall before the 13th one time in a hundred
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_CENTURY_TURNS = 50  # a year written as 49 is 2049, and 50 is 1950
_ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@lru_cache(maxsize=1000)
def month_number(word: str) -> int | None:
    letters = unicodedata.normalize("NFD", word.lower()).encode("ascii", "ignore").decode()
    return next((month for month, start in enumerate(_MONTHS, 1) if re.match(start, letters)), None)


def is_clock(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text))


def is_serial(text: str) -> bool:
    return bool(_SERIAL.fullmatch(text))


def is_date(text: str) -> bool:
    """Whether it can be nothing else: a year, or one of Excel's serial numbers, does not count."""
    spelled = not re.fullmatch(r"[0-9]{1,7}([.,][0-9]+)?|[A-Za-z]{1,2}[0-9].*", text)
    return spelled and any(parse_date(text, order, "month") for order in _ORDERS)


def parse_date(text: str, order: DateOrder, period: Period) -> datetime.date | None:
    """`order` decides only what the text leaves open. The day may be left out where the `period` does not need it."""
    if serial := _SERIAL.fullmatch(text):
        return _EXCEL_EPOCH + datetime.timedelta(int(serial[1]))
    numbers = re.findall("[0-9]+", text := _CLOCK.sub(" ", plain(text[:100])))
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        numbers = [digits[:4], digits[4:6], digits[6:]]
    months = [month for word in re.findall(r"[^\W\d]+", text) if (month := month_number(word))]
    if months and len(numbers) < 3:
        year_first = order == "ymd" and len(numbers) == 2 and len(numbers[1]) < 4
        numbers = numbers if year_first or (numbers and len(numbers[0]) == 4) else numbers[::-1]
        numbers, order = [*numbers[:1], str(months[-1]), *numbers[1:]], "ymd"
    if len(numbers) == 2 and period in ("year", "month") and 4 in map(len, numbers):
        numbers = [*sorted(numbers, key=len, reverse=True), "1"]
    if len(numbers) != 3:
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    year = int(parts["y"])
    year += 0 if len(parts["y"]) != 2 else 2000 if year < _CENTURY_TURNS else 1900
    try:
        return datetime.date(year, int(parts["m"]), int(parts["d"])) if year in YEARS else None
    except (ValueError, OverflowError):
        return None


def season_name(year: int) -> str:
    return f"{year}\N{EN DASH}{(year + 1) % 100:02}"


class Calendar:
    """Numbers the project's periods, so that those which follow each other differ by 1."""

    def __init__(self, reading: Reading) -> None:
        start = reading.options.season_start
        month = 1 if start is None else int(start) if str(start).isdecimal() else month_number(str(start))
        if month not in range(1, 13):
            raise reading.error(f"`season_start` cannot be {start!r}", 'Give a month, as 10 or as "October".')
        self._reading, self._start = reading, month or 1
        self._period: Period = reading.options.period or "year"

    def number(self, date: datetime.date) -> int:
        if self._period == "year":
            return date.year - (date.month < self._start)
        if self._period == "month":
            return 12 * date.year + date.month - 1
        return (date.toordinal() - 1) // (7 if self._period == "week" else 1)  # day 1 is a Monday

    def name(self, number: int) -> str:
        if self._period == "year":
            return season_name(number) if self._start > 1 else str(number)
        if self._period == "month":
            return f"{number // 12}-{number % 12 + 1:02}"
        if self._period == "week":
            return "{}-W{:02}".format(*datetime.date.fromordinal(7 * number + 1).isocalendar())
        return datetime.date.fromordinal(number + 1).isoformat()

    def numbers(self, texts: list[str], place: Callable[[str], Place]) -> tuple[list[int], str]:
        """Each date's period, and how they were read. All the dates are in one order."""
        readings = self._readings(texts, place)
        numbered = {order: list(map(self.number, dates)) for order, dates in readings.items()}
        (order, numbers), *others = numbered.items()
        for other, rival in others:
            if (at := next((at for at, number in enumerate(numbers) if number != rival[at]), None)) is not None:
                first, second = (f"{readings[each][at]} ({_ORDERS[each]})" for each in (order, other))
                problem = f"the date '{texts[at]}' is ambiguous: it may be {first} or {second}"
                remedy = f'Under [data], set date_order = "{order}" or date_order = "{other}".'
                raise InputError(problem, remedy, place(texts[at]))
        months = {date.month for date in readings[order]}
        calendar_years = self._reading.options.season_start is None and self._period == "year"
        if calendar_years and not others and {12, 1} <= months and months.isdisjoint((6, 7)):
            self._reading.warn("the new year cuts through the field season; `season_start` says when one begins")
        how = f", by {self._period}" + f" from month {self._start}" * (self._start > 1)
        self._check_half_converted(texts, readings[order], place)
        example = f", with '{texts[0]}' read as {readings[order][0]}"
        return numbers, how + example * (not others and not texts[0].startswith(str(readings[order][0])))

    def _check_half_converted(
        self, texts: list[str], dates: list[datetime.date], place: Callable[[str], Place]
    ) -> None:
        """Excel in another country swaps day and month where it can, and leaves the other dates as text."""
        converted = {text: date for text, date in zip(texts, dates, strict=True) if _CONVERTED.match(text)}
        if _TELLING_DATES <= len(converted) < len(texts) and all(date.day <= 12 for date in converted.values()):
            for text, date in converted.items():
                if self.number(date) != self.number(date.replace(month=date.day, day=date.month)):
                    problem = (
                        "only dates up to the 12th are in this form, so Excel may have swapped their day and month"
                    )
                    remedy = "Check them against the original, and write all the dates in one form."
                    raise InputError(problem, remedy, place(text))

    def _readings(self, texts: list[str], place: Callable[[str], Place]) -> dict[DateOrder, list[datetime.date]]:
        """The dates, in each order that fits them all."""
        given, parse = self._reading.options.date_order, lru_cache(maxsize=None)(parse_date)
        days = [_CLOCK.sub("", text) for text in texts]
        tried = {order: [parse(day, order, self._period) for day in days] for order in ([given] if given else _ORDERS)}
        readings = {order: list(filter(None, dates)) for order, dates in tried.items() if all(dates)}
        if not readings:
            best = min(tried, key=lambda order: tried[order].count(None))
            text = texts[tried[best].index(None)]
            problem = f"'{text[:40]}' is not a date" + f" with the {_ORDERS[best]}, as the others are" * is_date(text)
            raise InputError(problem, "Correct it; 2016-04-25 is never in doubt.", place(text))
        # Days that are taken for two-digit years spread a study over three decades.
        spans = {order: max(dates).year - min(dates).year + 1 for order, dates in readings.items()}
        kept = {order: dates for order, dates in readings.items() if spans[order] <= 2 * min(spans.values()) + 1}
        first = next(iter(kept.values()))
        return {order: dates for order, dates in kept.items() if dates is first or dates != first}
