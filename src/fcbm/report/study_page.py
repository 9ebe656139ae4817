"""The parts of the report on a study, for someone who must decide."""

from collections.abc import Sequence

import numpy as np

from fcbm.epidemics.tables import MOST_KEPT
from fcbm.report import outbreak_plots, study_plots
from fcbm.report.answer import answer_caption, answer_rows, in_words, peaked_columns
from fcbm.report.outbreak_facts import range_in_words
from fcbm.report.outbreak_plots import ShownScenario
from fcbm.report.section import Section, section
from fcbm.store.records import StudyFigures

_MOST_DISTRICTS = 60  # in the page's table


def answer_section(figures: StudyFigures, runs: int) -> Section:
    rows = [["\n".join(filter(None, cell)) for cell in row] for row in answer_rows(figures, runs)]
    title = "What each scenario comes to" if len(figures.answer) > 1 else "What it comes to"
    return section(title, answer_caption(figures, runs), {})._replace(
        table=rows, notes=figures.remarks
    )


def study_sections(scenarios: Sequence[ShownScenario], figures: StudyFigures) -> list[Section]:
    run, runs = scenarios[0].run, len(scenarios[0].took_off)
    events = ["new_infections", *(f"new_{name}" for name in figures.stays)]
    shown = dict.fromkeys([events[0], *peaked_columns(figures.stays), *events[1:]])
    sentences = []
    if runs > 1:
        of_some = f", among the first {MOST_KEPT:,}" if runs > MOST_KEPT else ""
        sentences.append(
            f"Each line is the mean over all {runs:,} runs, and its band shows "
            f"{range_in_words([runs])}{of_some}."
        )
    if any(own.taken_off for own in figures.answer.values()):
        sentences.append("A dotted line is the mean of the runs that took off.")
    if figures.measures:
        sentences.append(
            "The strips below mark each measure, and are paler where fewer runs have it in force."
        )
    courses = {
        f"{in_words(c).capitalize()}, by date": study_plots.by_date(scenarios, figures, c)
        for c in shown
    }
    sections = [section("Course", sentences, courses)]
    if "by_age" in scenarios[0].digest:
        by_age = {
            f"{in_words(name).capitalize()} by age": study_plots.outcome_by_age(
                scenarios, index, in_words(name)
            )
            for index, name in enumerate(events)
        }
        sections.append(section("By age", ["The mean number in a run."], by_age))
    has_end = bool(run.caution) or "end" in (run.study or {})
    spreading = {
        "The reproduction number, by date": study_plots.reproduction(scenarios, figures, has_end)
    }
    if len(run.layers) > 1:
        spreading["Infections by layer"] = outbreak_plots.by_layer(scenarios)
    caption = (
        "The reproduction number is how many others were infected, in the end, by a case who "
        "caught it in the week around that day. It therefore falls shortly before a measure "
        "begins. Days with few cases are left out."
    )
    return [*sections, section("How it spreads", [caption], spreading)]


def district_section(scenarios: Sequence[ShownScenario], events: Sequence[str]) -> Section:
    """The first scenario's figures, and the attack rate in the others."""
    first, *others = scenarios
    people, counts = first.digest["people_by_district"], first.digest["by_district"]
    rates = [shown.digest["by_district"][:, 0] / people for shown in scenarios]
    headings = ["", "people", "infected", *(in_words(f"new_{name}") for name in events)]
    rows = [[*headings, *(f"infected\n{shown.name}" for shown in others)]]
    for k in np.argsort(-people, kind="stable")[:_MOST_DISTRICTS]:
        rows.append(
            [
                (first.run.districts or [])[k],
                f"{people[k]:,.0f}",
                f"{rates[0][k]:.1%}",
                *(f"{count:,.1f}" if count < 10 else f"{count:,.0f}" for count in counts[k, 1:]),
                *(f"{rate[k]:.1%}" for rate in rates[1:]),
            ]
        )
    sentences = [f"Means over all runs of {first.name}." if others else "Means over all runs."]
    if len(people) > _MOST_DISTRICTS:
        sentences.append(f"These are the {_MOST_DISTRICTS} largest. The table districts has all.")
    return section("Districts", sentences, {})._replace(table=rows)
