"""The parts of the page that are tables. Nothing here is escaped: the template does that."""

from typing import Any

from fcbm.report.drawn import Drawn
from fcbm.report.wording import figure_text

Rows = list[tuple[str, ...]]


def headline(run: dict[str, Any]) -> Rows:
    nodes, edges = run["n_nodes"], run["edges"][0]
    return [
        (f"{nodes:,}", "people" if "age_group" in run["node_columns"] else "nodes"),
        (f"{run['n_blocks']:,}", "blocks"),
        (f"{edges:,}", f"edges drawn, of {figure_text(run['expected_edges'])} expected"),
        (f"{2 * edges / nodes:,.2f}", "mean degree"),
    ]


def structure(run: dict[str, Any], drawn: Drawn) -> Rows:
    """Each figure's name, its value, and how it was found if not from all edges."""
    share, step = drawn.sampling.node_share, drawn.sampling.correlation_step
    among = (
        f"Estimated from the {drawn.triangles_seen:,} triangles among a random {share:.1%} of "
        "the nodes."
    ) * (share < 1)
    largest, triangles = drawn.largest_component, drawn.triangles
    return [
        ("Components", f"{drawn.components:,}", "An isolated node is a component of its own."),
        (
            "Largest component",
            f"{largest:,}",
            f"{_per_cent(largest, run['n_nodes'])} of the nodes.",
        ),
        ("Isolated nodes", f"{drawn.degree_counts[0]:,}", ""),
        ("Largest degree", f"{len(drawn.degree_counts) - 1:,}", ""),
        ("Triangles", f"{float(f'{triangles:.2g}') if among else triangles:,.0f}", among),
        (
            "Clustering (transitivity)",
            figure_text(drawn.transitivity, 2 if among else 4),
            "The share of two-edge paths that a third edge closes."
            + " From that estimate." * bool(among),
        ),
        (
            "Degree assortativity",
            "undefined" if drawn.assortativity is None else _signed(drawn.assortativity),
            "The correlation of the degrees at the two ends of an edge."
            + f" Estimated from one edge in {step:,}." * (step > 1),
        ),
    ]


def _signed(value: float) -> str:
    return f"{value:z.3f}".replace("-", "−")


def _per_cent(part: int, whole: int) -> str:
    """Rounded down, so that only all is 100%."""
    return f"{part * 100_000 // whole / 1000:g}%"


def null_statistics(run: dict[str, Any]) -> Rows:
    keys = ("observed", "mean", "std", "z_score", "p_value")
    return [
        (name, *(figure_text(statistic[key]) for key in keys))
        for name, statistic in run.get("statistics", {}).items()
    ]


def fit(run: dict[str, Any]) -> Rows:
    report = run["report"]
    slack = report["slack_used"]
    return [
        ("Method", report["method"], "The paper's approximation." * (report["method"] != "exact")),
        ("Iterations", f"{report['iterations']:,}", ""),
        ("Error in a degree", f"{report['degree_error']:.2g}", "The largest, relative."),
        ("Error in a block total", f"{report['block_error']:.2g}", "The largest, relative."),
        (
            "Slack used",
            f"{slack:.2g}" if slack else "none",
            "No model meets the targets. This one misses by that share of all edges." * bool(slack),
        ),
    ]


def inputs(run: dict[str, Any]) -> Rows:
    return [(file["path"], f"{file['bytes']:,}", file["sha256"]) for file in run["inputs"]]


def settings(run: dict[str, Any]) -> Rows:
    named = run["options"] | {key: run[key] for key in ("seed", "samples", "format")}
    return [
        (name.replace("_", " "), ", ".join(map(str, v)) if isinstance(v, list) else str(v))
        for name, v in named.items()
        if v not in (None, [])
    ]
