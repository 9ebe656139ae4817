"""Read the tables of a run."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from fcbm.base import checks
from fcbm.base.arrays import Array
from fcbm.base.limits import require_memory
from fcbm.errors import InputError, option
from fcbm.graphs.edges import Edges
from fcbm.graphs.network import Network, network_of
from fcbm.store.arrow import label_indices, to_numpy
from fcbm.store.edge_files import edge_table, edges_by_layer, edges_name
from fcbm.store.node_files import nodes_name
from fcbm.store.records import NetworkRun
from fcbm.store.run_file import REDRAW, check_files, read_run
from fcbm.store.spreadsheet_text import guard, unguard
from fcbm.store.table_parts import FileTable, part_files


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        problem = f"cannot be read ({error})" if path.exists() else "is missing"
        raise InputError(f"{path} {problem}. {REDRAW}") from None


def table_batches(path: Path, table: FileTable, rows: int = 2**20) -> Iterator[dict[str, Array]]:
    """A table of ours, about so many rows at a time. A string column comes as its indices.

    Only the columns that `table` names are read, less dates and those that were looked up.
    """
    own = {
        n: kind for n, kind in table.types.items() if n not in table.lookups and kind != "date32"
    }
    texts = {name: table.written(labels) for name, labels in table.labels.items() if name in own}
    headings = table.written(own)
    with _reading(path):
        for part in part_files(path):
            if table.format == "csv":
                types = own | dict.fromkeys(texts, pa.dictionary(pa.int32(), pa.string()))
                options = pyarrow.csv.ConvertOptions(
                    column_types=dict(zip(headings, types.values(), strict=True)),
                    null_values=[],
                    include_columns=headings,
                )
                blocks = pyarrow.csv.ReadOptions(block_size=max(16 * rows, 2**22))
                lines = pyarrow.csv.ParseOptions(newlines_in_values=table.needs_quotes)
                batches = pyarrow.csv.open_csv(part, blocks, lines, options)
            else:
                file = pyarrow.parquet.ParquetFile(
                    part, pre_buffer=False, read_dictionary=list(texts)
                )
                batches = file.iter_batches(rows, columns=headings)
            for batch in filter(len, batches):
                yield {
                    name: label_indices(batch[heading], texts[name])
                    if name in texts
                    else to_numpy(batch[heading])
                    for name, heading in zip(own, headings, strict=True)
                }


def edge_rows(folder: Path, run: NetworkRun, sample: int) -> Iterator[dict[str, Array]]:
    """All of one edge table, in batches of columns.

    Unless this process has just written the table, call `check_files` on it first.
    """
    table = edge_table(sample, run.format, run.days is not None, list(run.layers or ()), run.kind)
    path, seen = folder / table.name, 0
    for batch in table_batches(path, table):
        source, target = batch["source"], batch["target"]
        seen += len(source)
        low, high = (
            (np.minimum(source, target), np.maximum(source, target))
            if run.directed
            else (source, target)
        )
        if low.min() < 0 or high.max() >= run.n_nodes or (low >= high).any():
            raise InputError(f"{path} has edges between nodes that cannot be. {REDRAW}")
        if seen <= run.edges[sample]:
            yield batch
    if seen != run.edges[sample]:
        raise InputError(f"{path} has {seen:,} edges, not {run.edges[sample]:,}. {REDRAW}")


def on_day(batch: dict[str, Array], day: float) -> dict[str, Array]:
    """The rows with start ≤ day < end."""
    if "start" not in batch:
        return batch
    there = np.flatnonzero((batch["start"] <= day) & (day < batch["end"]))
    return {name: values.take(there) for name, values in batch.items()}


def node_columns(
    folder: Path, run: NetworkRun, names: Iterable[str] | None = None
) -> dict[str, Array]:
    """Columns of the node table; by default all."""
    path, types = folder / nodes_name(run.format), run.node_columns
    names = list(types if names is None else names)
    check_files(folder, run, [path.name])
    with _reading(path):
        if run.format == "parquet":
            table = pyarrow.parquet.ParquetFile(path, pre_buffer=False).read(names)
        else:
            options = pyarrow.csv.ConvertOptions(
                column_types={guard(name): pa.type_for_alias(types[name]) for name in names},
                include_columns=list(map(guard, names)),
                null_values=[""],
                strings_can_be_null=True,
                quoted_strings_can_be_null=False,
            )
            lines = pyarrow.csv.ParseOptions(newlines_in_values=True)
            table = pyarrow.csv.read_csv(path, parse_options=lines, convert_options=options)
        if len(table) != run.n_nodes:
            raise InputError(f"{path} has {len(table):,} nodes, not {run.n_nodes:,}. {REDRAW}")
        columns = dict(zip(names, map(to_numpy, table.columns), strict=True))
    for name, values in columns.items():
        if run.format == "csv" and types[name] == "string":
            values[:] = [text and unguard(text) for text in values.tolist()]
    return columns


def read_network(folder: str | os.PathLike[str], sample: int = 0, day: float = 0) -> Network:
    """One network of a run, with its nodes' attributes, and its layers if it has any.

    Of a run with `--days`, it has the ties with start ≤ `day` < end.
    """
    folder = Path(folder)
    run = read_run(folder)
    if not isinstance(sample, int | np.integer) or not 0 <= sample < len(run.edges):
        raise InputError(
            f"{option('sample', sample)} is not in {folder}, which has the samples 0 to "
            f"{len(run.edges) - 1}."
        )
    if run.days is None and checks.number("day", day, 0) > 0:
        raise InputError(
            f"The run in {folder} has only day 0. For more, use --tie-days and --days."
        )
    day, layers = checks.number("day", day, 0, run.days or 0), list(run.layers or ())
    size = run.edges[sample] if run.days is None else run.expected_edges
    require_memory(
        (32.0 if layers else 8.0) * size + 16.0 * run.n_nodes * len(run.node_columns),
        f"A network of {size:,.0f} edges",
        "Read its tables in batches with pyarrow, or use load(folder).iter_edges().",
    )
    check_files(folder, run, [edges_name(sample, run.format)])

    parts = (
        (index, own.on(day))
        for batch in edge_rows(folder, run, sample)
        for index, own in edges_by_layer(batch)
    )
    if layers:
        nothing = Edges(np.empty((0, 2), np.int32))  # a layer may have no rows
        ordered = sorted([*parts, *enumerate([nothing] * len(layers))], key=lambda part: part[0])
        table = Edges.joined((own.named(layers[index]) for index, own in ordered), size)
    else:
        table = Edges.joined((own for _, own in parts), size)
    attributes = node_columns(folder, run)
    if (attributes.pop("id") != np.arange(run.n_nodes)).any():
        raise InputError(f"The nodes in {folder} are out of order. Sort their table by id.")
    return network_of(run.n_nodes, table, attributes, run.kind)
