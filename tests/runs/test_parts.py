"""Parts may hold any columns of numbers, for several tables at once."""

import json
from dataclasses import dataclass

import numpy as np
import pyarrow.dataset
import pytest

from fcbm.runs.parts import write_tables
from fcbm.store.run_file import FORMAT_VERSION, check_files
from fcbm.store.run_folder import RunFolder
from fcbm.store.table_parts import Table

WIDE = {"a": "int32", "b": "int64", "c": "float32", "d": "float64"}


@dataclass
class TwoTables:
    format: str
    samples = 1
    n_parts = 3

    def tables(self, sample):
        return [Table(f"wide.{self.format}", WIDE), Table(f"thin.{self.format}", {"n": "int64"})]

    def prepare(self, threads):
        pass

    def part(self, sample, index):
        rows = np.arange(index)
        return [{"a": -rows, "b": rows << 40, "c": rows / 4, "d": rows / 3}, {"n": [index]}]


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_two_tables_are_resumed_from_different_parts(tmp_path, format):
    source, names = TwoTables(format), [f"wide.{format}", f"thin.{format}"]
    for resume in (False, True):
        folder = RunFolder(tmp_path, overwrite=False, resume=resume, names=r"(wide|thin)\.\w+")
        with folder.building():
            folder.remember({"seed": 1})
            write_tables(source, folder.ledger, threads=2)
            assert [folder.ledger.rows(name) for name in names] == [3, 3]
            if resume:
                folder.publish({"format_version": FORMAT_VERSION, "files": names})
        if not resume:
            (folder.work / names[0]).write_bytes(b"")
    check_files(tmp_path, json.loads((tmp_path / "run.json").read_bytes()), names)
    wide, thin = (pyarrow.dataset.dataset(tmp_path / n, format=format).to_table() for n in names)
    assert thin.to_pydict() == {"n": [0, 1, 2]}
    last = {"a": -1, "b": 2**40, "c": 0.25, "d": 1 / 3}
    assert wide.to_pydict() == {name: [0, 0, value] for name, value in last.items()}
