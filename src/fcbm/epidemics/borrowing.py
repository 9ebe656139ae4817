"""A built-in disease on a network that lacks some of its layers, or has no ages."""

from typing import cast

from fcbm.base.arrays import Floats
from fcbm.epidemics.contacts import ContactSummary
from fcbm.epidemics.people import People
from fcbm.errors import warn
from fcbm.options.converting import Keys, converted
from fcbm.options.diseases import built_in
from fcbm.options.plan import Disease
from fcbm.spatial.ages import italy_ages


def borrowed(name: object, contacts: ContactSummary, people: People) -> Keys:
    """Its table `disease`, less what this network has no use for."""
    keys = built_in(name)
    for key in ("layer_weights", "weekend"):
        by_layer = cast(Keys, keys[key])
        keys[key] = {layer: by_layer[layer] for layer in contacts.layers if layer in by_layer}
    if people.year is None:
        _average_over_ages(keys, name)
    return keys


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
        cast(dict[str, Keys], keys["outcomes"])[outcome_name]["chance"] = chance
