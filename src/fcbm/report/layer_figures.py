"""What a run's homes, schools and workplaces came to, and what was asked of them."""

import math

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.jit import lean_kernel
from fcbm.core.blocks.attributes import Attributes
from fcbm.layers.homes.households import MIXING_YEARS
from fcbm.layers.settings import COLUMN_OF, Settings
from fcbm.layers.tie_kernels import PlaceMembers, PlaceOdds, chance_between

_TALLIED = 2_000_000  # ties, or people, of a layer; beyond that, evenly spaced ones


class LayerTally:
    """Counts each layer's ties while a table is read. Age tables count each tie from both ends."""

    def __init__(self, settings: Settings, attributes: Attributes) -> None:
        self.settings, self._attributes = settings, attributes
        self._year = np.minimum(attributes.by_node["age"], MIXING_YEARS - 1).astype(np.uint8)
        self.edges = dict.fromkeys(settings.layers, 0)
        self.steps = {
            layer: math.ceil(settings.expected_edges(layer) / _TALLIED) or 1
            for layer in settings.own_layers
        }
        self._by_age = {layer: np.zeros(MIXING_YEARS**2) for layer in self.steps}

    def add(self, layer: str, rows: dict[str, Array]) -> None:
        before = self.edges[layer]
        self.edges[layer] += len(rows["source"])
        if step := self.steps.get(layer):
            some = slice(-before % step, None, step)
            one, other = (self._year.take(rows[end][some]) for end in ("source", "target"))
            cells = one.astype(np.int64) * MIXING_YEARS + other
            self._by_age[layer] += step * np.bincount(cells, minlength=MIXING_YEARS**2)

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
        return np.asarray(table * (2 * self.settings.expected_edges(layer) / (table.sum() or 1.0)))

    def journeys(self, layer: str) -> Floats:
        """In km, from the centre of each member's tile to their place."""
        some = slice(None, None, len(self._year) // _TALLIED + 1)
        place, places = self.settings.columns[COLUMN_OF[layer]][some], self.settings.places[layer]
        goes = place >= 0
        x, y = (self._attributes.part(axis, some)[goes] for axis in ("x", "y"))
        return np.asarray(np.hypot(x - places.x[place[goes]], y - places.y[place[goes]]) / 1000)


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
