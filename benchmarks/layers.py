"""Homes, schools and workplaces: their cost beside peers, and their distance from real data."""

import math
import sys
import warnings
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv
from commands import command_heading, show
from measuring import (
    HERE,
    NAPLES,
    MissingError,
    command,
    commands_in_turns,
    data,
    heading,
    peer,
    row,
    scratch,
    seconds,
    timed,
)
from pyproj import Transformer
from scipy.spatial import KDTree

import fcbm
from fcbm.io.contacts.survey import read_survey
from fcbm.layers.built_in import household_surveys
from fcbm.layers.census import group_by
from fcbm.layers.homes.kinds import KINDS, kinds_of
from fcbm.layers.layered import settings_of
from fcbm.spatial.contacts import contact_totals
from fcbm.spatial.survey import mean_contacts

sys.path.append(str(HERE.parent / "tests"))
import rosters

PEOPLE = 200_000
PEERS = {"SYNTHPOPS_PYTHON": "synthpops_peer.py", "COVASIM_PYTHON": "covasim_peer.py"}
ROSTER_PEOPLE, PEOPLE_PER_TILE = 100_000, 1000
POLYMOD_SETTINGS = {
    "home": ["cnt_home=TRUE"],
    "school": ["cnt_school=TRUE"],
    "work": ["cnt_work=TRUE"],
    "community": ["cnt_home=FALSE", "cnt_school=FALSE", "cnt_work=FALSE"],
    "the whole": None,
}


def layers_peers() -> None:
    def city() -> fcbm.Network:
        people = fcbm.disk_city(PEOPLE, radius=6 * math.sqrt(PEOPLE), rng=1)
        return fcbm.fit_layers(people, rng=1, threads=1).sample(rng=1, threads=1)

    ours, ties = timed(city), sum(len(layer.edges) for layer in city().layers.values())
    found, absent = {"fcbm, people, fit and sample": (ours, ties)}, []
    for variable, script in PEERS.items():
        try:
            found |= peer(variable, script, PEOPLE)
        except MissingError as reason:
            absent.append(str(reason))
    heading(f"{PEOPLE:,} people, all layers", "Ties", "Time", "Over fcbm", "For each tie")
    for name, (took, count) in found.items():
        ratios = took / ours, took / count / (ours / ties)
        row(name, f"{count:,}", seconds(took), *(f"{ratio:.1f}×" for ratio in ratios))
    if absent:
        raise MissingError("; ".join(absent))


def layers_naples() -> None:
    with scratch() as out:
        naples = partial(command, out, "generate", "--seed", 1, "--population", data(NAPLES))
        plain, layered = commands_in_turns(naples, partial(naples, "--layers", "all"))
    command_heading()
    show("Naples", plain)
    show("Naples, all layers", layered)
    print(f"\nAll layers take {layered.seconds / plain.seconds:.2f}× the time.")


def layers_accuracy() -> None:
    _against_polymod()
    _against_rosters()
    _against_the_un()
    _against_sardinia()


def _against_polymod() -> None:
    """Both tables count contacts between the age groups of the same people, from either end."""
    survey, people = data("contacts/polymod"), fcbm.read_population(data(NAPLES), rng=1)
    network, breaks = fcbm.fit_layers(people, rng=1).sample(rng=1), people.age_breaks
    by_year, n_groups = np.bincount(people.age.astype(int)), len(breaks)
    heading("Naples against POLYMOD Italy", "Total variation", "Ties a person", "Contacts a day")
    for name, where in POLYMOD_SETTINGS.items():
        diaries = read_survey(survey, country="IT", where=where)
        real = contact_totals(mean_contacts(diaries, breaks), by_year, breaks)
        one, other = people.age_group[(network.layers[name] if where else network).edges].T
        ours = np.bincount(one * n_groups + other, minlength=n_groups**2).reshape(real.shape)
        ours = ours + ours.T
        gap = rosters.distance(ours / ours.sum(), real / real.sum())
        row(name, f"{gap:.3f}", *(f"{table.sum() / len(people):.1f}" for table in (ours, real)))


def _against_rosters() -> None:
    heading(
        "Roster",
        "Given",
        "Pairs at home, total variation",
        "Sizes, total variation",
        "65+ who live alone",
        "In the roster",
    )
    for country, name in rosters.FILES.items():
        path, rng = data(name), np.random.default_rng(1)
        real = household, age, weight = rosters.read(path)
        years = rng.choice(age, ROSTER_PEOPLE, p=weight / weight.sum())
        people = rosters.city(years + 0.99 * rng.random(ROSTER_PEOPLE), PEOPLE_PER_TILE, rng)
        shares = rosters.size_shares(household, weight)
        sizes = pa.table({"size": np.flatnonzero(shares), "share": shares[shares > 0]})
        for given, households in (("ages and sizes", sizes), ("the roster", path)):
            model = fcbm.fit_layers(people, layers="home", households=households, rng=1)
            ours = model.sample(rng=1).attributes["household"], people.age, 1.0
            gaps = (
                rosters.distance(rosters.pairs_at_home(*real), rosters.pairs_at_home(*ours)),
                rosters.distance(shares, rosters.size_shares(ours[0], 1.0)),
            )
            alone = (f"{rosters.old_and_alone(*homes):.1%}" for homes in (ours, real))
            row(country, given, *(f"{gap:.3f}" for gap in gaps), *alone)


def _against_the_un() -> None:
    gaps = []
    for survey in {own.country: own for own in household_surveys()}.values():
        with warnings.catch_warnings(action="ignore"):  # of borrowed ages, and of misses
            people = fcbm.disk_city(40_000, ages=fcbm.country_ages(survey.country), rng=1)
            model = fcbm.fit_layers(people, layers="home", country=survey.country, rng=1)
        start, members = group_by(model.sample().attributes["household"], len(people))
        kinds = kinds_of(np.unique(start), people.age[members])
        held = kinds["child_and_65"].sum() / kinds["with_65"].sum() - survey.held("child_and_65")
        gaps.append([held, *(kinds[kind].mean() - survey.shares[kind] for kind in KINDS)])
    heading("Households against the UN, in points", "Countries", "Median gap", "Nine in ten within")
    names = ["of those with someone of 65 or more, with a child", *KINDS.values()]
    for name, own in zip(names, 100 * np.abs(gaps).T, strict=True):
        own = own[np.isfinite(own)]
        row(name, str(len(own)), *(f"{gap:.1f}" for gap in np.quantile(own, [0.5, 0.9])))


def _against_sardinia() -> None:
    towns = pyarrow.csv.read_csv(data("work/sardinia_2001_zones.csv")).sort_by("zone")
    flows = pyarrow.csv.read_csv(data("work/sardinia_2001_flows.csv"))
    with warnings.catch_warnings(action="ignore"):  # that each town is one point
        people = fcbm.read_population(towns.select(["lon", "lat", "population"]), rng=1)
    to_map = Transformer.from_crs("EPSG:4326", people.tiles.crs, always_xy=True)
    x, y = to_map.transform(towns["lon"].to_numpy(), towns["lat"].to_numpy())
    nearest_town, metres = KDTree(np.c_[x, y]).query, np.hypot(x[:, None] - x, y[:, None] - y)

    def shares(home: np.ndarray, work: np.ndarray, count: np.ndarray | int = 1) -> np.ndarray:
        table = np.zeros(metres.shape)
        np.add.at(table, (home, work), count)
        return table / table.sum()

    ends = (np.searchsorted(towns["zone"], flows[end]) for end in ("origin", "destination"))
    real = shares(*ends, flows["flow"].to_numpy())
    mean, home = (real * metres).sum(), nearest_town(np.c_[people.tiles.x, people.tiles.y])[1]
    heading("Sardinia's commuting", "Common part", "Mean commute", "In the census")
    for name, mean_commute in (("given the census's mean", mean), ("by default", None)):
        model = fcbm.fit_layers(people, layers="work", mean_commute=mean_commute, rng=1)
        workplace = model.sample(rng=1).attributes["workplace"]
        places, works = settings_of(model).places["work"], workplace >= 0
        work = nearest_town(np.c_[places.x, places.y])[1]
        ours = shares(home[people.tile[works]], work[workplace[works]])
        means = (f"{value / 1000:.1f} km" for value in ((ours * metres).sum(), mean))
        row(name, f"{np.minimum(ours, real).sum():.3f}", *means)
