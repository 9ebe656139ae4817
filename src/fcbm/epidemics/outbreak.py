"""One run of an epidemic, from its draws to its two tables."""

import math
from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.limits import memory_size, require_memory
from fcbm.epidemics import spread_kernels as kernels
from fcbm.epidemics.arcs import IMMUNITY, SEEDS, draw_arcs, generator_for
from fcbm.epidemics.contacts import Contacts
from fcbm.epidemics.periods import draw_periods
from fcbm.epidemics.scenario import Scenario
from fcbm.epidemics.spread_kernels import Arcs, Rates

SEED_LAYER = "seed"  # in place of a layer, for those infected at day 0
NOBODY = -1
INFECTION_TYPES = {
    "run": "int32",
    "id": "int32",
    "day": "float64",
    "infector": "int32",
    "layer": "string",
}
STATES = ("susceptible", "exposed", "infectious", "recovered")
DAILY_TYPES = dict.fromkeys(("run", "day", *STATES, "new_infections"), "int32")
_IMMUNE = -math.inf  # as a day of infection, which no offer can better
_AT_ONCE = 2**20  # infections between returns to Python
_BYTES_PER_PERSON, _BYTES_PER_ARC, _BYTES_PER_SPAN = 90, 24, 16


@dataclass(frozen=True, eq=False)
class Epidemic:
    """All that decides every run. It can be pickled, and so sent to a cluster's workers."""

    contacts: Contacts
    scenario: Scenario
    rate: float
    key: list[int]

    @property
    def labels(self) -> tuple[str, ...]:
        """What the infections' `layer` is an index into."""
        return (*self.contacts.summary.layers, SEED_LAYER)

    def runs_at_once(self, wanted: int) -> int:
        """As many as memory holds. If it does not hold one, this refuses."""
        summary, peaks = self.contacts.summary, self.scenario.rates(self.rate).rate.max(axis=1)
        period = draw_periods(self.scenario.disease.infectious, 10_000, np.random.default_rng(0))
        chances = np.minimum(peaks[:, None] * period, 1).mean(axis=1)
        arcs = 2 * float((chances * list(summary.edges.values())).sum())
        needed = summary.n_nodes * _BYTES_PER_PERSON + arcs * (
            _BYTES_PER_ARC + (_BYTES_PER_SPAN if summary.has_spells else 0)
        )
        what = (
            f"An outbreak among {summary.n_nodes:,} people, along {arcs:,.0f} ties that may infect,"
        )
        require_memory(needed, what, "Lower the rate, or use a smaller network.")
        return min(wanted, max(int(memory_size() / 2 / needed), 1))

    def run(self, run: int, threads: int) -> tuple[dict[str, Array], dict[str, Array]]:
        """Its infections, in order of time, and its days."""
        rates, summary = self.scenario.rates(self.rate), self.contacts.summary
        peaks = rates.rate.max(axis=1)
        drawn = draw_arcs(self.contacts, self.scenario.disease, peaks, self.key, run, threads)
        people = drawn.people[:-1]
        seeds, n_immune = self._begin(people, run)
        last_day = math.inf if summary.days is None else float(summary.days)
        order = _infect(drawn, rates, seeds, last_day)
        del drawn
        day, infector = np.empty(len(order)), np.empty(len(order), np.int32)
        layer = np.empty(len(order), np.int8)
        ends = np.empty((2, len(order)), np.int32)
        kernels.write_infections(people, order, day, infector, layer, ends)
        infections = {"run": np.full(len(order), run, np.int32), "id": order, "day": day}
        daily = _daily(day, ends, summary.n_nodes, n_immune, last_day)
        daily = {"run": np.full(len(daily["day"]), run), **daily}
        return infections | {"infector": infector, "layer": layer}, daily

    def _begin(self, people: np.ndarray, run: int) -> tuple[Ints, int]:
        """Mark the immune and the seeds. Returns the seeds, and the number of the immune."""
        scenario, pool = self.scenario, self.scenario.seed_pool
        immune = np.zeros(0, bool)
        if (share := scenario.immune) is not None:
            luck = generator_for(self.key, run, IMMUNITY).random(len(people), np.float32)
            immune = luck < share
            if not scenario.named_seeds:
                everybody = np.arange(len(people)) if pool is None else pool
                pool = _open_to_seeding(everybody, luck, share, scenario.n_seeds)
            np.copyto(people["day"], _IMMUNE, where=immune)
        count, among = scenario.n_seeds, len(people) if pool is None else pool
        seeds = np.sort(generator_for(self.key, run, SEEDS).choice(among, count, replace=False))
        n_immune = np.count_nonzero(immune) - np.count_nonzero(people["day"][seeds] == _IMMUNE)
        for name, value in (("day", 0), ("infector", NOBODY), ("layer", len(self.labels) - 1)):
            people[name][seeds] = value
        return seeds, int(n_immune)


def _open_to_seeding(pool: Ints, luck: Floats, share: Floats, n_seeds: int) -> Ints:
    """Those who are not immune. If they are too few, so are those who most nearly were not."""
    pool = pool[share[pool] < 1]
    margin = share[pool] - luck[pool]
    if np.count_nonzero(margin <= 0) >= n_seeds:
        return pool[margin <= 0]
    return pool[np.argsort(margin)[:n_seeds]]


def _infect(drawn: Arcs, rates: Rates, seeds: Ints, last_day: float) -> Ints:
    order, infected, size = np.empty(len(drawn.people), np.int32), 0, len(seeds)
    heap = np.zeros(size, kernels.EVENT)
    heap["person"] = seeds
    most = infected + 1
    while size:
        if infected < most:  # it stopped for want of room
            more = np.zeros(len(heap) + 1024, kernels.EVENT)
            more["day"] = math.inf
            heap = np.concatenate([heap, more])
        most = infected + _AT_ONCE
        size, infected = kernels.infect(drawn, rates, last_day, heap, size, order, infected, most)
    return order[:infected].copy()


def _daily(
    day: Floats, ends: Ints, n_nodes: int, n_immune: int, last_day: float
) -> dict[str, Array]:
    """The state at each whole day, until the last recovery or a history has ended."""
    days = np.arange(math.ceil(min(ends.max(initial=0), last_day)) + 1)
    infected = np.searchsorted(day, days, "right")
    begun, over = (np.cumsum(np.bincount(own, minlength=len(days)))[: len(days)] for own in ends)
    return {
        "day": days,
        "susceptible": n_nodes - n_immune - infected,
        "exposed": infected - begun,
        "infectious": begun - over,
        "recovered": over + n_immune,
        "new_infections": np.diff(infected, prepend=0),
    }
