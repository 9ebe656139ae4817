"""What a study may write in place of a number: a date, an unknown, or an unknown's name."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from typing import cast

from fcbm.errors import InputError
from fcbm.options.converting import Keys, Place, nearest, spelled
from fcbm.options.values import as_number

_DAYS = ("first", "last", "end", "on")
_WHOLE = (["seeds", "count"], ["when", "within"])
_TEXTS = ("kind", "like", "after", "outcome", "layers", "ages", "order", "nodes", "begin")
_OF_A_FILE = ("file", "column", "columns", "counts", "where", "date_order", "encoding")
_OF_AN_UNKNOWN = ("between", "scale", "name")
_SCALES = ("linear", "log")
_WRITTEN_DATE = re.compile(r"(\d{1,4})[-/. ](\d{1,2})[-/. ](\d{1,4})")


@dataclass(frozen=True)
class Unknown:
    low: float
    high: float
    is_log: bool
    is_whole: bool = False
    is_day: bool = False

    def unrounded(self, quantile: float) -> float:
        """A whole number stands for all that round to it, so the bounds are as likely as any."""
        margin = 0.5 if self.is_whole else 0
        low, high = self.low - margin, self.high + margin
        return float(
            low * (high / low) ** quantile if self.is_log else low + quantile * (high - low)
        )

    def at(self, quantile: float) -> float:
        value = self.unrounded(quantile)
        return float(min(max(round(value) if self.is_whole else value, self.low), self.high))


def _is_unknown(value: object, place: Place) -> bool:
    """A scenario or an outcome may be called between."""
    has_names = place in ([], ["scenarios"], ["disease", "outcomes"])
    return isinstance(value, dict) and "between" in value and not has_names


def _mapped(value: object, place: Place, leaf: Callable[[object, Place], object]) -> object:
    """A copy in which `leaf` has replaced each number, text or unknown."""
    if len(place) == 3 and place[0] == "observed" and place[2] in _OF_A_FILE:
        return value
    if isinstance(value, dict) and not _is_unknown(value, place):
        return {key: _mapped(item, [*place, key], leaf) for key, item in value.items()}
    if isinstance(value, list):
        return [_mapped(item, [*place, index], leaf) for index, item in enumerate(value)]
    return leaf(value, place)


def _key(place: Place) -> str:
    return next(step for step in reversed(place) if isinstance(step, str))


def in_days(keys: Keys) -> Keys:
    """With each date but `begin` as its day."""
    begin = _date(keys["begin"], ["begin"]) if "begin" in keys else None
    if isinstance(keys.get("begin"), dict):
        raise InputError(
            "begin cannot be unknown. Give an early date, and a range for seeds.first."
        )
    if "begin" in keys and begin is None:
        raise InputError(f"begin={keys['begin']!r} must be a date, as in begin = 2020-02-03.")
    begin = begin and datetime.combine(begin, time())

    def day(value: object, place: Place) -> object:
        if _key(place) not in _DAYS:
            return value
        if isinstance(value, dict) and isinstance(value["between"], list):
            return value | {"between": [day(bound, place) for bound in value["between"]]}
        if (moment := _date(value, place)) is None:
            return value
        if begin is None:
            raise InputError(
                f"{spelled(place)} is a date, and the study has no begin. Give the date of day 0 "
                f"at its top, as in begin = {moment.year:04}-01-01, or give a number of days."
            )
        if moment < begin:
            raise InputError(
                f"{spelled(place)} is {moment.date()}, before the study's begin of {begin.date()}. "
                "Give a later date, or an earlier begin."
            )
        return (moment - begin).total_seconds() / 86_400

    return cast(Keys, _mapped(keys, [], day)) | ({"begin": begin.date()} if begin else {})


def _date(value: object, place: Place) -> datetime | None:
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, date):
        return datetime.combine(value, time())
    if not (isinstance(value, str) and (parts := _WRITTEN_DATE.fullmatch(value.strip()))):
        return None
    one, two, three = map(int, parts.groups())
    orders = [(one, two, three)] if len(parts[1]) == 4 else [(three, two, one), (three, one, two)]
    readings = set()
    for year, month, day in orders:
        with suppress(ValueError):
            readings.add(datetime(year, month, day))
    if len(readings) == 1 and 4 in (len(parts[1]), len(parts[3])):
        return readings.pop()
    meant = " or ".join(sorted(str(own.date()) for own in readings if own.year > 999))
    fault = "a date whose order of day, month and year is unclear" if readings else "no date"
    raise InputError(
        f"{spelled(place)}={value!r} is {fault}. "
        f"Write the year first, with no quotes, as in {meant or '2020-03-17'}."
    )


def unknowns_of(keys: Keys) -> dict[str, Unknown]:
    """By name. One is whole, or a day, if it stands for such anywhere."""
    found: dict[str, Unknown] = {}
    whole: list[object] = []
    days: list[object] = []

    def note(value: object, place: Place) -> None:
        if isinstance(value, dict):
            if place[0] == "observed" and place[-1] != "reported":
                raise InputError(
                    f"{spelled(place)} cannot be unknown: of a series, only reported can. Give it "
                    "one value."
                )
            unknown, value = _unknown(value, place), _name(value, place)
            if found.setdefault(value, unknown) != unknown:
                raise InputError(
                    f"{spelled(place)} is a second unknown named {value!r}, with other bounds. For "
                    f"the same value write just {value!r}, and otherwise give it another name."
                )
        if place[-2:] in _WHOLE:
            whole.append(value)
        if place[-1] in _DAYS:
            days.append(value)

    _mapped(keys, [], note)
    return {
        name: replace(_whole(name, own) if name in whole else own, is_day=name in days)
        for name, own in found.items()
    }


def _whole(name: str, unknown: Unknown) -> Unknown:
    if unknown.low % 1 or unknown.high % 1:
        raise InputError(
            f"{name} counts people or days, and lies between {unknown.low:g} and {unknown.high:g}. "
            "Give it whole numbers as bounds."
        )
    return replace(unknown, is_whole=True)


def _name(unknown: Keys, place: Place) -> str:
    name = unknown.get("name", spelled(place))
    if not isinstance(name, str) or name in ("", "run"):
        raise InputError(f"{spelled(place)}.name={name!r} cannot head a column. Give other text.")
    return name


def _unknown(given: Keys, place: Place) -> Unknown:
    key, bounds, scale = spelled(place), given["between"], given.get("scale", "linear")
    for name in sorted(given.keys() - _OF_AN_UNKNOWN):
        raise InputError(f"There is no key {key}.{name}. {nearest(name, _OF_AN_UNKNOWN)}")
    if scale not in _SCALES:
        raise InputError(f"{key}.scale={scale!r} is unknown. {nearest(str(scale), _SCALES)}")
    figures = list(map(as_number, bounds)) if isinstance(bounds, list) else []
    if len(figures) != 2 or not -math.inf < figures[0] <= figures[1] < math.inf:
        raise InputError(f"{key}.between must be two rising numbers or days, as in [2, 4].")
    if scale == "log" and figures[0] <= 0:
        raise InputError(f"{key} is on a log scale from {figures[0]:g}. Give a bound above 0.")
    return Unknown(figures[0], figures[1], scale == "log")


def baseline_of(keys: Keys) -> Keys:
    """Without the scenarios, but with any unknown of theirs that is named elsewhere."""
    defined: dict[str, Keys] = {}

    def note(value: object, place: Place) -> None:
        if isinstance(value, dict):
            defined[_name(value, place)] = value | {"name": _name(value, place)}

    def spelled_out(value: object, place: Place) -> object:
        is_name = isinstance(value, str) and _key(place) not in _TEXTS
        return defined.get(str(value), value) if is_name else value

    _mapped(keys.get("scenarios", {}), ["scenarios"], note)
    rest = {key: value for key, value in keys.items() if key != "scenarios"}
    return cast(Keys, _mapped(rest, [], spelled_out))


def with_values(keys: Keys, values: Mapping[str, float]) -> Keys:
    """With a value for each unknown, and for each use of its name."""

    def filled(value: object, place: Place) -> object:
        if isinstance(value, dict):
            value = values[_name(value, place)]
        elif isinstance(value, str) and value in values and _key(place) not in _TEXTS:
            value = values[value]
        is_whole = place[-2:] in _WHOLE and isinstance(value, float) and value.is_integer()
        return int(cast(float, value)) if is_whole else value

    return cast(Keys, _mapped(keys, [], filled))
