"""What a calibration found: the runs to repeat, and what they say of the unknowns."""

from itertools import combinations

import msgspec
import numpy as np
from msgspec import Struct

from fcbm.base.arrays import Floats
from fcbm.calibration.sampler import Weighted
from fcbm.epidemics.contacts import ContactSummary
from fcbm.epidemics.outbreak import Pick
from fcbm.options.converting import Keys, Place, spelled
from fcbm.options.study import Plans
from fcbm.options.unknowns import Unknown, baseline_of, in_days

BINS = 20
_LINKED = 0.7  # the correlation at which two unknowns cannot be told apart


class Posterior(Struct, frozen=True):
    prior: Unknown
    lower: float  # of 90%
    median: float
    upper: float
    shares: list[float]  # in each of `BINS` equally likely parts of the prior


class Pair(Struct, frozen=True):
    one: str
    other: str
    correlation: float


class Fit(Struct, frozen=True, kw_only=True):
    effective_runs: float
    runs_tried: int
    unknowns: dict[str, Posterior]
    pairs: list[Pair]
    # The rest repeats the runs.
    study: Keys  # as `fixed_keys` gives it
    network: str  # as `network_in_words` gives it
    key: list[int]
    picks: list[Pick]
    last_day: int  # that was fitted
    signature: int  # of the first pick until then


def posteriors(runs: Weighted, unknowns: dict[str, Unknown]) -> dict[str, Posterior]:
    def one(prior: Unknown, quantiles: Floats) -> Posterior:
        marks = np.quantile(
            quantiles, [0.05, 0.5, 0.95], weights=runs.weights, method="inverted_cdf"
        )
        lower, median, upper = map(prior.at, marks.tolist())
        shares = np.histogram(quantiles, BINS, (0, 1), weights=runs.weights)[0]
        return Posterior(prior, lower, median, upper, shares.round(4).tolist())

    return dict(zip(unknowns, map(one, unknowns.values(), runs.quantiles.T), strict=True))


def linked_pairs(runs: Weighted, names: list[str]) -> list[Pair]:
    """The closest first."""
    apart = runs.quantiles - runs.weights @ runs.quantiles
    products = (apart.T * runs.weights) @ apart
    spreads = np.sqrt(np.diag(products)).clip(1e-12)
    pairs = [
        Pair(names[one], names[other], float(products[one, other] / spreads[one] / spreads[other]))
        for one, other in combinations(range(len(names)), 2)
    ]
    linked = (pair for pair in pairs if abs(pair.correlation) >= _LINKED)
    return sorted(linked, key=lambda pair: -abs(pair.correlation))


def network_in_words(contacts: ContactSummary) -> str:
    return f"{contacts.n_nodes:,} people with {', '.join(contacts.layers)}"


def fixed_keys(plans: Plans) -> Keys:
    """What a study must keep for its fit to hold, in the types of JSON. Its files may move."""
    keys = baseline_of(in_days(plans.keys))
    keys.pop("end", None)
    series = keys.get("observed")
    if isinstance(series, list):
        keys["observed"] = [{k: v for k, v in own.items() if k != "file"} for own in series]
    written = msgspec.json.encode(keys, enc_hook=lambda own: "a distribution of your own")
    return msgspec.json.decode(written, type=dict[str, object])


def first_difference(one: object, other: object, place: Place) -> str | None:
    """The key at which two studies part."""
    if isinstance(one, dict) and isinstance(other, dict):
        steps = [(key, one.get(key), other.get(key)) for key in one | other]
    elif isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        steps = list(zip(range(len(one)), one, other, strict=True))
    else:
        return None if one == other else spelled(place)
    return next(filter(None, (first_difference(a, b, [*place, k]) for k, a, b in steps)), None)
