"""The keys of a study, typed and checked. A key is declared here, and nowhere else.

By now dates are days, and each unknown has a value. docs/studies.md says what the keys mean.
"""

import math
from datetime import date
from graphlib import CycleError, TopologicalSorter
from typing import Literal, TypeAlias

from msgspec import Struct, field, structs

from fcbm.base import checks
from fcbm.errors import InputError, option
from fcbm.options.converting import nearest
from fcbm.options.values import (
    LONGEST,
    Ages,
    ChancesByAge,
    FactorsByAge,
    Period,
    SharesByAge,
)

DEFAULT_R0, DEFAULT_SEEDS = 2.0, 10
DEFAULT_LATENT, DEFAULT_INFECTIOUS = "fixed:0", "exponential:6"
BASELINE, INFECTION, INFECTIOUS = "baseline", "infection", "infectious"
_LARGEST = 1e12  # of a rate or a factor
_MOST_MEASURES = 255
_MOST_REPORTED = 3  # counts may hold people whom the model lacks, as in care homes
_LAST_YEAR = 9000  # of a begin, which leaves room for any run in a calendar that ends in 9999
_TAKEN_NAMES = (
    *("scenario", "run", "id", "day", "infector", "layer", "label", "ages", "district", "people"),
    *(INFECTION, INFECTIOUS, "infections", ""),
)


def _check_each(name: str, figures: dict[str, float], most: float) -> None:
    for key, figure in figures.items():
        checks.number(f"{name}.{key}", figure, 0, most)


class _Table(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    pass


class Outcome(_Table, frozen=True, kw_only=True):
    after: str = INFECTION
    chance: ChancesByAge = field(default_factory=lambda: ChancesByAge(1))
    delay: Period = field(default_factory=lambda: Period(0))
    stay: Period | None = None


class Disease(_Table, frozen=True, kw_only=True):
    like: str | None = None
    r0: float | None = None
    rate: float | None = None
    latent: Period = field(default_factory=lambda: Period(DEFAULT_LATENT))
    infectious: Period = field(default_factory=lambda: Period(DEFAULT_INFECTIOUS))
    dispersion: float = math.inf
    layer_weights: dict[str, float] = field(default_factory=dict)
    weekend: dict[str, float] = field(default_factory=dict)
    susceptibility: FactorsByAge = field(default_factory=lambda: FactorsByAge(1))
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.rate is not None and self.r0 is not None:
            raise InputError(f"Give either {option('rate')} or {option('r0')}, not both.")
        checks.number_or_none("r0", self.r0, 0, 1000)
        checks.number_or_none("rate", self.rate, 0, _LARGEST)
        if self.dispersion != math.inf:
            checks.number("dispersion", self.dispersion, 0.001, _LARGEST)
        for layer, weight in self.layer_weights.items():
            checks.number(f"layer_weight of {layer}", weight, 0, _LARGEST)
        _check_each("weekend", self.weekend, 1000)
        if self.target_r0 and not self.infectious.mean:
            raise InputError(
                f"With {option('infectious', self.infectious.text)} no one has time to infect "
                f"another, so no rate gives an R0 of {self.target_r0:g}. Give a longer period, "
                "such as fixed:5."
            )
        for name, outcome in self.outcomes.items():
            if name in _TAKEN_NAMES:
                raise InputError(
                    f"disease.outcomes has {name!r}, a name that the tables use. Choose another."
                )
            self.require_event(outcome.after, f"disease.outcomes.{name}.after", INFECTIOUS)
        self.outcomes_in_order()

    @property
    def target_r0(self) -> float | None:
        """The one that the rate is solved for, if it is."""
        if self.rate is not None:
            return None
        return DEFAULT_R0 if self.r0 is None else self.r0

    def require_event(self, name: str, key: str, *others: str) -> None:
        if name not in (known := [INFECTION, *others, *self.outcomes]):
            raise InputError(f"{key} names {name!r}, which is no outcome. {nearest(name, known)}")

    def outcomes_in_order(self) -> list[str]:
        """Each comes after the one that it follows."""
        follows = {name: [outcome.after] for name, outcome in self.outcomes.items()}
        try:
            return [name for name in TopologicalSorter(follows).static_order() if name in follows]
        except CycleError as error:
            raise InputError(
                f"disease.outcomes follow each other in a circle: {' → '.join(error.args[1])}. "
                f"Give one of them after = {INFECTION!r}."
            ) from None


class Seeds(_Table, frozen=True, kw_only=True):
    count: int = DEFAULT_SEEDS
    first: float = 0.0
    last: float | None = None
    near: tuple[float, float] | None = None
    nodes: str | list[int | str] | None = None  # their ids or labels, in place of a count

    def __post_init__(self) -> None:
        checks.whole("seeds.count", self.count, 1)
        checks.number("seeds.first", self.first, 0, LONGEST)
        checks.number_or_none("seeds.last", self.last, self.first, LONGEST)
        if self.nodes is not None and self.near is not None:
            raise InputError("Give either the seeds themselves or a start, not both.")
        if self.nodes is not None and self.count != DEFAULT_SEEDS:
            raise InputError("Give either seeds.nodes or seeds.count, not both.")
        for axis in self.near or ():
            checks.number("seeds.near", axis, -1e9, 1e9)


class Trigger(_Table, frozen=True, kw_only=True):
    above: float
    outcome: str = INFECTION
    within: int = 1
    per: float | None = None
    below: float | None = None
    days: float | None = None

    def __post_init__(self) -> None:
        checks.number("above", self.above, 0)
        checks.whole("within", self.within, 1)
        checks.number_or_none("per", self.per, 1e-6)
        if self.below is not None and not 0 < self.below <= self.above:
            raise InputError(
                f"below={self.below:g} must be more than 0, as no count is below 0, and at most "
                f"the {self.above:g} of above."
            )
        _check_days(self.days)


def _check_days(days: float | None) -> None:
    if days is not None and not days >= 0:
        raise InputError(f"{option('days', days)} must be 0 or more.")


class _Measure(_Table, frozen=True, kw_only=True, tag_field="kind"):
    first: float = 0.0
    last: float = math.inf
    when: Trigger | None = None
    days: float | None = None
    below: float | None = None  # another place for that of `when`

    def __post_init__(self) -> None:
        _check_days(self.days)
        if not 0 <= self.first < self.last:
            raise InputError(
                f"A measure holds from day {self.first:g} to day {self.last:g}. Give two rising "
                "days from 0 on: it starts on the first, and is lifted as the last begins."
            )
        if self.below is not None and self.when is None:
            raise InputError("below ends what a count has started. Give the measure a when.")
        # The days of an isolation are each person's.
        for key in ("below",) if isinstance(self, Isolation) else ("below", "days"):
            if self.when and (value := getattr(self, key)) is not None:
                if getattr(self.when, key) not in (None, value):
                    raise InputError(f"{key} is both in when and beside it. Give it once.")
                structs.force_setattr(
                    self, "when", Trigger(**structs.asdict(self.when) | {key: value})
                )

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def lasts(self) -> float:
        """The days for which it holds, each time that it starts."""
        days = self.when.days if self.when else None if isinstance(self, Isolation) else self.days
        return math.inf if days is None else days


class Change(_Measure, frozen=True, kw_only=True, tag="change"):
    factor: float
    layers: str | list[str] = "all"
    ages: Ages | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("factor", self.factor, 0, _LARGEST)
        if not self.layers:
            raise InputError("layers is empty. Name a layer, or leave the key out for all.")

    @property
    def layer_names(self) -> list[str]:
        return [self.layers] if isinstance(self.layers, str) else self.layers


class Isolation(_Measure, frozen=True, kw_only=True, tag="isolation"):
    """Its `days` are each person's."""

    after: str = "symptoms"
    share: float = 1.0
    delay: float = 0.0
    keeps: dict[str, float] = field(default_factory=lambda: {"all": 0.0})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("share", self.share, 0, 1)
        checks.number("delay", self.delay, 0, LONGEST)
        _check_each("keeps", self.keeps, 1)


class Quarantine(Isolation, frozen=True, kw_only=True, tag="quarantine"):
    traced: dict[str, float] = field(default_factory=lambda: {"all": 1.0})

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_each("traced", self.traced, 1)


class Vaccination(_Measure, frozen=True, kw_only=True, tag="vaccination"):
    per_day: float
    order: Ages = field(default_factory=lambda: Ages("all"))
    uptake: float = 1.0
    delay: float = 0.0
    efficacy: dict[str, float] = field(default_factory=lambda: {INFECTION: 1.0})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("per_day", self.per_day, 0, _LARGEST)
        checks.number("uptake", self.uptake, 0, 1)
        checks.number("delay", self.delay, 0, LONGEST)
        _check_each("efficacy", self.efficacy, 1)


Measure: TypeAlias = Change | Isolation | Quarantine | Vaccination


class Observed(_Table, frozen=True, kw_only=True):
    """Counts in a file, or a survey. Unlike a measure's, its `last` day is included."""

    outcome: str = INFECTION
    ages: Ages = field(default_factory=lambda: Ages("all"))
    reported: float = 1.0
    first: float = 0.0
    last: float = math.inf
    fitted: bool = True

    file: object = None
    column: str | int | list[str | int] | None = None
    counts: Literal["new", "cumulative", "current"] = "new"
    where: str | list[str] | dict[str, object] | None = None
    columns: str | list[str] | dict[str, object] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None

    on: float | None = None
    tested: int | None = None
    positive: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.reported <= (1 if self.file is None else _MOST_REPORTED):
            raise InputError(f"reported={self.reported:g} is no share. For 30%, give 0.3.")
        if not 0 <= self.first <= self.last:
            raise InputError("first is after last. Give two rising days, from 0 on.")
        survey = {"on": self.on, "tested": self.tested, "positive": self.positive}
        lacking = [key for key, value in survey.items() if value is None]
        if len(lacking) != (0 if self.file is None else len(survey)):
            raise InputError(
                "Give either a file of counts, or all of a survey's on, tested and positive."
            )
        if self.file is None:
            checks.number("on", self.on, 0, LONGEST)
            checks.number("positive", self.positive, 0, checks.whole("tested", self.tested, 1))


class Plan(_Table, frozen=True, kw_only=True):
    begin: date | None = None
    end: float | None = None
    disease: Disease = field(default_factory=Disease)
    seeds: Seeds = field(default_factory=Seeds)
    immune: SharesByAge = field(default_factory=lambda: SharesByAge({}))
    measures: list[Measure] = field(default_factory=list)
    scenarios: dict[str, list[Measure]] = field(default_factory=dict)
    observed: list[Observed] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.begin and self.begin.year > _LAST_YEAR:
            raise InputError(f"begin={self.begin} is too late. Give a year up to {_LAST_YEAR}.")
        checks.number_or_none("end", self.end, self.seeds.first, LONGEST)
        if BASELINE in self.scenarios:
            raise InputError(
                f"scenarios.{BASELINE} is the name of the study without any scenario. Choose "
                "another, or move its measures to [[measures]]."
            )
        if "" in self.scenarios:
            raise InputError("A scenario has no name. Give it one, as in [[scenarios.schools]].")
        for scenario in self.scenario_names:
            if len(measures := self.measures_of(scenario)) > _MOST_MEASURES:
                raise InputError(f"A scenario may have {_MOST_MEASURES} measures. Merge some.")
            for key, measure in measures.items():
                self._check_names(key, measure)
        for number, series in enumerate(self.observed, 1):
            self.disease.require_event(series.outcome, f"observed[{number}].outcome")
            outcome = self.disease.outcomes.get(series.outcome)
            if series.counts == "current" and not (outcome and outcome.stay):
                raise InputError(
                    f"observed[{number}] has current counts of {series.outcome}, which has no "
                    "stay. Name an outcome that has one, or give this one a stay."
                )

    def _check_names(self, key: str, measure: Measure) -> None:
        if measure.when:
            self.disease.require_event(measure.when.outcome, f"{key}.when.outcome")
        if isinstance(measure, Isolation):
            self.disease.require_event(measure.after, f"{key}.after", INFECTIOUS)
        if isinstance(measure, Vaccination):
            for name in measure.efficacy:
                self.disease.require_event(name, f"{key}.efficacy")

    @property
    def scenario_names(self) -> list[str]:
        return [BASELINE, *self.scenarios]

    def measures_of(self, scenario: str) -> dict[str, Measure]:
        """By their place in the study."""
        lists = {
            "measures": self.measures,
            f"scenarios.{scenario}": self.scenarios.get(scenario, []),
        }
        return {
            f"{key}[{number}]": measure
            for key, measures in lists.items()
            for number, measure in enumerate(measures, 1)
        }
