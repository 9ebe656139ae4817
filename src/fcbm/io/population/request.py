"""The options that say how to read a source, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS

from fcbm.errors import InputError, option
from fcbm.io.population.choices import Answers
from fcbm.io.population.conditions import Conditions, Where, parse_where
from fcbm.io.population.projection import parse_crs
from fcbm.io.tables.frames import Source
from fcbm.spatial.ages import AgeTable
from fcbm.spatial.tiles import check_length

if TYPE_CHECKING:
    from fcbm.io.population.boundary import Boundary


@dataclass(frozen=True, eq=False)
class PopulationRequest:
    """`where` holds the conditions that the boundary's file had no use for."""

    side: float
    crs: CRS | None = None
    column: str | int | None = None
    position: str | Sequence[str | int] | None = None
    nodata: tuple[float, ...] = ()
    boundary: "Boundary | None" = None
    where: Conditions = field(default_factory=dict)
    encoding: str | None = None
    own_ages: bool = True
    per_km2: bool = False
    # The layers that were read, so that trying an answer does not read them again.
    loaded: dict[str, Any] = field(default_factory=dict)

    def answered(self, answers: Answers) -> "PopulationRequest":
        """With the options that an error is about to suggest."""
        for name, value in answers:
            if name == "where":
                value = self.where | parse_where(value)
            elif name == "crs":
                value = parse_crs(value)
            self = replace(self, **{name: value})
        return self


def make_request(
    tile: float,
    crs: object,
    position: str | Sequence[str | int] | None,
    boundary: Source | None,
    where: Where,
    encoding: str | None,
) -> PopulationRequest:
    side, given, conditions = check_length("tile", tile), parse_crs(crs), parse_where(where)
    if position is not None and not np.iterable(position):
        position = [position]
    if not isinstance(encoding, str | None):
        raise InputError(f"{option('encoding')} takes the name of a code page, not {encoding!r}.")
    outline = None
    if boundary is not None:
        from fcbm.io.population.boundary import read_boundary

        outline, conditions = read_boundary(boundary, conditions, given, encoding)
    return PopulationRequest(
        side, given, position=position, boundary=outline, where=conditions, encoding=encoding
    )


def parse_ages(ages: AgeTable | Source | None) -> AgeTable | None:
    if ages is None or isinstance(ages, AgeTable):
        return ages
    from fcbm.io.ages.reading import read_ages

    return read_ages(ages)
