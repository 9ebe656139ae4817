"""What `spread` can be asked. A key is declared here, and nowhere else."""

import math
import os
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from msgspec import Struct, field

from fcbm.base import checks
from fcbm.errors import InputError, keyword_wording, option
from fcbm.options.converting import Keys, as_keys, converted
from fcbm.options.values import Period, SharesByAge

DEFAULT_R0 = 2.0
DEFAULT_LATENT, DEFAULT_INFECTIOUS = "fixed:0", "exponential:6"
DEFAULT_SEEDS = 10
_LARGEST = 1e12  # of a rate or a factor


class _Table(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Disease(_Table, frozen=True):
    r0: float | None = None
    rate: float | None = None
    latent: Period = field(default_factory=lambda: Period(DEFAULT_LATENT))
    infectious: Period = field(default_factory=lambda: Period(DEFAULT_INFECTIOUS))
    layer_weights: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.rate is not None and self.r0 is not None:
            raise InputError(f"Give either {option('rate')} or {option('r0')}, not both.")
        checks.number_or_none("r0", self.r0, 0, 1000)
        checks.number_or_none("rate", self.rate, 0, _LARGEST)
        for layer, weight in self.layer_weights.items():
            checks.number(f"layer_weight of {layer}", weight, 0, _LARGEST)
        if self.target_r0 and not self.infectious.mean:
            raise InputError(
                f"With {option('infectious', self.infectious.text)} no one has time to infect "
                f"another, so no rate gives an R0 of {self.target_r0:g}. Give a longer period, "
                "such as fixed:5."
            )

    @property
    def target_r0(self) -> float | None:
        """The one that the rate is solved for, if it is."""
        if self.rate is not None:
            return None
        return DEFAULT_R0 if self.r0 is None else self.r0


class Seeds(_Table, frozen=True):
    count: int = DEFAULT_SEEDS
    near: tuple[float, float] | None = None
    nodes: str | list[int | str] | None = None  # their ids or labels, in place of a count

    def __post_init__(self) -> None:
        checks.whole("seeds", self.count, 1)
        if self.nodes is not None and self.near is not None:
            raise InputError("Give either the seeds themselves or a start, not both.")
        for axis in self.near or ():
            checks.number("start", axis, -1e9, 1e9)


class Change(_Table, frozen=True, tag="change", tag_field="kind"):
    factor: float
    layers: list[str] = field(default_factory=lambda: ["all"])
    first: float = 0.0
    last: float = math.inf

    def __post_init__(self) -> None:
        if not (0 <= self.factor <= _LARGEST and 0 <= self.first < self.last):
            raise InputError(
                f"A change multiplies {', '.join(self.layers)} by {self.factor:g} from day "
                f"{self.first:g} to day {self.last:g}. Give a factor of 0 or more, and two rising "
                "days from 0 on."
            )


class Plan(_Table, frozen=True):
    """A study's keys, typed and checked."""

    disease: Disease = field(default_factory=Disease)
    seeds: Seeds = field(default_factory=Seeds)
    immune: SharesByAge = field(default_factory=lambda: SharesByAge({}))
    measures: list[Change] = field(default_factory=list)


@dataclass(frozen=True, init=False, repr=False)
class Study:
    """A disease, its seeds, who is immune and the measures. It checks itself, and never changes.

    Its keywords are the keys of a study's file, and all are optional.

    >>> fcbm.Study(disease={"r0": 2.5}, seeds={"count": 5})
    Study(disease={'r0': 2.5}, seeds={'count': 5})
    """

    _keys: Keys
    _plan: Plan

    def __init__(self, **keys: object) -> None:
        object.__setattr__(self, "_keys", as_keys(keys))
        object.__setattr__(self, "_plan", converted(self._keys, Plan))

    def __repr__(self) -> str:
        return f"Study({', '.join(f'{key}={value!r}' for key, value in self._keys.items())})"

    def to_dict(self) -> Keys:
        """Its keys, to change and to make another from."""
        return deepcopy(self._keys)


StudySource: TypeAlias = Study | Mapping[str, object] | str | os.PathLike[str]


def plan_of(study: Study) -> Plan:
    return study._plan


def study_of(source: StudySource | None) -> Study:
    if isinstance(source, Study):
        return source
    if source is None or isinstance(source, Mapping):
        return Study(**as_keys(source or {}))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A study is a TOML file, a mapping or a Study, and not a {type(source).__name__}."
        )
    path = Path(source)
    try:
        with keyword_wording():
            return Study(**tomllib.loads(path.read_text("utf-8-sig")))
    except OSError as error:
        raise InputError(
            f"The study {path} cannot be read: {error.strerror}. Check its name."
        ) from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}. Correct it there.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
