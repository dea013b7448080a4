"""Input that is easy to misread gets its right value, or a refusal that says how to choose."""

import csv
import io
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, edges_of, read_bytes
from hypothesis import given, settings
from hypothesis import strategies as st

from htaac_gpu import QUBO, InputError, InputWarning, MaxCut, Solver, read
from htaac_gpu.formats import metis, qubo, sdpa

SOLVER = Solver(seed=0, epochs=50, restarts=1)
with (CASES / "more" / "expected.csv").open(newline="") as stream:
    ROWS = list(csv.DictReader(stream))
REFUSED = {
    "lp_sos.lp": "line 6: an LP file with an SOS section",
    "lp_lpsolve.lp": "line 1: .*lp_solve",
    "lp_no_end.lp": "no End line",
    "w22_units.txt": "--format wcnf if it does, and --format cnf",
    "dense.dat": "SDPA's dense",
    "hyper.hgr": "hypergraph",
}
WARNED = {"matrix_cp1251.csv": "cp1252.*--encoding"}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_a_file(row):
    name, words = row["file"], row["options"].split()
    options = {words[0].strip("-"): words[1]} if words else {}
    if name in REFUSED:
        with pytest.raises(InputError, match=REFUSED[name]):
            read(CASES / "more" / name, **options)
        return
    with warnings.catch_warnings(record=True, action="always") as heard:
        result = SOLVER.solve(read(CASES / "more" / name, **options))
    assert result.value == pytest.approx(float(row["value"]), rel=1e-5)
    assert not row["labels"] or " ".join(result.assignment) == row["labels"]
    assert name not in WARNED or pytest.RaisesExc(match=WARNED[name]).matches(heard[0].message)


def lp(objective, rest="Binary\n a b\nEnd\n"):
    return read_bytes(f"Minimize\n obj: {objective}\n{rest}".encode())


@given(st.integers(0, 10**6), st.sampled_from([1, 1e-30, 1e25]), st.sampled_from(["min", "max"]))
def test_an_lp_file_against_brute_force(seed, scale, sense):
    rng = np.random.default_rng(seed)
    names, weights = ["max.x", "e[0,-1]", "y(2)", "inflow"], rng.integers(-9, 9, (5, 4)) * scale
    linear = " ".join(f"{w:+.17g} {v}" for w, v in zip(weights[4], names, strict=True))
    pairs = (f"{2 * w:+.17g} {names[i]} * {names[j]}" for (i, j), w in np.ndenumerate(weights[:4]))
    fixed = int(rng.integers(2))
    problem = read_bytes(
        f"{sense}\n{linear} + [ {' '.join(pairs)} ] / 2\nst\nbounds\ny(2) = {fixed}\n"
        f"binary\n{' '.join(names)}\nend\n".encode()
    )
    every = np.array([x for x in itertools.product((0, 1), repeat=4) if x[2] == fixed])
    values = every @ weights[4] + np.einsum("ki,ij,kj->k", every, weights[:4], every)
    result = SOLVER.solve(problem)
    assert result.value == pytest.approx(getattr(values, sense)(), rel=1e-12, abs=1e-12 * scale)
    assert (list(result.assignment), result.assignment["y(2)"]) == (names, fixed)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("Binary\n a\nEnd", "'b' is continuous from 0 to inf"),
        ("Binary\n a\nGeneral\n b\nEnd", "'b' is an integer with no upper bound.*MIP solver"),
        ("st\n c: a = 1 -> b <= 0\nBinary\n a b\nEnd", "line 4: .*indicator"),
        ("st\nLazy Constraints\n c: a + b <= 1\nBinary\n a b\nEnd", "line 4: .*special"),
    ],
)
def test_an_lp_file_is_refused_by_its_cause(rest, cause):
    with pytest.raises(InputError, match=cause):
        lp("a + b", rest)


@pytest.mark.parametrize("title", ["Max", "min", "Maximum"])
def test_an_edge_list_may_be_titled_like_an_lp_file(title):
    assert edges_of(read_bytes(f"{title}\na b 2\nb end 3\n".encode())) == {
        ("a", "b"): 2,
        ("b", "end"): 3,
    }


@pytest.mark.parametrize(
    ("name", "options", "content", "value"),
    [
        ("f.cnf", {}, "3 1 0\n4 -1 0\n", 0),
        ("f.wcnf", {}, "3 1 0\n4 -1 0\n", 3),
        ("f", {"format": "wcnf"}, "3 1 0\n4 -1 0\n", 3),
        ("f.cnf", {}, "h 1 0\n4 -1 0\n", 4),
        ("f", {}, "1 2 0\n-1 0\n-2 0\n", 1),
        ("f", {"problem": "maxsat"}, "1 0\n-1 0\n", 1),
    ],
)
def test_a_formula_with_no_header(name, options, content, value):
    assert SOLVER.solve(read_bytes(content.encode(), name, **options)).value == value


def reading(build):
    with warnings.catch_warnings(action="ignore"):
        try:
            return edges_of(build())
        except InputError as error:
            assert "could be a matrix or a list of edges" in str(error)
            return None


@settings(max_examples=150)
@given(st.lists(st.sampled_from([0, 0, 2, 3, 4, 2.5]), min_size=9, max_size=9), st.booleans())
def test_a_small_table_gets_one_reading_from_any_source(numbers, is_symmetric):
    square = np.reshape(numbers, (3, 3))
    square = np.triu(square) + np.triu(square, 1).T if is_symmetric else square
    rows = [[int(x) if x % 1 == 0 else x for x in row] for row in square.tolist()]
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()
    expected = reading(lambda: MaxCut(rows))
    assert reading(lambda: read_bytes(text, problem="maxcut")) == expected
    assert reading(lambda: read_bytes(str(rows).encode(), "f.json")) == expected
    assert reading(lambda: MaxCut(pd.DataFrame(rows))) == expected
    assert expected in (
        None,
        reading(lambda: MaxCut(square)),
        reading(lambda: MaxCut(list(map(tuple, rows)))),
    )


def test_three_rows_that_fit_both_readings_are_refused():
    with pytest.raises(InputError, match="--format matrix.*--format edgelist"):
        read_bytes(b"0 0 -1\n0 1 2\n1 1 -3\n", problem="qubo")
    with pytest.raises(InputError, match="NumPy array.*list of tuples"):
        MaxCut([[0, 1, 5], [2, 0, 3], [1, 2, 0]])
    assert read_bytes(b"1 2 1\n3 1 1\n2 3 1\n").name == "maxcut"
    assert read_bytes(b"0 1 1\n1 2 1\n2 0 -1\n", problem="ising")._model.description.terms == 3
    assert SOLVER.solve(MaxCut([(0.5, 1.5, 1), (1.5, 2.5, 2), (2.5, 0.5, 4)])).value == 6
    assert SOLVER.solve(QUBO([(-1, -1, -1), (1, 1, -2), (-1, 1, 5)])).value == -2


@pytest.mark.parametrize(
    "header",
    ["source,target,bias", "from,to,length", "length,source,target", "index,u,v,score", "u,v,id"],
)
def test_a_header_means_the_same_in_a_file_and_in_a_frame(header):
    body = {3: "5,6,7\n6,8,2\n9,5,3\n8,9,4\n", 4: "0,5,6,7\n1,6,8,2\n2,9,5,3\n3,8,9,4\n"}
    text = f"{header}\n{body[header.count(',') + 1]}"
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        assert edges_of(read_bytes(text.encode())) == edges_of(
            MaxCut(pd.read_csv(io.StringIO(text)))
        )


@given(st.integers(0, 10**6), st.sampled_from(["", "001", "010", "011 2"]))
def test_the_quick_metis_reader_against_the_careful_one(seed, flags):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.integers(1, 9, (7, 7)) * (rng.random((7, 7)) < 0.3), 1)
    upper[0, 1] = 3
    skipped, width = metis._layout(["7", "1", *flags.split()])
    lines = [f"7 {np.count_nonzero(upper)} {flags}"]
    for row in upper + upper.T:
        pairs = [(k + 1, row[k])[:width] for k in np.flatnonzero(row)]
        lines.append(" ".join(map(str, [*[4] * skipped, *itertools.chain(*pairs)])))
    text = "\n".join(lines) + "\n"
    with warnings.catch_warnings(action="ignore"), pytest.MonkeyPatch.context() as patch:
        careful = read_bytes((text + "% a comment\n").encode(), "g.metis")
        patch.setattr(metis, "careful_entries", None)
        assert edges_of(read_bytes(text.encode(), "g.metis")) == edges_of(careful)


def test_plain_files_never_take_the_slow_path(monkeypatch):
    monkeypatch.setattr(qubo, "careful_entries", None)
    monkeypatch.setattr(sdpa.numbers, "whole_number", None)
    assert SOLVER.solve(read(CASES / "files" / "qoblib.qs")).value == -1
    assert read(CASES / "more" / "named.dat-s.txt").size == 3


@pytest.mark.parametrize(
    ("row", "cause"),
    [("1 1 3 3 1", "outside"), ("0 1 2 1 7", "given before"), ("1 1 1", "expected")],
)
def test_a_fault_in_an_sdpa_file_names_its_line(row, cause):
    with pytest.raises(InputError, match=f"line 7: .*{cause}"):
        read_bytes(f"1\n1\n2\n1\n0 1 1 2 1\n\n{row}\n1 1 1 1 1\n".encode(), "f.dat-s")
