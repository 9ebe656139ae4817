"""Dates, weeks and months as publishers spell them, and the days of the study that they cover."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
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
_YEAR, _WEEK_MARK = r"(?P<year>(?:19|20)\d\d)", r"(?:w|kw|s|se|wk|week|semaine|woche)"
_WEEKS = (
    re.compile(rf"{_YEAR}[\W_]*{_WEEK_MARK}[\W_]*(?P<number>\d\d?)"),
    re.compile(rf"{_WEEK_MARK}[\W_]*(?P<number>\d\d?)[\W_]+{_YEAR}"),
)
_WEEKS_OR_MONTHS = (
    re.compile(rf"{_YEAR}(?:[\W_]|(?=\d\d$))(?P<number>\d\d?)"),
    re.compile(rf"(?P<number>\d\d?)\W{_YEAR}"),
)
_BARE = re.compile(rf"(?:{_WEEK_MARK}|day)?\W?(?<!-)(\d{{1,5}})(?:\.0+)?")
_ORDERS = ("ymd", "dmy", "mdy")
_SERIALS, _SERIAL_ZERO = range(20_000, 60_000), date(1899, 12, 30)  # a spreadsheet's dates
_SLACK = 8 * 365  # days by which a wrong order of short years spreads the dates further


class Days(NamedTuple):
    """By label, the first and the last day of the study, or None for a label that is no date."""

    spans: list[tuple[int, int] | None]
    unit: str  # "day", "ISO week" or "month"


def looks_dated(label: str) -> bool:
    text = plain_label(label)
    forms = (_DATE, _PACKED_DATE, *_WEEKS)
    is_marked = not re.fullmatch(r"[\d.,]+", text)
    return any(form.fullmatch(text) for form in (*forms, *(_WEEKS_OR_MONTHS if is_marked else ())))


def read_days(labels: Sequence[str], name: str, request: CountsRequest) -> Days:
    """`name` is their column's."""
    texts, spans = list(map(plain_label, labels)), list[Span | None]()
    is_week = bool(re.fullmatch(WEEK, fold(name))) or any(t[:1] == "w" for t in texts[:1])
    numbers = [int(found[1]) if (found := _BARE.fullmatch(text)) else None for text in texts]
    if any(_DATE.fullmatch(text) or _PACKED_DATE.fullmatch(text) for text in texts):
        spans, unit = [(day, day) if day else None for day in _dates(texts, request)], "day"
    elif any(pairs := [_year_and_number(text, _WEEKS + _WEEKS_OR_MONTHS) for text in texts]):
        is_week |= any(_year_and_number(text, _WEEKS) for text in texts)
        is_week |= max(pair[1] for pair in pairs if pair) > 12 and not re.match(MONTH, fold(name))
        spans = [pair and (_week if is_week else _month)(*pair) for pair in pairs]
        unit = "ISO week" if is_week else "month"
    elif is_week:
        spans, unit = _weeks_without_years(numbers, request), "ISO week"
    elif any(number in _SERIALS for number in numbers):
        days = [_SERIAL_ZERO + timedelta(n) if n else None for n in numbers]
        spans, unit = [(day, day) if day else None for day in days], "day"
    else:
        return Days([None if number is None else (number, number) for number in numbers], "day")
    begin = _begin(request, min((span[0] for span in spans if span), default=date(2020, 1, 1)))
    return Days([s and ((s[0] - begin).days, (s[1] - begin).days) for s in spans], unit)


def _begin(request: CountsRequest, example: date) -> date:
    if request.begin is None:
        raise InputError(
            f"{request.path} goes by the calendar, and the study has no begin. Give the date of "
            f"day 0 at its top, before the first infections, as in begin = {example}."
        )
    return request.begin


def _year_and_number(text: str, forms: Sequence[re.Pattern[str]]) -> tuple[int, int] | None:
    found = next(filter(None, (form.fullmatch(text) for form in forms)), None)
    return found and (int(found["year"]), int(found["number"]))


def _week(year: int, number: int) -> Span | None:
    with suppress(ValueError):
        return date.fromisocalendar(year, number, 1), date.fromisocalendar(year, number, 7)
    return None


def _month(year: int, number: int) -> Span | None:
    with suppress(ValueError):
        return date(year, number, 1), date(year, number, calendar.monthrange(year, number)[1])
    return None


def _weeks_without_years(numbers: list[int | None], request: CountsRequest) -> list[Span | None]:
    """A season's weeks may go from 40 to 20. The year turns after their largest gap."""
    begin, known = _begin(request, date(2020, 1, 6)), sorted({n for n in numbers if n} or {1})
    gaps = [(b - a, b) for a, b in zip([known[-1] - 53, *known], known, strict=False)]
    opening = max(gaps, key=lambda gap: gap[0])[1]
    years = range(begin.year - 1, begin.year + 2)
    year = min(years, key=lambda own: abs(date(own, 1, 1) + timedelta(weeks=opening) - begin))
    warn(
        f"{request.path} has weeks with no year. They are read as ISO weeks, from week {opening} "
        f"of {year}. If a column has their years, give {request.option('year')}.",
        is_doubt=False,
    )
    return [_week(year + (number < opening), number) if number else None for number in numbers]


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
    named = (k for k, names in enumerate(_MONTHS, 1) if re.match(names, month))
    if not (year.isdigit() and day.isdigit()) or len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    with suppress(ValueError):
        return date(century + int(year), next(named, None) or int(month), int(day))
    return None
