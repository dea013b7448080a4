"""Each reader on files as people save them."""

import bz2
import gzip
import lzma
import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.io
from helpers import edges_of, encoding_of, random_matrix, read_bytes, written
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from htaac_gpu import InputError, InputWarning, MaxCut, read

TRIANGLE = {(1, 2): 1.5, (2, 3): -2, (1, 3): 4}
CLEAN = {
    "g.txt": "3 3\n1 2 1.5\n2 3 -2\n1 3 4\n",
    "g.edges": "1 2 1.5\n2 3 -2\n1 3 4\n",
    "g.csv": "Source,Target,Weight\n1,2,1.5\n2,3,-2\n1,3,4\n",
    "g.tsv": "1\t2\t1.5\n2\t3\t-2\n1\t3\t4\n",
    "g.mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n2 1 1.5\n3 2 -2\n3 1 4\n",
    "g.col": "c hello\np edge 3 3\ne 1 2 1.5\ne 2 3 -2\ne 1 3 4\n",
    "g.graph": "3 3 1\n2 1.5 3 4\n1 1.5 3 -2\n1 4 2 -2\n",
    "g.gml": "graph [\nnode [ id 1 ]\nnode [ id 2 ]\nnode [ id 3 ]\n"
    "edge [ source 1 target 2 value 1.5 ]\nedge [ source 2 target 3 value -2 ]\n"
    "edge [ source 1 target 3 value 4 ]\n]\n",
    "g.graphml": '<graphml><key id="d" for="edge" attr.name="Weight"><default>4</default></key>\n'
    '<graph><node id="1"/><node id="2"/><node id="3"/><edge source="1" target="3"/>\n'
    '<edge source="1" target="2"><data key="d">1.5</data></edge>\n'
    '<edge source="2" target="3"><data key="d">-2</data></edge></graph></graphml>\n',
}
RESAVED = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.strip().encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "padding": lambda text: text.replace("\n", "  \n ").encode(),
    "minus sign": lambda text: text.replace("-2", "\u22122").encode(),
    "decimal comma": lambda text: text.replace(",", ";").replace("1.5", "1,5").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bz2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("change", RESAVED)
@pytest.mark.parametrize("name", CLEAN)
def test_resaved_file_reads_the_same_with_or_without_its_name(name, change):
    content = RESAVED[change](CLEAN[name])
    assert edges_of(read_bytes(content, name)) == edges_of(read_bytes(content)) == TRIANGLE


@pytest.mark.parametrize("opening", ["Roads\n", "# caf\xe9\n% more\n", "A title, with a comma\n\n"])
@pytest.mark.parametrize("name", sorted(CLEAN.keys() - {"g.graphml"}))
@pytest.mark.filterwarnings("ignore:.*as a title")
def test_titles_and_comments(name, opening):
    assert edges_of(read_bytes((opening + CLEAN[name]).encode("cp1252"), name)) == TRIANGLE


@pytest.mark.parametrize(
    ("content", "edges", "warning"),
    [
        ('WEIGHT,to,From\n2,"b, c",a\n', {("a", "b, c"): 2}, None),
        (",source,target\n0,a,b\n1,b,c\n", {("a", "b"): 1, ("b", "c"): 1}, None),
        ("sep=;\na;b;1.234,5\n", {("a", "b"): 1234.5}, None),
        ("a;b;1,234\nb;c;0,5\n", {("a", "b"): 1.234, ("b", "c"): 0.5}, None),
        ('a,b,"1,234"\nb,c,0.5\n', {("a", "b"): 1234, ("b", "c"): 0.5}, None),
        ("a;b;1.234\n", {("a", "b"): 1.234}, "line 1.*thousands"),
        ("north gate\tmill\t2\n", {("mill", "north gate"): 2}, None),
        ('"north gate" mill 2\n', {("mill", "north gate"): 2}, None),
        ("a b {'weight': 2, 'c': 1}\nb c {}\n", {("a", "b"): 2, ("b", "c"): 1}, None),
        ("#a,#b,2\nc,#a,3\n# note\n", {("#a", "#b"): 2, ("#a", "c"): 3}, None),
        ("1 2 3 # why\n#2 3 4\n5 6 1\n", {(1, 2): 3, (5, 6): 1}, None),
        ("n1,n2\nn2,n3\n", {("n1", "n2"): 1, ("n2", "n3"): 1}, None),
        ("007 7 1\n", {("007", "7"): 1}, "two vertices"),
        (f"1 2 {10**30 + 1}\n", {(1, 2): 10**30 + 1}, None),
        (f"2 1\n1 2 {2**53 + 1}\n", {(1, 2): 2**53 + 1}, None),
        ("von;nach;Gewicht\na;b;2\n", {("a", "b"): 2}, "line 1.*header"),
        ("x,y\na,b\nb,c\n", {("x", "y"): 1, ("a", "b"): 1, ("b", "c"): 1}, "if it is a header"),
        ("from,to,km\na,b,2\n", {("a", "b"): 2}, "took the column 'km'"),
        ("from,to,km,year\na,b,2,1999\n", {("a", "b"): 1}, "every weight is 1"),
        ("a b 2\nb c 3\nc d\n", {("a", "b"): 2, ("b", "c"): 3, ("c", "d"): 1}, "line 3: no weight"),
        ("3 2\n1 2\n2 3\n", {(1, 2): 1, (2, 3): 1}, "--format edgelist"),
        ("4 9\n1 2\n2 3\n", {(4, 9): 1, (1, 2): 1, (2, 3): 1}, "--format gset"),
        ("2 1\n0 1 5\n", {(0, 1): 5}, "count from 0"),
        ("from,to,weight\n3,1,\n1,2,5\n", {(1, 3): 1, (1, 2): 5}, "line 2: no weight"),
        ("1\t2\t1 250\n2\t3\t4\n", {(1, 2): 1250, (2, 3): 4}, None),
        ("\xe9,e\u0301\n", {("e\u0301", "\xe9"): 1}, "two vertices"),
        ("1.0 0.5 2\n", {("0.5", "1.0"): 2}, "--format matrix"),
        ("3,1,\n1,2,5\n", {(1, 2): 5}, None),
        ("3 1\n3\n\n1\n", {(1, 3): 1}, None),
        ("2 1 11\n7 2 5\n8 1 5\n", {(1, 2): 5}, "weights of the vertices"),
        ("# Nodes: 3 Edges: 3\n1 2\n2 3\n", {(1, 2): 1, (2, 3): 1}, "only 2 follow"),
    ],
)  # fmt: skip
def test_reading(content, edges, warning):
    with pytest.warns(InputWarning, match=warning) if warning else warnings.catch_warnings():
        assert edges_of(read_bytes(content.encode())) == edges


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# only a comment\n", "no edges"),
        ("a;b;1,234\n", "line 1.*decimal mark or a thousands separator"),
        ("a;b;1,5\nb;c;2.5\n", "line 2.*mixes"),
        ("1 2 3\n2 3 1_0\n", "line 2.*not a number"),
        ("1 2 3\n2 3 1e999\n", "line 2.*not finite"),
        ("a,b,1\nTotal,,1\n", "line 2: expected two vertices"),
        ("a,b,1\nb,c,2\nc,d,1,5\n", "line 3: expected two vertices"),
        ('a,b,1\n"b,c,2\nc,d,1\n', "line 2: a quotation mark"),
        ("0 1 1 0\n1 0 1 1\n1 1 0 1\n", "4 columns"),
        ("3 3\n1 2 1\n2 3\n1 3 1\n", "line 3: expected two vertices and a weight"),
        ("3 1\n1.5 2 1\n", "line 2.*not a whole number"),
        ("1 2\n\0", "line 2.*NUL"),
        ("%%MatrixMarket matrix coordinate complex general\n1 1 0\n", "line 1.*not complex"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 0\n", "line 2.*square"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n0 1 1\n", "line 3: vertex 0"),
        ("p edge 3 3\ne 1 2\n", "promises 3 edges, and 1 follow"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ]\n]", "line 3.*not a node"),
        ("graph [\nnode [ id 1 ]\n", "line 1.*never closed"),
        ("<graphml>\n<graph></graphml>", "line 2: not valid XML"),
    ],
)
def test_refusal(content, message):
    with pytest.raises(InputError, match=f"^input.*{message}"):
        read_bytes(content.encode())


def test_format_overrides_detection():
    assert edges_of(read_bytes(b"3 2\n1 2\n1 3\n", format="edgelist")) == {
        (2, 3): 1,
        (1, 2): 1,
        (1, 3): 1,
    }
    with pytest.raises(InputError, match="line 3: vertex 2 lists 3, which does not list it"):
        read_bytes(b"3 2\n2\n1 3\n1\n", format="metis")
    with pytest.raises(InputError, match="format must be one of gset"):
        read("anything", format="pickle")


def test_legacy_code_pages():
    with pytest.warns(InputWarning, match="cp1252.*café.*--encoding"):
        assert read_bytes("café b\n".encode("cp1252")).labels == ["café", "b"]
    assert read_bytes("мир b\n".encode("cp1251"), encoding="cp1251").labels == ["мир", "b"]


@pytest.mark.filterwarnings("ignore:.*if it only counts the rows")  # as it may, by chance
@given(st.integers(2, 12), st.integers(0, 999), st.sampled_from([1, 0.1, 1e-7]))
def test_what_other_libraries_write_reads_back(size, seed, scale):
    matrix = random_matrix(size, seed, density=0.6) * scale
    matrix[0, 1] = matrix[1, 0] = 7 * scale
    expected = edges_of(MaxCut(matrix))
    graph = nx.from_numpy_array(matrix)
    for write in nx.write_graphml, nx.write_gml, nx.write_edgelist, nx.write_weighted_edgelist:
        content = written(lambda stream, write=write: write(graph, stream))
        name = None if "edgelist" not in write.__name__ else "edgelist"
        assert edges_of(read_bytes(content, format=name)) == expected
    for kind in sparse.csr_array, sparse.coo_array, sparse.csc_matrix, sparse.dia_array:
        assert edges_of(read_bytes(written(sparse.save_npz, kind(matrix)))) == expected
    from_one = {(u + 1, v + 1): weight for (u, v), weight in expected.items()}
    for layout in matrix, sparse.coo_array(matrix):
        for symmetry in "general", "symmetric":
            content = written(scipy.io.mmwrite, layout, symmetry=symmetry)
            assert edges_of(read_bytes(content)) == from_one


SAMPLES = [text.encode() for text in CLEAN.values()]
SAMPLES += [gzip.compress(SAMPLES[0], mtime=0), lzma.compress(SAMPLES[1]), bz2.compress(SAMPLES[2])]
SAMPLES.append(written(sparse.save_npz, sparse.csr_array(random_matrix(4)), compressed=False))


@pytest.mark.parametrize("sample", range(len(SAMPLES)))
@pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
def test_damaged_bytes_give_a_clean_error_or_a_valid_graph(sample):
    rng, refused = np.random.default_rng(sample), 0
    pieces = [
        b"",
        b"\n",
        b" ",
        b",",
        b'"',
        b"-",
        b".",
        b"0",
        b"99",
        b"e",
        b"\xff",
        b"[",
        b"#",
        b"\t",
    ]
    for _ in range(400):
        content = bytearray(SAMPLES[sample])
        for place in rng.integers(len(content), size=rng.integers(1, 4)):
            content[place : place + rng.integers(3)] = pieces[rng.integers(len(pieces))]
        try:
            problem = read_bytes(bytes(content))
        except InputError as error:
            assert str(error).startswith("input")
            refused += 1
            continue
        matrix = encoding_of(problem).matrix
        assert np.isfinite(matrix.data).all() and not matrix.diagonal().any()
        assert len(set(problem.labels)) == problem.size
    assert refused


@pytest.mark.parametrize(
    ("name", "vertices", "edges"),
    [
        ("LFAT5.mtx", 14, 16),
        ("west0067.mtx", 67, 287),
        ("karate.mtx", 34, 78),
        ("karate.gml", 34, 78),
        ("lesmis.graph", 77, 254),
        ("wiki-Vote.txt", 7115, 100_762),
        ("ca-GrQc.txt", 5242, 14_484),
        ("queen5_5.col", 25, 160),
        ("myciel3.col", 11, 20),
        ("quaker-edges.csv", 96, 162),
        ("quakers-network.graphml", 96, 162),
        ("mqlib_g000435.txt", 420, 619),
    ],
)
@pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
def test_real_files(data, name, vertices, edges):
    problem = read(data / "formats" / name)
    assert (problem.size, len(edges_of(problem))) == (vertices, edges)
