"""What is particular to the tlq back end; test_contract.py holds the rest."""

import subprocess
import sys

import numpy as np
import pytest
import twins
from helpers import assert_close, optional, random_matrix

from htaac_gpu import MaxCut, Solver
from htaac_gpu.circuits.amplitude import Ring


@pytest.fixture(autouse=True)
def torch():
    optional("tensorly")
    return optional("torch")


@pytest.mark.parametrize("entangler", ["cnot", "cz"])
@pytest.mark.parametrize("qubits", range(1, 10))
def test_ring_is_closed_at_every_width(torch, qubits, entangler):
    from htaac_gpu.backends.tlq.cores import RingCircuit

    ring = Ring(qubits, 3, entangler)
    angles = ring.initial_angles(np.random.default_rng(0))
    found = RingCircuit(ring, "cpu").state(torch.tensor(angles))
    assert_close(found.numpy(), twins.state_by_gates(ring, angles))


@pytest.mark.parametrize("mode", ["no_grad", "inference_mode"])
def test_trains_whatever_the_callers_grad_mode(torch, mode):
    solver = Solver(backend="tlq", seed=0, epochs=5, restarts=1)
    expected = solver.solve(MaxCut(random_matrix(8))).history["loss"]
    with getattr(torch, mode)():
        assert np.array_equal(solver.solve(MaxCut(random_matrix(8))).history["loss"], expected)


CALLER = """
import threading, tensorly, torch
from htaac_gpu import MaxCut, Solver

torch.set_default_dtype(torch.float64)
random_state = torch.get_rng_state()
assert Solver(backend="tlq", epochs=2, restarts=1).solve(MaxCut([(0, 1), (1, 2)])).value == 2
assert torch.equal(random_state, torch.get_rng_state())
assert torch.get_default_dtype() == torch.float64
seen = [tensorly.get_backend()]
thread = threading.Thread(target=lambda: seen.append(tensorly.get_backend()))
thread.start(), thread.join()
assert seen == ["numpy", "numpy"], seen

import tlquantum
assert isinstance(tlquantum.RotY()(), torch.Tensor)
"""


def test_leaves_the_callers_global_state_alone():
    done = subprocess.run([sys.executable, "-c", CALLER], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
