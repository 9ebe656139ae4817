"""`fcbm.spread` beside the release, on one thread. The two versions take turns."""

import statistics
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

import networkx
import numpy as np
from measuring import command, flags, heading, last_release, row, scratch, seconds
from outbreak_timer import CITY, TRIAL_PEOPLE, Timer, Timing, city_people, save_network, timer

import fcbm

RATE, LATENT_DAYS, INFECTIOUS_DAYS, SEEDS = 0.02, 3, 6, 100
SEIR = {
    "rate": RATE,
    "latent": f"exponential:{LATENT_DAYS}",
    "infectious": f"exponential:{INFECTIOUS_DAYS}",
}
FULL = SEIR | {"seeds": SEEDS}
DYING = SEIR | {"rate": RATE / 4, "seeds": 10}
KARATE = SEIR | {"rate": 0.1, "seeds": 1}
TIE_DAYS = 3
TURNS = 5

# Runs in a call: enough that they outweigh its set-up.
FULL_RUNS = 11
DYING_RUNS, RELEASED_DYING_RUNS = 20_001, 11
KARATE_RUNS, RELEASED_KARATE_RUNS = (10_000, 200) if TRIAL_PEOPLE else (100_000, 5000)

OUTCOMES = {
    "symptoms": {"after": "infectious", "chance": 0.6, "delay": "gamma:2,1"},
    "admission": {
        "after": "symptoms",
        "chance": {"0-49": 0.02, "50+": 0.15},
        "delay": "gamma:5,3",
        "stay": "gamma:8,6",
    },
    "death": {"chance": {"0-64": 0.001, "65+": 0.05}, "delay": "gamma:21,8"},
}
_FOLLOWED = {"after": "symptoms", "share": 0.3, "delay": 1, "days": 10}


def mild_measures(n_nodes: int) -> list[dict[str, Any]]:
    """One of each kind. Together they still leave a full outbreak."""
    away = {"school": 0.5, "work": 0.5, "community": 0.7}
    return [
        {
            "kind": "change",
            "layers": ["school"],
            "factor": 0.5,
            "when": {"outcome": "admission", "above": 10, "per": 100_000, "within": 7},
            "days": 14,
        },
        {"kind": "isolation", **_FOLLOWED, "keeps": away},
        {
            "kind": "quarantine",
            **_FOLLOWED,
            "traced": {"home": 1, "school": 0.3, "work": 0.3},
            "keeps": away,
        },
        {
            "kind": "vaccination",
            "per_day": n_nodes // 1000,
            "order": ["80+", "65-79", "18-64"],
            "uptake": 0.8,
            "delay": 14,
            "efficacy": {"infection": 0.3, "death": 0.8},
        },
    ]


class Cost(NamedTuple):
    first: float  # seconds of one run with its set-up
    later: float  # and of each run after it
    attack_rate: float


@cache
def layered_city() -> fcbm.Network:
    return fcbm.fit_layers(city_people(), rng=1).sample(rng=1)


def medians(*calls: Callable[[], Timing], turns: int = TURNS) -> list[Timing]:
    """Taking turns, they meet the same load. The first turn warms them up."""
    timings = [[call() for call in calls] for _ in range(turns + 1)][1:]
    return [
        Timing(statistics.median(timing.seconds for timing in own), own[0].attack_rate)
        for own in zip(*timings, strict=True)
    ]


def costs(*cases: tuple[Callable[..., Timing], int], turns: int = 3) -> list[Cost]:
    """From a call with one run and a call with several. A case is the call, and how many."""
    calls = [partial(call, runs=count) for call, runs in cases for count in (1, runs)]
    timings = medians(*calls, turns=turns)
    return [
        Cost(one.seconds, (several.seconds - one.seconds) / (runs - 1), several.attack_rate)
        for (_, runs), one, several in zip(cases, timings[::2], timings[1::2], strict=True)
    ]


@contextmanager
def versions() -> Iterator[tuple[Timer, Timer]]:
    """This one, and the release."""
    with timer({}) as now, timer(last_release()) as then:
        yield now, then


@contextmanager
def versions_on(network: fcbm.Network, disease: dict[str, Any]) -> Iterator[list[partial[Timing]]]:
    with scratch() as folder, versions() as both:
        source = {"network": save_network(network, folder / "network.npz")}
        yield [partial(version, source, **disease) for version in both]


def _compare(title: str, now: float, then: float, size: str, sizes: list[str]) -> None:
    heading("Work", "Now", "Released", "Speed-up", size, "Released")
    row(title, seconds(now), seconds(then), f"{then / now:,.2f}×", *sizes)


def _compare_calls(title: str, now: Timing, then: Timing) -> None:
    sizes = [f"{timing.attack_rate:.3f}" for timing in (now, then)]
    _compare(title, now.seconds, then.seconds, "Attack rate", sizes)


def spread_full() -> None:
    """A study keeps no table of infections, so its like is the plain call without one."""
    city = layered_city()
    study = {"disease": {"outcomes": OUTCOMES}, "measures": mild_measures(city.n_nodes)}
    with versions_on(city, FULL) as (now, then):
        cases = {
            "the release": then,
            "now, the same call": now,
            "now, `infections=False`": partial(now, infections=False),
            "now, with outcomes and all measures": partial(now, study=study),
        }
        found = costs(*((call, FULL_RUNS) for call in cases.values()))
    released, plain, bare, measured = (cost.later for cost in found)
    heading(f"Layered {CITY}, a full outbreak", "Each later run", "Speed-up", "Attack rate")
    for name, cost in zip(cases, found, strict=True):
        row(name, seconds(cost.later), f"{released / cost.later:.2f}×", f"{cost.attack_rate:.3f}")
    print(
        f"\nOutcomes and measures take {measured / plain:.2f}× the time of the plain call, "
        f"and {measured / bare:.2f}× that of the call with `infections=False`."
    )


def spread_first() -> None:
    with versions_on(layered_city(), FULL) as both:
        _compare_calls(f"layered {CITY}, one run with its set-up", *medians(*both))


def spread_dying() -> None:
    city = layered_city()
    with versions_on(city, DYING) as (now, then):
        found = costs((now, DYING_RUNS), (then, RELEASED_DYING_RUNS))
    title = f"outbreaks that die out among {city.n_nodes:,} people, each later run"
    cases = [f"{cost.attack_rate * city.n_nodes:.1f}" for cost in found]
    _compare(title, *(cost.later for cost in found), "Cases a run", cases)


def spread_karate() -> None:
    edges = np.array(networkx.karate_club_graph().edges)
    with versions_on(fcbm.Network(34, edges), KARATE) as (now, then):
        calls = partial(now, runs=KARATE_RUNS), partial(then, runs=RELEASED_KARATE_RUNS)
        ours, fewer = medians(*calls, turns=3)
    scaled = fewer._replace(seconds=fewer.seconds * KARATE_RUNS / RELEASED_KARATE_RUNS)
    title = f"{KARATE_RUNS:,} runs on the karate club; the release scaled from "
    _compare_calls(f"{title}{RELEASED_KARATE_RUNS:,}", ours, scaled)
    with scratch() as folder:
        np.savetxt(graph := folder / "karate.txt", edges, "%d")
        spread = partial(command, folder / "out", "spread", graph, *flags(KARATE), "--seed", 1)
        spread("--runs", 10)  # compiling would set the peak
        heading("`fcbm spread` on the karate club", "Time", "Peak memory")
        for runs in (KARATE_RUNS // 10, KARATE_RUNS):
            whole = spread("--runs", runs, "--threads", 1)
            row(f"{runs:,} runs", seconds(whole.seconds), f"{whole.gigabytes * 1000:,.0f} MB")


def spread_turnover() -> None:
    """Each version draws the ties from its own model as it goes, and that is counted."""
    with versions() as both:
        calls = [partial(version, {"tie_days": TIE_DAYS}, **FULL) for version in both]
        _compare_calls(f"layered {CITY}, ties of {TIE_DAYS} days", *medians(*calls, turns=3))
