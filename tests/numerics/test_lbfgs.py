import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from htaac_gpu.numerics.lbfgs import minimise
from htaac_gpu.runtime.budget import Budget


@pytest.mark.parametrize("size", [2, 30])
def test_it_finds_the_floor_of_rosenbrock_s_valley(size):
    point, steps = minimise(lambda x: (rosen(x), rosen_der(x)), np.zeros(size), 999, 0, Budget())
    assert point == pytest.approx(1, abs=1e-6)
    assert steps < 40 + 8 * size
