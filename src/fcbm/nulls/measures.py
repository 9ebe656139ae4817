"""The statistics that a user asks for, and their values on a graph and its samples."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fcbm.base.arrays import Floats
from fcbm.errors import InputError, option
from fcbm.graphs.network import Network
from fcbm.graphs.statistics import BUILT_IN, OF_ARCS, Figure, measure
from fcbm.nulls.results import ArrayComparison, Comparison, Results, summarise, summarise_entries


class NumbersByKey(Protocol):
    """A mapping with keys of any one type, which `Mapping[Hashable, ...]` would refuse."""

    def items(self) -> Iterable[tuple[Hashable, ArrayLike | None]]: ...


Function: TypeAlias = Callable[[Network], ArrayLike | NumbersByKey | None]
Statistics: TypeAlias = (
    str | Function | Iterable[str | Function] | Mapping[str, str | Function] | None
)


class _Value(NamedTuple):
    numbers: Floats
    keys: tuple[Hashable, ...] | None = None


class StatisticValues:
    """Collects the statistics of the observed graph, and then of each sample."""

    def __init__(self, statistics: Statistics, directed: bool) -> None:
        self._entries = _by_name(statistics)
        self._built_in = [entry for entry in self._entries.values() if isinstance(entry, str)]
        for name in () if directed else sorted(set(self._built_in) & set(OF_ARCS)):
            raise InputError(
                f"{name!r} needs directions, and the model has none. Fit the graph with "
                f"{option('directed', True)}."
            )
        self.has_functions = len(self._built_in) < len(self._entries)
        self._values: dict[str, list[_Value]] = {name: [] for name in self._entries}

    def built_in(self, network: Network) -> dict[str, Figure]:
        """The part of the work that any thread may do."""
        return measure(network, self._built_in)

    def add(self, network: Network, built_in: dict[str, Figure]) -> None:
        for name, entry in self._entries.items():
            given = built_in[entry] if isinstance(entry, str) else entry(network)
            earlier = self._values[name]
            earlier.append(_checked(name, given, next(filter(_is_known, earlier), None)))

    def results(self, null: str) -> Results:
        return {name: _result(values, null) for name, values in self._values.items()}


def _by_name(statistics: Any) -> dict[str, str | Function]:
    if not isinstance(statistics, Mapping):
        several = isinstance(statistics, Iterable) and not isinstance(statistics, str)
        entries, statistics = list(statistics) if several else [statistics], {}
        for entry in entries:
            stem = entry if isinstance(entry, str) else getattr(entry, "__name__", "<>")
            name = stem = "statistic" if stem.startswith("<") else stem
            copies = 1
            while name in statistics:
                name = f"{stem}_{(copies := copies + 1)}"
            statistics[name] = entry
    if not statistics:
        raise InputError(f"{option('statistics')} is empty. Leave it out for the built-in ones.")
    for entry in statistics.values():
        if not callable(entry) and not (isinstance(entry, str) and entry in BUILT_IN):
            raise InputError(
                f"{entry!r} is not a statistic. Give a function of a Network, or one of "
                f"{', '.join(map(repr, BUILT_IN))}."
            )
    return dict(statistics)


def _is_known(value: _Value) -> bool:
    """A lone None or NaN says that the statistic is not defined, whatever its shape."""
    return value.numbers.ndim > 0 or not np.isnan(value.numbers)


def _checked(name: str, given: Any, earlier: _Value | None) -> _Value:
    keys, numbers = None, given
    if isinstance(given, Mapping):
        same_keys = earlier and earlier.keys and set(earlier.keys) == set(given)
        keys = earlier.keys if earlier and earlier.keys and same_keys else tuple(given)
        numbers = [given[key] for key in keys]
    try:
        if np.asarray(numbers).dtype.kind in "SUc":
            raise TypeError
        value = _Value(np.array(numbers, float), keys)
    except (TypeError, ValueError):
        raise InputError(
            f"The statistic {name!r} returned a {type(given).__name__}. It must return a number, "
            "an array or a mapping of numbers, or None where it is not defined."
        ) from None
    if earlier and _is_known(value) and _entries_of(value) != _entries_of(earlier):
        raise InputError(
            f"The statistic {name!r} has {_describe(earlier)} on one graph and {_describe(value)} "
            "on another. Return the same entries each time, with 0 or NaN for those that a "
            "graph lacks."
        )
    return value


def _entries_of(value: _Value) -> object:
    return value.numbers.shape, value.keys


def _describe(value: _Value) -> str:
    if value.keys is None:
        return f"the shape {value.numbers.shape}"
    return f"{len(value.keys):,} keys, ending in {list(value.keys[-3:])}"


def _result(values: list[_Value], null: str) -> Comparison | ArrayComparison:
    numbers, keys = next(filter(_is_known, values), values[0])
    table = np.array([np.broadcast_to(value.numbers, numbers.shape) for value in values])
    if numbers.ndim:
        return summarise_entries(table[0], table[1:], null, keys)
    return summarise(table[0], table[1:], null)
