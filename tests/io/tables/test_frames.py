"""A table in memory gives what the same data gives from a file."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest
from opening import read_table

from fcbm.errors import InputError
from fcbm.io.tables.frames import is_frame

TEXT = "place,id,share\nHill,123456789012,0.5\nBay,,1.25\n,3,\n"
LOADERS = {
    "pandas": pd.read_csv,
    "pandas categories": lambda path: pd.read_csv(path).astype("category"),
    "pandas nullable": lambda path: pd.read_csv(path).convert_dtypes(),
    "pandas objects": lambda path: pd.read_csv(path).astype(object),
    "pandas index": lambda path: pd.read_csv(path, index_col=0),
    "pandas two indices": lambda path: pd.read_csv(path, index_col=[0, 1]),
    "pandas index kept": lambda path: pd.read_csv(path).set_index("id", drop=False),
    "pandas filtered": lambda path: pd.read_csv(path).set_axis([7, 2, 9]),
    "pandas unparsed": lambda path: pd.read_csv(path, header=None),
    "polars": pl.read_csv,
    "polars lazy": pl.scan_csv,
    "polars categories": lambda path: pl.read_csv(path).cast({"place": pl.Categorical}),
    "pyarrow": pyarrow.csv.read_csv,
    "pyarrow batch": lambda path: pyarrow.csv.read_csv(path).to_batches()[0],
}


def content(table):
    return table.has_header, table.names, [table.row(row) for row in range(len(table))]


@pytest.mark.parametrize("loader", LOADERS)
def test_a_frame_gives_what_its_file_gives(tmp_path, loader):
    path = tmp_path / "table.csv"
    path.write_text(TEXT)
    frame = LOADERS[loader](path)
    assert is_frame(frame) and not is_frame(path)
    assert content(read_table(frame)) == content(read_table(path))
    np.testing.assert_array_equal(read_table(frame).numbers(2), [0.5, 1.25, np.nan])


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_numbered_columns_are_no_header(make):
    table = read_table(make(np.array([[5, 6], [7, 8], [9, 5]])))
    assert content(table) == (False, ["1", "2"], [["5", "6"], ["7", "8"], ["9", "5"]])


def test_labels_need_not_be_text():
    square = pd.DataFrame([[1, 2], [3, 4]], index=[0, 18], columns=[0, 18])
    assert content(read_table(square))[1:] == (["", "0", "18"], [["0", "1", "2"], ["18", "3", "4"]])
    stacked = pd.DataFrame([[1, 2]], columns=pd.MultiIndex.from_product([[2024], ["m", "f"]]))
    assert read_table(stacked).names == ["2024 m", "2024 f"]
    bands = pd.cut(pd.Series([1, 7, 8], name="age"), [0, 5, 10], right=False).value_counts()
    assert content(read_table(bands))[2] == [["[5, 10)", "2"], ["[0, 5)", "1"]]
    assert content(read_table(pd.DataFrame({"a": [1.0, "x", None]})))[2] == [["1"], ["x"], [""]]


def test_a_header_can_be_taken_for_data():
    table = read_table(pa.table({"1": [2], "5": [3]}), header=False)
    assert content(table) == (False, ["1", "2"], [["1", "5"], ["2", "3"]])


def test_messages_name_the_frame_and_its_row():
    with pytest.raises(InputError, match="the polars table, row 2: 'x' in column a"):
        read_table(pl.DataFrame({"a": ["1", "x"]})).numbers(0)
    with pytest.raises(InputError, match=r"type dict\. Give the path"):
        read_table({"a": [1]})


def test_no_frame_library_is_imported_by_the_reader():
    code = "import sys, fcbm.io.tables.table; print({'pandas', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
