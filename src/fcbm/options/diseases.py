"""The built-in diseases. Each is a study file in the package's data."""

import tomllib
from importlib.resources import files
from typing import cast

from fcbm.errors import InputError
from fcbm.options.converting import Keys, nearest

DISEASES = ("covid-19", "influenza", "measles")


def disease_file(name: object) -> str:
    """Its text."""
    if (known := str(name).lower()) not in DISEASES:
        raise InputError(f"There is no built-in disease {name!r}. {nearest(known, DISEASES)}")
    return files("fcbm").joinpath(f"data/{known}.toml").read_text("utf-8")


def built_in(name: object) -> Keys:
    """Its table `disease`."""
    return cast(Keys, tomllib.loads(disease_file(name))["disease"])


def over(base: Keys, own: Keys) -> Keys:
    """The disease whose `own` keys replace those of `base`, and its outcomes one by one."""
    if own.keys() & {"r0", "rate"}:
        base = {key: value for key, value in base.items() if key not in ("r0", "rate")}
    outcomes = own.get("outcomes", {})
    if isinstance(outcomes, dict):
        own = own | {"outcomes": cast(Keys, base["outcomes"]) | outcomes}
    return base | own
