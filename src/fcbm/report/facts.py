"""The parts of the page that are tables. Nothing here is escaped: the template does that."""

from fcbm.report.drawn import JOINED_EDGES, Drawn, Structure
from fcbm.report.first_table import FirstTable
from fcbm.report.wording import figure_text
from fcbm.store.records import NetworkRun, Statistic

Rows = list[tuple[str, ...]]

_FEW_TRIANGLES = 10  # in a sample; fewer give no estimate


def notes(run: NetworkRun) -> list[str]:
    counts, rows = run.edges, "edges" if run.days is None else "spells"
    several = (
        f"“Drawn” is the first of the {len(counts):,} networks written, which have "
        f"{min(counts):,} to {max(counts):,} {rows}."
    )
    return [*run.notes, several] if len(counts) > 1 else run.notes


def slack_warning(run: NetworkRun) -> str | None:
    if not run.report.slack_used:
        return None
    return (
        "The targets are impossible, and this model is the nearest that was found. See the slack "
        "under “Fit”."
    )


def headline(run: NetworkRun, table: FirstTable) -> Rows:
    nodes, edges = run.n_nodes, table.n_edges
    return [
        (f"{nodes:,}", "people" if "age_group" in run.node_columns else "nodes"),
        (f"{run.n_blocks:,}", "blocks"),
        (
            f"{edges:,}",
            f"{'arcs' if run.directed else 'edges'} drawn, of {figure_text(run.expected_edges)} "
            "expected",
        ),
        (f"{2 * edges / nodes:,.2f}", "mean degree, in and out" if run.directed else "mean degree"),
    ]


def structure(run: NetworkRun, drawn: Drawn) -> Rows:
    """Each figure's name, its value, and how it was found if not from all edges."""
    found, step = drawn.structure(), drawn.sampling.correlation_step
    rows = [
        *_components(found, run.n_nodes),
        ("Isolated nodes", f"{drawn.degree_counts[0]:,}", ""),
        ("Largest degree", f"{len(drawn.degree_counts) - 1:,}", ""),
    ]
    if run.directed:
        meaning = "The share of arcs that are returned. The rows above take arcs either way."
        sampled = " From a random share of the nodes." if drawn.sampling.node_share < 1 else ""
        return [*rows, ("Reciprocity", figure_text(found.reciprocity), meaning + sampled)]
    return [
        *rows,
        *_clustering(found, drawn.sampling.node_share),
        (
            "Degree assortativity",
            "undefined" if found.assortativity is None else _signed(found.assortativity),
            "The correlation of the degrees at the two ends of an edge."
            + (f" Estimated from one edge in {step:,}." if step > 1 else ""),
        ),
    ]


def _components(found: Structure, n_nodes: int) -> Rows:
    if found.largest_component is None:
        return [("Components", "left out", f"They are counted up to {JOINED_EDGES:,} edges.")]
    largest = found.largest_component
    return [
        ("Components", f"{found.components:,}", "An isolated node is a component of its own."),
        ("Largest component", f"{largest:,}", f"{_per_cent(largest, n_nodes)} of the nodes."),
    ]


def _clustering(found: Structure, share: float) -> Rows:
    meaning = "The share of two-edge paths that a third edge closes."
    triangles, transitivity = f"{found.triangles:,.0f}", figure_text(found.transitivity)
    source = ""
    if share < 1:
        source = f"a random {share:.1%} of the nodes, which hold {found.triangles_seen:,}."
        if found.triangles_seen < _FEW_TRIANGLES:
            return [
                ("Clustering (transitivity)", "left out", f"Triangles are too rare in {source}")
            ]
        source, meaning = f"Estimated from {source}", f"{meaning} From that estimate."
        triangles = f"{float(f'{found.triangles:.2g}'):,.0f}"
        transitivity = figure_text(found.transitivity, 2)
    return [("Triangles", triangles, source), ("Clustering (transitivity)", transitivity, meaning)]


def _signed(value: float) -> str:
    return f"{value:z.3f}".replace("-", "−")


def _per_cent(part: int, whole: int) -> str:
    """Rounded down, so that only all is 100%."""
    return f"{part * 100_000 // whole / 1000:g}%"


def null_statistics(statistics: dict[str, Statistic]) -> Rows:
    keys = ("observed", "mean", "std", "z_score", "p_value")
    rows = (
        (name, *(figure_text(getattr(statistic, key)) for key in keys))
        for name, statistic in statistics.items()
    )
    return [("", "observed", "null mean", "null spread", "z-score", "p-value"), *rows]


def null_warning(run: NetworkRun) -> str | None:
    """Why the run's p-values should not be taken as they stand, if that is so."""
    if run.statistics is None:
        return None
    if run.swaps:
        return run.swaps.doubt
    return (
        f"Do not use this run's p-values and z-scores. They are from the faulty test of fcbm "
        f"{run.version}, which can call pure chance significant. Its model and its networks "
        f"are sound. To redo the test, run: {run.command_line} --overwrite"
    )


def fit(run: NetworkRun) -> Rows:
    report = run.report
    slack = report.slack_used
    return [
        (
            "Method",
            report.method,
            "" if report.method == "exact" else "The paper's approximation.",
        ),
        ("Iterations", f"{report.iterations:,}", ""),
        ("Error in a degree", f"{report.degree_error:.2g}", "The largest, relative."),
        ("Error in a block total", f"{report.block_error:.2g}", "The largest, relative."),
        (
            "Slack used",
            f"{slack:.2g}" if slack else "none",
            "No model meets the targets. This one misses by that share of all edges."
            if slack
            else "",
        ),
    ]
