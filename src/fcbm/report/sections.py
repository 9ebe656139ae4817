"""The parts of the page that are pictures, each with its caption."""

import numpy as np

from fcbm.core.blocks.weights import WeightPool
from fcbm.core.model import Model, internals
from fcbm.report import facts, maps, plots
from fcbm.report.asked import Asked
from fcbm.report.canvas import house_style
from fcbm.report.checks import check_sections
from fcbm.report.drawn import Drawn
from fcbm.report.first_table import FirstTable
from fcbm.report.groups import Groups, block_sizes
from fcbm.report.layer_sections import layer_sections
from fcbm.report.matrices import ANNOTATED, matrix_figures
from fcbm.report.section import Section, section
from fcbm.report.tie_sections import close_ties, turnover
from fcbm.report.wording import figure_text, length_text
from fcbm.store.records import NetworkRun, Statistic


def draw_sections(
    run: NetworkRun, table: FirstTable, asked: Asked | None, drawn: Drawn | None
) -> list[Section]:
    """`asked` and `drawn` are of the block model, if there is one."""
    with house_style():
        sections = [_null_model(run, run.statistics)] if run.statistics else []
        of_model = _of_block_model(run, table, asked, drawn) if asked and drawn else []
        if table.layers:
            sections += layer_sections(run, table.layers)
            sections += check_sections(run, table.layers)
            of_model = [
                part._replace(title=f"Community: {part.title.lower()}") for part in of_model
            ]
    return sections + of_model


def _of_block_model(
    run: NetworkRun, table: FirstTable, asked: Asked, drawn: Drawn
) -> list[Section]:
    model, groups = asked.model, asked.groups
    ties, sections = internals(model).ties, []
    if internals(model).gravity:
        sections.append(_maps(model, asked, drawn))
    if ties.close_share:
        sections.append(close_ties(ties, drawn.structure().transitivity, table.circle()))
    if ties.tie_days:
        sections.append(turnover(ties, table.survival))
    sections.append(_degrees(run, model, asked, drawn))
    if (pool := internals(model).weights) and len(pool.values):
        sections.append(_weights(run, groups, pool))
    if drawn.n_edges and len(groups.labels) > 1:
        sections.append(_mixing(run, model, groups, asked, drawn))
    if drawn.n_edges and len(drawn.by_distance) > 1:
        sections.append(_distance(model, asked, drawn))
    return sections


def _is_observed(run: NetworkRun) -> bool:
    """Only an exact null model gives back the graph's own degrees and block totals."""
    return bool(run.statistics) and run.report.method == "exact"


def _sampled(drawn: Drawn) -> str:
    step = drawn.sampling.tally_step
    return f"Drawn figures are scaled up from one edge in {step:,}." if step > 1 else ""


def _null_model(run: NetworkRun, statistics: dict[str, Statistic]) -> Section:
    figures = {
        f"Histogram of {name} under the null model": plots.null_histogram(name, statistic)
        for name, statistic in statistics.items()
        if statistic.values
    }
    samples = run.null_samples or 0
    null = (
        f"graphs that have exactly its {'in-degrees, out-degrees' if run.directed else 'degrees'} "
        "and block totals, and are shuffled by swaps of edges"
        if run.swaps
        else "samples of its fitted model"
    )
    caption = (
        f"The observed graph against {samples:,} {null}. The p-value is two-sided, and with this "
        f"many samples cannot fall below {min(2 / (1 + samples), 1):.2g}."
    )
    drawn = section("Is it more than chance?", [caption], figures, small=True)
    return drawn._replace(table=facts.null_statistics(statistics), warning=facts.null_warning(run))


def _maps(model: Model, asked: Asked, drawn: Drawn) -> Section:
    gravity, tile = internals(model).gravity, internals(model).attributes.about["tile"]
    assert gravity
    tables = maps.raster(gravity, tile, block_sizes(model), drawn.block_degrees)
    merged = tables.grid.merged
    sentences = [
        "Nobody lives in the grey areas. The mean degrees are those drawn; the highest and lowest "
        "1% of tiles may lie beyond the scale.",
        f"Each cell is the mean over {merged} × {merged} tiles." if merged > 1 else "",
    ]
    names = ("Map of people by tile", "Map of mean degree by tile")
    drawn_maps = section("Map", sentences, dict(zip(names, maps.map_figures(tables), strict=True)))
    if internals(model).attributes.about.get("weighting") == "balanced":
        return drawn_maps
    people = np.bincount(gravity.tile, block_sizes(model))
    ties = np.bincount(gravity.tile, asked.block_degrees)
    return drawn_maps._replace(warning=maps.uneven_ties(people, ties))


def _degrees(run: NetworkRun, model: Model, asked: Asked, drawn: Drawn) -> Section:
    observed = None
    if _is_observed(run):
        observed = np.bincount(model.expected_degrees().round().astype(np.int64))
    who = "people" if internals(model).gravity else "nodes"
    shares = asked.degree_shares
    caption = (
        "The model fixes each degree on average, and a drawn degree scatters around that. The "
        "asked curve allows for this scatter."
    )
    if run.options.get("exact_degrees"):
        shares, caption = drawn.degree_counts / model.n_nodes, "Swaps keep every degree exactly."
    series = (shares, drawn.degree_counts, observed, who)
    figures = {"Degree distribution, asked and drawn": plots.degree_bulk(*series)}
    if len(drawn.degree_counts) > 2:
        figures["Tail of the degree distribution, asked and drawn"] = plots.degree_tail(*series)
    both = "A degree here counts the arcs in and out. The model fixes each." if run.directed else ""
    return section("Degrees", [caption, both], figures)


def _mixing(run: NetworkRun, model: Model, groups: Groups, asked: Asked, drawn: Drawn) -> Section:
    tables = {"Observed" if _is_observed(run) else "Asked": asked.by_groups}
    tables["Drawn"] = drawn.by_groups * 1.0
    if internals(model).gravity:
        sizes = groups.totals(block_sizes(model))
        tables = {name: table / np.maximum(sizes, 1)[:, None] for name, table in tables.items()}
        title, unit = "Age by age", "edges per person"
        names = ("age of a person (years)", "age of their contacts (years)")
        caption = "The mean number of contacts that one person of each row has in each column."
        if empty := [label for label, size in zip(groups.labels, sizes, strict=True) if not size]:
            caption += f" Nobody is aged {', '.join(empty)}."
    elif run.directed:
        title, unit, names = "Block by block", "arcs", ("from block", "to block")
        caption = "The arcs from each row's block to each column's."
    else:
        tables = {name: table / (1 + np.eye(len(table))) for name, table in tables.items()}
        title, unit, names = "Block by block", "edges", ("block", "block")
        caption = "The edges between blocks, and on the diagonal those inside a block."
    if len(groups.labels) > ANNOTATED:
        caption += " White cells have none."
    figures = matrix_figures(tables, groups.labels, names, unit)
    described = {f"{title}: {name.lower()}": f for name, f in zip(tables, figures, strict=True)}
    return section(title, [caption, groups.note, _sampled(drawn)], described)


def _weights(run: NetworkRun, groups: Groups, pool: WeightPool) -> Section:
    size, sums = len(groups.labels), np.add.reduceat(pool.values, pool.start[:-1])
    rows, columns = (groups.of_block[blocks] for blocks in np.divmod(pool.keys, 2**32))
    table = np.bincount(rows * size + columns, sums, size * size).reshape(size, size).astype(float)
    table = table if run.directed else table + table.T - np.diag(np.diag(table))
    names = ("from block", "to block") if run.directed else ("block", "block")
    figures = {"The weights of the observed graph": plots.weight_tail(pool.values)}
    if size > 1:
        [figures["Weight by block"]] = matrix_figures(
            {"Observed": table}, groups.labels, names, "weight"
        )
    how = "exactly" if run.options.get("exact_degrees") else "on average"
    caption = (
        f"The observed weights add up to {figure_text(float(sums.sum()))}. An edge gets one from "
        f"its own pair of blocks, so the weight between blocks is kept {how}. Each node's is not."
    )
    return section("Weights", [caption, groups.note], figures)


def _distance(model: Model, asked: Asked, drawn: Drawn) -> Section:
    gravity, rings = internals(model).gravity, asked.by_distance
    assert gravity and rings
    series = (rings, drawn.by_distance, internals(model).attributes.about["tile"])
    figures = {
        "Edges by distance, asked and drawn": plots.edges_by_distance(*series),
        "Chance of a tie by distance, asked and drawn": plots.chance_by_distance(*series),
    }
    sentences = [
        f"Ties weaken with distance to the power β = {gravity.beta:.4g}, and half are shorter "
        f"than {length_text(internals(model).median_tie or 0)}. The first plot counts "
        "edges, and the second divides them by the pairs of people who live that far apart. There, "
        "two people of one tile are half a tile apart.",
        _sampled(drawn),
        f"Asked figures are scaled up from one tile in {rings.tile_step:,}."
        if rings.tile_step > 1
        else "",
    ]
    return section("Distance", sentences, figures)
