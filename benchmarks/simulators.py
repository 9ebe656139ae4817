"""The layered city's network in epiworld and in Covasim, which step by days, on one thread.

Both pay for every step however few are ill, so they are spared the epidemic's long tail.
"""

import importlib
import itertools
import math
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from measuring import MissingError, heading, once, row, seconds
from outbreak_timer import CITY, Timing, time_spread
from outbreaks import (
    FULL,
    FULL_RUNS,
    INFECTIOUS_DAYS,
    LATENT_DAYS,
    RATE,
    SEEDS,
    Cost,
    costs,
    layered_city,
)

import fcbm

NEARLY_ALL = 0.999  # of the infections; a peer is stopped on the day that has them

# Its exposed infect too, so the same total of infectiousness is spread over both periods.
EPIWORLD_CHANCE = RATE * INFECTIOUS_DAYS / (LATENT_DAYS + INFECTIOUS_DAYS)

COVASIM_BETA = 0.04
COVASIM_INFECTIOUS = "lognormal:9.5,3"  # its 8 days, with the days before symptoms and long cases
COVASIM_LETTERS = {"home": "h", "school": "s", "work": "w", "community": "c"}
DAILY_TEST_CHANCE, TEST_DELAY, SYMPTOM_DAYS = 0.1, 1, 8
TRACED = {"home": 1.0, "school": 0.3, "work": 0.3}


def imported(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        raise MissingError(f'{name} is absent: pip install ".[benchmarks]"') from None


def _days_for_nearly_all(network: fcbm.Network, **options: Any) -> int:
    daily = fcbm.spread(network, rng=1, infections=False, **options).daily
    ever_infected = daily["new_infections"].to_numpy().cumsum()
    return int(np.searchsorted(ever_infected, NEARLY_ALL * ever_infected[-1])) + 1


def _compare(title: str, call: Callable[..., Timing], name: str, peer: Callable[[], Cost]) -> None:
    """A peer's run is long, so it is timed once, between two timings of ours."""
    own_cost = partial(costs, (call, FULL_RUNS), turns=1)
    before, theirs, after = own_cost(), peer(), own_cost()
    ours = Cost(*np.mean(before + after, axis=0))
    heading(title, "A run", "Over fcbm", "With its set-up", "Over fcbm", "Attack rate")
    for who, (first, later, attack_rate) in {"fcbm": ours, name: theirs}.items():
        alone = seconds(later), f"{later / ours.later:.1f}×"
        whole = seconds(first), f"{first / ours.first:.1f}×"
        row(who, *alone, *whole, f"{attack_rate:.3f}")


def _in_epiworld(epiworld: Any, city: fcbm.Network, days: int) -> Cost:
    n_nodes, began = city.n_nodes, time.perf_counter()
    disease = SEEDS / n_nodes, EPIWORLD_CHANCE, LATENT_DAYS, 1 / INFECTIOUS_DAYS
    model = epiworld.epimodels.ModelSEIR("SEIR", *disease)
    model.verbose_off()
    model.agents_from_edgelist(*city.edges.T.tolist(), n_nodes, False)
    run = once(lambda: model.run(days, 1))
    whole, today = time.perf_counter() - began, model.get_db().get_today_total()
    return Cost(whole, run, 1 - today["counts"][0] / n_nodes)


def spread_epiworld() -> None:
    """epiworld has no layers, so both get each tied pair once."""
    epiworld, layered = imported("epiworldpy"), layered_city()
    city = fcbm.Network(layered.n_nodes, layered.edges)
    period = f"gamma:{LATENT_DAYS + INFECTIOUS_DAYS},{math.hypot(LATENT_DAYS, INFECTIOUS_DAYS)}"
    days = _days_for_nearly_all(city, rate=EPIWORLD_CHANCE, infectious=period, seeds=SEEDS)
    _compare(
        f"SEIR on {CITY}, {len(city.edges):,} ties",
        partial(time_spread, city, **FULL),
        f"epiworldpy {version('epiworldpy')}, {days} daily steps",
        partial(_in_epiworld, epiworld, city, days),
    )


def _like_covasim(covasim: Any) -> dict[str, Any]:
    """Its disease, tests and tracing as a study, as nearly as the two models allow."""
    pars, prognoses = covasim.make_pars(pop_type="hybrid"), covasim.get_prognoses()
    starts = [int(age) for age in prognoses["age_cutoffs"]]
    bands = [f"{low}-{high - 1}" for low, high in itertools.pairwise(starts)] + [f"{starts[-1]}+"]

    def by_age(name: str) -> dict[str, float]:
        return dict(zip(bands, map(float, prognoses[name]), strict=True))

    def by_layer(name: str) -> dict[str, float]:
        return {layer: pars[name][letter] for layer, letter in COVASIM_LETTERS.items()}

    def period(name: str) -> str:
        return "lognormal:{par1},{par2}".format(**pars["dur"][name])

    def outcome(after: str, chances: str, delay: str) -> dict[str, Any]:
        return {"after": after, "chance": by_age(chances), "delay": period(delay)}

    disease = {
        "rate": COVASIM_BETA,
        "latent": period("exp2inf"),
        "infectious": COVASIM_INFECTIOUS,
        "dispersion": pars["beta_dist"]["par2"],
        "layer_weights": by_layer("beta_layer"),
        "susceptibility": by_age("sus_ORs"),
        "outcomes": {
            "symptoms": outcome("infectious", "symp_probs", "inf2sym"),
            "severe": outcome("symptoms", "severe_probs", "sym2sev"),
            "critical": outcome("severe", "crit_probs", "sev2crit"),
            "death": outcome("critical", "death_probs", "crit2die"),
        },
    }
    first_tested = DAILY_TEST_CHANCE * (1 - DAILY_TEST_CHANCE) ** np.arange(SYMPTOM_DAYS)
    wait = np.average(np.arange(SYMPTOM_DAYS), weights=first_tested)
    found = {"after": "symptoms", "share": first_tested.sum(), "delay": wait + TEST_DELAY}
    found["days"] = pars["quar_period"]
    measures = [
        {"kind": "isolation", **found, "keeps": by_layer("iso_factor")},
        {"kind": "quarantine", **found, "keeps": by_layer("quar_factor"), "traced": TRACED},
    ]
    return {"disease": disease, "seeds": {"count": SEEDS}, "measures": measures}


def _in_covasim(covasim: Any, city: fcbm.Network, days: int) -> Cost:
    began = time.perf_counter()
    measures = [
        covasim.test_prob(symp_prob=DAILY_TEST_CHANCE, test_delay=TEST_DELAY),
        covasim.contact_tracing(trace_probs=TRACED),
    ]
    disease = {"beta": COVASIM_BETA, "pop_infected": SEEDS, "use_waning": False}
    people = {"pop_size": city.n_nodes, "networks": city.to_starsim()}
    sim = covasim.Sim(
        **people, **disease, interventions=measures, n_days=days, rand_seed=1, verbose=0
    )
    sim.init()
    run = once(sim.run)
    return Cost(time.perf_counter() - began, run, sim.results["cum_infections"][-1] / city.n_nodes)


def spread_covasim() -> None:
    covasim, city = imported("covasim"), layered_city()
    study, few = _like_covasim(covasim), 20 * SEEDS
    town = fcbm.fit_layers(fcbm.disk_city(few, radius=6 * math.sqrt(few), rng=1), rng=1)
    _in_covasim(covasim, town.sample(rng=1), 30)  # to warm up
    days = _days_for_nearly_all(city, study=study)
    _compare(
        f"Layered {CITY}, with isolation and quarantine",
        partial(time_spread, city, study=study),
        f"Covasim {covasim.__version__}, {days} daily steps",
        partial(_in_covasim, covasim, city, days),
    )
