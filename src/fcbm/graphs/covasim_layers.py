"""What Covasim needs of our networks. It is never imported here: its user has done so.

Covasim knows layers as h, s, w and c, and gives any other name the settings of its random
network, a, in silence. Ours keep their names, and take the settings of their letters.
"""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from fcbm.errors import InputError

_LETTERS = {"home": "h", "school": "s", "work": "w", "community": "c"}
_RANDOM = "a"
_SETTINGS = ("beta_layer", "iso_factor", "quar_factor")


def _of_class(modules: Iterable[Any], name: str) -> list[Any]:
    covasim = sys.modules.get("covasim")
    return [one for one in modules if covasim and isinstance(one, getattr(covasim, name))]


def _with_their_parts(interventions: Iterable[Any]) -> Iterator[Any]:
    for intervention in interventions:
        yield intervention
        for sequence in _of_class([intervention], "sequence"):
            yield from _with_their_parts(sequence.interventions)


def interventions(sim: Any, kind: str) -> list[Any]:
    """Those of one of Covasim's classes."""
    return _of_class(_with_their_parts(sim.interventions()), kind)


def _letter(name: str) -> str:
    return _LETTERS.get(name, _RANDOM)


def hand_over(sim: Any, names: Sequence[str]) -> None:
    """Set up Covasim, if `sim` has it, for our networks. A second call changes nothing."""
    # A letter that is itself the name of a network stands for that one.
    aliases = {name: _letter(name) for name in names if _letter(name) not in sim.networks}

    def renamed(by_layer: Any) -> Any:
        if not isinstance(by_layer, Mapping):
            return by_layer
        ours = {name: by_layer[letter] for name, letter in aliases.items() if letter in by_layer}
        return ours | {key: value for key, value in by_layer.items() if key not in aliases.values()}

    for covid in _of_class(sim.diseases(), "COVID"):
        for setting in _SETTINGS:
            covid.pars[setting] = _filled(sim, setting, renamed(covid.pars[setting]), names)
    for change in interventions(sim, "change_beta") + interventions(sim, "clip_edges"):
        if change.layers is not None:
            layers = [change.layers] if isinstance(change.layers, str) else change.layers
            change.layers = list(renamed(dict.fromkeys(layers)))
    for tracing in interventions(sim, "contact_tracing"):
        tracing.trace_probs = renamed(tracing.trace_probs)
        tracing.trace_time = renamed(tracing.trace_time)
    for change in interventions(sim, "dynamic_pars"):
        for setting in change.par_changes.keys() & _SETTINGS:
            steps = change.par_changes[setting]
            steps["vals"] = list(map(renamed, steps["vals"]))


def _filled(sim: Any, setting: str, given: Any, names: Sequence[str]) -> dict[str, float]:
    """The setting by layer, with Covasim's own value for each of ours that was given none."""
    make_pars = sys.modules["covasim"].make_pars
    default, hybrid = make_pars()[setting][_RANDOM], make_pars(pop_type="hybrid")[setting]
    if not isinstance(given, Mapping):
        given = {_RANDOM: given} | {name: given for name in sim.networks if name not in names}
    # `cv.Sim` files one number for all layers under a, where it looks like the default if equal.
    for_all = given.get(_RANDOM, default)
    defaults = hybrid if for_all == default else {}
    missing = {name: defaults.get(_letter(name), for_all) for name in names if name not in given}
    if missing and sim.pars.verbose:
        print(f"The layers from fcbm take {setting}={missing}.")
    return {**given, **missing}


def refuse_letter(sim: Any, name: str) -> None:
    """A setting under a layer's letter, once the simulation is set up, would have no effect."""
    letter = _LETTERS.get(name)
    for covid in _of_class(sim.diseases(), "COVID"):
        for setting in _SETTINGS:
            given = covid.pars[setting]
            if isinstance(given, Mapping) and letter in given and letter not in sim.networks:
                raise InputError(
                    f"{setting} was set for the layer {letter!r}, which is named {name!r} in this "
                    f"simulation. Set {setting}[{name!r}] instead."
                )
