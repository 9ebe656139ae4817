"""The tables that the engine's kernels read and write."""

from typing import NamedTuple

from fcbm.base.arrays import Array, Floats, Ints, record

# Rows of `Rules.laws`. Outcome k has its delay at OUTCOMES + 2k, and then its stay.
LATENT, INFECTIOUS, DISPERSION, OUTCOMES = range(4)
# Columns of `Results.days`. Outcome k begins in OUTCOMES + 2k, and its stay ends in the next.
INFECTED, ONSET, RECOVERED = range(3)
AFTER_INFECTION, AFTER_ONSET = -2, -1  # in place of an outcome's index
CHANGE, ISOLATION, QUARANTINE, VACCINATION = range(4)
NO_TRIGGER = -1

LAYER = record(rate="f8", weekend="f8")
BY_AGE = record(susceptibility="f8", immune="f8")
OUTCOME = record(index="i8", after="i8", has_stay="i8", purpose="i8")  # in the order of drawing
MEASURE = record(
    kind="i8",
    first="f8",
    last="f8",
    lasts="f8",  # days, each time that it starts
    counted="i8",  # the column of the days that sets it off, or NO_TRIGGER
    within="i8",
    above="f8",
    below="f8",
    after="i8",
    share="f8",
    delay="f8",
    days="f8",  # of one person's isolation or quarantine
    slot="i8",  # a quarantine's row of `traced_on`
    per_day="f8",
    willing="i8",  # all who take a vaccine
    efficacy="f8",  # against infection
)
# By measure and year of age. The rest is a vaccine's queue: the group's place among people sorted
# by age, its size, how many of it are willing, and how many are ahead of them.
AGE_GROUP = record(is_named="i8", start="i8", size="i8", willing="i8", ahead="i8")
GENERAL = record(
    key="i8",
    end="f8",
    fills_to_end="i8",  # the days go on to the end even if the outbreak is over
    most_cases="f8",  # at which a run is given up
    shift="f8",  # from the Monday before day 0
    top_susceptibility="f8",
    goes_by_age="i8",  # the rate into someone does
    has_immune="i8",
    n_seeds="i8",
    seeds_are_named="i8",
    first_seed="f8",
    last_seed="f8",
)


class Rules(NamedTuple):
    """One scenario, for one draw of the unknowns."""

    general: Array  # of one entry
    layers: Array
    by_age: Array
    laws: Array
    own_draws: Floats  # by person, for laws of the user's own
    outcomes: Array
    chances: Floats  # by outcome and year
    measures: Array
    factors: Floats  # by measure and layer: a change's factor, or what is kept
    traced: Floats  # by measure and layer
    groups: Array
    protection: Floats  # by measure and outcome
    year: Ints  # by person, as is the next
    age_rank: Ints  # empty unless vaccines go by age
    seed_pool: Ints  # empty for everybody


CASE = record(
    day="f8", person="i4", infector="i4", latent="f4", period="f4", factor="f4",
    layer="u1", generation="u1", year="u1",
)  # fmt: skip
RUN = record(first_case="i8", first_day="i8", first_span="i8", immune="i8")
SPAN = record(measure="i8", first="f8", last="f8")  # days on which a measure was in force


class Results(NamedTuple):
    """Of several runs, end to end. One more entry of `runs` marks where the last ends."""

    runs: Array
    cases: Array
    outcome_after: Floats  # by case and outcome: the days from infection, or NaN
    days: Ints  # by whole day, what happened since the one before; and whom those cases infected
    spans: Array


MEASURE_STATE = record(since="f8", until="f8", may_end="f8", span="i8")
PASSING = record(tie="u4", target="u4")
FETCHED = record(target="u4", case="u4")
PROGRESS = record(
    key="i8",  # the run's
    first_case="i8",
    n_cases="i8",  # in all runs so far, as is the next
    n_spans="i8",
    first_day="i8",
    first_span="i8",
    last_day="f8",  # on which anything is known to happen
    n_seeds="i8",
    immune_seeds="i8",
    seeds_ran_out="i8",
    top_rate="f8",  # that any tie can have until the next change, before its case's factor
    rises="i8",  # of any rate, so far
    opened_level="i8",  # of the last bucket whose people were fetched
    lacks_room="i8",
)


class Scratch(NamedTuple):
    """What one run keeps track of. Bits are by person."""

    progress: Array  # of one entry
    is_infected: Ints
    is_traced: Ints
    traced_on: Floats  # by quarantine and person; it counts only where `is_traced`
    measures: Array
    level: Floats  # by layer, the product of the changes in force that name no ages
    by_age: Floats  # by layer and year, that of the others. One more column has each row's most.
    passing: Array  # the ties of one case that may infect
    fetched: Array  # the events of one bucket
