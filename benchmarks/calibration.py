"""Real outbreaks: how long Geneva's fit takes, and how the fits do on what they never saw."""

import shutil
import statistics
import tomllib
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import HERE, command, data, gigabytes, heading, once, row, scratch, seconds
from simulators import imported

import fcbm

EXAMPLES = HERE.parent / "examples"
LAYERS = ("--layers", "all", "--weighting", "balanced", "--seed", 1, "--no-report")
TO_ANTIBODIES = 16  # days from infection: 5.8 to symptoms, and then 10.4
COVASIM_RUNS = 3


def _geneva(folder: Path) -> Path:
    grid, ages = (data(f"outbreaks/geneva_{n}.csv") for n in ("population_1km_2021", "ages_2019"))
    people = "--population", grid, "--ages", ages, "--country", "Switzerland"
    command(folder / "geneva", "generate", *people, *LAYERS)
    return folder / "geneva"


def calibrate_geneva() -> None:
    covasim = imported("covasim")
    with scratch() as folder:
        city, study = _geneva(folder), shutil.copy(EXAMPLES / "geneva.toml", folder)
        shutil.copy(data("outbreaks/geneva_cases_2020.csv"), folder)
        fit = "calibrate", city, "--study", study
        command(folder / "fit", *fit, "--max-runs", 2, "--runs", 2)  # to compile
        heading("Geneva", "Runs tried", "Effective", "Time", "Peak memory")
        ours = [command(folder / "fit", *fit, "--seed", seed) for seed in (1, 2, 3)]
    for own in ours:
        counts = own.run["runs_tried"], int(own.run["effective_runs"])
        row(f"seed {own.run['seed']}", *counts, seconds(own.seconds), gigabytes(own.gigabytes))

    def one_run(people: int) -> float:
        """Without its set-up. It has a lockdown too."""
        lockdown = covasim.change_beta(43, 0.1, layers=["s", "w", "c"])
        sim = covasim.Sim(
            pop_size=people, pop_type="hybrid", n_days=146, pop_infected=100, use_waning=False,
            interventions=lockdown, verbose=0,
        )  # fmt: skip
        return once(sim.init().run)

    one_run(2000)
    ten = 10 * statistics.median(one_run(ours[0].run["n_nodes"]) for _ in range(COVASIM_RUNS))
    ratio = ten / statistics.median(own.seconds for own in ours)
    print(f"\nTen runs of Covasim {covasim.__version__} take {seconds(ten)}: {ratio:.1f}× the fit.")


def _study(name: str) -> dict:
    keys = tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8"))
    for series in keys["observed"]:
        series["file"] = data(f"outbreaks/{series['file']}")
    return keys


def _fitted(title: str, source: Path, study: dict, **keywords: bool) -> fcbm.Calibration:
    with warnings.catch_warnings(action="ignore"):
        fit = fcbm.calibrate(source, study=study, rng=1, **keywords)
    print(f"\n## {title}\n", *fit.notes, sep="\n")
    for name in fit.draws.column_names[1:]:
        print(f"{name}: {_range(fit.draws[name].to_numpy())}")
    print(f"% infected: {_range(100 * fit.attack_rate)}")
    periods, daily = fit.fit.to_pandas(), fit.daily.to_pandas()
    for (outcome, was_fitted), own in periods.groupby(["outcome", "fitted"]):
        held = own["observed"].between(own["lower"], own["upper"]).sum()
        days = daily[daily["date"].between(own["first"].min(), own["last"].max())]
        print(
            f"{outcome}, {'fitted' if was_fitted else 'held out'}: {held} of {len(own)} in range; "
            f"{own['observed'].sum()} observed, "
            f"{_range(days.groupby('run')[f'new_{outcome}'].sum())}"
        )
    return fit


def _range(values: np.ndarray) -> str:
    """The median, and 90%."""
    return "{1:.4g} ({0:.4g} to {2:.4g})".format(*np.quantile(values, [0.05, 0.5, 0.95]))


def _against_the_surveys(fit: fcbm.Calibration, city: Path, begin: date) -> None:
    people, cases = fcbm.read_network(city).attributes, fit.infections
    run, person, day = (cases[name].to_numpy() for name in ("run", "id", "day"))
    age, weeks = people["age"], pd.read_csv(data("outbreaks/geneva_serosurvey_by_week.csv"))

    def with_antibodies(week: int, low: int, high: int) -> str:
        ends = [date.fromisoformat(weeks[name][week - 1]) for name in ("date_start", "date_end")]
        until = np.mean([(end - begin).days for end in ends]) - TO_ANTIBODIES
        is_aged = (age >= low) & (age < high)
        return _range(100 * np.bincount(run, (day <= until) & is_aged[person]) / is_aged.sum())

    for week, share in zip(weeks["week"], weeks["seroprevalence"], strict=True):
        print(f"week {week}, ages 5+: {with_antibodies(week, 5, 200)} for {share:.1%}")
    by_age = pd.read_csv(data("outbreaks/geneva_serosurvey_by_age.csv")).query("week == 5")
    for band, high in zip(by_age.itertuples(), [*by_age["age_lower"][1:], 200], strict=True):
        survey = f"{band.seroprevalence:.1%} ({band.lower:.1%} to {band.upper:.1%})"
        print(f"week 5, ages {band.age}: {with_antibodies(5, band.age_lower, high)} for {survey}")
    in_a_pair = np.bincount(people["household"])[people["household"]][person] == 2
    at_home = cases["layer"].to_numpy() == "home"
    homes = np.unique(
        run[in_a_pair].astype(np.int64) << 32 | people["household"][person[in_a_pair]]
    )
    risk = np.bincount(run, in_a_pair & at_home) / np.bincount(homes >> 32)
    print(f"% who are infected at home by their one housemate: {_range(100 * risk)}")


def _fatality() -> dict[str, dict[str, float]]:
    brazeau = pd.read_csv(data("outbreaks/IFR_by_age_imperial.csv"))
    brazeau = brazeau[
        brazeau["agegroup"].str.match(r"\d") & brazeau["variable"].str.contains("without")
    ]
    covasim = pd.read_csv(data("outbreaks/covasim_prognoses_by_age.csv"))
    bands = [f"{age}-{age + 9}" for age in covasim["age"][:-1]] + [f"{covasim['age'].max()}+"]
    return {
        "Brazeau": dict(zip(brazeau["agegroup"], brazeau["mean"] / 100, strict=True)),
        "Covasim": dict(zip(bands, covasim["death_probs"], strict=True)),
    }


def fit_geneva() -> None:
    with scratch() as folder:
        city, studies = _geneva(folder), {"Geneva": _study("geneva")}
        for name, chance in _fatality().items():
            death = {"chance": chance, "delay": "lognormal:26,12"}
            studies[f"with the fatality of {name}"] = study = _study("geneva")
            study["disease"]["outcomes"] = {"death": death}
        studies["with care homes as more deaths for each infection"] = study = _study("geneva")
        study["observed"][0]["reported"] = 286 / (286 - 134)
        for title, study in studies.items():
            _against_the_surveys(_fitted(title, city, study, infections=True), city, study["begin"])
        (study := _study("geneva"))["observed"][0]["last"] = date(2020, 4, 5)
        _fitted("Geneva to 5 April", city, study)


def fit_brussels() -> None:
    with scratch() as folder:
        grid, provinces = (
            data("population/belgium_ghspop/POP.tif"),
            data("outbreaks/belgium_provinces.geojson"),
        )
        people = "--population", grid, "--boundary", provinces, "--where", "name=Brussels"
        command(folder / "city", "generate", *people, "--country", "Belgium", *LAYERS)
        _fitted("Brussels", folder / "city", _study("brussels"))


def fit_boarding_school() -> None:
    with scratch() as folder:
        boys = "--size", 763, "--mean-degree", 50, "--beta", 0, "--age-breaks", 0, "--seed", 1
        command(folder / "school", "generate", *boys)
        _fitted("The boarding school", folder / "school", _study("boarding_school"))
