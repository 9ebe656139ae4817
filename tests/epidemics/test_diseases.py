"""The built-in diseases against their published figures, counted from tables of infections."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

import fcbm

pytestmark = pytest.mark.verify


class Published(NamedTuple):
    r0: float
    generation_time: float
    at_home: float  # the share of a first case's household who catch it there
    counts_only_the_ill: bool = False


PUBLISHED = {
    "covid-19": Published(2.5, 5.5, 0.166),
    "influenza": Published(1.46, 2.8, 0.13, counts_only_the_ill=True),
    "measles": Published(12, 11.7, 0.9),
}
# Runs end while under 2% are infected. Only cases who had `time` left to infect are counted.
DESIGNS = {
    "covid-19": {"seeds": 5, "end": 45, "time": 22, "runs": 200},
    "influenza": {"seeds": 40, "end": 35, "time": 10, "runs": 200},
    "measles": {"seeds": 1, "end": 48, "time": 22, "runs": 100},
}


class EarlyCases:
    def __init__(self, city, disease, seeds, end, time, runs):
        study = {"disease": {"like": disease}, "seeds": {"count": seeds}, "end": end}
        table = fcbm.spread(city, study=study, runs=runs, infections=True, rng=1).infections
        run, person, infector, day, symptoms = (
            table[name].to_numpy() for name in ("run", "id", "infector", "day", "symptoms")
        )
        run = run.astype(np.int64) * city.n_nodes
        order = np.argsort(run + person)
        self.is_seed = infector < 0
        self.parent = order[
            np.searchsorted((run + person)[order], run + infector.clip(0)) % len(run)
        ]
        self.day, self.had_time, self.is_ill = day, day < end - time, np.isfinite(symptoms)
        self.at_home = np.asarray(table["layer"].to_pandas() == "home")
        household = np.asarray(city.attributes["household"])
        self.home = run + household[person]
        self.housemates = np.bincount(household)[household[person]] - 1

    def r0(self):
        """Seeds, and the next generation, are not yet typical cases."""
        generation = np.zeros(len(self.day), int)
        for _ in range(6):
            generation = np.where(self.is_seed, 0, generation[self.parent] + 1)
        children = np.bincount(self.parent[~self.is_seed], minlength=len(self.day))
        return children[self.had_time & (generation >= 2) & (generation <= 5)].mean()

    def generation_time(self):
        gaps = self.day - self.day[self.parent]
        return gaps[~self.is_seed & self.had_time[self.parent]].mean()

    def attack_rate_at_home(self, only_the_ill):
        _, first, home = np.unique(self.home, return_index=True, return_inverse=True)
        caught = self.at_home & self.had_time[first][home] & (self.is_ill | (not only_the_ill))
        return caught.sum() / self.housemates[first][self.had_time[first]].sum()


@cache
def naples(population):
    people = fcbm.read_population(population, rng=1)
    return fcbm.fit_layers(people, rng=1).sample(rng=1)


@cache
def large_disk():
    return fcbm.fit_layers(fcbm.disk_city(1_000_000, rng=1), rng=1).sample(rng=1)


@pytest.mark.parametrize("disease", PUBLISHED)
def test_on_naples_each_has_its_published_figures(disease, data):
    city, published = naples(data("population/naples/naples-population.tif")), PUBLISHED[disease]
    cases = EarlyCases(city, disease, **DESIGNS[disease])
    at_home = cases.attack_rate_at_home(published.counts_only_the_ill)
    assert cases.r0() == pytest.approx(published.r0, rel=0.05)
    assert cases.generation_time() == pytest.approx(published.generation_time, rel=0.15)
    assert at_home == pytest.approx(published.at_home, rel=0.05)


@pytest.mark.parametrize("disease", PUBLISHED)
def test_r0_holds_on_another_large_city(disease):
    cases = EarlyCases(large_disk(), disease, **DESIGNS[disease])
    assert cases.r0() == pytest.approx(PUBLISHED[disease].r0, rel=0.05)
