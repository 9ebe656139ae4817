"""What a run's homes, schools and workplaces came to, and what was asked of them."""

import math
from collections.abc import Mapping

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.jit import lean_kernel
from fcbm.core.blocks.attributes import Attributes
from fcbm.core.blocks.grouping import members
from fcbm.layers.homes.households import MIXING_YEARS
from fcbm.layers.homes.kinds import count_kinds
from fcbm.layers.settings import COLUMN_OF, Settings
from fcbm.layers.tie_kernels import PlaceMembers, PlaceOdds, chance_between

_TALLIED = 2_000_000  # ties, or people, of a layer; beyond that, evenly spaced ones
_TALLIED_SCHOOLS = 1000


class LayerTally:
    """Counts each layer's ties while a table is read. Age tables count each tie from both ends."""

    def __init__(
        self, settings: Settings, attributes: Attributes, expected: Mapping[str, float]
    ) -> None:
        self.settings, self._attributes = settings, attributes
        self._year = np.minimum(attributes.by_node["age"], MIXING_YEARS - 1).astype(np.uint8)
        self.edges = dict.fromkeys(settings.layers, 0)
        self.steps = {layer: math.ceil(edges / _TALLIED) or 1 for layer, edges in expected.items()}
        self._by_age = {layer: np.zeros(MIXING_YEARS**2) for layer in self.steps}

    def add(self, layer: str, rows: dict[str, Array]) -> None:
        before = self.edges[layer]
        self.edges[layer] += len(rows["source"])
        some = slice(-before % self.steps[layer], None, self.steps[layer])
        one, other = (self._year.take(rows[end][some]) for end in ("source", "target"))
        cells = one.astype(np.int64) * MIXING_YEARS + other
        self._by_age[layer] += self.steps[layer] * np.bincount(cells, minlength=MIXING_YEARS**2)

    def household_kinds(self) -> dict[str, float]:
        counts = count_kinds(self.settings.columns["household"], self._year)
        return {kind: count / counts["any"] for kind, count in counts.items()}

    def people_by_year(self) -> Floats:
        step = len(self._year) // _TALLIED + 1
        return np.asarray(step * np.bincount(self._year[::step], minlength=MIXING_YEARS), float)

    def drawn_by_age(self, layer: str) -> Floats:
        table = self._by_age[layer].reshape(MIXING_YEARS, MIXING_YEARS)
        return np.asarray(table + table.T)

    def asked_by_age(self, layer: str) -> Floats | None:
        """None for households that the user gave."""
        if layer == "home":
            pairs = self.settings.about["asked"].get("home_by_age")
            return None if pairs is None else np.array(pairs, float)
        nesting, odds = self.settings.nesting(layer)
        table, step = np.zeros((MIXING_YEARS, MIXING_YEARS)), self.steps[layer]
        _expect_by_age(nesting, odds, self._year, step, np.empty(MIXING_YEARS), table)
        if layer == "school":
            table = step * table + _of_teachers(self.settings, self._year)
        return np.asarray(table * (2 * self.settings.expected_edges(layer) / (table.sum() or 1.0)))

    def journeys(self, layer: str) -> Floats:
        """In km, from the centre of each member's tile to their place."""
        some = slice(None, None, len(self._year) // _TALLIED + 1)
        place, places = self.settings.columns[COLUMN_OF[layer]][some], self.settings.places[layer]
        goes = place >= 0
        x, y = (self._attributes.part(axis, some)[goes] for axis in ("x", "y"))
        return np.asarray(np.hypot(x - places.x[place[goes]], y - places.y[place[goes]]) / 1000)


def _of_teachers(settings: Settings, year: Ints) -> Floats:
    """The ties that teachers expect, by the ages at their two ends."""
    odds, school = settings.staff.odds, settings.classes.school
    own, other, colleagues = (z / (1 + z) for z in odds[:3])
    step = len(settings.members["school"]) // _TALLIED_SCHOOLS + 1
    some = np.flatnonzero(school % step == 0)

    def by_class(nesting: PlaceMembers) -> Floats:
        row = np.repeat(np.arange(len(some)), np.diff(nesting.first_member)[some])
        cells = row * MIXING_YEARS + year[nesting.member[members(nesting.first_member, some)]]
        return (
            np.bincount(cells, minlength=len(some) * MIXING_YEARS).reshape(-1, MIXING_YEARS) * 1.0
        )

    pupils, teachers = by_class(settings.nesting("school")[0]), by_class(settings.teachers)
    _, opens, of_class = np.unique(school[some], return_index=True, return_inverse=True)
    staff = np.add.reduceat(teachers, opens)[of_class]
    taught = pupils.T @ (own[some, None] * teachers + other[some, None] * (staff - teachers))
    teachers *= colleagues[school[some], None]
    return np.asarray(
        step * (taught + taught.T + teachers.T @ staff - np.diag(teachers.sum(axis=0)))
    )


@lean_kernel
def _expect_by_age(
    nesting: PlaceMembers, odds: PlaceOdds, year: Ints, step: int, partners: Floats, table: Floats
) -> None:
    """Add the ties that every `step`th class expects, by the ages at their two ends."""
    first_member, member = nesting.first_member, nesting.member
    place = 0
    for one in range(0, len(nesting.year), step):
        while nesting.first_class[place + 1] <= one:
            place += 1
        for age in range(len(partners)):
            partners[age] = 0.0
        for other in range(nesting.first_class[place], nesting.first_class[place + 1]):
            p = chance_between(nesting, odds, place, one, other)
            for person in member[first_member[other] : first_member[other + 1]]:
                partners[year[person]] += p
        for person in member[first_member[one] : first_member[one + 1]]:
            row = table[year[person]]
            for age in range(len(partners)):
                row[age] += partners[age]
            row[year[person]] -= chance_between(nesting, odds, place, one, one)
