"""The built-in diseases. Each is a study file in the package's data."""

import tomllib
from importlib.resources import files
from typing import cast

from fcbm.errors import InputError, option
from fcbm.options.converting import Keys, nearest

DISEASES = ("covid-19", "influenza", "measles")
_RIVALS = ({"r0", "rate"}, {"count", "nodes"}, {"near", "nodes"})  # a table has one of each


def disease_file(name: object) -> str:
    """Its text."""
    if (known := str(name).lower()) not in DISEASES:
        remedy = nearest(known, DISEASES)
        if known.endswith(".toml"):
            remedy = f"Give a file as {option('study', name)}."
        raise InputError(f"There is no built-in disease {name!r}. {remedy}")
    return files("fcbm").joinpath(f"data/{known}.toml").read_text("utf-8")


def built_in(name: object) -> Keys:
    """Its table `disease`."""
    return cast(Keys, tomllib.loads(disease_file(name))["disease"])


def replaced(base: Keys, own: Keys) -> Keys:
    """A table in which `own` keys replace those of `base`, and any that they rule out."""
    ruled_out = {key for rivals in _RIVALS if own.keys() & rivals for key in rivals}
    return {key: value for key, value in base.items() if key not in ruled_out} | own


def over(base: Keys, own: Keys) -> Keys:
    """The disease whose `own` keys replace those of `base`, and its outcomes one by one."""
    outcomes = own.get("outcomes", {})
    if isinstance(outcomes, dict):
        own = own | {"outcomes": cast(Keys, base["outcomes"]) | outcomes}
    return replaced(base, own)
