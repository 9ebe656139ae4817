"""A study on a network, made ready to run: afresh, for a fit, or as a fit's runs again."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fcbm.base import checks
from fcbm.calibration.fit import Fit, first_difference, fixed_keys, network_in_words
from fcbm.calibration.trials import signature
from fcbm.epidemics.tables import Tabulator
from fcbm.errors import InputError, option, warn
from fcbm.options.graph import GraphOptions
from fcbm.options.spread import Shorthand, TableOptions
from fcbm.options.study import Plans, Study, naming
from fcbm.options.unknowns import baseline_of
from fcbm.report.fit_words import distrust
from fcbm.runs.contact_sources import ContactSource, contact_source
from fcbm.runs.outbreak_tables import tabulator_of
from fcbm.store.run_file import read_any_run

_MANY_UNKNOWNS = 10


class Ready(NamedTuple):
    source: ContactSource
    tabulator: Tabulator  # of the tables that the user gets


class Setting(NamedTuple):
    source: object
    reading: GraphOptions
    asked: Shorthand
    study: Study
    wanted: TableOptions

    def fresh(self, key: list[int], is_fitted: bool = False) -> Ready:
        path = Path(self.source) if isinstance(self.source, str | os.PathLike) else None
        source = contact_source(path or self.source, key[0], self.reading)
        source = source.with_few_networks() if is_fitted else source
        return Ready(source, tabulator_of(source, self.asked, self.study, self.wanted, key))

    def observing(self, ready: Ready) -> Ready:
        """With the study's observed counts, if it has any."""
        source, tabulator = ready
        if not tabulator.epidemic.plan.observed:
            return ready
        from fcbm.runs.observations import observer_of

        with naming(self.asked.study):
            observer, notes = observer_of(tabulator.epidemic)
        return Ready(
            source._replace(notes=source.notes + notes), replace(tabulator, observer=observer)
        )

    def for_a_fit(self, key: list[int]) -> Ready:
        with naming(self.asked.study):
            plans = Plans(keys := baseline_of(self.study.to_dict()))
            if not plans.typical.observed:
                raise InputError(
                    "The study has nothing to fit to. Add an [[observed]] with an outcome and a "
                    "file of its counts."
                )
            if not plans.unknowns:
                raise InputError(
                    "The study has no unknown to fit, outside its scenarios. Give a range in place "
                    "of a figure, as in r0 = { between = [2, 4] }."
                )
            if len(plans.unknowns) > _MANY_UNKNOWNS:
                warn(
                    f"The study has {len(plans.unknowns)} unknowns. More than about eight take "
                    "very many runs. Give a figure for those that matter least."
                )
        ready = self.observing(self._replace(study=Study(**keys)).fresh(key, is_fitted=True))
        assert ready.tabulator.observer
        if not any(series.is_fitted.any() for series in ready.tabulator.observer.series):
            raise InputError(
                "Every observed row is held out, so there is nothing to fit to. Check the first, "
                "last and fitted of each [[observed]], and the study's end."
            )
        return ready

    def repeating(self, fit: Fit) -> Ready:
        source, tabulator = self.fresh(fit.key, is_fitted=True)
        if (network := network_in_words(source.contacts.summary)) != fit.network:
            raise InputError(
                f"The runs were fitted on {fit.network}, and this source has {network}. Give the "
                "source that they were fitted on, or calibrate again."
            )
        if key := first_difference(fit.study, fixed_keys(tabulator.epidemic.plans), []):
            raise InputError(
                f"The study differs from the fitted one in {key}, and may do so only in its "
                "scenarios and its end. Put that back, or calibrate again. To try another measure, "
                "add it as a scenario."
            )
        epidemic = tabulator.epidemic.repeating(fit.picks)
        if signature(epidemic, fit.picks[0], fit.last_day) != fit.signature:
            raise InputError(
                "The fitted runs do not repeat on this network. Give the source that they were "
                "fitted on, with the same version of fcbm, or calibrate again."
            )
        notes = tuple(filter(None, [distrust(fit)]))
        for note in notes:
            warn(note)
        return Ready(
            source._replace(notes=source.notes + notes), replace(tabulator, epidemic=epidemic)
        )


def fit_in(fitted: object, asked: Shorthand) -> Fit | None:
    """`fitted` is a fit, its folder or None."""
    name = option("fitted").rstrip("=")
    if fitted is not None and asked.study is None:
        raise InputError(f"{name} needs the study that was fitted. Give it as {option('study')}.")
    if isinstance(fitted, Fit | None):
        return fitted
    if not isinstance(fitted, str | os.PathLike):
        raise InputError(
            f"{name} takes what calibrate returns, or its folder, and not a "
            f"{type(fitted).__name__}."
        )
    if not isinstance(fit := getattr(read_any_run(Path(fitted)), "fit", None), Fit):
        raise InputError(f"{fitted} holds no fit. Give {name} a folder that fcbm calibrate wrote.")
    return fit


def run_count(runs: int | None, fit: Fit | None) -> int:
    if runs is None:
        return len(fit.picks) if fit else 1
    runs = checks.whole("runs", runs, 1)
    if fit and runs > len(fit.picks):
        raise InputError(
            f"The fit has {len(fit.picks):,} runs. Ask for at most that many, or calibrate with "
            f"{option('runs', runs)}."
        )
    return runs
