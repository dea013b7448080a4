import numpy as np
import pytest
from helpers import encoding_of

from htaac_gpu import InputError, MaxCut
from htaac_gpu.formats.generate import FAMILIES, generate


def degrees(listing):
    return np.bincount(np.r_[listing.tails, listing.heads], minlength=len(listing.labels))


@pytest.mark.parametrize("family", FAMILIES)
def test_graphs_are_simple_and_seeded(family):
    first, again, other = (
        encoding_of(MaxCut(generate(family, 120, seed=s))).matrix for s in (1, 1, 2)
    )
    assert (first != again).nnz == 0 < (first != other).nnz


@pytest.mark.parametrize(("size", "degree"), [(2, 1), (6, 5), (9, 4), (100, 3), (40, 30)])
def test_regular_and_random_degrees(size, degree):
    regular, random = (generate(family, size, degree=degree) for family in ("regular", "random"))
    assert set(degrees(regular)) == {degree}
    for listing in regular, random:
        assert encoding_of(MaxCut(listing)).matrix.nnz == size * degree


def test_regular_graphs_lose_the_triangles_they_start_with():
    matrix = encoding_of(MaxCut(generate("regular", 1000, degree=4))).matrix
    assert (matrix @ matrix * matrix).sum() / 6 < 20


def test_torus_and_skewed_degrees():
    assert set(degrees(generate("torus", 35))) == {4}
    skewed = degrees(generate("skewed", 800))
    assert skewed[:10].mean() > 8 * skewed[-10:].mean()


@pytest.mark.parametrize(
    ("family", "size", "options", "message"),
    [
        ("torus", 13, {}, "product of two numbers"),
        ("torus", 16, {"degree": 3}, "has degree 4"),
        ("regular", 7, {"degree": 3}, "both are odd"),
        ("random", 5, {"degree": 5}, "between 1 and 4"),
        ("random", 1, {}, "at least 2"),
        ("random", 10**12, {}, "past the limit"),
        ("random", 9, {"seed": -1}, "seed must be"),
    ],
)
def test_impossible_graphs_are_refused(family, size, options, message):
    with pytest.raises(InputError, match=message):
        generate(family, size, **options)
