"""The compiled reader of entries, against NumPy's."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from htaac_gpu.numerics.native import kernels

PIECES = [*"017 \t\n\r.e-+,#x", "1 2 ", "3 4 0.5\n", "\r\n", "nan", "1e999", "9" * 19]


def by_numpy(content, kind="f8"):
    table = np.loadtxt(io.BytesIO(content), f"i8,i8,{kind}", ndmin=1, encoding="utf-8")
    return [table[name] for name in table.dtype.names]


@pytest.mark.parametrize("ending", ["\n", " \t\n\n"])
def test_every_digit_is_read(ending):
    rng = np.random.default_rng(0)
    weights = rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, 500)
    content = ending.join(f" {k}\t{-k}  {w!r}" for k, w in enumerate(weights.tolist())).encode()
    found = kernels.real_entries(b"a header\n" + content, 9)
    np.testing.assert_array_equal(found, [np.arange(500), -np.arange(500), weights])


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=8), st.sampled_from(["", "1 2 3", "1 2"]))
def test_it_agrees_with_numpy_or_declines(pieces, opening):
    content = "".join([opening, *pieces]).encode()
    if found := kernels.real_entries(content, 0):
        np.testing.assert_array_equal(found, by_numpy(content))
    if found := kernels.whole_entries(content, 0):
        np.testing.assert_array_equal(found, by_numpy(content, "i8"))


@pytest.mark.parametrize(
    "line", ["1 2", "1 2 3 4", "1 2 3,5", "1 2 1.2.3", "1 2-3", "1.5 2 3", "1 2 1e999", "1 2 3\r4"]
)
def test_a_doubtful_line_is_left_to_the_careful_reader(line):
    assert kernels.real_entries(f"1 2 0.5\n{line}\n".encode(), 0) is None
