"""Draw who lives, learns and works where. It is done once, like fitness."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.progress import step
from fcbm.layers import misses
from fcbm.layers.census import YEARS, Census, take_census
from fcbm.layers.figures import (
    NONE,
    PUPIL,
    TEACHER,
    WORKER,
    CountryFigures,
    ListedPlaces,
    Roster,
    SizeDistribution,
)
from fcbm.layers.homes.households import form_households
from fcbm.layers.homes.kinds import Generations
from fcbm.layers.places import schools
from fcbm.layers.places.classes import SchoolClasses, assign_teachers, form_classes
from fcbm.layers.places.filling import PlaceFiller
from fcbm.layers.places.flows import DistanceDecay
from fcbm.layers.places.siting import (
    Places,
    apportion,
    asked_sizes,
    joined,
    regions_of,
    where_people_are,
)
from fcbm.layers.settings import Asked
from fcbm.spatial.population import Population

NOWHERE = -1
COLUMNS = ("household", "school", "school_class", "workplace")
# With this power, Sardinia has the mean commute of its 2001 census: 7.5 km.
COMMUTE = DistanceDecay(scale=4000, power=2.6)
_TEACHING_AGES = slice(22, 67)
_SPARE = 15  # teachers are chosen with so many to spare, as each year of age is rounded by chance
_OLDEST_PUPIL, _STUDENT = 21, 19  # where a list of people gives schools, older members are staff


@dataclass(frozen=True)
class LayerFigures:
    """What the layers are drawn from. A figure that is None is the country's."""

    layers: Collection[str]
    country: CountryFigures
    households: SizeDistribution | Roster | None = None
    schools: SizeDistribution | ListedPlaces | None = None
    workplaces: SizeDistribution | ListedPlaces | None = None
    mean_commute: float | None = None
    generations: Generations | None = None  # a roster has its own


class Memberships:
    """`columns` are by id. Schools and workplaces are numbered apart, each from 0."""

    def __init__(
        self, population: Population, figures: LayerFigures, rng: np.random.Generator, threads: int
    ) -> None:
        self._figures, self._given = figures, population.memberships
        self._census = census = take_census(population)
        self._role = np.zeros(len(census), np.uint8)
        self._threads, self._region = threads, regions_of(census.tiles)
        self.columns: dict[str, Array] = {}
        files = filter(None, (figures.households, figures.schools, figures.workplaces))
        self.notes = [note for read in files for note in read.notes]
        self.misses: list[str] = []  # a warning for each figure that was not met
        self.asked = Asked()
        self.schools = self.workplaces = joined([])
        self.classes = SchoolClasses(np.empty(0, np.int32), np.empty(0, np.uint8))
        # Each has its own draws, so that the figures of one do not change the others.
        for_homes, for_schools, for_work = rng.spawn(3)
        household = self._households(for_homes)
        self._keep("household", household)
        workplace = self._as_given("workplace", "work")
        if workplace is not None:
            self._role[workplace != NOWHERE] = WORKER
        school, school_class = self._schools(self._filler(for_schools), household)
        self._keep("school", school)
        self._keep("school_class", school_class)
        del household, school, school_class
        self._keep("workplace", self._workplaces(self._filler(for_work), workplace))
        self.columns["role"] = census.by_id(self._role)

    def _filler(self, rng: np.random.Generator) -> PlaceFiller:
        return PlaceFiller(self._census, self._region, rng, self._threads)

    def _nowhere(self) -> Ints:
        return np.full(len(self._census), NOWHERE, np.int32)

    def _keep(self, name: str, by_rank: Ints) -> None:
        self.columns[name] = self._census.by_id(by_rank)

    def _as_given(self, column: str, layer: str) -> Ints | None:
        if layer not in self._figures.layers or column not in self._given:
            return None
        self.notes.append(f"{layer.capitalize()}: as the people's `{column}` column has it.")
        return np.asarray(self._given[column], np.int32)[self._census.person]

    def _households(self, rng: np.random.Generator) -> Ints:
        if (given := self._as_given("household", "home")) is not None:
            alone = given == NOWHERE
            given[alone] = given.max() + 1 + np.arange(np.count_nonzero(alone))
            return given
        if "home" not in self._figures.layers:
            return self._nowhere()
        figures = self._figures.households or self._figures.country.households
        generations = self._figures.generations
        homes = form_households(
            self._census, figures, generations.shares if generations else {}, rng
        )
        self.asked["home"] = {"size": homes.sizes.tolist(), "share": homes.asked_shares.tolist()}
        self.asked["home_by_age"] = homes.asked_by_age.round(2).tolist()
        count = int(homes.of_person.max()) + 1
        taken = f"sizes and ages from {figures.source}"
        if generations:
            taken = f"sizes from {figures.source}; generations from {generations.source}"
        note = (
            f"Home: {count:,} households of {len(self._census) / count:.2f} people on average; "
            f"{taken}."
        )
        self.misses += misses.at_home(self._census, homes, generations)
        if homes.in_thin_tiles:
            note += (
                f" {homes.in_thin_tiles:,} people are in tiles so thin that their households may "
                "reach into the next ones."
            )
        self.notes.append(note)
        return homes.of_person

    def _schools(self, filler: PlaceFiller, household: Ints) -> tuple[Ints, Ints]:
        """Each person's school and class."""
        school, school_class = self._as_given("school", "school"), self._nowhere()
        if "school" not in self._figures.layers:
            return self._nowhere(), school_class
        country, census = self._figures.country, self._census
        if school is None:
            school = self._nowhere()
            pupils, teachers = self._enrol_and_staff(filler, school, household)
        else:
            self.schools = _at_their_members(census, school)
            pupils, teachers = _pupils_and_staff(school, census.year)
        self._role[pupils], self._role[teachers] = PUPIL, TEACHER
        n_schools, sizes = len(self.schools.size), np.array(country.class_sizes)
        staff = np.bincount(school[teachers], minlength=n_schools)
        self.classes, school_class[pupils] = form_classes(
            school[pupils], census.year[pupils], staff, sizes, filler
        )
        school_class[teachers] = assign_teachers(school[teachers], self.classes, n_schools, filler)
        self.schools = self.schools._replace(size=np.bincount(school[pupils], minlength=n_schools))
        return school, school_class

    def _enrol_and_staff(
        self, filler: PlaceFiller, school: Ints, household: Ints
    ) -> tuple[Ints, Ints]:
        country, census, given = self._figures.country, self._census, self._figures.schools
        free = self._role == NONE
        with step("Filling schools"):
            pupils = filler.choose(free, country.enrolment)
            homes = household[pupils] if "home" in self._figures.layers else None
            self.schools, school[pupils], notes = schools.enrol(
                filler, pupils, homes, country, given
            )
            by_level = np.bincount(schools.LEVEL_OF_YEAR, census.by_year(pupils))
            laws = [given] * len(by_level) if given else country.school_sizes
            self.asked["school"] = asked_sizes(laws, by_level.tolist())
            free[pupils] = False
            able = np.zeros(YEARS)
            able[_TEACHING_AGES] = country.employment[_TEACHING_AGES]
            size = self.schools.size
            wanted = round(np.maximum(size / country.pupils_per_teacher, size > 0).sum())
            share = min((wanted + _SPARE) / max((able * census.of_each_age).sum(), 1), 1.0)
            teachers = filler.choose(free, share * able)
            spare = filler.rng.choice(len(teachers), max(len(teachers) - wanted, 0), replace=False)
            teachers = np.delete(teachers, spare)
            self.misses += misses.of_count(
                "pupils", len(pupils), country.enrolment * census.of_each_age
            )
            self.misses += misses.of_count("teachers", len(teachers), wanted)
            if len(teachers):
                posts = schools.posts(size, len(teachers), country.pupils_per_teacher)
                school[teachers] = filler.fill(teachers, self.schools._replace(size=posts), COMMUTE)
        self.notes += [
            f"School: {len(pupils):,} pupils and {len(teachers):,} teachers in {len(size):,} "
            f"schools; enrolment from {country.enrolment_source}; teachers from "
            f"{country.teacher_source}; sizes from {(given or country.school_sizes[1]).source}; "
            "class sizes from Naples (education ministry).",
            *notes,
        ]
        return pupils, teachers

    def _workplaces(self, filler: PlaceFiller, workplace: Ints | None) -> Ints:
        census, country, given = self._census, self._figures.country, self._figures.workplaces
        if workplace is not None:
            self.workplaces = _at_their_members(census, workplace)
            return workplace
        workplace = self._nowhere()
        if "work" not in self._figures.layers:
            return workplace
        teaching = census.by_year(self._role == TEACHER) / np.maximum(census.of_each_age, 1)
        employed = np.maximum(country.employment - teaching, 0)
        workers = filler.choose(self._role == NONE, employed)
        self.misses += misses.of_count("workers", len(workers), employed * census.of_each_age)
        self._role[workers] = WORKER
        figures, notes = given or country.workplace_sizes, []
        if isinstance(figures, ListedPlaces):
            size = apportion(figures.size, len(workers))
            self.workplaces = Places(figures.x, figures.y, size, np.zeros(len(size), np.int64))
            notes = schools.scaling_note(figures, len(workers), "workers")
        else:
            people = census.per_tile(workers)
            self.workplaces = where_people_are(
                census.tiles, self._region, people, figures, filler.rng
            )
        self.asked["work"] = asked_sizes([figures], [1.0])
        mean = self._figures.mean_commute
        with step("Filling workplaces"):
            workplace[workers] = own = filler.fill(workers, self.workplaces, COMMUTE, mean)
        commute = _mean_distance(census, workers, self.workplaces, own)
        self.notes += [
            f"Work: {len(workers):,} workers in {len(self.workplaces.size):,} workplaces; "
            f"employment from {country.employment_source}; sizes from {figures.source}; mean "
            f"commute {commute / 1000:.1f} km, "
            + ("from a decay that fits Sardinia's census." if mean is None else "as asked."),
            *notes,
        ]
        return workplace


def _homes(census: Census, ranks: Ints) -> tuple[Floats, Floats]:
    people = census.per_tile(ranks)
    return np.repeat(census.tiles.x, people), np.repeat(census.tiles.y, people)


def _mean_distance(census: Census, ranks: Ints, places: Places, place: Ints) -> float:
    some = slice(None, None, len(ranks) // 2**20 + 1)
    (x, y), place = _homes(census, ranks[some]), place[some]
    return float(np.hypot(x - places.x[place], y - places.y[place]).sum() / max(len(x), 1))


def _at_their_members(census: Census, place: Ints) -> Places:
    ranks = np.flatnonzero(place != NOWHERE)
    size = np.bincount(place[ranks])
    x, y = (np.bincount(place[ranks], axis) / np.maximum(size, 1) for axis in _homes(census, ranks))
    return Places(x, y, size, np.zeros(len(size), np.int64))


def _pupils_and_staff(school: Ints, year: Ints) -> tuple[Ints, Ints]:
    """Adults are staff where most of a school's members are children."""
    ranks = np.flatnonzero(school != NOWHERE)
    own, age = school[ranks], year[ranks]
    is_for_children = 2 * np.bincount(own, age < _STUDENT) >= np.bincount(own)
    is_staff = is_for_children[own] & (age > _OLDEST_PUPIL)
    return ranks[~is_staff], ranks[is_staff]
