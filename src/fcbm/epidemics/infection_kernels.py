"""What happens to one case: their periods and outcomes, and the offers that they make.

Each tie must deliver an exponential dose. Where it would do so at the rate that the changes now in
force allow, it *offers* the infection for that moment. What was not known then, such as a
quarantine, is applied when the offer falls due: it stands with the chance of the true rate over the
allowed one, and otherwise the tie draws a new dose. That is exact, as no rate is ever above the
allowed one: when a change lets it rise, all offers are made again.
"""

import numpy as np

from fcbm.base.arrays import Entry, Floats, Ints
from fcbm.base.intrinsics import prefetch
from fcbm.base.jit import helper, lean_kernel, unsigned, wide
from fcbm.base.random_kernels import hashed
from fcbm.epidemics import luck_kernels as luck
from fcbm.epidemics import measure_kernels as measures
from fcbm.epidemics.measure_kernels import has_bit, set_bit
from fcbm.epidemics.queue_kernels import Queue, key_of, push
from fcbm.epidemics.state import (
    DISPERSION,
    INFECTED,
    INFECTIOUS,
    LATENT,
    ONSET,
    OUTCOMES,
    QUARANTINE,
    RECOVERED,
    VACCINATION,
    Results,
    Rules,
    Scratch,
)
from fcbm.epidemics.tie_lists import TieLists, spell_of, ties_of
from fcbm.options.values import YEARS

OFFER, WITHDRAWN, SEED, SWITCH, TRACE, OFFER_AGAIN = range(6)  # kinds of event
# Steps of a float. On one day seeds come first, then measures start and end, and then the rest.
SWITCH_LAG, LAG = 1, 2
NOBODY = -1
LAST_GENERATION = 7  # it stands for all later ones too
_OFFSPRING = -1  # the last column of the days
_STANDS, _NEW_DOSE = range(2)


@helper
def _tally(rules: Rules, scratch: Scratch, results: Results, column: int, day: float) -> bool:
    """Returns whether that day is within the run."""
    progress, row = scratch.progress[0], np.ceil(day)
    progress.last_day = max(progress.last_day, day)
    if row > np.ceil(rules.general[0].end):
        return False
    if progress.first_day + row < len(results.days):
        results.days[np.uint64(progress.first_day + int(row)), column] += 1
    else:
        progress.lacks_room = True
    return True


@helper
def infect(
    rules: Rules, scratch: Scratch, results: Results, queue: Queue,
    person: int, source: int, layer: int, now: float,
) -> int:  # fmt: skip
    """Enter a new case, of the case `source` or of `NOBODY`. Returns its number."""
    progress, number = scratch.progress[0], wide(scratch.progress[0].n_cases)
    case, key = results.cases[number], hashed(progress.key, person)
    progress.n_cases += 1
    set_bit(scratch.is_infected, person)
    case.day, case.person, case.layer, case.year = now, person, layer, rules.year[person]
    case.infector, case.generation = NOBODY, 0
    if source != NOBODY:
        infector = results.cases[source]
        case.infector = infector.person
        case.generation = min(infector.generation + 1, LAST_GENERATION)
        results.days[progress.first_day + int(np.ceil(infector.day)), _OFFSPRING] += 1
    case.latent = luck.drawn(rules.laws[LATENT], key, person, rules.own_draws)
    case.period = luck.drawn(rules.laws[INFECTIOUS], key, person, rules.own_draws)
    case.factor = luck.drawn(rules.laws[DISPERSION], key, person, rules.own_draws)
    _tally(rules, scratch, results, INFECTED, now)
    _tally(rules, scratch, results, ONSET, now + case.latent)
    _tally(rules, scratch, results, RECOVERED, now + case.latent + case.period)
    if len(rules.outcomes):
        _draw_outcomes(rules, scratch, results, number, key)
    for index in range(len(rules.measures)):
        if rules.measures[index].kind == QUARANTINE:
            day = measures.start_for(rules.measures[index], results, number, progress.key)
            if day < rules.measures[index].last:
                event = push(queue, key_of(day) + LAG)
                event.kind, event.index, event.allowed = TRACE, index, day
                event.case, event.target = number, person
    return number


@helper
def _draw_outcomes(rules: Rules, scratch: Scratch, results: Results, number: int, key: int) -> None:
    case, after = results.cases[number], results.outcome_after[number]
    for outcome in rules.outcomes:
        k = outcome.index
        since, after[k] = measures.day_after(outcome.after, results, number), np.nan
        draw, chance = luck.uniform(key, outcome.purpose), rules.chances[k, case.year]
        if not (draw < chance and since >= 0):
            continue
        for index in range(len(rules.measures)):
            is_vaccine = rules.measures[index].kind == VACCINATION and rules.protection[index, k]
            if is_vaccine and measures.is_protected(
                rules, scratch, results, index, case.person, case.day
            ):
                chance *= 1 - rules.protection[index, k]
        if draw >= chance:
            continue
        column = OUTCOMES + 2 * k
        after[k] = since + luck.drawn(rules.laws[column], key, case.person, rules.own_draws)
        day = case.day + after[k]
        if not _tally(rules, scratch, results, column, day):
            after[k] = np.nan
        elif outcome.has_stay:
            stay = luck.drawn(rules.laws[column + 1], key, case.person, rules.own_draws)
            _tally(rules, scratch, results, column + 1, day + stay)


@helper
def is_immune(rules: Rules, run_key: int, person: int) -> bool:
    share = rules.by_age[rules.year[person]].immune
    return bool(share and luck.uniform(hashed(run_key, person), luck.IMMUNITY) < share)


@helper
def _exposure(rules: Rules, layer: int, begin: float, end: float) -> float:
    """The days between the two, where those of a weekend count for what they are worth."""
    weekend, shift = rules.layers[layer].weekend, rules.general[0].shift
    return luck.weighted_days(end + shift, weekend) - luck.weighted_days(begin + shift, weekend)


@helper
def _offer(
    rules: Rules, queue: Queue, layer: int, begin: float, exposure: float,
    number: int, target: int, tie: int, allowed: float, tries: int,
) -> None:  # fmt: skip
    """For the moment at which there has been so much `exposure` since `begin`."""
    weekend, shift = rules.layers[layer].weekend, rules.general[0].shift
    day = begin + exposure
    if weekend != 1:
        day = (
            luck.plain_days(luck.weighted_days(begin + shift, weekend) + exposure, weekend) - shift
        )
    event = push(queue, max(key_of(day), key_of(begin) + LAG))
    event.kind, event.index, event.case, event.target = OFFER, layer, number, target
    event.tie, event.allowed, event.tries = tie, allowed, tries


@helper
def _dose_of_spell(layer: int, target: int, start: float) -> int:
    return wide(hashed(luck.of_layer(luck.DOSES, layer) + target, key_of(start)))


@helper
def _dose_of(lists: TieLists, layer: int, low: int, tie: int) -> int:
    """Which of a case's draws it is. A spell's does not depend on which others are listed."""
    if len(lists.start):
        place = np.uint64(low + tie)
        return _dose_of_spell(layer, lists.other[place], lists.start[place])
    return luck.of_layer(luck.DOSES, layer) + tie


@lean_kernel
def sift_spells(
    key: int, run: int, layer: int, top_rate: float, factors: Floats, periods: Floats,
    pairs: Ints, start: Floats, end: Floats, passing: Ints,
) -> int:  # fmt: skip
    """List the one-way spells whose first dose can be delivered. Returns their number."""
    count, run_key = 0, hashed(key, run)
    for row in range(len(pairs)):
        source, target = pairs[row, 0], pairs[row, 1]
        quantile = luck.uniform(hashed(run_key, source), _dose_of_spell(layer, target, start[row]))
        passing[np.uint64(count)] = row
        lasts = min(end[row], periods[unsigned(source)]) - start[row]
        count += quantile < top_rate * factors[unsigned(source)] * lasts
    return count


@helper
def _sift(
    lists: TieLists, rules: Rules, scratch: Scratch, case: Entry, key: int, begin: float, end: float
) -> int:
    """List in `passing` the ties that may infect someone who is not yet. Returns their number.

    A dose is above its quantile, so most ties end here, with no log taken and no branch.
    """
    count, factor = 0, case.factor * rules.general[0].top_susceptibility
    for layer in range(lists.n_layers):
        low, high = ties_of(lists, case.person, layer)
        most = (
            rules.layers[layer].rate * factor * measures.scheduled(scratch, layer, case.year, YEARS)
        )
        bound = most * _exposure(rules, layer, begin, end)
        for tie in range(high - low):
            entry = scratch.passing[np.uint64(count)]
            entry.tie, entry.target, entry.layer = tie, lists.other[np.uint64(low + tie)], layer
            count += luck.uniform(key, _dose_of(lists, layer, low, tie)) < bound
    kept = 0
    for place in range(count):
        entry, into = scratch.passing[np.uint64(place)], scratch.passing[np.uint64(kept)]
        into.tie, into.target, into.layer = entry.tie, entry.target, entry.layer
        prefetch(rules.year, entry.target)
        kept += not has_bit(scratch.is_infected, entry.target)
    return kept


@helper
def make_offers(
    lists: TieLists, rules: Rules, scratch: Scratch, results: Results, queue: Queue,
    number: int, now: float,
) -> None:  # fmt: skip
    """Along each of a case's ties, from `now` on."""
    case, progress, general = results.cases[number], scratch.progress[0], rules.general[0]
    onset, key = case.day + case.latent, hashed(progress.key, case.person)
    begin, end = max(onset, now), min(onset + case.period, general.end)
    if now > onset:  # the first doses have been used
        key = hashed(key, -progress.rises)
    for place in range(_sift(lists, rules, scratch, case, key, begin, end)):
        entry = scratch.passing[np.uint64(place)]
        tie, target, layer = wide(entry.tie), entry.target, entry.layer
        low = ties_of(lists, case.person, layer)[0]
        dose = luck.exponential(luck.uniform(key, _dose_of(lists, layer, low, tie)))
        if general.has_immune and is_immune(rules, progress.key, target):
            continue
        since, until = begin, end
        if len(lists.start):
            start, stop = spell_of(lists, low + tie, onset)
            since, until = max(begin, start), min(end, stop)
        year = rules.year[target] if general.goes_by_age else 0
        allowed = measures.scheduled(scratch, layer, case.year, year)
        rate = rules.layers[layer].rate * case.factor * allowed * rules.by_age[year].susceptibility
        if dose < rate * _exposure(rules, layer, since, max(until, since)):
            _offer(rules, queue, layer, since, dose / rate, number, target, tie, allowed, 0)


@helper
def stands(
    lists: TieLists, rules: Rules, scratch: Scratch, results: Results, queue: Queue,
    offer: Entry, now: float,
) -> bool:  # fmt: skip
    """Whether an offer that is due infects. If not, its tie may make a later one."""
    number, target, layer, tie = (
        wide(offer.case),
        wide(offer.target),
        wide(offer.index),
        wide(offer.tie),
    )
    case, year, tries = results.cases[number], rules.year[target], wide(offer.tries)
    usual = measures.scheduled(scratch, layer, case.year, year)
    left, may_rise = measures.personal(rules, scratch, results, number, target, layer, now)
    factor, progress = usual * left, scratch.progress[0]
    if factor >= offer.allowed:
        return True
    low = ties_of(lists, case.person, layer)[0]
    of_tie = hashed(hashed(progress.key, case.person), _dose_of(lists, layer, low, tie))
    key = hashed(of_tie, progress.rises << 16 | tries)
    if luck.uniform(key, _STANDS) * offer.allowed < factor:
        return True
    onset = case.day + case.latent
    stop = spell_of(lists, low + tie, onset)[1]
    end = min(onset + case.period, stop, rules.general[0].end)
    rate = rules.layers[layer].rate * case.factor * rules.by_age[year].susceptibility
    dose, since = luck.exponential(luck.uniform(key, _NEW_DOSE)) / rate, now
    # The true rate is a bound until it may rise. Without it, a high rate would be tried for ever.
    lowered = factor * _exposure(rules, layer, now, min(may_rise, end))
    if may_rise < end and lowered <= dose:
        dose, since, factor = dose - lowered, may_rise, usual
    if dose < factor * _exposure(rules, layer, since, end):
        _offer(rules, queue, layer, since, dose / factor, number, target, tie, factor, tries + 1)
    return False
