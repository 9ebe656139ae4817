import numpy as np
import pandas as pd
import polars
import pyarrow.parquet
import pytest

from fcbm.store import table_parts
from fcbm.store.table_parts import FileTable, encode, write_alone

RNG = np.random.default_rng(1)
EXTREMES = np.array([-(2**31), 2**31 - 1, 0, -1])


@pytest.mark.parametrize("rows", [1, 2, 33, 128, 129, 130, 1000, 2**17 + 1])
def test_our_own_integer_pages_are_read_back_by_two_libraries(rows, tmp_path, monkeypatch):
    monkeypatch.setattr(table_parts, "_WORTH_A_KERNEL", 1)
    integers = {f"below 2^{bits}": RNG.integers(2**bits, size=rows) for bits in range(32)}
    integers |= {"extremes": RNG.choice(EXTREMES, rows), "falling": -np.arange(rows)}
    columns = integers | {"day": RNG.random(rows, np.float32), "layer": np.arange(rows) % 2}
    types = dict.fromkeys(integers, "int32") | {"day": "float32", "layer": "string"}
    table = FileTable("table.parquet", types, {"layer": ["home", "work"]})
    write_alone(table, encode(table, columns), tmp_path / table.name)
    read = pyarrow.parquet.read_table(tmp_path / table.name).to_pandas()
    asked = pd.DataFrame(columns | {"layer": np.array(table.labels["layer"])[columns["layer"]]})
    pd.testing.assert_frame_equal(read, asked, check_dtype=False)
    assert polars.read_parquet(tmp_path / table.name).rows() == list(asked.itertuples(index=False))


def test_they_are_no_larger_than_pyarrows(monkeypatch):
    table = FileTable("table.parquet", {"source": "int32"})
    columns = {"source": RNG.integers(10**6, size=2**19)}
    own = len(encode(table, columns).data)
    monkeypatch.setattr(table_parts, "_WORTH_A_KERNEL", 2**30)
    assert own <= len(encode(table, columns).data)
