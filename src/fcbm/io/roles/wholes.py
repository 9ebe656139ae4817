"""Sexes and totals: which of several series of figures make a whole population."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.words import has_word, words
from fcbm.io.roles.bands import YEAR


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(unicodedata.normalize("NFKD", pattern))  # as `fold` has Korean


MALE = _word(
    "m|h|males?|men|masch(?:i|io)|uomini|hommes?|hombres?|homens|manner|mannlich|男性?|남|남자"
)
FEMALE = _word(
    "f|w|females?|women|femmin[ae]|donne|femmes?|mujeres|mulheres|frauen|weiblich|女性?|여|여자"
)
TOTAL = _word(
    "t|(?:grand)?tot(?:a+l[ei]?)?|all(?:ages|persons)?|both(?:sexes)?|sum|insgesamt|gesamt|"
    "zusammen|ensemble|ambossexos|tutti|todas(?:lasedades)?|yhteensa|ogolem|"
    "[総总總合]?[計计]|[総总總][数數]|男女計|계|합계|총인구수"
)
SEX = re.compile(r"sex[eo]?|gender|sesso|geschlecht")
_ROUNDING = 0.005  # of a total, as published figures are rounded one by one
_SMALLER_SEX = 0.44  # its least share of a whole population, but for the Gulf states
_MOST_SERIES = 400  # whose pairs are all tried


def sex_of(name: str) -> str:
    """The sex for which a name has a word, unless it has one for the other too."""
    male, female = has_word(name, MALE), has_word(name, FEMALE)
    return "" if male == female else "male" if male else "female"


def spells_a_sex(text: str) -> bool:
    """Whether a text names one sex in full. A lone M may as well mean monthly."""
    return bool(sex_of(" ".join(word for word in words(text) if len(word) > 1)))


def agreement(total: Floats, parts: Floats) -> float:
    """The share of the rows with people in `parts` where the two are the same."""
    same = np.isclose(total, parts, rtol=0.01)[parts > 0]
    return float(same.mean()) if len(same) else 0.0


@dataclass(frozen=True, eq=False)
class Series:
    """`figures` has a row for each name, and a column for each place, or `by_age` each age."""

    names: list[str]
    figures: Floats
    by_age: bool = False

    @cached_property
    def sums(self) -> Floats:
        return np.asarray(self.figures.sum(axis=1))

    def take(self, some: list[int]) -> "Series":
        return Series([self.names[i] for i in some], self.figures[some], self.by_age)

    def are_halves(self, pair: list[int]) -> bool:
        """Whether these are two of one year that are near equal, in all and for most people."""
        if len(pair) != 2 or len({tuple(YEAR.findall(self.names[i])) for i in pair}) > 1:
            return False
        one, other = self.figures[pair]
        both = one + other
        is_near = np.abs(one - other) <= 0.2 * both + 3 * np.sqrt(np.abs(both))
        is_even = self.sums[pair].min() / _SMALLER_SEX > both.sum()
        return bool(is_even and both @ is_near > 0.8 * both.sum())

    def age_like_sexes(self, pair: list[int]) -> bool:
        """Whether two differ as the sexes do: some 5% more boys, and many more old women."""
        if len(pair) != 2 or not self.by_age:
            return False
        young, old = self.figures[pair, :15].sum(axis=1), self.figures[pair, 60:].sum(axis=1)
        boys, girls = np.argsort(-young)
        boys_per_girl = young[boys] / (young[girls] or np.inf)
        return bool(1.01 < boys_per_girl < 1.12 < old[girls] / (old[boys] or 1))

    @cached_property
    def totals(self) -> dict[int, list[int]]:
        """Those that add up two others, or all the others, each with its parts."""
        sums, found = self.sums, {}
        for total in range(len(sums) if len(sums) <= _MOST_SERIES else 0):
            slack = _ROUNDING * sums[total]
            # On a map, offices also hold back or perturb the parts of small counts.
            near = np.abs(sums[:, None] + sums - sums[total]) <= slack * (1 if self.by_age else 20)
            near &= np.minimum(sums[:, None], sums) > 2 * slack
            tried = np.argwhere(np.triu(near, 1)).tolist()
            others = [other for other in range(len(sums)) if other != total]
            for parts in [*tried, others] if len(others) > 2 else tried:
                added, whole = self.figures[parts].sum(axis=0), self.figures[total]
                enough = 1 if self.by_age else 0.5 if self.are_halves(parts) else 0.8
                if np.abs(added - whole).sum() < slack or agreement(whole, added) > enough:
                    found[total] = parts
                    break
        return found

    def wholes(self) -> list[list[int]]:
        """The series, with parts left out for their total, and otherwise the sexes put in pairs."""
        names = self.names
        parts: set[int] = set()
        for total, own in self.totals.items():
            # Men are not the total of women and the gap between the two.
            if sex_of(names[total]) in ("", *(sex_of(names[i]) for i in own)):
                parts.update(own)
        alike: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            if index not in parts:
                rest = [word for word in words(name) if not (sex_of(word) or TOTAL.fullmatch(word))]
                alike.setdefault(" ".join(rest + re.findall(r"\d+", name)), []).append(index)
        groups = []
        for same in alike.values():
            sexed = [index for index in same if sex_of(names[index])]
            neutral = [[index] for index in same if index not in sexed]
            paired = sorted(sex_of(names[index]) for index in sexed) == ["female", "male"]
            groups += (neutral or [sexed]) if paired else [[index] for index in same]
        singles = [group[0] for group in groups if len(group) == 1]
        for pair in map(list, combinations(singles, 2) if len(singles) <= _MOST_SERIES else ()):
            named = {sex_of(names[index]) for index in pair} == {"male", "female"}
            alone = self.of_one_year(pair[0], singles) == pair
            if alone and (named or (self.are_halves(pair) and self.age_like_sexes(pair))):
                groups = [group for group in groups if group[0] not in pair] + [pair]
        return groups

    def of_one_year(self, index: int, among: list[int]) -> list[int]:
        return [i for i in among if YEAR.findall(self.names[i]) == YEAR.findall(self.names[index])]
