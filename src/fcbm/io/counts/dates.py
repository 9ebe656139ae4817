"""Dates, weeks and months as publishers spell them, and the days of the study that they cover."""

import calendar
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from fcbm.base.words import fold
from fcbm.errors import InputError, warn
from fcbm.io.counts.request import MONTH, WEEK, CountsRequest
from fcbm.io.roles.bands import plain_label
from fcbm.io.roles.request import Question

Span: TypeAlias = tuple[date, date]  # both days are included

_MONTHS = (
    "jan|gen|ene", "feb|fev", "mar|mrz|maa", "apr|avr|abr", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "de[cz]|dic",
)  # fmt: skip
_NAMED_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+)?"
_PART, _GAP = rf"(\d{{1,4}}|{_NAMED_MONTH})(?:st|nd|rd|th)?", r"(?:[^\w:]|_|[年月년월]|de )"
_JOINT = rf"(?:{_GAP}+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_CLOCK = r"(?:[t ,]+\d\d?:\d\d.*)?"
_DATE = re.compile(rf"{_WEEKDAY}{_PART}{_JOINT}{_PART}{_JOINT}{_PART}[日일.]?{_CLOCK}")
_PACKED_DATE = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)")
_YEARLESS = re.compile(rf"{_WEEKDAY}(?=.*{_NAMED_MONTH}|\d+\.\d+\.$|\d+/){_PART}{_JOINT}{_PART}\.?")
_UNTIL = re.compile(r" *-+ *| (?:to|au|al|bis) |/")
_YEAR, _WEEK_MARK = r"(?P<year>(?:19|20)\d\d)", r"(?:w|kw|s|se|wk|week|semaine|woche)"
_WEEKS = (
    re.compile(rf"(?:.*\()?{_YEAR}[\W_]*{_WEEK_MARK}[\W_]*(?P<number>\d\d?)\)?"),
    re.compile(rf"{_WEEK_MARK}[\W_]*(?P<number>\d\d?)[\W_]+{_YEAR}"),
)
_WEEKS_OR_MONTHS = (
    re.compile(rf"{_YEAR}(?:[\W_]|(?=\d\d$))(?P<number>\d\d?)"),
    re.compile(rf"(?P<number>\d\d?)\W{_YEAR}"),
)
_MONTHS_BY_NAME = (
    re.compile(rf"{_YEAR}[\W_]*(?P<number>{_NAMED_MONTH})"),
    re.compile(rf"(?P<number>{_NAMED_MONTH})[\W_]*{_YEAR}"),
)
_BARE = re.compile(rf"(?:{_WEEK_MARK}|day)?\W?(?<!-)(\d{{1,5}})(?:\.0+)?")
_ORDERS = ("ymd", "dmy", "mdy")
_SERIALS, _SERIAL_ZERO = range(20_000, 60_000), date(1899, 12, 30)  # a spreadsheet's dates
_UNDER_WAY = 60  # days after the study begins, about which its counts will lie
_SLACK = 8 * 365  # days by which a wrong order of short years spreads the dates further


class Days(NamedTuple):
    """By label, the first and the last day of the study, or None for a label that is no date."""

    spans: list[tuple[int, int] | None]
    unit: str  # "day", "period", "ISO week", "MMWR week" or "month"


def looks_dated(label: str) -> bool:
    text = plain_label(label)
    forms = [_DATE, _PACKED_DATE, *_WEEKS, *_MONTHS_BY_NAME]
    forms += () if re.fullmatch(r"[\d.,]+", text) else _WEEKS_OR_MONTHS
    return any(form.fullmatch(text) for form in forms) or any(_ends(text))


def lacks_a_year(label: str) -> bool:
    return bool(_YEARLESS.fullmatch(plain_label(label)))


def names_a_week(label: str) -> bool:
    return bool(re.fullmatch(r"(?:w|kw|wk|week|semaine|woche) ?\d\d?", plain_label(label)))


def names_a_month(label: str) -> bool:
    return bool(re.fullmatch(_NAMED_MONTH, plain_label(label)))


def _ends(text: str) -> tuple[str, str]:
    """Of a period such as "2020/3/2-2020/3/8". They are empty for any other text."""
    cuts = ((text[: cut.start()], text[cut.end() :]) for cut in _UNTIL.finditer(text))
    return next((ends for ends in cuts if all(map(_DATE.fullmatch, ends))), ("", ""))


def read_days(labels: Sequence[str], name: str, request: CountsRequest) -> Days:
    """`name` is their column's."""
    texts, spans = list(map(plain_label, labels)), list[Span | None]()
    is_week = bool(re.fullmatch(WEEK, fold(name))) or any(t[:1] == "w" for t in texts[:1])
    numbers = [int(found[1]) if (found := _BARE.fullmatch(text)) else None for text in texts]
    week, weekly = (_mmwr_week, "MMWR week") if "mmwr" in fold(name) else (_week, "ISO week")
    if any(map(any, ends := list(map(_ends, texts)))):
        days = _dates([end for own in ends for end in own], request)
        spans = [(a, b) if a and b else None for a, b in zip(days[::2], days[1::2], strict=True)]
        unit = "period"
    elif any(_DATE.fullmatch(text) or _PACKED_DATE.fullmatch(text) for text in texts):
        spans, unit = _days_or_months(_dates(texts, request), request)
    elif any(pairs := [_year_and_number(text, _MONTHS_BY_NAME) for text in texts]):
        spans, unit = [pair and _month(*pair) for pair in pairs], "month"
    elif any(pairs := [_year_and_number(text, _WEEKS + _WEEKS_OR_MONTHS) for text in texts]):
        is_week |= any(_year_and_number(text, _WEEKS) for text in texts)
        is_week |= max(pair[1] for pair in pairs if pair) > 12 and not re.match(MONTH, fold(name))
        spans = [pair and (week if is_week else _month)(*pair) for pair in pairs]
        unit = weekly if is_week else "month"
    elif any(map(_YEARLESS.fullmatch, texts)):
        spans, unit = _days_or_months(_dates_without_years(texts, request), request)
    elif is_week:
        spans, unit = _weeks_without_years([n or 0 for n in numbers], week, weekly, request), weekly
    elif any(number in _SERIALS for number in numbers):
        days = [_SERIAL_ZERO + timedelta(n) if n else None for n in numbers]
        spans, unit = _days_or_months(days, request)
    else:
        return Days([None if number is None else (number, number) for number in numbers], "day")
    begin = _begin(request, min((span[0] for span in spans if span), default=date(2020, 1, 1)))
    return Days([s and ((s[0] - begin).days, (s[1] - begin).days) for s in spans], unit)


def _days_or_months(
    days: list[date | None], request: CountsRequest
) -> tuple[list[Span | None], str]:
    """Spreadsheets and databases give a month as its first day."""
    known = set(filter(None, days))
    may_be = request.series.counts == "new" and "last" not in request.used and len(known) > 2
    if may_be and all(day.day == 1 for day in known):
        return [_month(day.year, day.month) if day else None for day in days], "month"
    return [(day, day) if day else None for day in days], "day"


def _begin(request: CountsRequest, example: date) -> date:
    if request.begin is None:
        raise InputError(
            f"{request.path} goes by the calendar, and the study has no begin. Give the date of "
            f"day 0 at its top, before the first infections, as in begin = {example}."
        )
    return request.begin


def _year_and_number(text: str, forms: Sequence[re.Pattern[str]]) -> tuple[int, int] | None:
    found = next(filter(None, (form.fullmatch(text) for form in forms)), None)
    return found and (int(found["year"]), _month_number(found["number"]))


def _month_number(text: str) -> int:
    return next((k for k, names in enumerate(_MONTHS, 1) if re.match(names, text)), 0) or int(text)


def _week(year: int, number: int) -> Span | None:
    with suppress(ValueError):
        return date.fromisocalendar(year, number, 1), date.fromisocalendar(year, number, 7)
    return None


def _mmwr_week(year: int, number: int) -> Span | None:
    """The CDC's weeks begin on a Sunday, and the first holds 4 January."""
    fourth = date(year, 1, 4)
    first = fourth + timedelta(7 * (number - 1) - fourth.isoweekday() % 7)
    return (first, first + timedelta(6)) if (first + timedelta(3)).year == year else None


def _month(year: int, number: int) -> Span | None:
    with suppress(ValueError):
        return date(year, number, 1), date(year, number, calendar.monthrange(year, number)[1])
    return None


def _years(places: list[int], cycle: int, request: CountsRequest) -> list[int]:
    """For weeks or days of the year, which are 0 if not known. A season may go from 40 to 20.

    The year turns after their largest gap, and their middle is nearest to the study's start.
    """
    known = sorted(set(places) - {0}) or [1]
    gaps = [(b - a, b) for a, b in pairwise([known[-1] - cycle, *known])]
    gap, opening = max(gaps, key=lambda own: own[0])
    if gap <= 2 and places[:1] < places[1:2]:  # a whole year, in the order of its rows
        opening = places[0]
    near = _begin(request, date(2020, 1, 6)) + timedelta(_UNDER_WAY)
    middle = (opening + (cycle - gap) / 2) / cycle
    year = round(near.year + near.timetuple().tm_yday / 366 - middle)
    return [year + (place < opening) for place in places]


def _tell_of_years(request: CountsRequest, what: str, reading: str) -> None:
    warn(
        f"{request.path} has {what} with no year. They are read as {reading}. If a column has "
        f"their years, give {request.option('year')}.",
        is_doubt=False,
    )


def _weeks_without_years(
    numbers: list[int], week: Callable[[int, int], Span | None], unit: str, request: CountsRequest
) -> list[Span | None]:
    pairs = list(zip(_years(numbers, 53, request), numbers, strict=True))
    for year, number in sorted(pair for pair in pairs if pair[1])[:1]:
        _tell_of_years(request, "weeks", f"{unit}s, from week {number} of {year}")
    return [week(*pair) for pair in pairs]


def _dates_without_years(texts: list[str], request: CountsRequest) -> list[date | None]:
    leap = _dates([f"{text} 2000" if _YEARLESS.fullmatch(text) else "" for text in texts], request)
    years = _years([day.timetuple().tm_yday if day else 0 for day in leap], 366, request)
    days = [
        day and _date((str(year), str(day.month), str(day.day)), "ymd")
        for day, year in zip(leap, years, strict=True)
    ]
    for day in sorted(filter(None, days))[:1]:
        _tell_of_years(request, "dates", f"starting on {day}")
    return days


def _dates(texts: list[str], request: CountsRequest) -> list[date | None]:
    """In the one order of day, month and year that fits the most of them."""
    found = (_DATE.fullmatch(text) or _PACKED_DATE.fullmatch(text) for text in texts)
    parts = [own and own.groups() for own in found]
    orders = [request.date_order] if request.date_order else _ORDERS
    readings = {order: [_date(own, order) if own else None for own in parts] for order in orders}
    known = {order: list(filter(None, days)) for order, days in readings.items()}
    best = [order for order in orders if len(known[order]) == max(map(len, known.values()))]
    spread = {order: (max(known[order]) - min(known[order])).days for order in best if known[order]}
    best = [order for order in spread if spread[order] <= min(spread.values()) + _SLACK] or best
    for rival in (order for order in best if readings[order] != readings[best[0]]):
        row = next(k for k, day in enumerate(readings[rival]) if day != readings[best[0]][k])
        raise Question(
            f"{request.path} has dates whose order is unclear: {texts[row]!r} may be "
            f"{readings[best[0]][row]} or {readings[rival][row]}.",
            "date_order",
            advice=f"Give {' or '.join(request.option('date_order', own) for own in best)}.",
        )
    return readings[best[0]]


def _date(parts: tuple[str, ...], order: str) -> date | None:
    """A year of four digits that comes first is so in any order."""
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not (year.isdigit() and day.isdigit()) or len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    with suppress(ValueError):
        return date(century + int(year), _month_number(month), int(day))
    return None
