"""Which of its records' values a graph keeps as weights, and an account of those it drops."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fcbm.base.arrays import Array, Bools, Floats
from fcbm.base.words import fold
from fcbm.errors import InputError, on_command_line, option
from fcbm.graphs.conversion import ROWS
from fcbm.graphs.edges import HEAVIEST, unfit
from fcbm.graphs.folding import as_weights
from fcbm.io.graphs.listing import Listing
from fcbm.io.graphs.request import WEIGHT, GraphRequest
from fcbm.io.tables.table import listed

Values: TypeAlias = Array | list[object]  # one for each record, and None where it has none
Place: TypeAlias = Callable[[int], str]  # of a record, to begin a message

RULE = f"A weight is a number from 0 to {HEAVIEST:g}."


def declining() -> str:
    """The option that drops weights. Its flag takes a name, and so has no --no- form."""
    return option("weights", "false" if on_command_line() else False)


def weighed(
    listing: Listing,
    request: GraphRequest,
    fields: Mapping[str, Values],
    place: Place,
    own: str = WEIGHT,
    unset: float = np.nan,
) -> Listing:
    """With the weights that were asked for, or else with an account of the format's own.

    Those are the field `own`, if there is one, and a record without it weighs `unset`.
    """
    asked = request.weights
    if asked is None:
        if own in fields:
            listing = _dropping(listing, fields, own, unset, place)
        return replace(listing, zeros="") if request.declines_weights else listing
    alike = [asked] if asked in fields else [name for name in fields if fold(name) == fold(asked)]
    name = alike[0] if len(alike) == 1 else own if asked == WEIGHT else asked
    if name not in fields:
        return by_rows(listing, request, fields)
    weights = _numbers(fields[name], unset if name == own else np.nan)[0]
    for record in np.flatnonzero(unfit(weights))[:1].tolist():
        value = fields[name][record]
        value = value.item() if isinstance(value, np.generic) else value
        fault = f"no {name!r}" if value is None else f"the weight {repr(value)[:60]}"
        raise InputError(
            f"{place(record)}: this edge has {fault}. {RULE} Give the edge one, or leave out "
            f"{option('weights')} to read plain ties."
        )
    return replace(listing, weights=weights, weight_name=name)


def by_rows(listing: Listing, request: GraphRequest, names: Iterable[str | int]) -> Listing:
    """For weights that were asked for, and are none of the `names` that the file has."""
    if request.weights == ROWS or not len(listing.first):
        return replace(listing, weights=np.ones(len(listing.first)), weight_name="")
    remedy = f"Give {option('weights', ROWS)} to count each pair's records, or leave it out."
    if choices := listed(map(repr, names)):
        remedy = f"Give {option('weights')} one of {choices}, or {ROWS!r} to count repeated edges."
    raise InputError(f"The edges in {request.path} have no {request.weights!r}. {remedy}")


def _numbers(values: Values, unset: float) -> tuple[Floats, Bools]:
    """NaN for what is no number, and which records have a value at all."""
    if isinstance(values, list):
        given = np.array([value is not None for value in values], bool)
        return np.where(given, as_weights(values), unset), given
    real = np.where(values.imag == 0, values.real, np.nan) if np.iscomplexobj(values) else values
    return real.astype(float, copy=False), np.ones(len(values), bool)


def _dropping(
    listing: Listing, fields: Mapping[str, Values], own: str, unset: float, place: Place
) -> Listing:
    weights, given = _numbers(fields[own], unset)
    if (weights[given] == 1).all():
        return listing
    name, zeros = "" if unfit(weights).any() else own, ""
    if len(at := np.flatnonzero(weights == 0)):
        zeros = (
            f"{place(int(at[0]))}: this edge has the weight 0 ({len(at):,} in all). Every listed "
            "edge counts as a full tie."
        )
        if name:
            zeros += f" With {option('weights', name)} it keeps the weight 0."
    return replace(listing, dropped_weights=int(given.sum()), weight_name=name, zeros=zeros)
