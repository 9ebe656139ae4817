"""What happens to one case: their periods and outcomes, and the offers that they make.

Each tie must deliver an exponential dose. Where it would do so at the rate that the changes now in
force allow, it *offers* the infection for that moment. What was not known then, such as a
quarantine, is applied when the offer falls due: it stands with the chance of the true rate over the
allowed one, and otherwise the tie draws a new dose. That is exact, as no rate is ever above the
allowed one: when a change lets it rise, all offers are made again.
"""

import numpy as np

from fcbm.base.arrays import Entry
from fcbm.base.intrinsics import lowest_bit, prefetch
from fcbm.base.jit import helper, wide
from fcbm.base.random_kernels import hashed
from fcbm.epidemics import dose_kernels as doses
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
from fcbm.epidemics.tie_lists import TieLists, all_ties, layer_of, spell_of, weight_of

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
                rules, scratch.progress[0], results, index, case.person, case.day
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
def _sift(
    lists: TieLists, rules: Rules, scratch: Scratch, person: int, key: int, most: float
) -> int:
    """List in `passing` the ties that may infect someone who is not yet. Returns their number."""
    count, (low, high) = 0, all_ties(lists, person)
    for first in range(0, high - low, doses.AT_ONCE):
        are_ties = (1 << min(high - low - first, doses.AT_ONCE)) - 1
        bits = doses.may_deliver(lists, key, first, most) & are_ties
        while bits:
            entry, tie = scratch.passing[np.uint64(count)], first + lowest_bit(bits)
            entry.tie, entry.target = tie, lists.other[np.uint64(low + tie)]
            prefetch(rules.year, entry.target if rules.general[0].goes_by_age else 0)
            count += not has_bit(scratch.is_infected, entry.target)
            bits &= bits - 1
    return count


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
    low, top_rate = all_ties(lists, case.person)[0], progress.top_rate * lists.top_weight
    most = top_rate * case.factor * (end - begin)
    for place in range(_sift(lists, rules, scratch, case.person, key, most)):
        entry = scratch.passing[np.uint64(place)]
        tie, target = wide(entry.tie), entry.target
        layer = layer_of(lists, case.person, low + tie)
        start, stop = spell_of(lists, low + tie, onset)
        since, year = max(begin, start), rules.year[target] if general.goes_by_age else 0
        allowed = measures.scheduled(scratch, layer, case.year, year)
        rate = rules.layers[layer].rate * case.factor * allowed * rules.by_age[year].susceptibility
        rate *= weight_of(lists, low + tie)
        delivered = rate * _exposure(rules, layer, since, max(min(end, stop), since))
        quantile = doses.quantile_of(lists, key, layer, low, tie)
        if not quantile < delivered:
            continue
        if general.has_immune and is_immune(rules, progress.key, target):
            continue
        dose = luck.exponential(quantile)
        if dose < delivered:
            _offer(rules, queue, layer, since, dose / rate, number, target, tie, allowed, 0)


@helper
def stands(
    lists: TieLists, rules: Rules, scratch: Scratch, results: Results, queue: Queue,
    offer: Entry, now: float,
) -> bool:  # fmt: skip
    """Whether an offer that is due infects. If not, its tie may make a later one."""
    number, target = wide(offer.case), wide(offer.target)
    layer, tie = wide(offer.index), wide(offer.tie)
    case, year, tries = results.cases[number], rules.year[target], wide(offer.tries)
    usual = measures.scheduled(scratch, layer, case.year, year)
    left, may_rise = measures.personal(rules, scratch, results, number, target, layer, now)
    factor, progress = usual * left, scratch.progress[0]
    if factor >= offer.allowed:
        return True
    low = all_ties(lists, case.person)[0]
    of_tie = hashed(hashed(progress.key, case.person), doses.name_of(lists, layer, low, tie))
    key = hashed(of_tie, progress.rises << 16 | tries)
    if luck.uniform(key, _STANDS) * offer.allowed < factor:
        return True
    onset = case.day + case.latent
    stop = spell_of(lists, low + tie, onset)[1]
    end = min(onset + case.period, stop, rules.general[0].end)
    rate = rules.layers[layer].rate * case.factor * rules.by_age[year].susceptibility
    rate *= weight_of(lists, low + tie)
    dose, since = luck.exponential(luck.uniform(key, _NEW_DOSE)) / rate, now
    # The true rate is a bound until it may rise. Without it, a high rate would be tried for ever.
    lowered = factor * _exposure(rules, layer, now, min(may_rise, end))
    if may_rise < end and lowered <= dose:
        dose, since, factor = dose - lowered, may_rise, usual
    if dose < factor * _exposure(rules, layer, since, end):
        _offer(rules, queue, layer, since, dose / factor, number, target, tie, factor, tries + 1)
    return False
