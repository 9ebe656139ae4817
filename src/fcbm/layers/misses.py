"""Warnings of the figures that a city's layers were asked for, and did not meet."""

from collections.abc import Iterator

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.errors import option
from fcbm.layers.census import Census
from fcbm.layers.homes.areas import REACH
from fcbm.layers.homes.households import Households
from fcbm.layers.homes.kinds import CHILD, Generations

_MISS = 0.05  # of a figure, or for a share, of the whole
# Whole people cannot do better in a small town.
_FEW_HOUSEHOLDS, _FEW_PEOPLE = 3, 15


def at_home(census: Census, homes: Households, generations: Generations | None) -> Iterator[str]:
    count, size = int(homes.of_person.max()) + 1, float(homes.sizes @ homes.asked_shares)
    mean = len(census) / count
    if abs(mean / size - 1) > _MISS and abs(count - len(census) / size) > _FEW_HOUSEHOLDS:
        yield (
            f"Households have {mean:.2f} people on average, and {size:.2f} were asked for. "
            f"Either the ages leave too few adults, or too few people live within {REACH // 1000} "
            f"km of each other. Check the ages, or use larger tiles with {option('tile')}."
        )
    if not generations:
        return
    has_child, has_old = np.zeros((2, count), bool)
    has_child[homes.of_person[census.year < CHILD]] = True
    has_old[homes.of_person[census.year >= 65]] = True
    old, both = np.count_nonzero(has_old), np.count_nonzero(has_old & has_child)
    share = generations.shares["child_and_65"]
    if abs(both - share * old) > max(_MISS * old, _FEW_HOUSEHOLDS):
        yield (
            f"Of the {old:,} households with someone of 65 or more, {both / old:.0%} have a child, "
            f"against {share:.0%} in {generations.source}. Few old people, thin tiles or another "
            f"country's ages can cause this. Check the ages, use larger tiles with "
            f"{option('tile')}, or give a roster with {option('households')}."
        )


def of_count(who: str, count: int, by_age: Floats | int) -> Iterator[str]:
    wanted = float(np.sum(by_age))
    if wanted - count > max(_MISS * wanted, _FEW_PEOPLE):
        yield (
            f"There are {count:,} {who}, and the country's figures ask for {wanted:,.0f}. Too few "
            "people of those ages are free of school and work. Check the ages, and any "
            "memberships that the people came with."
        )
