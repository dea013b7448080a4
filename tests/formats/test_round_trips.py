"""What real writers write reads back whole, with its labels."""

import io
import json
import pickle
import resource
import tarfile
import warnings
import zipfile
import zlib

import dimod
import igraph
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from dimod.serialization import coo
from helpers import CASES, edges_of, htaac, random_matrix, read_bytes, written
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse

from htaac_gpu import InputError, InputWarning, MaxCut, Solver, read
from htaac_gpu.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
few = settings(max_examples=8, phases=[Phase.generate])
NAMES = [
    lambda k: f"v{k}x",
    lambda k: 10 * k + 10,
    lambda k: f"caf\xe9{k}",
]


@st.composite
def graphs(draw):
    """Connected, so that a list of edges names every vertex."""
    size, seed = draw(st.integers(5, 12)), draw(st.integers(0, 999))
    matrix = random_matrix(size, seed)
    for k in range(size - 1):
        matrix[k, k + 1] = matrix[k + 1, k] = 7
    graph = nx.from_numpy_array(matrix * draw(st.sampled_from([1, 0.125])))
    return nx.relabel_nodes(graph, draw(st.sampled_from(NAMES)))


def assert_reads_back(graph, content, name="input", **options):
    content = content.encode() if isinstance(content, str) else content
    assert edges_of(read_bytes(content, name, **options)) == edges_of(MaxCut(graph)), content[:300]


@few
@given(graphs())
def test_networkx(graph):
    for write in nx.write_gexf, nx.write_pajek:
        assert_reads_back(graph, written(lambda stream, write=write: write(graph, stream)))
    for delimiter in " ", ",", "\t", ";", "|":
        for data in True, ["weight"]:
            assert_reads_back(graph, "\n".join(nx.generate_edgelist(graph, delimiter, data)))
    for key in "links", "edges":
        assert_reads_back(graph, json.dumps(nx.node_link_data(graph, edges=key), indent=1))
    assert_reads_back(graph, json.dumps(nx.adjacency_data(graph)))
    plain = nx.Graph(list(graph.edges))
    assert_reads_back(plain, written(lambda stream: nx.write_adjlist(plain, stream)))
    grid = nx.relabel_nodes(graph, {v: (k, -k) for k, v in enumerate(graph)})
    for delimiter in " ", ",":
        content = "\n".join(nx.generate_edgelist(grid, delimiter))
        assert_reads_back(nx.relabel_nodes(grid, str), content)


@few
@given(graphs())
def test_pandas(graph):
    edges, square = nx.to_pandas_edgelist(graph), nx.to_pandas_adjacency(graph)
    shuffled, lower = square[square.columns[::-1]], square.where(np.tri(len(square), dtype=bool))
    for frame in (
        edges,
        square,
        shuffled,
        lower,
        square.replace(0, np.nan),
        square.rename_axis("id"),
    ):
        for options in {}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"quoting": 1}:
            assert_reads_back(graph, frame.to_csv(**options))
    assert_reads_back(graph, square.to_csv(sep=" ", index_label=False))
    for frame in edges, shuffled:
        assert_reads_back(graph, written(frame.to_excel, startrow=2, startcol=1))
    assert_reads_back(graph, edges.to_csv(index=False, header=False))
    assert_reads_back(graph, edges.set_axis(range(3), axis=1).to_csv())
    assert_reads_back(graph, edges.assign(year=1999).to_csv(index=False))
    assert_reads_back(
        graph, edges.rename(columns={"weight": "km"}).assign(year=1).to_csv(), weight="km"
    )
    assert_reads_back(graph, edges.to_json(orient="records"))
    if not isinstance(square.columns[0], int | np.integer):
        assert_reads_back(graph, square.to_csv(index=False))


@few
@given(graphs())
def test_numpy_and_scipy(graph):
    matrix = nx.to_numpy_array(graph)
    for write in np.save, np.savez, np.savez_compressed, np.savetxt:
        assert_reads_back(matrix, written(lambda stream, write=write: write(stream, matrix.T)))
    for kept in {"W": matrix}, {"Problem": {"A": sparse.csc_array(matrix), "name": "x"}}:
        assert_reads_back(matrix, written(scipy.io.savemat, mdict=kept, do_compression=True))
    rows = np.column_stack([*np.nonzero(np.triu(matrix)), matrix[np.triu(matrix) != 0]])
    assert_reads_back(matrix, written(np.savetxt, X=rows, delimiter=","))
    assert_reads_back(matrix, written(np.save, arr=rows))


@few
@given(graphs())
def test_igraph(tmp_path_factory, graph):
    path = tmp_path_factory.mktemp("igraph") / "saved"
    graph = nx.relabel_nodes(graph, {v: f"v{k}x" for k, v in enumerate(graph)})
    own = igraph.Graph.TupleList(graph.edges(data="weight"), weights=True)
    for write in own.write_graphml, own.write_gml, own.write_ncol:
        write(str(path))
        assert_reads_back(graph, path.read_bytes())
    own.write_pajek(str(path))
    assert sorted(edges_of(read(path)).values()) == sorted(edges_of(MaxCut(graph)).values())


@few
@given(st.integers(0, 999), st.sampled_from(["SPIN", "BINARY"]))
def test_dimod(seed, vartype):
    model = dimod.generators.randint(5, vartype, -9, 9, seed=seed)
    model.add_quadratic(0, 1, 0.5)
    expected = dimod.ExactSolver().sample(model).first.energy
    with model.to_file() as stream:
        saved = stream.read()
    files = [(saved, 0), (json.dumps(model.to_serializable()).encode(), 0)]
    files.append((coo.dumps(model, vartype_header=True).encode(), model.offset))
    if vartype == "BINARY":
        named = dimod.CQM.from_bqm(model.relabel_variables({k: f"x{k}" for k in range(5)}, False))
        files.append((dimod.lp.dumps(named).encode(), 0))
    for content, lost in files:
        assert Solver(epochs=1).solve(read_bytes(content)).value == expected - lost


def test_an_lp_file_may_maximise_and_constrain():
    content = (CASES / "files" / "objective.lp").read_bytes()
    result = Solver().solve(read_bytes(content.replace(b"Minimize", b"Maximize")))
    assert (result.value, result.sense) == (1, "max")
    result = Solver().solve(read_bytes(content.replace(b"To\n", b"To\n c: x0 + x1 = 2\n")))
    assert (result.assignment["x0"], result.assignment["x1"]) == (1, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            b",a,b,c,d\na,0,1,1,0\nb,1,0,x,1\nc,1,1,0,1\nd,0,1,1,0\n",
            "line 3: row 'b', column 'c': 'x' is not",
        ),
        (b"0 1 1 0\n1 0 1 1\n1 1 0 #N/A\n0 1 1 0\n", "line 3: row 3, column 4"),
        (b",a,b,c,d\na,0,1,1,0\nb,1,0,1\nc,1,1,0,1\nd,0,1,1,0\n", "line 3"),
        (b"*Vertices 2\n*Edges\n1 3 1\n", "line 3: vertex 3"),
        (b"*Vertices 2\n*Edges\n1 2 heavy\n", "line 3.*not a number"),
        (
            b'{"nodes": [{"id": "a"}], "links": [{"source": 0, "target": 1}]}',
            "not the id of a node",
        ),
        (b'{"nodes": [\n', "not valid JSON"),
        (pickle.dumps([1]), "pickle format"),
        (written(np.save, arr=np.array([None])), "pickled objects"),
        (b"graph G {\n a -- b;\n}", "DOT format"),
        (b"<!DOCTYPE html><p>", "HTML format"),
        (b'<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><gexf/>', "entity"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        read_bytes(content)


@pytest.mark.parametrize(
    ("content", "edges", "warning"),
    [
        ("a b {'Weight':2}\n", {("a", "b"): 2}, None),
        ("a b {'km': 2}\n", {("a", "b"): 1}, "to use 'km'"),
        ("a b 0x1.8p+1\n", {("a", "b"): 3}, None),
        ("a a -3\na b 2\n", {("a", "b"): 2}, "--problem qubo"),
        ("a b 2 1100000000\n", {("a", "b"): 2}, "ignored those after it"),
        ("a:b:2\n", {("a", "b"): 2}, None),
        (
            "0,a,b,2\n1,b,c,2\n2,c,d,2\n3,d,e,2\n4,e,f,2\n",
            dict.fromkeys(zip("abcde", "bcdef", strict=True), 2),
            "counts the rows",
        ),
        ("0,1,2\n5,6,7\n", {(0, 1): 2, (5, 6): 7}, "pandas's header"),
    ],
)
def test_weights_and_columns(content, edges, warning):
    with (
        pytest.warns(InputWarning, match=warning)
        if warning
        else warnings.catch_warnings(action="error")
    ):
        assert edges_of(read_bytes(content.encode())) == edges


def test_a_workbook_s_sheets_and_formulas():
    book = openpyxl.Workbook()
    book.active.append(["a", "b", 2])
    book.create_sheet("more").append(["c", "d", 3])
    with pytest.warns(InputWarning, match="--instance"):
        assert edges_of(read_bytes(written(book.save))) == {("a", "b"): 2}
    assert edges_of(read_bytes(written(book.save), instance=2)) == {("c", "d"): 3}
    book.active["C1"] = "=1+1"
    with pytest.raises(InputError, match="no saved value"):
        read_bytes(written(book.save))


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def test_an_archive_must_hold_one_problem():
    with pytest.raises(InputError, match="2 files that could be one: first, second"):
        read_bytes(zipped(first="a b", second="c d", README="words"))
    with pytest.raises(InputError, match="within an archive"):
        read_bytes(zipped(inner=zipped(graph="a b")))


def test_bombs_are_refused_within_a_gigabyte(tmp_path):
    zeros = bytes(1 << 24)
    for name, member in ("zip", "graph"), ("npz", "a.npy"), ("xlsx", "xl/workbook.xml"):
        with zipfile.ZipFile(
            tmp_path / name, "w", zipfile.ZIP_DEFLATED, compresslevel=4
        ) as archive:
            archive.writestr(member, zeros)
            archive.getinfo(member).file_size = 2 << 30
    packer = zlib.compressobj()
    first = packer.compress(zeros) + packer.flush(zlib.Z_FULL_FLUSH)
    packed = first + (packer.compress(zeros) + packer.flush(zlib.Z_FULL_FLUSH)) * 100
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + np.array([15, len(packed)], "<u4").tobytes()
    (tmp_path / "mat").write_bytes(header + packed)
    member = tarfile.TarInfo("graph")
    member.size = 6 << 30
    (tmp_path / "tar").write_bytes(member.tobuf())
    (tmp_path / "npy").write_bytes(
        written(np.save, arr=np.ones((2, 2))).replace(b"(2, 2), }" + b" " * 8, b"(99999, 99999), }")
    )
    done = htaac(
        "batch", tmp_path, "--workers=1", "--output", tmp_path / "out",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)),
    )  # fmt: skip
    assert (done.stderr.count("past the limit"), done.stderr.count("not a readable")) == (4, 2), (
        done.stderr
    )


def test_the_summary_says_how_a_file_was_read_and_a_repaired_matrix_keeps_its_names(
    tmp_path, capsys
):
    main(["solve", str(CASES / "files" / "network_repository.zip")])
    assert "maxcut, 4 vertices, 5 edges, read as mtx in zip" in capsys.readouterr().out
    main(
        [
            "solve",
            str(CASES / "files" / "corr_percent_name.csv"),
            "--output",
            str(tmp_path / "r.csv"),
        ]
    )
    repaired = pd.read_csv(tmp_path / "r.csv", index_col=0)
    assert list(repaired) == list(repaired.index) == ["# rooms", "x", "y", "z"]
    assert np.linalg.eigvalsh(repaired)[0] > -1e-12
    assert Solver(epochs=50).solve(read(tmp_path / "r.csv")).value < 1e-4


NAMED_MATRIX = ",al,bo,cy,di\nal,0,1.5,2,0\nbo,1.5,0,9,3\ncy,2,9,0,1\ndi,0,3,1,0\n"


@pytest.mark.parametrize("titles", ["Report,,,,\n", "Report,,,,\n,,,,\n", "Report\nOf May\n\n"])
def test_a_labelled_matrix_under_a_title(tmp_path, titles):
    (path := tmp_path / "matrix.csv").write_text(titles + NAMED_MATRIX)
    result = Solver(seed=0).solve(read(path))
    assert (result.format, result.value, result.size) == ("matrix", 14, 4)


@pytest.mark.parametrize("titles", ["", "Report,,,,\n"])
def test_a_labelled_matrix_with_a_row_of_totals_is_not_taken_for_edges(tmp_path, titles):
    (path := tmp_path / "matrix.csv").write_text(titles + NAMED_MATRIX + "Total,3.5,13.5,12,4\n")
    with pytest.raises(InputError, match="square matrix"):
        read(path)
