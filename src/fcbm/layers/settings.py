"""Homes, schools and workplaces once their members are known, and the ties inside them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, NotRequired, TypedDict, cast

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.random_kernels import stream
from fcbm.base.threads import over_ranges
from fcbm.core.blocks.grouping import offsets
from fcbm.core.sampler.tables import NEEDS_ROOM
from fcbm.core.sampler.ties import Ties
from fcbm.graphs.edges import Edges
from fcbm.layers import tie_kernels as kernels
from fcbm.layers.census import group_by
from fcbm.layers.figures import TEACHER, AskedSizes
from fcbm.layers.places.classes import SchoolClasses, even_parts
from fcbm.layers.places.flow_kernels import shuffle_runs
from fcbm.layers.teachers import Staff, staff_of
from fcbm.layers.tie_kernels import PlaceMembers, PlaceOdds

COLUMN_OF = {"home": "household", "school": "school", "work": "workplace"}
EDGES_PER_CHUNK = 2**17
_STREAM = 2  # one that `TiedSampler` leaves free
_ROOM = 1.2  # times the expected edges, at a first try
_TEAM = 1.5  # a team's size over its members' degree, so that about half its pairs are tied


class Positions(NamedTuple):
    """Of schools or of workplaces, by id, in the map's metres."""

    x: Floats
    y: Floats
    size: Ints  # pupils, or workers


class Asked(TypedDict, total=False):
    """What the draws aimed at. A layer whose members the user gave has nothing."""

    home: AskedSizes
    school: AskedSizes
    work: AskedSizes
    home_by_age: list[list[float]]


class About(TypedDict):
    """For reports."""

    notes: list[str]
    asked: Asked
    misses: NotRequired[list[str]]


@dataclass(frozen=True, eq=False)
class Settings:
    """All that a layered model has beyond its community. `columns` are by node."""

    layers: tuple[str, ...]  # in the order of LAYERS
    columns: Mapping[str, Array]
    degrees: Mapping[str, float]  # asked of school and work
    classes: SchoolClasses
    places: Mapping[str, Positions]  # of school and work
    about: About
    teacher_share: float  # of a pupil's ties. With 0, as in format 2, a teacher is like a pupil.

    @property
    def own_layers(self) -> list[str]:
        return [layer for layer in self.layers if layer in COLUMN_OF]

    @cached_property
    def members(self) -> dict[str, Ints]:
        """The number in each household or place, by layer."""
        return {layer: _count(self.columns[COLUMN_OF[layer]]) for layer in self.own_layers}

    @cached_property
    def staff(self) -> Staff:
        pupils, teachers = np.zeros((2, len(self.classes.year)), np.int32)
        kernels.count_members(self._class_of(teachers=False), pupils)
        kernels.count_members(self._class_of(teachers=True), teachers)
        n_schools, degree = len(self.members["school"]), self.degrees["school"]
        return staff_of(
            self.classes.school, pupils, teachers, n_schools, degree, self.teacher_share
        )

    def _class_of(self, teachers: bool) -> Ints:
        teaches = (self.columns["role"] == TEACHER) & (self.teacher_share > 0)
        return np.where(teaches == teachers, self.columns["school_class"], np.int32(-1))

    def _degree_by_place(self, layer: str, some: slice = slice(None)) -> Floats:
        """Of every member but a teacher."""
        if layer == "school":
            return self.staff.pupil_degree[some]
        return np.asarray(
            np.clip(self.members[layer][some] - 1.0, 0, self.degrees.get(layer, np.inf))
        )

    def _edges_by_place(self, layer: str, some: slice = slice(None)) -> Floats:
        if layer == "school":
            return self.staff.edges[some]
        return np.asarray(self._degree_by_place(layer, some) * self.members[layer][some] / 2)

    def expected_edges(self, layer: str) -> float:
        return float(self._edges_by_place(layer).sum())

    def add_degrees(self, degrees: Floats) -> None:
        """Add each node's expected ties in these settings."""
        for layer in self.own_layers:
            by_place, place = (
                np.append(self._degree_by_place(layer), 0),
                self.columns[COLUMN_OF[layer]],
            )
            for low in range(0, len(place), 2**22):
                degrees[low : low + 2**22] += by_place[place[low : low + 2**22]]
        if "school" in self.layers and self.teacher_share:
            teachers = np.flatnonzero(self.columns["role"] == TEACHER)
            more = self.staff.teacher_degree - self.staff.pupil_degree[self.classes.school]
            degrees[teachers] += more[self.columns["school_class"][teachers]]

    @cached_property
    def chunks(self) -> dict[str, list[tuple[int, int]]]:
        """By layer, each chunk's range of places."""
        found = {}
        for layer in self.own_layers:
            running = np.cumsum(self._edges_by_place(layer))
            marks = np.arange(EDGES_PER_CHUNK, running[-1:].sum(), EDGES_PER_CHUNK)
            cuts = [0, *np.unique(np.searchsorted(running, marks) + 1).tolist(), len(running)]
            found[layer] = list(pairwise(cuts))
        return found

    def prepare(self, threads: int) -> None:
        """Build the tables that `draw` needs, if they are not there yet."""
        if "_tables" not in self.__dict__:
            staff = {"teachers": self._classes(teachers=True)} if "school" in self.layers else {}
            tables = {name: self._table(name, threads) for name in self.own_layers}
            self.__dict__["_tables"] = staff | tables

    def nesting(self, layer: str) -> tuple[PlaceMembers, PlaceOdds]:
        """Of school or work."""
        self.prepare(1)
        nesting, odds = self.__dict__["_tables"][layer]
        return nesting, odds

    def _table(
        self, layer: str, threads: int
    ) -> tuple[Ints, Ints] | tuple[PlaceMembers, PlaceOdds]:
        if layer == "home":
            return group_by(self.columns["household"], len(self.members[layer]))
        if layer == "school":
            nesting, degree = self._classes(teachers=False), self.staff.among_pupils
        else:
            nesting, degree = self._teams(), self._degree_by_place(layer)
        n_places = len(self.members[layer])
        odds = PlaceOdds(np.empty(len(nesting.year)), np.empty(n_places), np.empty(n_places))
        work = offsets(5 * np.diff(nesting.first_class) ** 2)
        over_ranges(
            lambda a, b: kernels.fit_places(nesting, degree, a, b, odds), n_places, work, threads
        )
        return nesting, odds

    @property
    def teachers(self) -> PlaceMembers:
        self.prepare(1)
        return cast(PlaceMembers, self.__dict__["_tables"]["teachers"])

    def _classes(self, teachers: bool) -> PlaceMembers:
        first_member, member = group_by(self._class_of(teachers), len(self.classes.year))
        first_class = np.searchsorted(
            self.classes.school, np.arange(len(self.members["school"]) + 1)
        )
        return PlaceMembers(first_class, first_member.astype(np.int64), self.classes.year, member)

    def _teams(self) -> PlaceMembers:
        size = self.members["work"].astype(np.int64)
        start, member = group_by(self.columns["workplace"], len(size))
        shuffle_runs(
            start, member, np.uint64(0)
        )  # or neighbours, who have near ids, would be a team
        count = np.maximum(np.rint(size / (_TEAM * self.degrees["work"] + 2)), 1).astype(np.int64)
        alike = np.zeros(count.sum(), np.uint8)
        return PlaceMembers(offsets(count), offsets(even_parts(size, count)), alike, member)

    def draw(self, layer: str, key: list[int], chunk: int) -> Ints:
        low, high = self.chunks[layer][chunk]
        seed = stream(key, _STREAM, self.layers.index(layer), low)
        if layer == "home":
            size = self.members[layer][low:high].astype(np.int64)
            edges = np.empty(((size * (size - 1)).sum() // 2, 2), np.int32)
            start, member = self.__dict__["_tables"][layer]
            kernels.list_cliques(start, member, low, high, edges)
            return edges
        nesting, odds = self.nesting(layer)
        room, made = (
            int(_ROOM * self._edges_by_place(layer, slice(low, high)).sum()) + 1000,
            NEEDS_ROOM,
        )
        while made == NEEDS_ROOM:
            edges = np.empty((room, 2), np.int32)
            made = kernels.draw_places(nesting, odds, low, high, seed, edges)
            if layer == "school" and made != NEEDS_ROOM:
                own = stream(key, _STREAM, len(self.layers), low)
                tables = nesting, self.teachers, self.staff.odds
                made = kernels.draw_teachers(*tables, low, high, own, edges, made)
            room *= 4
        return edges[:made]

    def __reduce__(self) -> tuple[object, ...]:
        """Tables are quicker made again than sent."""
        return Settings, tuple(getattr(self, field.name) for field in fields(self))


@dataclass(frozen=True, eq=False)
class SettingLayer:
    """The ties of one kind of setting. They last."""

    settings: Settings
    name: str
    ties = Ties()

    @property
    def expected_edges(self) -> float:
        return self.settings.expected_edges(self.name)

    def n_chunks(self, days: float | None) -> int:
        return len(self.settings.chunks[self.name])

    def prepare(self, days: float | None, threads: int) -> None:
        self.settings.prepare(threads)

    def chunk(self, key: list[int], index: int, days: float | None) -> Edges:
        edges = Edges(self.settings.draw(self.name, key, index))
        return edges if days is None else edges.lasting()


def _count(group: Ints) -> Ints:
    sizes = np.zeros(int(group.max()) + 1, np.int32)
    kernels.count_members(group, sizes)
    return sizes
