"""A study in plain words."""

import math
from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path

from fcbm.epidemics.outbreak import Epidemic
from fcbm.options.plan import (
    DEFAULT_INFECTIOUS,
    DEFAULT_LATENT,
    Change,
    Isolation,
    Measure,
    Plan,
    Quarantine,
)


def day_in_words(day: float, begin: date | None) -> str:
    if begin is None or day > (date.max - begin).days:
        return f"day {day:,.4g}" if day < 1000 else f"day {day:,.0f}"
    return (begin + timedelta(days=round(day))).isoformat()


def _days(days: float) -> str:
    return "1 day" if days == 1 else f"{days:,.4g} days"


def _shares(figures: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {share:.0%}" for name, share in figures.items())


def _by_layer(figures: Mapping[str, float], unnamed: float) -> str:
    named = {name: share for name, share in figures.items() if name != "all"}
    return _shares(named | {"any others" if named else "all": figures.get("all", unnamed)})


def measure_in_words(measure: Measure, begin: date | None) -> str:
    """What it does, and then after a colon the rest."""
    if isinstance(measure, Change):
        whose = f" at ages {', '.join(measure.ages.labels)}" if measure.ages else ""
        what = f"{', '.join(measure.layer_names)} × {measure.factor:.3g}{whose}"
        details = []
    elif isinstance(measure, Isolation):
        what = measure.kind
        details = [f"{measure.share:.0%} of cases, {_days(measure.delay)} after {measure.after}"]
        if isinstance(measure, Quarantine):
            details.append(f"tracing {_by_layer(measure.traced, 0)}")
        days = "for good" if measure.days is None else f"for {_days(measure.days)}"
        details.append(f"keeping {_by_layer(measure.keeps, 1)} {days}")
    else:
        what = measure.kind
        details = [
            f"{measure.per_day:,.9g} doses a day to {measure.uptake:.0%} of ages "
            + ", then ".join(measure.order.labels),
            f"after {_days(measure.delay)} it prevents {_shares(measure.efficacy)}",
        ]
    return f"{what}: {'; '.join([*details, _timing(measure, begin)])}"


def _timing(measure: Measure, begin: date | None) -> str:
    parts = []
    if measure.first or not measure.when:
        parts.append(f"from {day_in_words(measure.first, begin)}")
    if measure.last < math.inf:
        parts.append(f"to {day_in_words(measure.last, begin)}")
    if when := measure.when:
        per = f" per {when.per:,.0f}" if when.per else ""
        span = f"{when.within} days" if when.within > 1 else "a day"
        parts.append(f"when {when.outcome} is above {when.above:,.6g}{per} in {span},")
        if when.below:
            parts.append(f"until it is below {when.below:,.6g},")
    if measure.lasts < math.inf:
        parts.append(f"for {_days(measure.lasts)}{' at a time' if when else ''}")
    return " ".join(parts).rstrip(",")


def _factors(figures: Mapping[str, float]) -> list[str]:
    """None if none has any effect."""
    has_effect = any(factor != 1 for factor in figures.values())
    return [f"{name}={factor:.4g}" for name, factor in figures.items() if has_effect]


def _seeds_in_words(plan: Plan) -> str:
    seeds, first = plan.seeds, day_in_words(plan.seeds.first, plan.begin)
    who = f"{seeds.count:,}" if seeds.nodes is None else "those named"
    when = (
        f"from {first} to {day_in_words(seeds.last, plan.begin)}" if seeds.last else f"on {first}"
    )
    return f"{who} {when}" + (f", near {seeds.near[0]:g},{seeds.near[1]:g}" if seeds.near else "")


def notes_on(
    epidemic: Epidemic, source: Path, rate: float, growth: float | None, has_study: bool
) -> list[str]:
    """For the summary and the report. An unknown is given at its middle, and then its range."""
    plan, contacts = epidemic.plan, epidemic.contacts.summary
    disease, latent, infectious = plan.disease, plan.disease.latent, plan.disease.infectious
    kind = f"SEIR, latent for {latent.text} and infectious" if latent.mean else "SIR, infectious"
    ties = "ties that turn over" if contacts.has_spells else "fixed ties"
    like = f"Like {disease.like}: " if disease.like else ""
    notes = [
        f"{like}{kind} for {infectious.text} days; {contacts.n_nodes:,} people of {source}, {ties}."
    ]
    defaults = []
    if (latent.text, infectious.text) == (DEFAULT_LATENT, DEFAULT_INFECTIOUS):
        defaults.append("periods")
    if disease.r0 is None and disease.rate is None:
        defaults.append("R0")
    if defaults:
        notes.append(f"Left at the defaults, of no particular disease: {' and '.join(defaults)}.")
    solved = "" if disease.target_r0 is None else f", for R0 = {disease.target_r0:.4g}"
    whose = "the baseline's runs" if plan.scenarios else "the runs"
    early = "" if growth is None else f" In {whose}, an early case infected {growth:.2f} others."
    unit = "arc" if contacts.kind.directed else "tie"
    unit += ", unit of its weight" if contacts.kind.weighted else ""
    notes.append(f"Rate {rate:.4g} per {unit} and day{solved}.{early}")
    given = {
        "Weights": _factors(disease.layer_weights),
        "At weekends": _factors(disease.weekend),
        "Susceptibility": _factors(disease.susceptibility.given),
        "Dispersion": [f"{disease.dispersion:.4g}"] if disease.dispersion < math.inf else [],
        "Seeds": [_seeds_in_words(plan)],
        "Immune": [f"{ages}={share:.4g}" for ages, share in plan.immune.given.items()],
    }
    notes += [f"{name}: {', '.join(items)}." for name, items in given.items() if items]
    lists = {"Every scenario" if has_study else "Changes": plan.measures}
    lists |= {f"Scenario {name}": measures for name, measures in plan.scenarios.items()}
    for name, measures in lists.items():
        notes += [
            f"{name}: {measure_in_words(measure, plan.begin).replace(':', ',', 1)}."
            for measure in measures
        ]
    fitted = epidemic.picks[0].values if epidemic.picks else {}
    if fitted:
        notes.append(f"Fitted, and given above at its median: {', '.join(fitted)}.")
    if unknowns := {k: own for k, own in epidemic.plans.unknowns.items() if k not in fitted}:
        ranges = (f"{name} from {own.low:.4g} to {own.high:.4g}" for name, own in unknowns.items())
        notes.append(
            f"Drawn anew for each run, and given above at its middle: {'; '.join(ranges)}."
        )
    return notes
