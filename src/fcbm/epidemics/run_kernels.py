"""Whole runs: events are taken in order of time, until nothing is left to happen."""

import math

import numpy as np

from fcbm.base.arrays import Entry
from fcbm.base.intrinsics import lowest_bit, prefetch
from fcbm.base.jit import helper, lean_kernel, subroutine, wide
from fcbm.base.random_kernels import hashed
from fcbm.epidemics import infection_kernels as infection
from fcbm.epidemics import luck_kernels as luck
from fcbm.epidemics import measure_kernels as measures
from fcbm.epidemics import queue_kernels as queues
from fcbm.epidemics.infection_kernels import (
    LAG,
    NOBODY,
    OFFER,
    OFFER_AGAIN,
    SEED,
    SWITCH,
    SWITCH_LAG,
    TRACE,
    WITHDRAWN,
)
from fcbm.epidemics.measure_kernels import has_bit
from fcbm.epidemics.queue_kernels import BLOCK, Queue, day_of, key_of, push
from fcbm.epidemics.state import Results, Rules, Scratch
from fcbm.epidemics.tie_lists import TieLists, all_ties

FETCHED_TOGETHER = 512  # events in a bucket: few enough for their people to stay in the cache
_EVENTS_IN_A_LINE = 2  # of the cache
_GUESSES = 64  # at a seed, before the people are gone through


@helper
def _is_moot(scratch: Scratch, event: Entry) -> bool:
    return bool(event.kind == OFFER and has_bit(scratch.is_infected, event.target))


@helper
def _fetch(lists: TieLists, rules: Rules, scratch: Scratch, results: Results, event: Entry) -> None:
    """Start to bring into the cache what will be read when it falls due."""
    target, case = wide(event.target), wide(event.case)
    prefetch(lists.first, target * lists.n_layers)
    prefetch(rules.year, target)
    prefetch(results.cases, case)
    if len(rules.measures):
        prefetch(results.outcome_after, case * results.outcome_after.shape[1])
        prefetch(rules.age_rank, target if len(rules.age_rank) else 0)
        for traced_on in scratch.traced_on:
            prefetch(traced_on, target)


@helper
def _fetch_more(lists: TieLists, scratch: Scratch, results: Results, event: Entry) -> None:
    """What could be found only once `_fetch` had brought the rest."""
    low, high = all_ties(lists, event.target)
    for tie in (low, (low + high) >> 1, high - 1):
        prefetch(lists.other, tie)
    for traced_on in scratch.traced_on:
        prefetch(traced_on, results.cases[event.case].person)


@helper
def _open(
    lists: TieLists, rules: Rules, scratch: Scratch, results: Results, queue: Queue,
    level: int, bucket: Entry,
) -> None:  # fmt: skip
    """Move a bucket's events to lower digits, less the offers to those who are infected by now."""
    progress, left, block = scratch.progress[0], wide(bucket.size), wide(bucket.top)
    fetches = left <= FETCHED_TOGETHER and level >= progress.opened_level
    if left > FETCHED_TOGETHER or fetches:
        progress.opened_level = level if fetches else 0
    queues.vacate(queue, level)
    fetched = 0
    while left and not queue.head[0].is_full:
        count = (left - 1) % BLOCK + 1
        for place in range(0, BLOCK, _EVENTS_IN_A_LINE):
            prefetch(queue.events, queue.below[block] * BLOCK + place)
        for place in range(block * BLOCK, block * BLOCK + count):
            event = queue.events[np.uint64(place)]
            if _is_moot(scratch, event):
                continue
            if fetches and event.kind in (OFFER, TRACE):
                _fetch(lists, rules, scratch, results, event)
                coming = scratch.fetched[np.uint64(fetched)]
                coming.target, coming.case = event.target, event.case
                fetched += 1
            moved = push(queue, event.key)
            moved.allowed, moved.target, moved.case = event.allowed, event.target, event.case
            moved.tie, moved.tries, moved.index = event.tie, event.tries, event.index
            moved.kind = event.kind
        left, below = left - count, wide(queue.below[block])
        queues.free_block(queue, block)
        block = below
    for place in range(fetched):
        _fetch_more(lists, scratch, results, scratch.fetched[place])


@helper
def _queue_seed(rules: Rules, scratch: Scratch, queue: Queue) -> None:
    """Each comes in the middle of an equal share of the days."""
    general, progress = rules.general[0], scratch.progress[0]
    if progress.n_seeds < general.n_seeds:
        share = (progress.n_seeds + 0.5) / general.n_seeds
        day = general.first_seed + share * (general.last_seed - general.first_seed)
        push(queue, key_of(day)).kind = SEED
        progress.last_day = max(progress.last_day, day)


@subroutine
def _choose_seed(rules: Rules, scratch: Scratch) -> int:
    """Someone who can still be infected, or `NOBODY`.

    If chance has made too many immune from the start, one who might not have been is taken.
    """
    general, progress, pool = rules.general[0], scratch.progress[0], rules.seed_pool
    if general.seeds_are_named:
        person = wide(pool[progress.n_seeds])
        return NOBODY if has_bit(scratch.is_infected, person) else person
    size, key = len(pool) or len(rules.year), hashed(progress.key, luck.SEEDS + progress.n_seeds)
    place, stand_in = 0, wide(NOBODY)
    for attempt in range(0 if progress.seeds_ran_out else _GUESSES + size):
        place = int(luck.uniform(key, attempt) * size) if attempt < _GUESSES else (place + 1) % size
        person = wide(pool[place]) if len(pool) else place
        if not has_bit(scratch.is_infected, person):
            if not infection.is_immune(rules, progress.key, person):
                return person
            if stand_in == NOBODY and rules.by_age[rules.year[person]].immune < 1:
                stand_in = person
    is_start = progress.n_cases - progress.first_case == progress.n_seeds
    progress.seeds_ran_out = stand_in == NOBODY or not is_start
    return NOBODY if progress.seeds_ran_out else stand_in


@subroutine
def _switch(rules: Rules, scratch: Scratch, results: Results, queue: Queue, now: float) -> None:
    progress = scratch.progress[0]
    has_switched, upcoming = measures.switch_measures(rules, scratch, results, now)
    if has_switched and measures.multiply_changes(rules, scratch, now):
        progress.rises += 1
        for event in queue.events[: queue.head[0].fresh * BLOCK]:
            if event.kind == OFFER:
                event.kind = WITHDRAWN
        for number in range(progress.first_case, progress.n_cases):
            case = results.cases[number]
            if case.day + case.latent + case.period > now:
                event = push(queue, key_of(now) + LAG)
                event.kind, event.case, event.allowed = OFFER_AGAIN, number, now
    if upcoming < math.inf:
        push(queue, key_of(upcoming) + SWITCH_LAG).kind = SWITCH


@subroutine
def _begin(rules: Rules, scratch: Scratch, queue: Queue, run: int, entry: Entry) -> None:
    progress, general = scratch.progress[0], rules.general[0]
    progress.key = hashed(general.key, run)
    progress.first_case = progress.n_cases = entry.first_case
    progress.first_span = progress.n_spans = entry.first_span
    progress.first_day = entry.first_day
    progress.last_day = general.end if general.fills_to_end else 0.0
    progress.n_seeds = progress.immune_seeds = progress.seeds_ran_out = 0
    progress.rises = progress.opened_level = progress.lacks_room = 0
    for word in range(len(scratch.is_infected)):
        scratch.is_infected[word] = 0
    for bits in scratch.is_traced:
        for word in range(len(bits)):
            bits[word] = 0
    for state in scratch.measures:
        state.since = state.until = math.inf
    queues.clear(queue)
    _queue_seed(rules, scratch, queue)
    measures.multiply_changes(rules, scratch, 0.0)
    if len(rules.measures):
        push(queue, SWITCH_LAG).kind = SWITCH


@helper
def _run(lists: TieLists, rules: Rules, scratch: Scratch, results: Results, queue: Queue) -> None:
    progress, head = scratch.progress[0], queue.head[0]
    while head.levels and not (head.is_full or progress.lacks_room):
        level = lowest_bit(head.levels)
        bucket = queues.earliest(queue, level)
        if level and bucket.size > 1:
            _open(lists, rules, scratch, results, queue, level, bucket)
            continue
        event = queues.take_last(queue, level, bucket)
        kind, now, number = event.kind, day_of(event.key), wide(event.case)
        person, layer = wide(event.target), wide(event.index)
        if kind == SWITCH:
            now = day_of(event.key - SWITCH_LAG)
        elif kind in (TRACE, OFFER_AGAIN):
            now = event.allowed
        if now > min(np.ceil(progress.last_day), rules.general[0].end):
            return
        if kind == WITHDRAWN or _is_moot(scratch, event):
            continue
        if kind == SWITCH:
            if progress.first_day + now >= len(results.days):
                progress.lacks_room = True
            else:
                _switch(rules, scratch, results, queue, now)
            continue
        if kind == TRACE:
            if scratch.measures[layer].since <= now:
                measures.trace(lists, rules, scratch, results.cases[number], layer, now)
            continue
        if kind == SEED:
            person, number, layer = _choose_seed(rules, scratch), NOBODY, lists.n_layers
            progress.n_seeds += 1
            _queue_seed(rules, scratch, queue)
            if person == NOBODY:
                continue
            progress.immune_seeds += infection.is_immune(rules, progress.key, person)
        may_fail = kind == OFFER and len(rules.measures) > 0
        if may_fail and not infection.stands(lists, rules, scratch, results, queue, event, now):
            continue
        if kind != OFFER_AGAIN:
            number = infection.infect(rules, scratch, results, queue, person, number, layer, now)
        if progress.n_cases - progress.first_case > rules.general[0].most_cases:
            return
        infection.make_offers(lists, rules, scratch, results, queue, number, now)


@lean_kernel
def run_some(
    lists: TieLists, rules: Rules, scratch: Scratch, results: Results, queue: Queue,
    first_run: int, n_runs: int,
) -> int:  # fmt: skip
    """Returns how many runs there was room for. `results.days` must come in as zeros."""
    progress, general, n_people = scratch.progress[0], rules.general[0], len(rules.year)
    entry = results.runs[0]
    entry.first_case = entry.first_day = entry.first_span = 0
    for done in range(n_runs):
        if entry.first_case + n_people > len(results.cases):
            return done
        _begin(rules, scratch, queue, first_run + done, entry)
        _run(lists, rules, scratch, results, queue)
        end_of_days = entry.first_day + int(np.ceil(min(progress.last_day, general.end))) + 1
        if queue.head[0].is_full or progress.lacks_room or end_of_days > len(results.days):
            return done
        entry.immune = -progress.immune_seeds
        for person in range(n_people if general.has_immune else 0):
            entry.immune += infection.is_immune(rules, progress.key, person)
        entry = results.runs[done + 1]
        entry.first_case, entry.first_span = progress.n_cases, progress.n_spans
        entry.first_day = end_of_days
    return n_runs
