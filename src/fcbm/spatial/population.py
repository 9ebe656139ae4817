"""People, each with a tile and an age."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.errors import InputError
from fcbm.spatial.ages import MAX_AGE, check_age_breaks
from fcbm.spatial.tiles import Tiles

DEFAULT_AGE_BREAKS = (0, 18, 35, 65)
MEMBERSHIPS = ("household", "school", "workplace")


@dataclass(frozen=True, eq=False)
class Population:
    """Person i lives in `tiles[tile[i]]` and is `age[i]` years old.

    `tile` is int32 and `age` float32. Every tile has somebody. `age_breaks` are the lower ends of
    the age groups, from 0; the last group is open, and a group may be empty. `fitness` is there
    when the source gave one. `notes` say, a sentence each, where the figures came from.
    `memberships` has each person's `household`, `school` or `workplace` where the source gave
    them: a number from 0, or -1 for none. With `has_default_ages`, no ages were given, and these
    are Italy's.
    """

    tiles: Tiles
    tile: Ints
    age: Floats
    age_breaks: tuple[int, ...] = DEFAULT_AGE_BREAKS
    fitness: Floats | None = None
    notes: tuple[str, ...] = ()
    memberships: Mapping[str, Ints] = field(default_factory=dict)
    has_default_ages: bool = False

    def __post_init__(self) -> None:
        # The kernels index with these arrays, and check no bounds.
        shapes = {np.shape(a) for a in (self.tile, self.age, self.fitness) if a is not None}
        if shapes != {(np.size(self.tile),)} or not len(self):
            raise InputError(
                f"A population's arrays have the shapes {sorted(shapes)}. Give one tile and one "
                "age, and one fitness if any, for each of at least one person."
            )
        if not 0 <= np.min(self.tile) <= np.max(self.tile) < len(self.tiles):
            raise InputError(
                f"Each person's tile must be an index from 0 to {len(self.tiles) - 1}."
            )
        if not 0 <= np.min(self.age) <= np.max(self.age) <= MAX_AGE:
            raise InputError(f"Each person's age must be from 0 to {MAX_AGE} years.")
        for name, ids in self.memberships.items():
            whole = np.shape(ids) == (len(self),) and np.asarray(ids).dtype.kind in "iu"
            if not (name in MEMBERSHIPS and whole and -1 <= np.min(ids) <= np.max(ids) < len(self)):
                raise InputError(
                    f"The memberships {name!r} must be one of {', '.join(MEMBERSHIPS)}, with a "
                    f"whole number from -1 to {len(self) - 1} for each person."
                )
        object.__setattr__(self, "age_breaks", check_age_breaks(self.age_breaks))

    def __len__(self) -> int:
        return len(self.tile)

    def __repr__(self) -> str:
        return (
            f"<Population of {len(self):,} people in {len(self.tiles):,} tiles of "
            f"{self.tiles.side:g} m and {len(self.age_breaks)} age groups>"
        )

    @cached_property
    def age_group(self) -> Ints:
        """Each person's index into `age_breaks`."""
        group = np.zeros(len(self), np.uint8)
        for lower_end in self.age_breaks[1:]:
            group += self.age >= lower_end
        return group
