"""One pass over a run's first edge table, which every tally of the page shares."""

from collections import deque
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

import numpy as np

from fcbm.base import progress
from fcbm.base.arrays import Array
from fcbm.base.threads import in_order
from fcbm.core.drawing import NetworkModel, drawing_of, people_of
from fcbm.core.model import internals
from fcbm.core.sampler.ties import Ties
from fcbm.layers.layered import fitted_model, settings_of
from fcbm.report.drawn import Drawn, DrawnTally
from fcbm.report.groups import groups_of
from fcbm.report.layer_figures import LayerTally
from fcbm.report.tie_figures import Circle, Friends, Survival
from fcbm.store.records import NetworkRun
from fcbm.store.run_reader import edge_rows, on_day

_READ_TWICE = 50_000_000  # rows; a larger table is not read again for one person's friends


class FirstTable:
    """No tally depends on how rows are batched. Those that the run has no use for are None."""

    def __init__(self, model: NetworkModel, days: float | None) -> None:
        fitted, settings = fitted_model(model), settings_of(model)
        ties = internals(fitted).ties if fitted else Ties()
        self._names = settings.layers if settings else ("community",)
        self._drawn = DrawnTally(fitted, groups_of(fitted)) if fitted else None
        self._rows = self.n_edges = 0  # the second counts those of day 0
        expected = drawing_of(model).expected_edges()
        self.layers = LayerTally(settings, people_of(model), expected) if settings else None
        self.survival = Survival(days, ties.tie_days) if days and ties.tie_days else None
        self._friends = Friends(fitted) if fitted and ties.close_share else None

    def _by_layer(self, batch: Mapping[str, Array]) -> Iterator[tuple[str, dict[str, Array]]]:
        """Day 0. A plain run is all community."""
        rows = on_day(dict(batch), 0)
        for index, name in enumerate(self._names):
            if "layer" not in rows or (own := rows["layer"] == index).all():
                yield name, rows
            elif own.any():
                yield name, {key: np.compress(own, values) for key, values in rows.items()}

    def add(self, batch: Mapping[str, Array]) -> None:
        """The table's next rows."""
        self._rows += len(batch["source"])
        if self._rows > _READ_TWICE:
            self._friends = None
        for layer, rows in self._by_layer(batch):
            self.n_edges += len(rows["source"])
            if self.layers:
                self.layers.add(layer, rows)
            if layer == "community" and len(rows["source"]):
                for tally in (self._drawn, self.survival, self._friends):
                    if tally:
                        tally.add(rows)

    def measure(self, folder: Path, run: NetworkRun, threads: int) -> Drawn | None:
        """The table is read, unless its rows have been added."""
        self._folder, self._run = folder, run
        if not self._rows:
            # This thread reads, while one other counts.
            batches = self._read()
            deque(in_order(self.add, batches, 1) if threads > 1 else map(self.add, batches), 0)
        return self._drawn.totals(threads) if self._drawn else None

    def _read(self) -> Iterator[dict[str, Array]]:
        with progress.step("Measuring", self._run.edges[0]) as advance:
            for batch in edge_rows(self._folder, self._run, 0):
                yield batch
                advance(len(batch["source"]))

    def circle(self) -> Circle | None:
        """Call `measure` first."""
        if not self._friends:
            return None
        layers = chain.from_iterable(map(self._by_layer, self._read()))
        return self._friends.circle(rows for layer, rows in layers if layer == "community")
