"""When measures are in force, and what they do to one person."""

import math

import numpy as np

from fcbm.base.arrays import Array, Entry, Ints
from fcbm.base.jit import helper, lean_kernel, subroutine, wide
from fcbm.base.random_kernels import hashed
from fcbm.epidemics import luck_kernels as luck
from fcbm.epidemics.state import (
    AFTER_INFECTION,
    AFTER_ONSET,
    CHANGE,
    ISOLATION,
    NO_TRIGGER,
    VACCINATION,
    Results,
    Rules,
    Scratch,
)
from fcbm.epidemics.tie_lists import TieLists, spell_of, ties_of
from fcbm.options.values import YEARS

_LARGEST_PRODUCT = 1e100  # of factors; any tie then infects at once
_ROUNDING = 1e-9  # of a dose


@helper
def has_bit(bits: Ints, person: int) -> bool:
    return bool(bits[np.uint64(person) >> np.uint64(6)] >> (wide(person) & 63) & 1)


@helper
def set_bit(bits: Ints, person: int) -> None:
    bits[np.uint64(person) >> np.uint64(6)] |= 1 << (wide(person) & 63)


@helper
def _recent_count(measure: Entry, results: Results, first_day: int, day: int) -> int:
    count = 0
    for row in range(max(day - measure.within + 1, 0), day + 1):
        count += results.days[first_day + row, measure.counted]
    return count


@helper
def _is_in_force(measure: Entry, state: Entry, count: float, now: float) -> bool:
    """`count` is NaN between whole days. A measure that starts gets its `until`."""
    if not measure.first <= now < measure.last:
        return False
    if measure.counted == NO_TRIGGER:
        state.until = measure.first + measure.lasts
    elif state.since <= now < state.until:
        return not count < measure.below
    else:
        state.until = now + measure.lasts if count > measure.above else now
    return bool(now < state.until)


@subroutine
def switch_measures(
    rules: Rules, scratch: Scratch, results: Results, now: float
) -> tuple[bool, float]:
    """Start and end them. Returns whether any did, and the next moment at which any may."""
    has_switched = False
    progress, next_day, upcoming = scratch.progress[0], np.floor(now) + 1, math.inf
    for index in range(len(rules.measures)):
        measure, state = rules.measures[index], scratch.measures[index]
        is_counted, count = measure.counted != NO_TRIGGER, math.nan
        if is_counted and now == np.floor(now):
            count = _recent_count(measure, results, progress.first_day, int(now))
        was_in_force = state.since <= now
        is_in_force = _is_in_force(measure, state, count, now)
        has_switched |= is_in_force != was_in_force
        if is_in_force:
            if not was_in_force and progress.n_spans == len(results.spans):
                progress.lacks_room = True
            elif not was_in_force:
                state.since, state.span = now, progress.n_spans
                span = results.spans[state.span]
                span.measure, span.first, span.last = index, now, math.inf
                progress.n_spans += 1
            state.may_end = min(
                state.until, measure.last, next_day if measure.below > 0 else math.inf
            )
            upcoming = min(upcoming, state.may_end)
            continue
        if was_in_force:
            results.spans[state.span].last, state.since = now, math.inf
        if is_counted and now < measure.last:
            upcoming = min(upcoming, max(next_day, np.ceil(measure.first)))
        elif now < measure.first:
            upcoming = min(upcoming, measure.first)
    return has_switched, upcoming


@subroutine
def multiply_changes(rules: Rules, scratch: Scratch, now: float) -> bool:
    """Set `level` and `by_age` from the changes in force. Returns whether any factor rose."""
    has_risen, top_rate = False, 0.0
    for layer in range(len(scratch.level)):
        level = _product(rules, scratch, now, layer, YEARS)
        has_risen |= level > scratch.level[layer]
        scratch.level[layer], row, most = level, scratch.by_age[layer], 0.0
        for year in range(YEARS if _any_names_ages(rules) else 0):
            factor = _product(rules, scratch, now, layer, year)
            has_risen |= factor > row[year]
            row[year], most = factor, max(most, factor)
            row[YEARS] = most
        own = rules.layers[layer]
        top_rate = max(
            top_rate, own.rate * max(own.weekend, 1) * scheduled(scratch, layer, YEARS, YEARS)
        )
    scratch.progress[0].top_rate = top_rate * rules.general[0].top_susceptibility
    return has_risen


@helper
def _any_names_ages(rules: Rules) -> bool:
    for index in range(len(rules.measures)):
        if rules.measures[index].kind == CHANGE and not rules.groups[index, YEARS].is_named:
            return True
    return False


@helper
def _product(rules: Rules, scratch: Scratch, now: float, layer: int, year: int) -> float:
    """The column `YEARS` of `groups` is named by the changes that name no ages."""
    product = 1.0
    for index in range(len(rules.measures)):
        is_change = rules.measures[index].kind == CHANGE and scratch.measures[index].since <= now
        if is_change and rules.groups[index, year].is_named:
            product = min(product * rules.factors[index, layer], _LARGEST_PRODUCT)
    return product


@helper
def scheduled(scratch: Scratch, layer: int, one_year: int, other_year: int) -> float:
    """What the changes in force multiply a tie's rate by."""
    by_age = scratch.by_age
    return float(scratch.level[layer] * by_age[layer, one_year] * by_age[layer, other_year])


@helper
def day_after(after: int, results: Results, case: int) -> float:
    """The days from a case's infection to its onset or an outcome; NaN if that never comes."""
    if after == AFTER_INFECTION:
        return 0.0
    if after == AFTER_ONSET:
        return float(results.cases[case].latent)
    return float(results.outcome_after[case, after])


@helper
def start_for(measure: Entry, results: Results, case: int, run_key: int) -> float:
    """When a case isolates, or has their contacts traced; NaN if never."""
    own = results.cases[case]
    if not luck.uniform(hashed(run_key, own.person), luck.COMPLIANCE) < measure.share:
        return math.nan
    return float(own.day + day_after(measure.after, results, case) + measure.delay)


@helper
def _traced_on(measure: Entry, scratch: Scratch, person: int) -> float:
    if not has_bit(scratch.is_traced[measure.slot], person):
        return math.nan
    return float(scratch.traced_on[measure.slot, person])


@helper
def personal(
    rules: Rules, scratch: Scratch, results: Results, case: int, target: int, layer: int, now: float
) -> tuple[float, float]:
    """What isolation, quarantine and vaccines leave of a tie's rate, and when that may rise."""
    left, may_rise, progress = 1.0, math.inf, scratch.progress[0]
    for index in range(len(rules.measures)):
        measure, state = rules.measures[index], scratch.measures[index]
        kept = rules.factors[index, layer]
        if measure.kind == VACCINATION:
            if measure.efficacy and is_protected(rules, progress, results, index, target, now):
                left *= 1 - measure.efficacy
        elif measure.kind != CHANGE and kept < 1 and state.since <= now:
            if measure.kind == ISOLATION:
                starts = start_for(measure, results, case, progress.key), math.nan
            else:
                source = results.cases[case].person
                starts = _traced_on(measure, scratch, source), _traced_on(measure, scratch, target)
            for start in starts:
                if state.since <= start <= now < start + measure.days:
                    left *= kept
                    may_rise = min(may_rise, start + measure.days, state.may_end)
    return left, may_rise


@helper
def trace(
    lists: TieLists, rules: Rules, scratch: Scratch, case: Entry, index: int, now: float
) -> None:
    """Quarantine a share of a case's contacts: all who were tied to them while they were ill."""
    slot, key = rules.measures[index].slot, hashed(scratch.progress[0].key, case.person)
    onset = case.day + case.latent
    until = min(max(now, onset), onset + case.period)
    for layer in range(lists.n_layers):
        share, (low, high) = rules.traced[index, layer], ties_of(lists, case.person, layer)
        for tie in range(low, high if share else low):
            start, end = spell_of(lists, tie, onset)
            # The draw is the pair's, so that several spells are no more chances.
            draw = luck.uniform(key, luck.of_layer(luck.TRACING, layer) + lists.other[tie])
            if draw < share and start <= until and end > onset:
                set_bit(scratch.is_traced[slot], lists.other[tie])
                scratch.traced_on[slot, lists.other[tie]] = now


@helper
def _doses_by(measure: Entry, index: int, spans: Array, low: int, high: int, day: float) -> int:
    """The doses that a vaccination has given, from those spans of a run."""
    days = 0.0
    for k in range(low, high):
        if spans[k].measure == index:
            days += max(min(spans[k].last, day) - spans[k].first, 0.0)
    return int(min(np.floor(days * measure.per_day + _ROUNDING), measure.willing))


@helper
def is_protected(
    rules: Rules, progress: Entry, results: Results, index: int, person: int, now: float
) -> bool:
    """Each group of ages queues in a random order, and those at its back are not willing."""
    measure, group = rules.measures[index], rules.groups[index, rules.year[person]]
    given = _doses_by(
        measure, index, results.spans, progress.first_span, progress.n_spans, now - measure.delay
    )
    if not group.is_named or given <= group.ahead:
        return False
    rank = wide(rules.age_rank[person]) if len(rules.age_rank) else wide(person)
    place = luck.shuffled(
        hashed(progress.key, luck.QUEUE + group.start), rank - group.start, group.size
    )
    return bool(place < min(group.willing, given - group.ahead))


@lean_kernel
def count_doses(measures: Array, runs: Array, spans: Array, doses: Ints) -> None:
    """For each row of the runs' days, those given since the row before."""
    for run in range(len(runs) - 1):
        low, high, before = runs[run].first_span, runs[run + 1].first_span, 0
        for day in range(runs[run + 1].first_day - runs[run].first_day):
            given = 0
            for index in range(len(measures)):
                if measures[index].kind == VACCINATION:
                    given += _doses_by(measures[index], index, spans, low, high, float(day))
            doses[runs[run].first_day + day], before = given - before, given
