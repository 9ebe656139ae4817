"""The report on a set of outbreaks, alone or beside another."""

from pathlib import Path

import numpy as np

from fcbm.epidemics.digest import curves_of, took_off
from fcbm.epidemics.tables import MOST_KEPT
from fcbm.errors import InputError, warn
from fcbm.report import outbreak_plots as plots
from fcbm.report.answer import curve_columns
from fcbm.report.canvas import house_style
from fcbm.report.fit_page import fit_sections, observed_sections
from fcbm.report.html import write_page
from fcbm.report.maps import uneven_ties
from fcbm.report.outbreak_facts import MEANINGS, range_in_words
from fcbm.report.outbreak_maps import maps
from fcbm.report.outbreak_plots import ShownScenario
from fcbm.report.section import Section, section
from fcbm.report.study_page import answer_section, district_section, study_sections
from fcbm.report.wording import printable, shortened
from fcbm.store.outbreak_files import DIGEST_FILE, daily_rows, read_digests
from fcbm.store.records import OutbreakRun, StudyFigures
from fcbm.store.run_file import check_files, list_report, read_any_run

_FAULTY_RELEASE = "0.2.0"
_UNCHECKED_CAUSE = " That falls short as contacts get used up."  # which that release wrote
_LUCK = ("source", "runs")  # options that are compared by other means


def _shown(folder: Path, run: OutbreakRun, name: str) -> list[ShownScenario]:
    """Its scenarios. That of a plain epidemic has the folder's `name`."""
    digests, figures = read_digests(folder), run.figures
    taken_off = np.array([run.took_off, *(took_off(own, run.n_nodes) for own in digests[1:])])
    columns = curve_columns(figures.stays if figures else {})
    curves = curves_of(lambda: daily_rows(folder, run, columns), columns, taken_off)
    return [
        ShownScenario(shortened(printable(own), 24), run, digest, own_curves, taken)
        for own, digest, own_curves, taken in zip(
            figures.answer if figures else [name], digests, curves, taken_off, strict=True
        )
    ]


def _baseline(folder: Path, run: OutbreakRun, name: str) -> ShownScenario:
    return _shown(folder, run, name)[0]._replace(name=shortened(printable(name), 24))


def _write_study_report(folder: Path, run: OutbreakRun, figures: StudyFigures, name: str) -> None:
    scenarios, runs = _shown(folder, run, name), len(run.took_off)
    with house_style():
        observed = observed_sections(figures, run.fit)
        sections = [
            *([*observed, *fit_sections(run.fit, figures.begin)] if run.fit else ()),
            answer_section(figures, runs)._replace(warning=run.caution),
            *(() if run.fit else observed),
            *study_sections(scenarios, figures),
            *_where(scenarios),
            section("What was assumed", [], {})._replace(notes=run.notes),
        ]
    title = f"{'Fit' if run.fit else 'Study'}: {shortened(printable(name), 40)}"
    write_page(
        folder, run, title=title, headline=[], notes=[], warning="", sections=sections, tables={}
    )


def write_outbreak_report(
    folder: Path, run: OutbreakRun, name: str, other: ShownScenario | None = None
) -> None:
    """Beside an `other`, a study is shown by its baseline."""
    if run.figures and not other:
        return _write_study_report(folder, run, run.figures, name)
    scenarios = [_baseline(folder, run, name), *([other] if other else [])]
    notes = _notes(run)
    if other:
        notes = [f"{shown.name}: {' '.join(_notes(shown.run))}" for shown in scenarios]
    cautions = (text for shown in scenarios for text in (shown.run.caution, _outdated(shown.run)))
    with house_style():
        sections = [_figures(scenarios), _course(scenarios), *_who(scenarios), *_where(scenarios)]
    write_page(
        folder,
        run,
        title=f"Outbreaks: {scenarios[0].name} beside {other.name}" if other else "Outbreaks",
        headline=[] if other else _headline(scenarios[0]),
        notes=notes,
        warning=" ".join(dict.fromkeys(filter(None, cautions))),
        sections=sections,
        tables={},
    )


def _notes(run: OutbreakRun) -> list[str]:
    return [note.removesuffix(_UNCHECKED_CAUSE) for note in run.notes]


def _outdated(run: OutbreakRun) -> str | None:
    """Why a released run's figures should be made again, if that is so."""
    if run.version != _FAULTY_RELEASE or (run.r0 is None and not run.caution):
        return None
    fault = "solved for a wrong rate on some networks"
    if run.r0 is None:
        fault = "left a history's last part of a day out of its attack rates"
    return (
        f"These runs are from fcbm {_FAULTY_RELEASE}, which {fault}. To redo them, run: "
        f"{run.command_line} --overwrite"
    )


def rewrite_outbreak_report(folder: Path, beside: Path | None) -> Path:
    def checked(path: Path) -> OutbreakRun:
        if not isinstance(run := read_any_run(path), OutbreakRun):
            raise InputError(f"{path} holds networks. --beside is for two folders of fcbm spread.")
        remedy = "Copy it again, or repeat the run: its run.json has the command."
        check_files(path, run, [f"daily.{run.format}", DIGEST_FILE], remedy)
        if caution := _outdated(run):
            warn(caution)
        return run

    run, name, other = checked(folder), folder.resolve().name, None
    if beside:
        is_apart = beside.resolve().name != name
        other = _baseline(
            beside, checked(beside), beside.resolve().name if is_apart else str(beside)
        )
    write_outbreak_report(folder, run, name, other)
    return list_report(folder, run)


def _headline(shown: ShownScenario) -> list[tuple[str, str]]:
    runs, taken = shown.outcomes.counts()
    means = shown.outcomes.figures(slice(None), with_range=False)
    names = [f"mean {meaning}" if runs > 1 else meaning for meaning in MEANINGS]
    return [*zip(means, names, strict=True), (f"{taken:,} of {runs:,}", "runs took off")]


def _figures(scenarios: list[ShownScenario]) -> Section:
    columns = [["", "runs", *MEANINGS, "runs that took off", *(f"their {m}" for m in MEANINGS)]]
    for shown in scenarios:
        outcomes, (runs, taken) = shown.outcomes, shown.outcomes.counts()
        theirs = outcomes.figures(outcomes.took_off) if taken else [""] * len(MEANINGS)
        columns.append(
            [shown.name, f"{runs:,}", *outcomes.figures(slice(None)), outcomes.chance(), *theirs]
        )
    rows = list(zip(*columns, strict=True))
    if not any(0 < taken < runs for runs, taken in (s.outcomes.counts() for s in scenarios)):
        del rows[-len(MEANINGS) :]
    counts = [count for shown in scenarios for count in shown.outcomes.counts()]
    sentences = []
    if max(counts) > 1:
        sentences.append(f"Means over all runs, and in brackets {range_in_words(counts)}.")
    if len(scenarios) > 1:
        sentences += _differences(*(shown.run for shown in scenarios))
    title = "Side by side" if len(scenarios) > 1 else "Figures"
    return section(title, sentences, {})._replace(table=rows)


def _differences(one: OutbreakRun, other: OutbreakRun) -> list[str]:
    """What two scenarios are known to differ in."""
    names = [
        "--" + name.replace("_", "-")
        for name, value in (one.options | other.options).items()
        if name not in _LUCK and one.options.get(name, value) != other.options.get(name, value)
    ]
    if [file.sha256 for file in one.inputs[1:]] != [file.sha256 for file in other.inputs[1:]]:
        names = sorted({*names, "--study"})
    changed = f"what was changed ({', '.join(names)})" if names else "nothing"
    luck = {
        "seeds of the draws": one.seed != other.seed,
        "sources": one.inputs[0].sha256 != other.inputs[0].sha256,
        "numbers of runs": len(one.took_off) != len(other.took_off),
        "versions of fcbm": one.version != other.version,
    }
    is_solved_anew = one.rate != other.rate and (one.r0, other.r0) != (None, None)
    if unlike := [name for name, differs in luck.items() if differs]:
        first = f"Their {' and '.join(unlike)} differ, so some of the gap may be chance."
    elif is_solved_anew:
        first = f"Both have one seed and one source. They differ by {changed}, and in their rates."
    else:
        first = f"Both have one seed and one source, so they differ only by {changed}."
    if not is_solved_anew:
        return [first]
    return [
        first,
        f"The rates are {one.rate:.4g} and {other.rate:.4g}, since a rate is solved anew for "
        f"each R0. To keep the disease as it is, give both --rate {other.rate:.4g}.",
    ]


def _course(scenarios: list[ShownScenario]) -> Section:
    figures = {
        "People infectious, by day": plots.curves(scenarios, cumulative=False),
        "People infected so far, by day": plots.curves(scenarios, cumulative=True),
    }
    counts = [shown.outcomes.counts() for shown in scenarios]
    sentences = []
    if any(runs > 1 for runs, _ in counts):
        band = range_in_words(runs for runs, _ in counts)
        sentences.append(f"The line is the mean over {_runs(scenarios)}. The band shows {band}.")
    if any(runs > MOST_KEPT for runs, _ in counts):
        sentences.append(f"It is of the first {MOST_KEPT:,} runs.")
    if any(0 < taken < runs for runs, taken in counts):
        sentences.append("The dotted line is the mean of the runs that took off.")
    if any(shown.run.changed_days for shown in scenarios):
        sentences.append("Grey marks the days of a change.")
    return section("Course", sentences, figures)


def _runs(scenarios: list[ShownScenario], digested: bool = False) -> str:
    """Those that a plot is over. The digest of the faulty release has only some of them."""
    texts = []
    for shown in scenarios:
        runs = len(shown.took_off)
        if digested and (held := len(shown.digest["by_layer"])) < runs:
            texts.append(f"the {held:,} runs that took off, which are all that its folder sums up")
        else:
            texts.append(f"all {runs:,} runs" if runs > 1 else "the one run")
    if len(set(texts)) == 1:
        return texts[0]
    return ", and ".join(f"{t} in {shown.name}" for t, shown in zip(texts, scenarios, strict=True))


def _who(scenarios: list[ShownScenario]) -> list[Section]:
    figures = {}
    if all("attack_by_age" in shown.digest for shown in scenarios):
        figures["Attack rate by age"] = plots.by_age(scenarios)
    if any(len(shown.run.layers) > 1 for shown in scenarios):
        figures["Infections by layer"] = plots.by_layer(scenarios)
    means = f"Means over {_runs(scenarios, digested=True)}."
    return [section("Who is infected, and how", [means], figures)] if figures else []


def _where(scenarios: list[ShownScenario]) -> list[Section]:
    if not all("arrival" in shown.digest for shown in scenarios):
        return []
    caption = (
        f"Means over {_runs(scenarios, digested=True)}. The day of arrival is that of a tile's "
        "first infection, in the runs that reached it. Grey tiles have nobody, or were never "
        "reached."
    )
    digests = (shown.digest for shown in scenarios if "ties" in shown.digest)
    warning = next(filter(None, (uneven_ties(own["people"], own["ties"]) for own in digests)), None)
    sections = [section("Map", [caption], maps(scenarios))._replace(warning=warning)]
    run = scenarios[0].run
    if run.districts:
        own = [shown for shown in scenarios if shown.run is run]
        sections.append(district_section(own, list(run.figures.stays) if run.figures else []))
    return sections
