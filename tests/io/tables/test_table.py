import bz2
import gzip
import lzma

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal
from opening import read_table

from fcbm.base.words import fold
from fcbm.errors import FCBMWarning, InputError


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def rows_of(table):
    return [list(row) for row in zip(*map(table.text, range(len(table.names))), strict=True)]


def test_fold_ignores_case_accents_and_punctuation():
    assert fold(" Età (ANNI) ") == fold("eta_anni") == "etaanni"


@pytest.mark.parametrize(
    "text",
    [
        "age,people\n0,10\n5,20\n",
        "age,people\r0,10\r5,20",
        "age;people\r\r\n0;10\r\r\n5;20\r\r\n",
        "```csv\nage,people\n0,10\n5,20\n```\n",
        "age people\n--- ------\n0 10\n5 20\n",
        "age,people\n(years),persons\n0,10\n5,20\n",
        "age,people\n0,10\n5,20\nTotal,30\n",
        "sep=;\nage;people\n0;10\n5;20\n",
        "age | people\n0 | 10\n5 | 20\n",
        "  age   people\n    0       10\n    5       20\n",
        '"age" "people"\n0 10\n5 20\n',
        '"age" , "people"\n"0", "10"\n"5", "20"\n',
        "age,people,,\n0,10,,\n,,,\n5,20,,\n",
        ",age,people\n,0,10\n,5,20\n",
        "# age people\n0 10\n5 20\n",
        "% made today\nage,people\n0,10\n# checked\n5,20\n",
        "Residents, by age, 2020\n\nage,people\n0,10\n5,20\n",
        "Residents of Rome, Italy\nage,people\n0,10\n5,20\n\nSource: ISTAT, 2020\n",
        "Residents,\nage,people\n0,10\n5,20\nAll figures are provisional.,\n",
        "Year,2020\nUnit,persons\n\nage,people\n0,10\n5,20\n",
        "age,people\n0,10\n5,20\nFootnotes:\n1,Revised.\n2,Rounded, and first estimates.\n",
        'age,people\n0,10\n5,20\n\n1,"The group "Men+" is “wider" than men."\n',
        "Residents by age\nage people\n0 10\n5 20\nSource: the office of statistics\n",
        "age,people\n0,10\n\ufeffage,people\n5,20\n\x1a",
    ],
)
def test_layouts_of_one_table(read, text):
    table = read(text)
    assert (table.names, table.has_header) == (["age", "people"], True)
    assert rows_of(table) == [["0", "10"], ["5", "20"]]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("1 2\n2\t3\n3  4\n4\t5\n", 4),
        ("ann,bob\nbob,cy\n", 2),
        ("ann bob\n", 1),
        ("user1,user2\nuser3,user4\nuser5,user3\n", 3),
        ("<1,100\n1,200\n2,300\n", 3),
        ("#REF!,1\n2,3\n3,4\n", 3),
        ("a,1\nb,2\ntotal,7\n", 3),
        ("0-84,100\n85 years and over,\n", 2),
        ("ann,bob\nid,name\ncy,di\n", 3),
        ("ann,bob\ncy,n1\ndi,n2\ned,n3\n", 4),
        ("hub,1\n2,3\n3,4\n", 3),
        ("1,NA\n2,5\n3,6\n", 3),
        ("1,\n2,5\n3,6\n", 3),
        ("ann,\nbob,red\ncy,blue\n", 3),
        ("ann,red\nbob,blue\nMary Ann,\n", 3),
        ("ann,1\nbob,2\n\nMary Ann,\n", 3),
        ("1,2\n2,3\n\nann,bob\n", 3),
        ("source,ann\nann,bob\nbob,source\n", 3),
        ("#cats,#dogs\n#dogs,#fish\nann,#cats\n", 3),
        ("0 1 {'weight': 4, 'day': 'Mon'}\n1 2 {}\n", 2),
        ("1 2\n2 3 0.5\n3 4 # late\n", 3),
        ("Friends in one school\n\nann bob\nbob cy\n", 2),
    ],
)
def test_no_row_is_lost_without_a_header(read, text, rows):
    table = read(text)
    assert (len(table), table.has_header, table.names[:2]) == (rows, False, ["1", "2"])


@pytest.mark.parametrize(
    "text",
    ["Source,Target\nann,bob\n", "u v\nann bob\n", "age,2019,2020\n0,5,6\n", ",0,1\n0,5,6\n"],
)
def test_headers_that_no_column_of_numbers_gives_away(read, text):
    assert read(text).has_header
    assert len(read(text, header=False)) == 2


def test_a_header_can_be_forced(read):
    assert read("left,right\nann,bob\n", header=True).names == ["left", "right"]


def test_r_leaves_the_row_names_unnamed(read):
    assert read('"a" "b"\n"x" 1 2\n"y" 3 4\n').names == ["", "a", "b"]


@pytest.mark.parametrize("text", ["34\n1 2\n2 3\n", "ann,bob\n#cy,bob\nbob,di\n"])
def test_a_skipped_line_that_may_be_data_draws_a_warning(read, text):
    with pytest.warns(FCBMWarning, match="was skipped"):
        assert len(read(text)) == 2


def test_lines_count_blanks_comments_and_cells_of_several_lines(read):
    table = read('# note\nid,text\n\n1,"two\n# lines"\n2,x\n')
    assert [table.line(0), table.line(1), table.take([1]).line(0)] == [4, 6, 6]
    assert table.text(1)[0] == "two\n# lines"
    assert len(table.take([])) == 0


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (";", ["1,5", "2"], [1.5, 2]),
        (";", ["1.234,5", "2.000"], [1234.5, 2000]),
        (";", ["1.234.567", "2.345"], [1234567, 2345]),
        (";", ["1.230", "57"], [1230, 57]),
        (";", ["1 234", "5\u00a0678,5"], [1234, 5678.5]),
        (";", ["1'234.5", "−3"], [1234.5, -3]),
        (";", ["1,5E-3", "+2"], [0.0015, 2]),
        (",", ['"1,234"', "57"], [1234, 57]),
        (",", ['"12,34,567"', "NA"], [1234567, np.nan]),
        (",", ["1.234", ""], [1.234, np.nan]),
        ("\t", ["0,123", "1,234"], [0.123, 1.234]),
        (" ", ["0,5", "1,25"], [0.5, 1.25]),
    ],
)
def test_numbers(read, separator, cells, values):
    lines = [f"id{separator}x", *(f"{i}{separator}{cell}" for i, cell in enumerate(cells))]
    table = read("\n".join(lines))
    assert table.is_numeric(1)
    assert_array_equal(table.numbers(1), values)


def test_other_columns_and_rows_settle_a_mark(read):
    assert read("a;b\n1.234;0,5\n").numbers(0) == [1234]
    assert read("a;b\n1.234;0.5\n").numbers(0) == [1.234]
    assert read("a;b\n1.234;x\n1.234.567;y\n").take([0]).numbers(0) == [1234]
    assert read("a;b\n1.234;x\n").numbers(0, "small") == [1.234]
    assert read("a;b\n1.234;x\n").numbers(0, "counts") == [1234]
    assert read("lon\tlat\n9.123\t45.464\n").numbers(0) == [9.123]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;x\n1;57\n2;1.234\n", r"table.csv, line 3: '1.234' in column x may mean 1234 or 1.234"),
        ("id\tx\n1\t1.234\n", "line 2.*may mean"),
        ("id\tx\n1\t1,234\n", "line 2.*may mean"),
        ("id,x\n1,5\n2,many\n3,6\n", "line 3: 'many' in column x is not a number"),
        ("id,x\n1,many\n2,5\n3,6\n", "line 2: 'many'"),
        ("id,x\n1,5\n2,inf\n", "line 3.*not a number"),
        ("id,x\n1,5\n2,1e999\n", "line 3.*too large"),
        ("id;x\n1;1.5\n2;2.5\n3;2,5\n", "line 4.*decimal mark"),
        ("id,x\n1,5\n2,6\n3,1,5\n", "line 4: this row has 3 cells"),
        ("id,x\n1,2,5\n2,6,5\n3,1,5\n", "line 2: this row has 3 cells"),
        ('id,x\n1,"5,7\n2,6\n', "line 2: a quote"),
        ("", "empty"),
        (",,\n,,\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (b"PK\x03\x04broken", "spreadsheet"),
        (b"PAR1\x15\0broken", "damaged Parquet"),
        (gzip.compress(b"a,b\n1,2\n", mtime=0)[:-6], "unpacked"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text).numbers(1)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="no file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path)


def test_finding_columns(read):
    table = read("Età,Total (2020),x,x\n1,2,3,4\n")
    assert (table.find("age", "ETA"), table.find("age")) == (0, None)
    assert [table.column(name, "column") for name in ("total_2020", 2, "2")] == [1, 1, 1]
    with pytest.raises(InputError, match=r"no column 'y'.*Età, Total.*column="):
        table.column("y", "column=")
    with pytest.raises(InputError, match="columns 3, 4"):
        table.find("x")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Forlì"),
        ("cp1252", "São Paulo"),
        ("cp1250", "Wrocław"),
        ("cp1251", "Нижний Новгород и Москва"),
    ],
)
def test_a_guessed_code_page_is_announced(read, encoding, name):
    content = f"name,people\n{name},5\n".encode(encoding)
    assert read(content).numbers(1) == [5]
    with pytest.warns(FCBMWarning, match="line 2.*encoding="):
        assert read(content).text(0)[0] == name
    assert read(content, encoding=encoding).text(0)[0] == name


def test_labels_that_look_the_same_are_the_same(read):
    assert set(read("Jose\u0301 A,1\nJosé\u00a0A,2\n").text(0)) == {"José A"}
    with pytest.warns(FCBMWarning, match="mix of UTF-8 and cp1252"):
        assert set(read("Zoë,1\n".encode() * 3 + "Zoë,2\n".encode("cp1252")).text(0)) == {"Zoë"}


def test_an_unknown_encoding(read):
    with pytest.raises(InputError, match="not a known encoding"):
        read("a,b\n", encoding="klingon")


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_compressed_text(read, packer):
    assert rows_of(read(packer.compress(b"a,b\n1,2\n"))) == [["1", "2"]]


def test_spreadsheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Data")
    for row in ([], [None, "A title"], [None, "id", "x"], [None, 7, 1.234], [None, 8, 57]):
        sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    table = read_table(path)
    assert (table.names, list(table.text(0)), table.line(0)) == (["id", "x"], ["7", "8"], 4)
    assert_array_equal(table.numbers(1), [1.234, 57])

    book.copy_worksheet(sheet)
    book.save(path)
    assert len(read_table(path, sheet="data")) == 2
    for name in (None, "Other"):
        with pytest.raises(InputError, match="Data, Data Copy"):
            read_table(path, sheet=name)


def test_parquet(tmp_path):
    columns = {"id": [2**60 + 1, 2], "x": [1.234, None], "s": [" a", None], "l": [[1], []]}
    columns["kind"] = pa.array(["1,5", "2"]).dictionary_encode()
    pq.write_table(pa.table(columns), path := tmp_path / "table.parquet")
    table = read_table(path)
    assert rows_of(table)[0] == [str(2**60 + 1), "1.234", "a", "[1]", "1,5"]
    assert_array_equal([table.numbers(1), table.numbers(4)], [[1.234, np.nan], [1.5, 2]])
    assert [table.is_numeric(col) for col in range(4)] == [True, True, False, False]


@pytest.mark.parametrize(
    ("name", "rows", "header"),
    [
        ("networks/email-Eu-core/email-Eu-core.txt", 25_571, False),
        ("networks/sociopatterns_primaryschool/metadata_primaryschool.txt", 242, False),
        ("networks/facebook_pages/facebook_target.csv", 22_470, True),
        ("population/porto_alegre/poa_hexgrid.csv", 1_227, True),
        ("population/germany_zensus/continuous_Einwohner.parquet", 361_478, True),
    ],
)
def test_real_tables(data, name, rows, header):
    table = read_table(data(name))
    assert (len(table), table.has_header) == (rows, header)


def test_a_separator_inside_quotes_is_no_rival(read):
    table = read('code,"Age: 0-15; Value","Age: 16+; Value"\nE1,20,80\n')
    assert table.names == ["code", "Age: 0-15; Value", "Age: 16+; Value"]
    assert rows_of(table) == [["E1", "20", "80"]]


def test_hashtags_and_long_rows_are_data_on_request(tmp_path):
    (tmp_path / "t").write_text("from,to\n#rain,ann\n#sun,bob\nann,bob\nbob,cy,late,wet\ncy,ann\n")
    table = read_table(tmp_path / "t", hashtags=True, ragged=True)
    assert table.text(0).tolist() == ["#rain", "#sun", "ann", "bob", "cy"]
    assert table.row(3) == ["bob", "cy", "late", "wet"]


def test_remarks_of_two_words_are_no_hashtags(tmp_path):
    (tmp_path / "t").write_text("1 2\n#part one\n2 3\n#part two\n3 4\n")
    with pytest.warns(FCBMWarning, match="skipped as a comment"):
        assert len(read_table(tmp_path / "t", hashtags=True)) == 3
