"""Warnings of the figures that a city's layers were asked for, and did not meet."""

from collections.abc import Iterator

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.errors import option
from fcbm.layers.census import Census
from fcbm.layers.homes.households import Households
from fcbm.layers.homes.kinds import HELD, HELD_IN_WORDS, KINDS, Generations, count_kinds

_MISS = 0.05  # of a figure, or for a share, of the whole
# Whole people cannot do better in a small town.
_FEW_HOUSEHOLDS, _FEW_PEOPLE = 3, 15
_ROOMY_TILE = 100  # households


def at_home(census: Census, homes: Households, generations: Generations | None) -> Iterator[str]:
    count, size = int(homes.of_person.max()) + 1, float(homes.sizes @ homes.asked_shares)
    mean, people = len(census) / count, np.diff(census.start)
    crowding = people @ people.astype(float) / len(census)  # in the tile of the average person
    side = census.tiles.side * 2 ** max(np.ceil(np.log2(_ROOMY_TILE * size / crowding) / 2), 1)
    remedy = f"Check the ages, or use larger tiles, as in {option('tile', round(side))}"
    if abs(mean / size - 1) > _MISS and abs(count - len(census) / size) > _FEW_HOUSEHOLDS:
        yield (
            f"Households have {mean:.2f} people on average, and {size:.2f} were asked for. "
            f"Either the ages leave too few adults, or people live too far apart. {remedy}."
        )
    counts = count_kinds(homes.of_person, census.year) if generations else {}
    for kind, share in generations.shares.items() if generations else ():
        own, whole = counts[kind], counts[HELD[kind]]
        if generations and abs(own - share * whole) > max(_MISS * whole, _FEW_HOUSEHOLDS):
            yield (
                f"Of the households {KINDS[HELD[kind]]}, {own / whole:.0%} are "
                f"{HELD_IN_WORDS[kind]}, against {share:.0%} in {generations.source}. Few people, "
                f"thin tiles or another country's ages can cause this. {remedy}, or give a roster "
                f"with {option('households')}."
            )


def of_count(who: str, count: int, by_age: Floats | int) -> Iterator[str]:
    wanted = float(np.sum(by_age))
    if wanted - count > max(_MISS * wanted, _FEW_PEOPLE):
        yield (
            f"There are {count:,} {who}, and the country's figures ask for {wanted:,.0f}. Too few "
            "people of those ages are free of school and work. Check the ages, and any "
            "memberships that the people came with."
        )
