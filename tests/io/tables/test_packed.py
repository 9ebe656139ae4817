"""Packed files that hold more than fits in memory."""

import bz2
import gzip
import lzma
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from opening import read_table
from scipy.io import savemat

import fcbm
from fcbm.base import limits
from fcbm.io.tables import packed
from fcbm.io.tables.text import read_bytes

MB = 10**6
PACKERS = [
    gzip.compress,
    pytest.param(bz2.compress, marks=pytest.mark.verify),
    pytest.param(lzma.compress, marks=pytest.mark.verify),
]


@pytest.fixture
def memory(monkeypatch):
    return lambda size: monkeypatch.setattr(limits, "memory_size", lambda: size)


def too_large(size):
    return pytest.raises(fcbm.InputError, match=rf"unpacks to about {size}.*more memory")


@pytest.mark.parametrize(
    ("pack", "read"),
    [
        (gzip.compress, read_table),
        (bz2.compress, fcbm.read_graph),
        (lzma.compress, fcbm.read_population),
    ],
)
def test_ten_gigabytes_are_refused_from_their_start(pack, read, memory, tmp_path):
    (path := tmp_path / "large.csv.gz").write_bytes(pack(b"0" * MB) * 10_000)
    memory(16_000 * MB)
    tracemalloc.start()
    try:
        with too_large(r"(9|10)\.\d GB"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 200 * MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", PACKERS)
def test_a_file_that_fits_is_read_however_well_it_is_packed(pack, memory, tmp_path):
    (path := tmp_path / "large").write_bytes(pack(b"0" * MB) * 150)
    memory(620 * MB)
    content = read_bytes(path)
    assert len(content) == content.count(b"0") == 150 * MB
    memory(580 * MB)
    with too_large(r"1[45]\d\.\d MB"):
        read_bytes(path)


def test_a_start_that_packs_badly_hides_nothing(memory, tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "_SAMPLE", MB)
    start = gzip.compress(np.random.default_rng(0).bytes(5 * MB), 1)
    (path := tmp_path / "large").write_bytes(start + gzip.compress(b"0" * MB) * 200)
    memory(100 * MB)
    with too_large(r"2\d\.\d MB"):
        read_bytes(path)


@pytest.mark.parametrize("name", ["graph.npz", "graph.mat"])
def test_arrays_are_refused_by_the_size_that_they_state(name, memory, tmp_path):
    arrays = {"graph": 1 - np.eye(3), "other": np.zeros(5 * MB)}
    if name.endswith("npz"):
        np.savez_compressed(tmp_path / name, **arrays)
    else:
        savemat(tmp_path / name, arrays, do_compression=True)
    memory(70 * MB)
    with too_large("40.0 MB"):
        fcbm.read_graph(tmp_path / name)
    memory(90 * MB)
    assert len(fcbm.read_graph(tmp_path / name).edges) == 3


@pytest.mark.parametrize(
    ("name", "member", "read"),
    [("book.xlsx", "xl/more.xml", read_table), ("map.zip", "map.shp", fcbm.read_population)],
)
def test_so_are_spreadsheets_and_zipped_maps(name, member, read, memory, tmp_path):
    openpyxl.Workbook().save(tmp_path / "book.xlsx")
    with zipfile.ZipFile(tmp_path / name, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, bytes(40 * MB))
    memory(70 * MB)
    with too_large("40.0 MB"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("value", "rows", "read"),
    [
        (7, 5 * MB, read_table),
        ("x" * 9996, 4000, read_table),
        (shapely.LineString(np.zeros((624, 2))).wkb, 4000, fcbm.read_population),
    ],
    ids=["numbers", "texts", "shapes"],
)
def test_parquet_counts_each_value_that_it_stores_once(value, rows, read, memory, tmp_path):
    geo = '{"primary_column": "a", "columns": {"a": {"encoding": "WKB"}}}'
    table = pa.table({"a": pa.repeat(value, rows)}, metadata={"geo": geo})
    pq.write_table(table, path := tmp_path / "large.parquet")
    memory(70 * MB)
    with too_large(r"4\d\.\d MB"):
        read(path)
    memory(90 * MB)
    assert len(packed.read_parquet(path.read_bytes(), path)) == rows


def test_long_first_rows_do_not_refuse_a_parquet_file_that_fits(memory, tmp_path):
    texts = ["x" * 10_000] * 300 + ["y"] * 100_000
    pq.write_table(pa.table({"a": texts}), path := tmp_path / "uneven.parquet")
    memory(70 * MB)
    assert len(read_table(path)) == len(texts)
