"""A study on a network: all that decides every run."""

import copy
import math
import threading
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from fcbm.base.limits import memory_size, require_memory
from fcbm.base.random_kernels import stream
from fcbm.epidemics import state
from fcbm.epidemics.contacts import Contacts
from fcbm.epidemics.course import chain_of, periods_of
from fcbm.epidemics.engine import Engine, bytes_of_engine
from fcbm.epidemics.people import People
from fcbm.epidemics.periods import draw_periods
from fcbm.epidemics.reproduction import RateSolver
from fcbm.epidemics.scenario import Translator, Transmission
from fcbm.epidemics.state import Results, Rules
from fcbm.epidemics.tie_lists import SharedLists, TieLists, bytes_of_lists
from fcbm.epidemics.turnover import lists_of_spells, needs_all_spells
from fcbm.options.plan import BASELINE, Isolation, Plan
from fcbm.options.study import Plans

_LUCK, _UNKNOWNS, _OWN_LAWS = range(3)  # streams


class Pick(Struct, frozen=True):
    """A run to repeat."""

    luck: int  # the number that it had
    rate: float
    values: dict[str, float]  # of the unknowns


class Batch(NamedTuple):
    """Some runs of one scenario. They hold only until the next batch is asked for."""

    scenario: int
    runs: range
    luck: int  # of the first; it is its number, unless the run is a repeat
    plan: Plan
    rules: Rules
    results: Results


class Epidemic:
    """It can be pickled, and so sent to a cluster's workers."""

    def __init__(
        self,
        contacts: Contacts,
        typical: Contacts,
        people: People,
        plans: Plans,
        flags: bool,
        key: list[int],
    ) -> None:
        """R0 is counted on the `typical` contacts. What the network lacks is refused here."""
        self.contacts, self.people, self.plans, self._key = contacts, people, plans, key
        self._translator = Translator(contacts.summary, people, flags)
        self._lists = SharedLists(contacts)
        self._solver = RateSolver(
            self._lists if typical is contacts else SharedLists(typical), people
        )
        self._luck = int(stream(key, _LUCK)[0] >> 1)
        for plan in plans.extremes:
            self._rules(plan, 1.0)
            for period, _ in periods_of(plan.disease):
                draw_periods(period, 10_000 if period.own else 1, np.random.default_rng(0))
        self.picks: Sequence[Pick] = ()
        self._typical_rules = self._rules(self.plan, 1.0)
        self._local = threading.local()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _local=threading.local())

    @property
    def plan(self) -> Plan:
        """With each unknown in its middle."""
        return self.plans.typical

    def repeating(self, picks: Sequence[Pick]) -> "Epidemic":
        """The one whose run k is pick k. Its typical plan has their medians."""
        repeated = copy.copy(self)
        medians = {
            name: float(np.quantile([pick.values[name] for pick in picks], 0.5, method="lower"))
            for name in picks[0].values
        }
        repeated.picks, repeated.plans = picks, self.plans.around(medians)
        return repeated

    def solve(self, threads: int) -> float:
        """The typical rate. Call this before any run: it refuses an R0 that is out of reach."""
        if self.picks:
            return float(np.median([pick.rate for pick in self.picks]))
        for plan in self.plans.extremes:
            self.rate_of(plan, threads)
        rate = self.rate_of(self.plan, threads)
        self._solver.let_go()
        self._typical_rules = self._rules(self.plan, rate)
        return rate

    def transmission(self, plan: Plan) -> Transmission:
        return self._translator.transmission(plan.disease)

    def rate_of(self, plan: Plan, threads: int) -> float:
        if (r0 := plan.disease.target_r0) is None:
            return plan.disease.rate or 0.0
        return self._solver.rate_for(r0, self.transmission(plan), threads)

    def _rules(self, plan: Plan, rate: float) -> list[Rules]:
        return [
            self._translator.rules(plan, name, rate, self._luck) for name in plan.scenario_names
        ]

    def draws(self, run: int) -> dict[str, float]:
        """Each unknown's value. It goes by its name, so that adding one changes no other."""
        values = self.picks[run].values if self.picks else {}
        return {
            name: values[name] if name in values else unknown.at(self._quantile(name, run))
            for name, unknown in self.plans.unknowns.items()
        }

    def _quantile(self, name: str, run: int) -> float:
        bits = stream(self._key, _UNKNOWNS, zlib.crc32(name.encode(errors="replace")), run)[0]
        return float(bits) / 2**64

    def runs_at_once(self, wanted: int) -> int:
        """As many as memory holds. If it does not hold one, this refuses."""
        summary, disease = self.contacts.summary, self.plan.disease
        by_scenario = self._typical_rules
        kinds = [rules.measures["kind"] for rules in by_scenario]
        quarantines = max(int((kind == state.QUARANTINE).sum()) for kind in kinds)
        each = bytes_of_engine(summary.n_nodes, len(disease.outcomes), quarantines)
        period = float(draw_periods(disease.infectious, 1000, np.random.default_rng(0)).mean())
        lists = bytes_of_lists(summary, period if needs_all_spells(by_scenario) else 0)
        what = f"An outbreak among {summary.n_nodes:,} people and their ties"
        require_memory(each + lists, what, "Use a smaller network, or a larger machine.")
        if not self._lists.are_kept:
            each, lists = each + lists, 0
        return min(wanted, max(int((memory_size() * 0.6 - lists) / each), 1))

    def prepare(self, threads: int) -> None:
        self._lists.prepare(threads)

    def batches(self, runs: range, threads: int) -> Iterator[Batch]:
        summary, plan = self.contacts.summary, self.plan
        has_own_laws = any(period.own for period, _ in periods_of(plan.disease))
        are_alike = summary.networks == 1 and not (
            summary.turns_over or self.plans.unknowns or has_own_laws
        )
        for some in [runs] if are_alike else (range(run, run + 1) for run in runs):
            luck, by_scenario = some[0], self._typical_rules
            if self.plans.unknowns:
                plan = self.plans.at(self.draws(luck))
                pick = self.picks[luck] if self.picks else None
                luck, rate = (pick.luck, pick.rate) if pick else (luck, self.rate_of(plan, threads))
                by_scenario = self._rules(plan, rate)
            yield from self._run(some, luck, plan, by_scenario, threads)

    def trial(
        self, plan: Plan, luck: int, rate: float, until: float, most_cases: float = math.inf
    ) -> Iterator[Batch]:
        """The one batch of a baseline's first days. It has only the outcomes that measures read."""
        rules = self._translator.rules(plan, BASELINE, rate, self._luck)
        rules.general["end"] = min(self.contacts.summary.days or until, until)
        rules.general["most_cases"] = most_cases
        events = [measure.when.outcome for measure in plan.measures if measure.when]
        events += [measure.after for measure in plan.measures if isinstance(measure, Isolation)]
        read = {name for event in events for name in chain_of(event, plan.disease)}
        is_read = np.array([name in read for name in plan.disease.outcomes], bool)
        rules = rules._replace(outcomes=rules.outcomes[is_read[rules.outcomes["index"]]])
        return self._run(range(1), luck, plan, [rules], 1)

    def _run(
        self, runs: range, luck: int, plan: Plan, by_scenario: list[Rules], threads: int
    ) -> Iterator[Batch]:
        if not hasattr(self._local, "engine"):
            sizes = self.people.n_nodes, len(self.contacts.summary.layers)
            self._local.engine = Engine(*sizes, len(plan.disease.outcomes), self._typical_rules)
        own = [
            draw_periods(period, self.people.n_nodes, self._generator(purpose, luck))
            for period, purpose in periods_of(plan.disease)
            if period.own
        ]
        if own:
            by_scenario = [rules._replace(own_draws=np.array(own)) for rules in by_scenario]
        lists = self._lists_of(luck, by_scenario, threads)
        for scenario, rules in enumerate(by_scenario):
            for done, results in self._local.engine.run(
                lists, rules, range(luck, luck + len(runs))
            ):
                numbers = runs[done.start - luck : done.stop - luck]
                yield Batch(scenario, numbers, done.start, plan, rules, results)

    def _generator(self, purpose: int, run: int) -> np.random.Generator:
        return np.random.default_rng(stream(self._key, _OWN_LAWS, purpose, run))

    def _lists_of(self, run: int, by_scenario: list[Rules], threads: int) -> TieLists:
        if self.contacts.summary.turns_over:
            return lists_of_spells(self.contacts, by_scenario, run, threads)
        return self._lists.of(run, threads)
