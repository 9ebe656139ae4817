"""Which of a table's series of figures count the people: its columns, or its runs of bands."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fcbm.base.words import fold, has_word, words
from fcbm.errors import warn
from fcbm.io.roles.bands import YEAR
from fcbm.io.roles.request import Question, Request
from fcbm.io.roles.where import as_list, naming_country
from fcbm.io.roles.wholes import TOTAL, Series, sex_of, spells_a_sex
from fcbm.io.tables.table import listed

PEOPLE = re.compile(
    r"(?:tot(?:al)?)?pop(?:ulation|olazione|ul)?(?:tot(?:al)?|count|sum|est)?|people|persons?|"
    r"personen|personnes|personas|pessoas|resident[eis]?s?|inhabitants?|habitant(?:s|es)|abitanti|"
    r"poblacio?n?|pob|pobtot|populacao|moradores|einwohner(?:zahl)?|ewz|bevolkerung|bevolking|"
    r"inwoners|asukkaita|asukkaat|vaesto|befolkning|beftotalt|ludnosc|obyvatel|totp|ind|人口"
)
_ANY_FIGURE = re.compile(r"counts?|n|number|value|valore|obsvalue|z|val|dn|gridcode|band\d*")
COUNT_WORD = re.compile(rf"{PEOPLE.pattern}|counts?|number|n|value|valore")
NO_COUNT = re.compile(
    r"%|percent|share|proportion|fraction|ratio(?!n)|\brate|pct|density|anteil|margin|\bmoe\b", re.I
)
_OTHER_MEASURE = re.compile(
    r"dens.*|.*density|.*dichte|per|pct|perc.*|share|ratio|rate|proportion|anteil|mean|avg|"
    r"average|median|rank|change|growth|sqkm|kmq|area|length|leng|perimeter|aland|awater|moe"
)
# Words that do not narrow down who is counted.
_PLAIN = re.compile(
    rf"{PEOPLE.pattern}|{TOTAL.pattern}|counts?|n|no|num|number|of|aantal|anzahl|est|estimated?|"
    r"census|p|general|usual"
)
_RIVAL = 0.6  # of a supposed total; no part of it that is left beside the sexes comes near
_MOST_PAIRED = 8  # columns among which two unnamed sexes are looked for


def is_no_count(name: str) -> bool:
    return "%" in name or "/" in name or has_word(name, _OTHER_MEASURE)


def names_people(name: str) -> bool:
    return has_word(name, PEOPLE) and not is_no_count(name)


def names_everybody(name: str) -> bool:
    """As "TOT_POP_2021" does, and "pop_65" does not."""
    name = re.sub(r"(?i)^age:|; measures: value$", "", name)
    years = all(re.fullmatch(r"(?:19|20)\d\d|[0-2]\d", run) for run in re.findall(r"\d+", name))
    plain = PEOPLE.fullmatch(fold(name)) or all(map(_PLAIN.fullmatch, words(name)))
    is_general = years and plain and not re.search(r"[+<>]|\d\D+\d", name)
    return bool(is_general) and (names_people(name) or has_word(name, TOTAL))


def asked(request: Request) -> list[str]:
    return list(map(str, as_list(request.columns.get("count", ()))))


def doubt_one_sex(request: Request, what: str) -> None:
    columns = f" or {request.option('count')}" if "count" in request.reader.roles else ""
    warn(
        f"{request.path}: {what} seems to count one sex only. If everybody is meant, pick the "
        f"total or both sexes with {request.option('where')}{columns}."
    )


def announce_sexes(names: list[str], source: object, option: str) -> None:
    """Two series that are added up for their figures alone could be two places."""
    if len(names) == 2 and not all(map(sex_of, names)):
        warn(
            f"{source}: {names[0]!r} and {names[1]!r} have the figures of the two sexes, and were "
            f"added up. If they are something else, pick one with {option}.",
            is_doubt=False,
        )


@dataclass(frozen=True)
class CountChoice:
    """Figures by age are people, whatever their name. Those by place may be dwellings or jobs, so
    only their names and their sums speak for them. `columns` are the first of each series, where
    those are not the columns themselves."""

    request: Request
    series: Series
    columns: list[int] | None = None

    def named(self, name: str) -> list[int]:
        """The series that have every word of `name`, such as a year."""
        names, terms = self.series.names, _terms(name)
        exact = [i for i, own in enumerate(names) if fold(own) == fold(name) != ""]
        return exact or [i for i, own in enumerate(names) if terms and terms <= _terms(own)]

    def among(self, among: list[int]) -> list[int]:
        """The one series that counts everybody, or the two that do together."""
        request, names, sums = self.request, self.series.names, self.series.sums
        if named := naming_country([names[i] for i in among], request.country):
            return [next(i for i in among if names[i] == named[0])]
        unlikely: tuple[Callable[[int], object], ...] = (
            lambda i: NO_COUNT.search(names[i]),
            lambda i: np.isclose(sums[i], (1, 100), rtol=0.005).any() and sums.max() > 3 * sums[i],
            lambda i: not sums[i],
        )
        for doubt in unlikely if self.series.by_age else ():
            among = [i for i in among if not doubt(i)] or among
        some = self.series.take(among)
        groups = [[among[i] for i in group] for group in some.wholes()]
        summed = {among[total]: [among[i] for i in own] for total, own in some.totals.items()}
        groups = self._by_name(groups, summed) if len(groups) > 1 else groups
        if len(groups) > 1:
            raise self._question(groups, among, summed)
        chosen, parts = groups[0], summed.get(groups[0][0], [])
        announce_sexes([names[i] for i in chosen], request.path, request.option("count"))
        # Dwellings may be half owned and half rented, so some name must point to people.
        hints = (has_word(names[i], PEOPLE) or sex_of(names[i]) for i in chosen + parts)
        name, is_told = names[chosen[0]], len(chosen + parts) > 1 and any(hints)
        is_plain = name.isdecimal() or _ANY_FIGURE.fullmatch(fold(name)) or names_everybody(name)
        if not (self.series.by_age or is_plain or is_told or (parts and has_word(name, TOTAL))):
            why = "the sum of others" if parts else "the only one that could be"
            warn(
                f"{request.path.name}: column {name} was taken for the number of people, as {why}. "
                f"If it is, {request.option('count', name)} says so."
            )
        return chosen

    def _by_name(self, groups: list[list[int]], summed: dict[int, list[int]]) -> list[list[int]]:
        series, name = self.series, {group[0]: self.series.names[group[0]] for group in groups}
        if len({tuple(YEAR.findall(own)) for own in name.values()} - {()}) > 1:
            return groups
        neutral = [group for group in groups if len(group) == 1 and not sex_of(name[group[0]])]
        added = [group for group in neutral if group[0] in summed]
        pairs = [group for group in groups if len(group) == 2 and sex_of(name[group[0]])]
        if not series.by_age:
            for sure in (found[0] for found in (added, pairs) if len(found) == 1):
                rest = [group[0] for group in groups if group != sure]
                whole = series.sums[sure].sum()
                if not any(series.sums[i] > _RIVAL * whole or names_people(name[i]) for i in rest):
                    return [sure]
            return groups
        counts = [group for group in neutral if has_word(name[group[0]], COUNT_WORD)]
        stated = [group for group in neutral if has_word(name[group[0]], TOTAL)]
        # A total may be of something else, as "households_total" is beside "population".
        stated = [g for g in stated if not counts or g in counts or len(words(name[g[0]])) == 1]
        if len(pairs) == 1:  # which a total must agree with
            both = series.sums[pairs[0]].sum()
            near = [group for group in neutral if np.isclose(series.sums[group[0]], both, 0.05)]
            if any(group not in near for group in stated):
                return groups
            counts = [group for group in counts if group in near]
        return next((found for found in (stated, added, counts, pairs) if len(found) == 1), groups)

    def _question(
        self, groups: list[list[int]], among: list[int], summed: dict[int, list[int]]
    ) -> Question:
        series, names, words = self.series, self.series.names, "Pick one, as in"
        # The latest year, and of one year the largest count, is likeliest to be meant.
        groups.sort(
            key=lambda g: (re.findall(r"\d\d+", names[g[0]]), series.sums[g].sum()), reverse=True
        )

        def is_whole(index: int) -> bool:
            if series.by_age:
                return not series.are_halves(series.of_one_year(index, among))
            return names_everybody(names[index])

        likely = [own for own in groups if len(own) == 2 or own[0] in summed or is_whole(own[0])]
        if not (likely or series.by_age or any(re.search(r"\d\d", names[i]) for i in among)):
            pairs = map(list, combinations(among[:_MOST_PAIRED], 2))
            halves = list(filter(series.are_halves, pairs))
            likely = halves if len(halves) == 1 else []
            words = "If two of them are the sexes, add them, as in"
        called = [[self._called(index) for index in group] for group in likely]
        return Question(
            f"{self.request.path} has several columns that may count people: "
            f"{listed(names[i] or self._called(i) for i in among)}.",
            "count",
            called if series.by_age else ("+".join(map(str, own)) for own in called),
            words,
            "Pick one with {}, or join several by a plus sign to add them up.",
        )

    def _called(self, index: int) -> str | int:
        name, col = self.series.names[index], self.columns[index] if self.columns else index
        return name if self.named(name) == [index] else col + 1

    def checked(self, chosen: list[int]) -> list[int]:
        """With a warning if they count one sex, or some people twice."""
        series, request = self.series, self.request
        names = [series.names[i] for i in chosen]
        sexes = set(map(sex_of, names))
        shown = listed(repr(series.names[i] or i + 1) for i in chosen)
        if naming_country(names[:1], request.country) or sexes == {"male", "female"}:
            return chosen
        used = np.flatnonzero(series.figures.any(axis=1)).tolist()
        wholes = [[used[i] for i in group] for group in series.take(used).wholes()]
        are_sexes = series.age_like_sexes if series.by_age else series.are_halves
        pairs = filter(are_sexes, [*series.totals.values(), *wholes])
        # On a map, a lone letter may be a metre, unless the other sex has one too.
        has_both = {"male", "female"} <= set(map(sex_of, series.names))
        is_named = (series.by_age or spells_a_sex(names[0]) or has_both) and sex_of(names[0])
        if any(total in chosen and set(own) & set(chosen) for total, own in series.totals.items()):
            warn(
                f"{request.path}: one of {shown} includes another, so some people count twice. "
                f"Give {request.option('count')} the total alone."
            )
        elif (is_named and len(sexes) == 1) or any(set(chosen) < set(pair) for pair in pairs):
            doubt_one_sex(request, shown)
        return chosen


def _terms(name: str) -> set[str]:
    return {*words(name), *re.findall(r"\d+", name)}
