"""The options that say how to read a map of people, checked once."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from pyproj import CRS

from fcbm.io.population.projection import parse_crs
from fcbm.io.roles.request import Request
from fcbm.io.tables.source import Opened

if TYPE_CHECKING:
    from fcbm.io.population.boundary import Boundary


@dataclass(frozen=True, eq=False, kw_only=True)
class PopulationRequest(Request):
    """`outline` is the file of the `boundary`, which `with_boundary` reads."""

    side: float
    crs: object = None
    nodata: tuple[float | str, ...] = ()
    outline: Opened | None = None
    boundary: "Boundary | None" = None
    own_ages: bool = True
    per_km2: bool = False

    @property
    def given_crs(self) -> CRS | None:
        return parse_crs(self.crs)

    @property
    def codes(self) -> tuple[float, ...]:
        return tuple(code for code in self.nodata if not isinstance(code, str))

    def with_boundary(self) -> Self:
        """And with only the conditions that its file has no use for."""
        if self.outline is None:
            return self
        from fcbm.io.population.boundary import read_boundary

        boundary, rest = read_boundary(replace(self, source=self.outline), self.given_crs)
        inside = replace(self, boundary=boundary, where=rest)
        for condition in inside.conditions:
            name = condition.column or condition.value
            if self.source.kind == "raster" or (
                condition.column and self.source.table(inside.layer).find(name) is None
            ):
                raise boundary.lacks(name, self.path.name)
        return inside
