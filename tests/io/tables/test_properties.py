"""However a table is written, the same cells come back."""

import csv
import io
import warnings

from hypothesis import assume, given, settings
from hypothesis import strategies as st
from opening import read_table

from fcbm.errors import FCBMWarning, InputError

seeded = settings(derandomize=True, deadline=None, max_examples=120, database=None)

labels = st.builds(
    str.__add__,
    st.sampled_from(["Forlì", "Köln", "Évora", "Lyon", "Zone 7"]),
    st.sampled_from(["", "", " Nord", ", east", ";b", "'s", ' "old"', "-2"]),
)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
marks = st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'")])


def read(factory, content, **options):
    path = factory.getbasetemp() / "property.csv"
    path.write_bytes(content)
    return read_table(path, **options)


def spell(value, places, decimal, group):
    return f"{value:,.{places}f}".translate({ord("."): decimal, ord(","): group})


@seeded
@given(
    rows=st.lists(st.tuples(labels, st.integers(-(10**9), 10**9)), min_size=2, max_size=8),
    separator=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=encodings,
    marks=marks,
    header=st.sampled_from([None, ["place", "people"], ["LUOGO", "QUANTITÀ"]]),
    title=st.sampled_from([[], [["Residents by place"]], [["Table 1: residents, 2020", ""], []]]),
    note=st.sampled_from([[], [["Source: a census, 2020"]], [[], ["All figures are rounded."]]]),
    blank=st.integers(0, 12),
)
def test_every_spelling_gives_the_same_table(
    tmp_path_factory, rows, separator, quoting, newline, encoding, marks, header, title, note, blank
):
    # Without a header, a second separator in most rows leaves the choice truly open.
    assume(header or 2 * sum("," in label or ";" in label for label, _ in rows) < len(rows))
    body = [[label, spell(cents / 100, 2, *marks)] for label, cents in rows]
    body.insert(blank, [])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=newline)
    writer.writerows(title + ([header] if header else []) + body + note)
    table = read(tmp_path_factory, text.getvalue().encode(encoding))
    assert table.names == (header or ["1", "2"])
    assert table.cells(0).to_pylist() == [label for label, _ in rows]
    assert list(table.numbers(1)) == [cents / 100 for _, cents in rows]


@seeded
@given(
    counts=st.lists(st.integers(0, 3_000_000), min_size=1, max_size=6),
    group=st.sampled_from([".", " ", "'"]),
)
def test_grouped_counts_are_read_rightly_or_refused(tmp_path_factory, counts, group):
    text = "id;people\n" + "".join(f"a;{spell(count, 0, ',', group)}\n" for count in counts)
    try:
        assert list(read(tmp_path_factory, text.encode()).numbers(1)) == counts
    except InputError as error:
        assert group == "." and max(counts) < 10**6 and "may mean" in str(error)


@seeded
@given(
    edges=st.lists(st.tuples(st.integers(0, 5000), st.integers(0, 5000)), min_size=1, max_size=9),
    separator=st.sampled_from([" ", "   ", "\t", ",", ", ", ";"]),
    prefix=st.sampled_from(["", "n", "node_"]),
    comment=st.sampled_from(["", "# Nodes: 5, edges: 9\n", "% sym unweighted\n"]),
)
def test_an_edge_list_loses_no_edge(tmp_path_factory, edges, separator, prefix, comment):
    pairs = [(f"{prefix}{a}", f"{prefix}{b}") for a, b in edges]
    table = read(tmp_path_factory, (comment + "\n".join(map(separator.join, pairs))).encode())
    assert list(zip(table.text(0), table.text(1), strict=True)) == pairs


@settings(seeded, max_examples=250)
@given(st.text('01a.,; \t\n\n"#é', max_size=40), encodings, st.sampled_from([None, True, False]))
def test_any_text_is_a_table_or_an_input_error(tmp_path_factory, text, encoding, header):
    with warnings.catch_warnings(action="ignore", category=FCBMWarning):
        try:
            table = read(tmp_path_factory, text.encode(encoding), header=header)
            for col in range(len(table.names)):
                assert len(table.text(col)) == len(table.numbers(col)) == len(table)
        except InputError as error:
            assert "property.csv" in str(error)
