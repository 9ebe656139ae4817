"""An observed value, set against the values of samples."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints

_TIE = 1e-12  # values this close, relative to their size, differ only by rounding


@dataclass(frozen=True, eq=False)
class Comparison:
    """One statistic, observed and sampled. A figure that is not defined is None.

    `values` has the n samples in which the statistic is defined, and `undefined` counts the rest.
    `p_value` is two-sided: twice (1 + the samples at or beyond `observed`) / (1 + n) on the side
    that has fewer, and at most 1. It cannot fall below 2 / (1 + n). `null` says where the samples
    came from: "swaps" or "model".
    """

    observed: float | None
    mean: float | None
    std: float | None
    z_score: float | None
    p_value: float | None
    values: Floats = field(repr=False)
    undefined: int = 0
    null: str = "model"

    def to_dict(self) -> dict[str, object]:
        """The fields as plain Python, ready for JSON."""
        return vars(self) | {"values": self.values.tolist()}


@dataclass(frozen=True, eq=False)
class ArrayComparison:
    """A statistic with several entries. `result[k]` is the `Comparison` of entry k.

    The figures are arrays in the statistic's shape, with NaN where one is not defined, and
    `values` has a row for each sample. `keys` are those of a statistic that is a mapping.
    """

    observed: Floats
    mean: Floats
    std: Floats
    z_score: Floats
    p_value: Floats
    values: Floats = field(repr=False)
    undefined: Ints = field(repr=False)
    null: str
    keys: tuple[Hashable, ...] | None = None

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, key: Hashable | slice) -> "Comparison | ArrayComparison":
        if self.keys is not None and key not in self.keys:
            raise KeyError(key)
        return self._entry(key if self.keys is None else self.keys.index(key))

    def __iter__(self) -> Iterator["Comparison | ArrayComparison"]:
        return map(self._entry, range(len(self)))

    def _entry(self, index: Any) -> "Comparison | ArrayComparison":
        observed, values = self.observed[index], [sample[index] for sample in self.values]
        if np.ndim(observed):
            return summarise_entries(observed, np.array(values), self.null)
        return summarise(float(observed), values, self.null)

    def to_dict(self) -> dict[str, object]:
        """The fields as plain Python, ready for JSON, with None where a figure is not defined."""
        return {
            name: np.ma.masked_invalid(value).tolist() if isinstance(value, np.ndarray) else value
            for name, value in vars(self).items()
        }


Results: TypeAlias = dict[str, Comparison | ArrayComparison]


def summarise(observed: float | None, values: Iterable[float | None], null: str) -> Comparison:
    given = np.array([math.nan if value is None else value for value in values], float)
    known = given[np.isfinite(given)]
    observed = _defined(observed)
    mean = std = z_score = p_value = None
    if len(known):
        constant = np.ptp(known) <= _TIE * np.abs(known).max()
        mean = _defined(known[0] if constant else known.mean())
        if len(known) > 1:
            std = 0.0 if constant else _defined(known.std(ddof=1))
    if len(known) and observed is not None:
        margin = _TIE * max(abs(observed), float(np.median(np.abs(known))))
        tail = min((known >= observed - margin).sum(), (known <= observed + margin).sum())
        p_value = min(1.0, 2 * (1 + int(tail)) / (1 + len(known)))
        if mean is not None and std:
            z_score = _defined((observed - mean) / std)
    return Comparison(observed, mean, std, z_score, p_value, known, len(given) - len(known), null)


def summarise_entries(
    observed: Floats, values: Floats, null: str, keys: tuple[Hashable, ...] | None = None
) -> ArrayComparison:
    """`values` has a row, in the shape of `observed`, for each sample."""
    by_entry = values.reshape(len(values), observed.size).T
    pairs = zip(observed.ravel().tolist(), by_entry, strict=True)
    entries = [summarise(value, sampled, null) for value, sampled in pairs]

    def gathered(name: str, dtype: type = float) -> Array:
        return np.array([getattr(entry, name) for entry in entries], dtype).reshape(observed.shape)

    return ArrayComparison(
        gathered("observed"),
        gathered("mean"),
        gathered("std"),
        gathered("z_score"),
        gathered("p_value"),
        np.where(np.isfinite(values), values, np.nan),
        gathered("undefined", int),
        null,
        keys,
    )


def undefined_warning(results: Results) -> str | None:
    """How many samples each statistic had to leave out, if any did."""
    sentences = [
        _left_out(name, result) for name, result in results.items() if np.any(result.undefined)
    ]
    return " ".join(sentences) or None


def _left_out(name: str, result: Comparison | ArrayComparison) -> str:
    advice = "To use every sample, test a statistic that has a value on every graph."
    if isinstance(result, ArrayComparison):
        return (
            f"The statistic {name!r} is not defined in {np.count_nonzero(result.undefined):,} of "
            f"its {result.undefined.size:,} entries, on up to {result.undefined.max():,} of "
            f"{len(result.values):,} samples. The figures of each are of its other samples "
            f"alone. {advice}"
        )
    kept = len(result.values)
    fate = f"Its figures are of the other {kept:,} alone. {advice}"
    if not kept:
        fate = "It has no p-value, so go by another statistic."
    return (
        f"The statistic {name!r} is not defined on {result.undefined:,} of "
        f"{result.undefined + kept:,} samples. {fate}"
    )


def _defined(value: float | np.floating | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
