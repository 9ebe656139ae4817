"""The flags and keywords of `spread`, which are short ways to write a study."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, TypeAlias, cast

from fcbm.base import checks
from fcbm.errors import InputError, option, warn
from fcbm.options.converting import Keys
from fcbm.options.diseases import replaced
from fcbm.options.fields import call_with, declared, named_numbers, refuse_needless
from fcbm.options.graph import GraphOptions
from fcbm.options.study import Study, StudySource, keys_of, naming

if TYPE_CHECKING:
    from fcbm.core.blocks.fitness import Distribution
    from fcbm.io.roles.request import Columns
    from fcbm.io.roles.where import Where
    from fcbm.io.tables.frames import Source
else:  # the command line has only text
    Source, Columns, Where = Path, list[str], list[str]

PeriodSpec: TypeAlias = "str | float | Distribution"
ChangeSpec: TypeAlias = tuple[str, float, float, float | None]

FITTED_RUNS, MOST_TRIED = 200, 50_000
_CHANGE = re.compile(r"([^=]+)=([^@]+)@([\d.]+)\s*[-–]\s*([\d.]+|inf)?")
_OF_THE_DISEASE = ("r0", "rate", "latent", "infectious", "layer_weights")


@dataclass(frozen=True, kw_only=True)
class Shorthand:
    """The keywords of `spread`. Each that is given overrides a key of the study."""

    study: StudySource | None = None
    disease: str | None = None
    r0: float | None = None
    rate: float | None = None
    latent: "PeriodSpec | None" = None
    infectious: "PeriodSpec | None" = None
    seeds: int | Iterable[Hashable] | None = None
    start: str | tuple[float, float] | None = None
    layer_weights: Mapping[str, float] | None = None
    changes: Iterable[ChangeSpec] | None = None
    immune: Mapping[str, float] | None = None

    @property
    def has_study(self) -> bool:
        """Without one, only the tables of a plain epidemic are given."""
        return self.study is not None or self.disease is not None

    def written_out(self) -> Study:
        """The keywords are checked alone first, so that an error names the one who made it."""
        own, keys = self._as_keys(), keys_of(self.study)
        Study(**own)
        if self.disease is not None and isinstance(table := keys.get("disease"), dict):
            _warn_of_kept(
                [key for key in table if key not in cast(Keys, own["disease"])], self.disease
            )
        for name, given in own.items():
            keys[name] = _overridden(name, keys[name], given) if name in keys else given
        with naming(self.study):
            return Study(**keys)

    def _as_keys(self) -> Keys:
        disease = {name: getattr(self, name) for name in _OF_THE_DISEASE} | {"like": self.disease}
        seeds = {} if self.seeds is None else _seeds(self.seeds)
        if self.start is not None:
            seeds["near"] = _place(self.start)
        measures = _changes(self.changes)
        return _given(
            {
                "disease": _given(disease),
                "seeds": seeds,
                "immune": self.immune,
                "measures": measures,
            }
        )


def _warn_of_kept(keys: list[str], disease: str) -> None:
    if keys:
        warn(
            f"The study's own {', '.join(keys)} replace those of {disease}. For that disease as it "
            "is built in, take them out of the study."
        )


def _given(keys: Keys) -> Keys:
    return {
        key: value
        for key, value in keys.items()
        if value is not None and (not isinstance(value, list | tuple | dict) or value)
    }


def _overridden(name: str, written: object, given: object) -> object:
    """One of a study's top keys. If that is of the wrong type it stays, to be refused."""
    if name == "immune":
        return given
    if isinstance(written, dict) and isinstance(given, dict):
        return replaced(written, given)
    return written + given if isinstance(written, list) and isinstance(given, list) else written


def _seeds(seeds: object) -> Keys:
    seeds = seeds.tolist() if hasattr(seeds, "tolist") else seeds
    if isinstance(seeds, str):
        return {"nodes": seeds}
    if not isinstance(seeds, Iterable):
        return {"count": checks.whole("seeds", seeds, 1)}
    return {"nodes": list(map(_id_or_label, seeds))}


def _id_or_label(seed: object) -> int | str:
    """A label of any type is matched by its text."""
    if isinstance(seed, Integral) and not isinstance(seed, bool):
        return int(seed)
    return str(int(seed)) if isinstance(seed, float) and seed.is_integer() else str(seed)


def _place(start: object) -> list[float]:
    try:
        listed = start.split(",") if isinstance(start, str) else cast(Iterable[str], start)
        east, north = map(float, listed)
    except (OverflowError, TypeError, ValueError):
        raise InputError(
            f"{option('start', start)} must be two numbers: the longitude, then the latitude."
        ) from None
    return [checks.number("start", axis, -1e9, 1e9) for axis in (east, north)]


def _changes(given: Iterable[ChangeSpec] | None) -> list[Keys]:
    found: list[Keys] = []
    try:
        for layer, *figures in [] if given is None else given:
            factor, first, last = (math.inf if f is None else float(f) for f in figures)
            found.append({"kind": "change", "layers": [layer], "factor": factor, "first": first})
            if last != math.inf:
                found[-1]["last"] = last
    except (OverflowError, TypeError, ValueError):
        raise InputError(
            "A change is a layer, a factor and two days, as in "
            f"{option('changes', [('school', 0, 20, 60)])}, and {given!r} is no list of such."
        ) from None
    return found


@dataclass(frozen=True, kw_only=True)
class EpidemicFlags:
    """The disease and the measures.

    Parameters
    ----------
    study
        A TOML file of the disease, measures and scenarios. The other flags override its keys.
    disease
        A built-in one: covid-19, influenza or measles. fcbm disease NAME prints its figures.
    r0
        How many an early case infects, from which the rate is solved. By default 2.
    rate
        Infections per tie per day.
    latent
        The days from infection until one can infect. By default 0, which gives SIR.
    infectious
        The days one can infect, by default exponential:6. Both also take fixed:DAYS,
        gamma:MEAN,SD and lognormal:MEAN,SD.
    seeds
        How many people are infected at day 0, by default 10; or their labels, as in ann,bob.
    start
        LON,LAT: the seeds live near this place. By default they live anywhere.
    layer_weight
        LAYER=FACTOR: multiplies the rate in a layer, as in home=3. Repeatable.
    change
        LAYER=FACTOR@FIRST-LAST: multiplies a layer's rate, as in school=0@20-60. Repeatable.
    immune
        AGES=SHARE: those who cannot be infected, as in 65+=0.8, 0-17=0.3 or all=0.5. Repeatable.
    fitted
        The folder of fcbm calibrate. Its runs are repeated under each scenario of the study.
    runs
        How many outbreaks to run. By default 1, or all the fitted ones.
    """

    study: Path | None = None
    disease: str | None = None
    r0: float | None = None
    rate: float | None = None
    latent: str | None = None
    infectious: str | None = None
    seeds: int | str | None = None
    start: str | None = None
    layer_weight: list[str] | None = None
    change: list[str] | None = None
    immune: list[str] | None = None
    fitted: Path | None = None
    runs: int | None = None

    def as_keywords(self) -> Shorthand:
        parsed = {
            "layer_weights": named_numbers("layer_weight", self.layer_weight, "home=3"),
            "immune": named_numbers("immune", self.immune, "65+=0.8"),
            "changes": list(map(_parse_change, self.change or ())),
        }
        return call_with(Shorthand, vars(self) | parsed)


def _parse_change(text: str) -> ChangeSpec:
    try:
        if not (found := _CHANGE.fullmatch(text.strip())):
            raise ValueError
        return found[1].strip(), float(found[2]), float(found[3]), float(found[4] or math.inf)
    except ValueError:
        raise InputError(
            f"{option('change', text)} must be LAYER=FACTOR@FIRST-LAST, as in "
            f"{option('change', 'school=0@20-60')}. Without LAST it holds to the end."
        ) from None


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """Which tables are made.

    Parameters
    ----------
    infections
        Keep the table of every infection. By default it is kept, except with a study.
    districts
        A vector file of named areas, for a table and maps by district.
    districts_columns
        name=COLUMN: the column that names the districts, if several could.
    districts_where
        FIELD=VALUE: picks a layer of that file, or some of its areas. Repeatable.
    """

    infections: bool | None = None
    districts: Source | None = None
    districts_columns: Columns | None = declared(None, needs="districts")  # noqa: RUF009
    districts_where: Where | None = declared(None, needs="districts")  # noqa: RUF009

    def __post_init__(self) -> None:
        refuse_needless(self)
        if self.infections not in (None, True, False):
            raise InputError(f"{option('infections', self.infections)} must be True or False.")


@dataclass(frozen=True)
class Spread:
    command: ClassVar[str] = "spread"

    source: Path
    epidemic: EpidemicFlags
    tables: TableOptions
    reading: GraphOptions


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """What to fit, and for how long.

    Parameters
    ----------
    study
        A TOML file with the unknowns and the observed counts. It is required.
    runs
        How many fitted runs to keep, all of equal weight.
    max_runs
        The most runs to try. It stops sooner, once 100 are effective.
    """

    study: Path | None = None
    runs: int = FITTED_RUNS
    max_runs: int = MOST_TRIED

    def __post_init__(self) -> None:
        if self.study is None:
            raise InputError(
                f"Give {option('study').rstrip('=')}, with the unknowns and the observed counts."
            )
        checks.whole("runs", self.runs, 1)
        checks.whole("max_runs", self.max_runs, 1)


@dataclass(frozen=True)
class Calibrate:
    command: ClassVar[str] = "calibrate"

    source: Path
    fit: FitOptions
    tables: TableOptions
    reading: GraphOptions
