"""LP, MPS, OPB and QPLIB files are read as they were written, or refused."""

import csv
import shlex
import tracemalloc
import warnings

import numpy as np
import program_writers as writers
import pytest
from helpers import CASES, read_bytes
from hypothesis import given, settings
from hypothesis import strategies as st
from mutations import SAMPLES, mutated, read_or_refuse

from htaac_gpu import InputError, InputWarning, Solver, read
from htaac_gpu.formats.programs.lp import parse_lp
from htaac_gpu.formats.programs.mps import parse_mps
from htaac_gpu.formats.programs.opb import parse_opb
from htaac_gpu.formats.text import Text

SOLVER = Solver(seed=0, epochs=30, restarts=1, threads=1)
PARSERS = {"lp": parse_lp, "mps": parse_mps, "opb": parse_opb}
FOLDER = CASES / "programs"
with (FOLDER / "expected.csv").open(newline="") as stream:
    ROWS = list(csv.DictReader(stream))
REFUSED = {
    "lp_long_number.lp": "line 2: expected a product",
    "lp_infinite_offset.lp": "line 2: .*too large",
    "opb_no_semicolons.opb": "line 2: .*no semicolon",
    "qplib_vast_header.qplib": "line 5: 249,999,999 constraints is past the limit",
}
WARNED = {
    "lp_left_constant.lp": "line 4: a constant",
    "mps_repeated_entry.mps": "line 10: .*summed",
    "pulp_max.mps": "line 1: .*maximise",
    "scip.opb": "line 6: .*scale and offset",
    "opb_vast_header.opb": "line 1: .*99,999,999",
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"] + row["options"])
def test_case(row):
    name = row["file"]
    if name in REFUSED:
        with pytest.raises(InputError, match=REFUSED[name]):
            read(FOLDER / name)
        return
    flags = shlex.split(row["options"])
    controls = {flags[0][2:]: FOLDER / flags[1]} if flags else {}
    with warnings.catch_warnings(record=True, action="always") as heard:
        result = SOLVER.solve(read(FOLDER / name), **controls)
    assert (result.value, result.feasible) == (int(row["value"]), True)
    assert not row["labels"] or sorted(result.assignment) == row["labels"].split()
    assert len(heard) == (name in WARNED)
    assert not heard or pytest.RaisesExc(match=WARNED[name]).matches(heard[0].message)


@pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
@pytest.mark.parametrize(
    ("writer", "suffix", "abilities"),
    [
        ("pulp", "lp", {"constant": False}),
        ("pulp", "mps", {"constant": False}),
        ("pyomo", "lp", {"degree": 2, "row_degree": 2, "ranges": True, "constant": False}),
        ("pyomo", "mps", {"degree": 2, "row_degree": 2, "ranges": True, "constant": False}),
        ("docplex", "lp", {"degree": 2, "row_degree": 2}),
        ("dimod", "lp", {"degree": 2, "row_degree": 2, "kinds": "BI"}),
        ("highs", "lp", {"degree": 2, "ranges": True}),
        ("highs", "mps", {"degree": 2, "ranges": True}),
        ("scip", "lp", {"row_degree": 2, "ranges": True}),
        ("scip", "mps", {"row_degree": 2, "ranges": True}),
        ("scip", "opb", {"kinds": "B", "ranges": True}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_whole_model_comes_back_from_its_writer(
    tmp_path, monkeypatch, writer, suffix, abilities
):
    if writer in ("dimod", "docplex"):  # which refuse or change some names
        monkeypatch.setattr(writers, "NAMES", ("x", "y_1", "name", "RHS", "rows", "z(9)", "a.b"))
    path = tmp_path / f"model.{suffix}"
    for seed in range(25):
        model = writers.random_model(seed, **abilities)
        model.sense = "min" if writer == "dimod" else model.sense
        getattr(writers, f"by_{writer}")(model, path)
        program = PARSERS[suffix](Text(path.name, path.read_bytes()))
        if suffix == "opb":
            names = list(model.domains)
            program.variables.names[:] = [names[int(own[1:])] for own in program.variables.names]
        found = writers.model_of(program)
        assert (found.sense, found.domains) == (model.sense, model.domains)
        assert found.objective == pytest.approx(model.objective, rel=1e-12)
        assert writers.inequalities(found) == writers.inequalities(model)


def lp(rows="c: a + b <= 1", objective="obj: 3 a + 2 b", rest="Binary\n a b"):
    return f"Maximize\n {objective}\nSubject To\n {rows}\n{rest}\nEnd\n"


def mps(rows="", columns="", rhs=" RHS c 1", bounds="", top="", rest=""):
    parts = [
        *("NAME t\nOBJSENSE\n MAX", top, "ROWS\n N obj\n L c", rows),
        *("COLUMNS\n a obj 3 c 1\n b obj 2 c 1", columns, "RHS", rhs),
        *("BOUNDS\n BV B a\n BV B b", bounds, rest, "ENDATA\n"),
    ]
    return "\n".join(filter(None, parts))


def program(content):
    suffix = "mps" if "ROWS" in content else "lp" if "End" in content else "opb"
    return read_bytes(content.encode(), f"f.{suffix}")


FIXED_LAYOUT = """NAME          two words
ROWS
 N  the cost
 L  a limit
COLUMNS
    item a    the cost           -3.   a limit             1.
    item b    the cost           -2.   a limit             1.
RHS
              a limit             1.
BOUNDS
 BV           item a
 BV           item b
ENDATA
"""


@pytest.mark.parametrize(
    ("content", "value", "warning"),
    [
        (lp("c: a + b\n <= 1\n -a >= 0"), 2, None),
        (lp("1 >= a + b"), 3, None),
        (lp("2 >= a + a + b >= 2"), 3, None),
        (lp("0 <= 1\n a + b <= 1"), 3, None),
        (lp("c: 1 + a - -b + 0.5 =< 2.5"), 3, "line 4: a constant"),
        (lp("c: 0.1 a + 0.2 b + 1000.1 = 1000.4"), 5, "constant"),
        (lp("a <= 0 b <= 1"), 2, "line 4: .*another constraint"),
        (lp("st: a + b <= 1\nend: a <= 0"), 2, None),
        (lp("c: a \\* b *\\ + b <= 1 \\ + 9"), 3, None),
        (lp(objective="3a+2e0b+1+[-4a^2]/2-2"), 1, None),
        (lp("", "a + b + [ -9 a * b ]"), 1, "line 2: .*in full"),
        (lp("a + bin <= 1", "a + 2\n bin", "Binary\n a\n bin"), 2, None),
        (lp("a + end <= 1", "a + 2 end", "Binary\nend\na"), 2, "line 6: .*as a variable"),
        (lp(rest="Bounds\n -inf <= a <= 0\nBinary\n a b"), 2, None),
        (lp(rest="Bounds\n a <= 0\n a <= 1\nBinary\n a b"), 3, "line 7: .*twice"),
        (lp(rest="Bounds\n a <= 0.9999999\nBinary\n a b"), 2, "rules out 1"),
        (lp("c: 1e10 a <= 9999999999"), 2, None),
        (lp("c: 1e-30 a <= 0"), 2, None),
        (lp("c: a + b - 1e18 k <= 0", "a + b - 3 k", "Binary\n a b k"), 0, None),
        ("max 3 a + 2 b st a + b <= 1 bin a b End", 3, None),
        (mps(rhs=" c 1 obj -7"), 10, None),
        (mps(rows=" E e", columns=" a e 1", rest="RANGES\n R e -1"), 2, None),
        (mps(rows=" N other", columns=" a other 9"), 3, "line 7: .*'other'"),
        (mps(bounds=" UP B a 0"), 2, None),
        (mps(bounds=" UP B a 7"), 3, "is binary"),
        (mps(bounds=" BV B z"), 3, "line 15: .*'z'"),
        (mps(columns=" M 'MARKER' 'INTORG'\n k obj 4"), 7, "line 11: .*'k' has no bounds"),
        (mps(columns="RHS obj 9 c 1", bounds=" BV B RHS"), 9, None),
        (mps(rhs=" RHS c 2", rest="QUADOBJ\n b a -9\n a a 2"), 4, None),
        (mps(rhs=" RHS c 2", rest="QMATRIX\n b a 4"), 7, "line 16: .*mirror"),
        (mps(columns=" a obj 9007199254740990"), 9007199254740993, "summed"),
        (FIXED_LAYOUT, -3, None),
        ("min: -1 ~x1 ~x2 +2 ;\n+3 ~x1 >= +3;", 1, None),
    ],
)
def test_what_is_read(content, value, warning):
    with pytest.warns(InputWarning, match=warning) if warning else warnings.catch_warnings():
        result = SOLVER.solve(program(content))
    assert (result.value, result.feasible) == (value, True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lp("c: a <= b"), "line 4: expected a number"),
        (lp("c: a <= 2 b\n + a >= 0"), "line 4: .*only a number"),
        (lp("c: a <= 1 + b"), "line 4: .*only a number"),
        (lp("c: a b <= 1"), "line 4: expected a sign"),
        (lp("c: a + <= 1"), "line 4: expected a term"),
        (lp("c: 0 <= a + b >= 1"), "a range needs"),
        (lp("c: a * b <= 1"), "line 4: .*square brackets"),
        (lp("c: a + b >= inf"), "line 4: .*infinite"),
        (lp("c: 9007199254740993 a + b <= 1"), "line 4: .*9007199254740993"),
        (lp("c: 1e16 a + b >= 10000000000000001"), "line 4: .*10000000000000001"),
        (lp(objective="[ a * b * a ] / 2"), "line 2: expected a product"),
        (lp(objective="a\nMinimize\n b"), "line 3: .*more than one objective"),
        (lp(rest="Binary\n a b\nsemi\n b"), "line 2: .*'b' is semi-continuous"),
        (lp() + " c: a <= 0\n", "line 8: expected nothing after End"),
        (mps(columns=" a nowhere 1"), "line 10: there is no row named 'nowhere'"),
        (mps(columns=" a c"), "line 10: expected a column"),
        (mps(columns=" k c 1,5"), "line 10: '1,5' is not a number"),
        (mps(rows=" G c"), "line 7: there is already a row"),
        (mps(rhs=" RHS c 1\n OTHER c 2"), "line 12: 'c' has two values"),
        (mps(bounds=" UP OTHER a 0"), "line 15: .*second set"),
        (mps(bounds=" XX B a 0"), "line 15: expected a type of bound"),
        (mps(top="OBJNAME c"), "line 4: OBJNAME"),
        (mps(rest="QUADOBJ\n a b 1\n b a 1"), "line 17: .*already"),
        (mps(rest="SOS\n S1 SOS s 1"), "line 15: .*SOS"),
        (mps(rest="MYSTERY\n a 1"), "line 15: expected"),
        (mps() + "QMATRIX\n a a 1\n", "line 16: expected nothing after ENDATA"),
        ("soft: ;\n[2.5] +1 x1 >= 1 ;", "line 2: .*has the cost 2.5"),
        ("+1 x1 >= 1\n+1 x2 >= 1 ;", "line 1: .*semicolon missing"),
        ("+1 x1 +1 x2 > 1 ;", "line 1: expected a constraint"),
    ],
)
def test_what_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        program(content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("f.cnf", "p cnf 99999999 1\n1 0\n"),
        ("f.wcnf", "1 99999999 0\n"),
        ("f.dat-s", "99999999\n1\n2\n1\n"),
        ("f.qplib", "t\nLBN\nminimize\n99999999\n0\n0\n0\n"),
        ("f", "99999999 1\n1 2 1\n"),
        ("f.col", "p edge 99999999 1\ne 1 2\n"),
        ("f.qubo", "p qubo 0 99999999 1 0\n0 0 1\n"),
        ("f.sparse", "99999999 1\n1 2 1\n"),
        ("f.mtx", "%%MatrixMarket matrix coordinate real general\n99999999 99999999 1\n1 2 1\n"),
        ("f.net", "*Vertices 99999999\n*Edges\n1 2\n"),
        ("f.metis", "99999999 1\n2\n1\n"),
    ],
)
@pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
def test_a_header_allocates_nothing_that_its_file_does_not_bear_out(name, content):
    tracemalloc.start()
    try:
        size = read_bytes(content.encode(), name).size
    except InputError as error:
        size = 0
        assert name in str(error)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size < 10 and peak < 3e7


@pytest.mark.parametrize("format", SAMPLES)
@settings(max_examples=150)
@given(st.integers(0, 10**9))
def test_a_damaged_file_is_read_or_refused(format, seed):
    read_or_refuse(mutated(format, np.random.default_rng(seed)), format)


@pytest.mark.parametrize("path", sorted((CASES / "fuzzed").iterdir()), ids=lambda path: path.name)
def test_what_the_fuzzer_found(path):
    read_or_refuse(path.read_bytes(), path.suffix[1:])
