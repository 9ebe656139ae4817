"""A built-in disease as a study borrows it, on a network that may lack its layers or ages."""

from difflib import get_close_matches
from typing import cast

from fcbm.base.arrays import Floats
from fcbm.epidemics.contacts import ContactSummary
from fcbm.epidemics.people import People
from fcbm.errors import warn
from fcbm.options.converting import Keys, converted
from fcbm.options.diseases import built_in
from fcbm.options.plan import INFECTION, Disease
from fcbm.spatial.ages import italy_ages

_Outcomes = dict[str, Keys]


def borrowed(own: Keys, contacts: ContactSummary, people: People) -> Keys:
    """The table `disease` that the study's `own` is like, less what this network has no use for."""
    keys = built_in(name := own["like"])
    _warn_of_outcomes(cast(_Outcomes, own.get("outcomes", {})), cast(_Outcomes, keys["outcomes"]))
    for key in ("layer_weights", "weekend"):
        by_layer = cast(Keys, keys.get(key, {}))
        keys[key] = {layer: by_layer[layer] for layer in contacts.layers if layer in by_layer}
    weights = cast(Keys, keys["layer_weights"])
    named = cast(Keys, own.get("layer_weights", weights))
    if lost := [f"{layer}={weight}" for layer, weight in weights.items() if layer not in named]:
        warn(
            f"The layer weights that are given replace all those of {name}, so it loses its "
            f"{', '.join(lost)}. Give that layer a weight too."
        )
    if people.year is None:
        _average_over_ages(keys, name)
    return keys


def _warn_of_outcomes(own: _Outcomes, built: _Outcomes) -> None:
    """An outcome replaces its namesake whole, and one of any other name is added."""
    for name, outcome in own.items():
        key = f"disease.outcomes.{name}"
        if lost := [
            k for k, v in built.get(name, {}).items() if k not in outcome and v != INFECTION
        ]:
            warn(
                f"{key} replaces the built-in outcome whole, and so loses its {', '.join(lost)}. "
                "Copy what it should keep from the file that `fcbm disease NAME` prints."
            )
        elif name not in built and (near := get_close_matches(name, built.keys() - own, 1, 0.8)):
            warn(f"{key} is counted beside the built-in {near[0]}. To replace that, call it so.")


def _average_over_ages(keys: Keys, name: object) -> None:
    """Each outcome's chance is the mean over those who reach the one before it."""
    disease, by_year = converted(keys, Disease), italy_ages().by_year()
    figures = [disease.susceptibility, *(outcome.chance for outcome in disease.outcomes.values())]
    if not any(own.needs_ages for own in figures):
        return
    warn(
        f"This network's nodes have no ages, so everybody gets the mean figures of {name} over "
        "Italy's ages. To use its figures by age, give the nodes the attribute age."
    )
    infected = by_year * disease.susceptibility.by_year[: len(by_year)]
    keys["susceptibility"] = float(infected.sum() / by_year.sum())
    reached: dict[str, Floats] = {}
    for outcome_name in disease.outcomes_in_order():
        outcome = disease.outcomes[outcome_name]
        before = reached.get(outcome.after, infected)
        reached[outcome_name] = before * outcome.chance.by_year[: len(by_year)]
        chance = float(reached[outcome_name].sum() / before.sum())
        cast(_Outcomes, keys["outcomes"])[outcome_name]["chance"] = chance
