"""A city beside published figures, most of which it was not built from."""

import math
from contextlib import suppress

import numpy as np
from matplotlib.figure import Figure

from fcbm.base.arrays import Floats
from fcbm.errors import InputError
from fcbm.layers.built_in import household_surveys
from fcbm.layers.homes.households import MIXING_YEARS
from fcbm.layers.homes.kinds import HELD, HELD_IN_WORDS, KINDS
from fcbm.options.city import LAYERS
from fcbm.report.canvas import BLUE, VERMILION, legend_above, panel, plain_ticks
from fcbm.report.layer_figures import LayerTally
from fcbm.report.section import Section, section
from fcbm.spatial.contacts import ContactMatrix, contact_totals, italy_contacts
from fcbm.spatial.countries import country_contacts, country_row
from fcbm.store.records import NetworkRun

_WHOLE = "all layers"
_BANDS = tuple(range(0, 80, 10))
_IN_BAND = np.equal.outer(np.minimum(np.arange(MIXING_YEARS) // 10, 7), range(len(_BANDS))) * 1.0


def check_sections(run: NetworkRun, tally: LayerTally) -> list[Section]:
    named = run.options.get("country")
    try:
        country = country_row(str(named or "Italy"))["name"]
    except InputError:
        return []
    found = [*_households(run, tally, country), *_contacts(run, tally, country if named else None)]
    lacking = (
        f"There are no published households or contacts of {country} to check this city against."
    )
    return found or [section("Checks", [lacking], {})]


def _households(run: NetworkRun, tally: LayerTally, country: str) -> list[Section]:
    surveys = [survey for survey in household_surveys() if survey.country == country]
    if not surveys or "home" not in tally.edges:
        return []
    survey, ours = surveys[-1], tally.household_kinds()
    is_drawn = "home" in tally.settings.about["asked"] and not run.options.get("households")
    rows = [("", "this city", survey.source, "")]
    for kind, name in KINDS.items():
        if not math.isnan(share := survey.shares[kind]):
            remark = (
                "built from" if kind == "alone" else "partly built from" if kind in HELD else ""
            )
            rows.append((name, f"{ours[kind]:.1%}", f"{share:.1%}", remark if is_drawn else ""))
    for kind, whole in HELD.items():
        if not math.isnan(share := survey.held(kind)) and ours[whole]:
            figures = f"{ours[kind] / ours[whole]:.1%}", f"{share:.1%}"
            name = f"of those {KINDS[whole]}: {HELD_IN_WORDS[kind]}"
            rows.append((name, *figures, "built from" if is_drawn else ""))
    caption = (
        "The shares of households, beside the country's latest survey. A row with no remark is a "
        "check, since the city was not built from it. Here kinds are told from the members' ages, "
        "and in the survey from their kinship. The survey's people may also be older or younger "
        "than these."
    )
    return [section("Check: kinds of household", [caption], {})._replace(table=rows)]


def _published(country: str | None, layers: list[str]) -> dict[str, ContactMatrix]:
    """The extra is slow to import, so it is left alone unless a country is named."""
    if country:
        with suppress(InputError):
            by_layer = {layer: country_contacts(country, kind=layer) for layer in layers}
            return by_layer | {_WHOLE: country_contacts(country)}
    return {_WHOLE: italy_contacts()} if country in (None, "Italy") else {}


def _contacts(run: NetworkRun, tally: LayerTally, country: str | None) -> list[Section]:
    published, by_year = _published(country, list(tally.edges)), tally.people_by_year()
    drawn = {layer: _IN_BAND.T @ tally.drawn_by_age(layer) @ _IN_BAND for layer in tally.edges}
    if len(drawn) == len(LAYERS):
        drawn[_WHOLE] = np.sum(list(drawn.values()), axis=0)
    people, figures = by_year @ _IN_BAND, {}
    rows: list[tuple[str, ...]] = [("", "ties a person", "contacts a day", "at other ages", "")]
    remarks = (
        {}
        if run.options.get("contacts")
        else {"community": "built from", _WHOLE: "partly built from"}
    )
    for name in (name for name in published if name in drawn and drawn[name].any()):
        with suppress(InputError):  # nobody here is of an age that has such contacts
            ours, real = drawn[name], contact_totals(published[name], by_year, _BANDS)
            gap = np.abs(ours / ours.sum() - real / real.sum()).sum() / 2
            means = (f"{table.sum() / people.sum():.1f}" for table in (ours, real))
            rows.append((name, *means, f"{gap:.0%}", remarks.get(name, "")))
            figures[f"Contacts by age: {name}"] = _by_age(name, ours, real, people)
    if not figures:
        return []
    sentences = [
        f"The city's ties, beside a day's contacts in {published[_WHOLE].source}, for people of "
        "these ages. “At other ages” is the share of ties that would have to move to another pair "
        "of ten-year bands to match. Contacts at home include visitors, and ties do not. At "
        "school and work every country has Italy's numbers of ties, unless you give "
        "--layer-degree.",
        "To compare each setting, install the countries extra and give --country."
        if len(published) == 1
        else "",
    ]
    return [section("Check: contacts by age", sentences, figures, small=True)._replace(table=rows)]


def _by_age(name: str, ours: Floats, real: Floats, people: Floats) -> Figure:
    figure, axes = panel((3.6, 3.2), (0.6, 0.55, 0.15, 0.35))
    there, middles = people > 0, np.add(_BANDS, 5)
    for table, look, colour, label in (
        (ours, "o-", BLUE, "ties"),
        (real, "s--", VERMILION, "published"),
    ):
        means = table.sum(axis=1)[there] / people[there]
        axes.plot(middles[there], means, look, color=colour, markersize=4, label=label)
    axes.set(xlabel="age (years)", ylabel=f"for each person: {name}", ylim=(0, None))
    plain_ticks(axes.yaxis)
    legend_above(axes)
    return figure
