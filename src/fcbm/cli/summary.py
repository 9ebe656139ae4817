"""What a run prints when it is done."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fcbm.base.words import counted
from fcbm.report.answer import answer_caption, answer_rows
from fcbm.report.fit_words import fit_caption, unknown_rows
from fcbm.report.outbreak_facts import MEANINGS, Outcomes, range_in_words
from fcbm.report.wording import printable
from fcbm.store.records import NetworkRun, OutbreakRun, Run, StudyFigures


def _figure(value: float | None) -> str:
    if value is None:
        return "undefined"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _statistics(run: NetworkRun) -> list[str]:
    keys = ("observed", "mean", "std", "z_score", "p_value")
    rows = [[f"In {run.null_samples:,} swapped graphs", "observed", "mean", "spread", "z", "p"]]
    rows += [
        [name, *(_figure(getattr(s, key)) for key in keys)]
        for name, s in (run.statistics or {}).items()
    ]
    width = len(rows[0][0]) + 1
    return ["", *(f"{row[0]:<{width}}" + "".join(f" {c:>11}" for c in row[1:]) for row in rows), ""]


def summary(run: NetworkRun | OutbreakRun, out: Path) -> str:
    return _of_networks(run, out) if isinstance(run, NetworkRun) else _of_outbreaks(run, out)


def _of_networks(run: NetworkRun, out: Path) -> str:
    fit, edges, nodes = run.report, run.edges, run.n_nodes
    mean = sum(edges) / len(edges)
    who = f"{nodes:,} people" if "age" in run.node_columns else counted(nodes, "node")
    each = f" on average in {len(edges):,} samples" if len(edges) > 1 else " drawn"
    miss = f"; impossible targets missed by {fit.slack_used:.2g}" if fit.slack_used else ""
    fitted = (
        f"Fit: {fit.method}, {counted(fit.iterations, 'iteration')}; largest relative error "
        f"{fit.degree_error:.2g} in a degree, {fit.block_error:.2g} in a block total{miss}."
    )
    rows, at_once = (
        f"{'weighted ' if run.weighted else ''}{'arcs' if run.directed else 'edges'}",
        mean,
    )
    if run.days is not None:
        rows, at_once = f"spells of ties over {run.days:g} days", run.expected_edges
    lines = [
        f"{who} in {counted(run.n_blocks, 'block')}; {mean:,.0f} {rows}{each} "
        f"(mean degree {2 * at_once / nodes:.2f}).",
        *run.notes,
        *(run.hints or ()),
        *([fitted] if run.has_block_model else ()),
        *(_statistics(run) if run.statistics else ()),
        _ending(run, out),
    ]
    return "\n".join(lines)


def _of_study(run: OutbreakRun, figures: StudyFigures, out: Path) -> str:
    """The ranges of a row go on a line of their own."""
    runs, rows = len(run.took_off), list[tuple[str, ...]]()
    for cells in answer_rows(figures, runs):
        rows += filter(any, zip(*cells, strict=True))
    notes = map(printable, [*answer_caption(figures, runs), *figures.remarks, "", *run.notes])
    lines = [*_aligned(rows), "", *notes, "", _ending(run, out)]
    if run.fit:
        said = map(printable, fit_caption(run.fit))
        lines[:0] = [*_aligned(unknown_rows(run.fit, figures.begin)), "", *said, ""]
    return "\n".join(lines)


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """The first column to the left, and the others to the right."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for heading, *texts in cells:
        yield "  ".join([heading.ljust(widths[0]), *map(str.rjust, texts, widths[1:])])


def _of_outbreaks(run: OutbreakRun, out: Path) -> str:
    if run.figures:
        return _of_study(run, run.figures, out)
    outcomes = Outcomes(*(np.array(getattr(run, name)) for name in Outcomes._fields))
    columns = [["", *MEANINGS], *([name, *texts] for name, texts in outcomes.groups().items())]
    padded = [[text.capitalize().ljust(max(map(len, c)) + 2) for text in c] for c in columns]
    lines = [*run.notes, "", *("".join(row).rstrip() for row in zip(*padded, strict=True))]
    if len(outcomes.took_off) > 1:
        lines.append(f"Means, and in brackets {range_in_words(outcomes.counts())}.")
        lines.append(f"Runs that took off: {outcomes.chance()}.")
    else:
        lines.append(f"{outcomes.chance().capitalize()}.")
    return "\n".join([*lines, "", _ending(run, out)])


def _ending(run: Run, out: Path) -> str:
    page = f" Open {out / 'report.html'}" if "report.html" in run.files else ""
    return f"Seed {run.seed}. Wrote {out} in {run.timings['total']:.1f} s.{page}"
