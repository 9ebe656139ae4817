"""Columns that say whether there is a tie, ragged rows, and doubts about what was read."""

import re
from itertools import combinations, permutations, product
from pathlib import Path

import pytest

from fcbm.errors import FCBMWarning, InputError
from fcbm.io.graphs import read_graph

pytestmark = pytest.mark.filterwarnings("ignore:The graph in .* has (directions|weights)")

FILES = Path(__file__).parent / "files"
TIED = [[0, 1], [0, 2], [1, 2], [2, 3], [3, 4]]
PAIRS = {
    "all": list(product(range(6), repeat=2)),
    "both ways": list(permutations(range(6), 2)),
    "once": list(combinations(range(6), 2)),
}
RING = "".join(f"{node} {(node + 1) % 7}\n" for node in range(7))


@pytest.mark.parametrize("pairs", PAIRS)
@pytest.mark.parametrize(
    ("header", "row", "no", "yes"),
    [
        ("", "{} {} {}", "0", "1"),
        ("ego,alter,advice,wave\n", "{},{},{},3", "FALSE", "TRUE"),
        ("ego;alter;knows\n", "{};{};{}", "no", "yes"),
        ("ego,alter,meetings\n", "{},{},{}", "0.0", "2.5"),
        ("ego,alter,meetings\n", "{},{},{}", "NA", "4"),
        ('"","Var1","Var2","Freq"\n', '"r","{}","{}",{}', "0", "7"),
    ],
)
def test_a_list_of_every_pair_says_which_are_tied(write, pairs, header, row, no, yes):
    rows = (row.format(*pair, yes if sorted(pair) in TIED else no) for pair in PAIRS[pairs])
    network = read_graph(write(header + "\n".join(rows)))
    assert (network.n_nodes, network.edges.tolist()) == (6, TIED)


def test_every_pair_within_each_class(write):
    rows = (
        f"{room}{a},{room}{b},{int([a, b] in TIED)}\n" for room in "xy" for a, b in PAIRS["once"]
    )
    network = read_graph(write("from,to,friends\n" + "".join(rows)))
    assert (network.n_nodes, len(network.edges)) == (12, 10)


def test_every_pair_of_a_person_and_an_event(write):
    rows = (f"{a},{b},{int(a < b < 3)}\n" for a, b in product(range(3), range(4)))
    network = read_graph(write("person,event,went\n" + "".join(rows)), two_mode=True)
    assert (network.n_nodes, network.edges.tolist()) == (7, [[0, 4], [0, 5], [1, 5]])


def test_a_column_called_tie_is_believed(write):
    network = read_graph(write("from,to,tie\na,b,1\nb,c,0\nc,d,1\n"))
    assert network.edges.tolist() == [[0, 1], [2, 3]]


def test_a_property_of_one_end_is_no_tie(write):
    pairs = [pair for pair in PAIRS["both ways"] if abs(pair[0] - pair[1]) < 3]
    rows = "".join(f"{a},{b},{a % 2}\n" for a, b in pairs)
    assert len(read_graph(write("from,to,female\n" + rows)).edges) == 9


@pytest.mark.parametrize(
    "text",
    [
        "a\tb\tx\nb\tc\ty\tz\tw\nc\ta\ty\nc\td\tx\n",
        "1 2 1\n2 3 2 1600\n3 1 1\n3 4 4\n",
        "from,to,tags\na,b,x,y,z\nb,c,x\nc,a,y,z\nc,d,z\n",
    ],
)
def test_rows_may_trail_further_cells(write, text):
    assert read_graph(write(text)).edges.tolist() == TIED[:4]


@pytest.mark.parametrize(
    "text",
    [
        "from,to\nann,bo\nSmith, Jo,cy\nbo,di\n",
        "from,to,weight\nann,bo,1\nSmith, Jo,cy,2\nbo,di,1\n",
        "1 2 3 4\n5 6 7\n2 8 9 10 11\n12 13 1\n",
        "1 2\n2 3\n3 4 4 5\n5 1\n1 3\n",
        "1 2 3\n1 4 5 2\n2 3 4\n3 5 1\n",
    ],
)
def test_long_rows_that_may_hide_nodes_are_refused(write, text):
    with pytest.raises(InputError, match="this row has"):
        read_graph(write(text))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("".join(f"{a} {b}\n" for a, b in PAIRS["once"]), {}, "complete, with 15 of 15"),
        ("1 .3 .2 .1\n.3 1 .5 .4\n.2 .5 1 .6\n.1 .4 .6 1\n", {}, "complete.*the weak ones"),
        ("a x\na y\nb x\nb y\nc x\nc y\n", {"two_mode": True}, "complete, with 6 of 6"),
        ((FILES / "incidence.csv").read_text(), {"columns": "moth,wasp"}, "only 2 nodes"),
        ("".join(f"{n},{n}\n" for n in range(9)), {}, "no two of its 9 nodes"),
        ("1,2\n" + "".join(f"{n},{n}\n" for n in range(9)), {}, "ties a node to itself"),
        ("id,team\n" + "".join(f"{n},{'xy'[n % 2]}\n" for n in range(9)), {}, "describes nodes"),
    ],
    ids=["complete", "correlations", "two-mode", "two nodes", "no edge", "loops", "node table"],
)
def test_a_graph_that_nobody_would_mean_draws_a_warning(write, text, options, message):
    with pytest.warns(FCBMWarning) as caught:
        read_graph(write(text), **options)
    assert any(re.search(message, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    ("value", "cause"), [("p{}", "a block for each node"), ("0.{}5", "coordinates")]
)
def test_names_and_coordinates_are_no_blocks(write, value, cause):
    blocks = write("id,v\n" + "".join(f"{n},{value.format(n)}\n" for n in range(7)), "b")
    with pytest.raises(InputError, match=f"no column of blocks.*{cause}"):
        read_graph(write(RING), blocks=blocks)
    with pytest.warns(FCBMWarning, match=cause):
        read_graph(write(RING), blocks=blocks, block_column="v")


def test_an_attribute_that_names_each_node_draws_a_warning():
    with pytest.warns(FCBMWarning, match="a block for each node"):
        read_graph(FILES / "lists.net", blocks="original_id")
