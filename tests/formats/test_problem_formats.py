"""The files of the problems other than MaxCut."""

import numpy as np
import pytest
from helpers import encoding_of, htaac, read_bytes

from htaac_gpu import InputError, Solver, read

SDPA = '"a comment\n3 = m\n1\n{2}\n{4, 9, 2}\n'
SDPA += "0 1 1 2 1\n0 1 1 1 1\n1 1 1 1 1\n2 1 2 2 1\n3 1 1 2 0.5\n"
BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"
FILES = [
    ("p cnf 3 3\n1 -2 0\n2 0 -1 0\n", {}, "maxsat", 1),
    ("p cnf 3 4\n1 2 3 0\n-1 0\n-2 0 -3 0\n", {}, "maxsat", 1),
    ("p wcnf 2 3 10\n10 1 2 0\n3 -1 0\n4 -2 0\n", {}, "maxsat", 3),
    ("c 2022\nh 1 2 0\n3 -1 0\n4 -2 0\n5 0\n", {}, "maxsat", 8),
    ("p qubo 0 2 2 1\n0 0 -3\n1 1 -2\n0 1 4\n", {}, "qubo", -3),
    ("p qubo 0 2 2 1\n0 0 -3\n1 1 -2\n0 1 4\n", {"problem": "ising", "sense": "max"}, "ising", 9),
    ("2 3\n1 1 3\n2 2 3\n1 2 -4\n", {"format": "biqmac"}, "qubo", -2),
    ("2\n1 1\n1 1 5\n2 2\n1 1 -1\n1 2 4\n", {"instance": 2}, "qubo", 7),
    ("a,a,-1\na,b,-2\nb,b,1.5\nb,c,1\n", {"problem": "qubo"}, "qubo", -1.5),
    (BANNER + "2 2 1\n2 1 -4\n", {"problem": "qubo"}, "qubo", -8),
    ("a b 2\nb a 3\nb c 1\n", {"problem": "max-dicut"}, "max-dicut", 4),
    ("a b\nb c\nc d\nd a\n", {"problem": "min-bisection", "ratio": 0.25}, "min-bisection", 2),
    (",x,y,z,w\nx,0,1,0,1\ny,1,0,1,0\nz,0,1,0,1\nw,1,0,1,0\n", {}, "maxcut", 4),
    ("1 -0.2..-0.1 max\n? 1 0.4..0.5\n? ? 1\n", {}, "correlation", 0.87192),
    ("1;1,5\n1,5;1\n", {"problem": "correlation"}, "correlation", 0.5**0.5),
    (SDPA, {}, "sdp", 8),
]  # fmt: skip


@pytest.mark.parametrize(("content", "options", "name", "value"), FILES)
def test_reading(content, options, name, value):
    for saved in content.encode(), content.replace("\n", " \r\n").encode("utf-16"):
        result = Solver(seed=0).solve(read_bytes(saved, **options))
        assert (result.problem, result.value) == (name, pytest.approx(value, abs=1e-5))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("p cnf 2 1\n1 3 0\n", {}, "line 2: variable 3"),
        ("p cnf 2 2\n1 2 0\n", {}, "promises 2 clauses"),
        ("p cnf 2 1\n1 2\n", {}, "line 2.*does not end with 0"),
        ("p cnf 999999999 1\n", {}, "past the limit"),
        ("p cnf 1 1\n1 0\n", {"problem": "maxcut"}, "holds maxsat, not maxcut"),
        ("a b\n", {"sense": "min"}, "sense does not apply"),
        ("1\n1 1\n1 1 5\n", {"instance": 2}, "no instance 2"),
        (SDPA.replace("2 1 2 2 1", "2 1 1 2 1"), {}, "nothing bounds the trace"),
        (SDPA.replace("2 1 2 2 1", "2 1 2 3 1"), {}, "line 9: an index"),
        ("1,(0.5),0\n0.5,1,0\n0,0,1\n", {"problem": "correlation"}, "line 1.*not a number"),
        ("1 0.5\n0.5\n", {"problem": "correlation"}, "line 2: a square matrix"),
        ("1 max 0.5\n? 1 ?\n0.4 ? 1\n", {}, "row 3, column 1 is 0.4, but must be 0.5"),
    ],
)
def test_refusal(content, options, message):
    with pytest.raises(InputError, match=message):
        read_bytes(content.encode(), **options)


@pytest.mark.parametrize(("content", "options"), [file[:2] for file in FILES])
@pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
def test_damaged_files_give_a_clean_error_or_a_valid_problem(content, options):
    rng, pieces = np.random.default_rng(0), ["", "\n", " ", "0", "-", "7", ".", "x", ","]
    for _ in range(200):
        damaged = list(content)
        for place in rng.integers(len(content), size=2):
            damaged[place] = pieces[rng.integers(len(pieces))]
        try:
            problem = read_bytes("".join(damaged).encode(), **options)
        except InputError as error:
            assert str(error).startswith("input")
        else:
            assert np.isfinite(encoding_of(problem).matrix.data).all()


@pytest.mark.parametrize(
    ("content", "status", "ending"),
    [
        ("h 1 2 0\n3 -1 0\n4 -2 0\n", 0, "o 3\ns OPTIMUM FOUND\nv 10\n"),
        ("h 1 0\n3 -2 0\n", 0, "o 0\ns OPTIMUM FOUND\nv 10\n"),
        ("h 1 0\nh -1 0\n", 1, "s UNSATISFIABLE\n"),
    ],
)
def test_maxsat_evaluation_lines(content, status, ending):
    done = htaac("solve", "-", "--maxsat-lines", input=content)
    assert (done.returncode, done.stdout[-len(ending) :]) == (status, ending)


@pytest.mark.parametrize(
    ("name", "options", "optimum"),
    [
        ("biqmac/be100.1.sparse", {}, -19412),
        ("biqmac/gka1b.sparse", {}, -133),
        ("biqmac/bqp50.txt", {"instance": 10}, 3507),
        ("formats/bqp50_1.qubo", {"sense": "max"}, 2098),
        ("maxsat/s2v140c1600-1.cnf", {}, 221),
        ("maxsat/frb10-6-1.wcnf", {}, 50),
        ("maxsat/auctions_wt-cat_sched_60_70_0003.txt.wcnf", {}, 61169),
        ("sdplib/gpp100.dat-s", {}, -44.9435),
        ("correlation/fing97.txt", {}, 0.04907808),
    ],
)
def test_published_optima(data, name, options, optimum):
    result = Solver(seed=0).solve(read(data / name, **options))
    assert (result.value, result.feasible) == (pytest.approx(optimum, rel=1e-5), True)
