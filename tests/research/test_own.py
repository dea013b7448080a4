"""A user's own circuit and loss, in the one training loop."""

import numpy as np
import pytest
from helpers import assert_close, optional, random_matrix

from htaac_gpu import InputError, MaxCut, MinBisection, Result, SolveError, Solver, export
from htaac_gpu.circuits.amplitude import Ring
from htaac_gpu.report.solve import solve_page

GRAPH = MaxCut(random_matrix(7))
PAPER = {"preset": "paper", "seed": 0, "epochs": 12}


@pytest.fixture(autouse=True)
def torch():
    return optional("torch")


@pytest.fixture
def qiskit():
    optional("qiskit.quantum_info")
    return optional("qiskit")


def module_of(torch, function=lambda own: own / own.norm(), size=8, kind="float32"):
    class Amplitudes(torch.nn.Module):
        def __init__(self):
            super().__init__()
            rng = torch.Generator().manual_seed(0)
            self.own = torch.nn.Parameter(
                torch.randn(size, dtype=getattr(torch, kind), generator=rng)
            )
            self.unused = torch.nn.Parameter(torch.ones(1))
            self.kept = [self.own]  # as a library may keep it

        def forward(self):
            return function(self.kept[0])

    return Amplitudes()


@pytest.mark.parametrize("kind", ["float32", "complex64"])
@pytest.mark.parametrize("problem", [GRAPH, MinBisection(random_matrix(8))])
def test_a_module_trains_as_torch_s_adam_would_and_is_left_as_it_was(torch, problem, kind):
    module = module_of(torch, kind=kind)
    before = module.own.detach().clone()
    result = Solver(circuit=module, **PAPER).solve(problem)
    assert torch.equal(module.own, before)
    assert module.own.grad is None
    loss, adam, expected = (
        optional("htaac_gpu.nn").Loss(problem),
        torch.optim.Adam([module.own], 0.01),
        [],
    )
    for _ in range(12):
        adam.zero_grad()
        (value := loss(module())).backward()
        adam.step()
        expected.append(value.item())
    assert_close(result.history["loss"], np.array(expected), 1e-3)
    assert_close(result.state(), module().detach().numpy(), 1e-3)
    assert_close(Result.from_json(result.to_json(angles=True)).state(), result.state())


def test_the_rest_of_a_solve_works(torch):
    heard = []
    solver = Solver(
        circuit=module_of(torch), seed=0, epochs=4, restarts=3, bound=True, multiplier_rate=0.1,
        noise=0.1, callback=lambda epoch: heard.append((epoch.restart, epoch.loss)),
    )  # fmt: skip
    with torch.inference_mode():
        result = solver.solve(GRAPH)
    assert (result.optimal, result.value) == (True, Solver().solve(GRAPH).value)
    assert len(heard) == len({loss for _, loss in heard}) == 12
    assert "own, 3 qubits" in solve_page("own", result.to_dict())
    hurried = Solver(circuit=module_of(torch), epochs=10**7, time_limit=0.2).solve(GRAPH)
    assert hurried.runs[0]["epochs"] < 10**6


def ring_in_qiskit(qiskit, ring):
    circuit = qiskit.QuantumCircuit(ring.qubits)
    angles = qiskit.circuit.ParameterVector("angle", ring.parameters)
    for gate in ring.gates(np.arange(ring.parameters)):
        given = [angles[int(gate.angle)]] if gate.name == "ry" else []
        getattr(circuit, gate.name)(*given, *(ring.qubits - 1 - own for own in gate.qubits))
    return circuit


emulated_and_real = ["cpu", "emulated", pytest.param("real", marks=pytest.mark.gpu("custatevec"))]


@pytest.fixture
def backend(request):
    if request.param == "emulated":
        request.getfixturevalue("gpu")
    return "cpu" if request.param == "cpu" else "custatevec"


@pytest.mark.parametrize("backend", emulated_and_real, indirect=True)
def test_the_paper_s_ring_in_qiskit_follows_our_own(qiskit, backend):
    expected = Solver(repetitions=3, **PAPER).solve(GRAPH)
    found = Solver(circuit=ring_in_qiskit(qiskit, Ring(3, 3)), backend=backend, **PAPER).solve(
        GRAPH
    )
    assert_close(found.history["loss"], expected.history["loss"], 1e-3)
    assert_close(found.state(), expected.state(), 1e-3)
    assert (found.circuit_value, found.backend) == (
        expected.circuit_value,
        backend.replace("cpu", "torch"),
    )


def every_gate(qiskit):
    library = optional("qiskit.circuit.library")
    circuit = qiskit.QuantumCircuit(3)
    a, b, c = angles = qiskit.circuit.ParameterVector("angle", 3)
    expressions = [a, 2 * b - 0.3, a * c, b.sin(), c]
    rng = np.random.default_rng(0)
    for gate in library.get_standard_gate_name_mapping().values():
        if isinstance(gate, qiskit.circuit.Gate) and gate.num_qubits <= 3:
            own = gate.base_class(*(expressions[k] for k in rng.integers(5, size=len(gate.params))))
            circuit.append(own, rng.permutation(3)[: gate.num_qubits].tolist())
    circuit.barrier()
    circuit.cx(0, 1, ctrl_state=0)
    circuit.append(
        library.PauliEvolutionGate(qiskit.quantum_info.Pauli("XYZ"), angles[0]), range(3)
    )
    impostor = qiskit.QuantumCircuit(1, name="rx")
    impostor.ry(b, 0)
    circuit.append(impostor.to_gate(), [2])
    return circuit


@pytest.mark.parametrize("backend", emulated_and_real, indirect=True)
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")  # within Qiskit
def test_every_standard_gate_has_qiskit_s_state_and_the_right_gradient(qiskit, backend):
    circuit = every_gate(qiskit)

    def loss(state, terms):
        return sum(terms.values()) + 0.01 * state[3].imag  # which sees the global phase

    objective = Solver(circuit=circuit, loss=loss, backend=backend, seed=0).objective(GRAPH)
    angles = objective.initial_angles()
    expected = qiskit.quantum_info.Operator(circuit.assign_parameters(angles)).data[:, 0]
    assert_close(objective.state(angles), expected)
    steps = 1e-3 * np.eye(3)
    slopes = [
        np.subtract(*(objective.loss_and_gradient(angles + k * step)[0] for k in (1, -1)))
        for step in steps
    ]
    assert_close(objective.loss_and_gradient(angles)[1], np.array(slopes) / 2e-3, 1e-2)


@pytest.mark.parametrize("settings", [{"repetitions": 2}, {"ansatz": "tree"}])
def test_a_loss_replaces_the_sum_of_the_terms(settings):
    expected = Solver(**PAPER, **settings).solve(GRAPH)
    same = Solver(loss=lambda _, terms: sum(terms.values()) + 1, **PAPER, **settings).solve(GRAPH)
    assert_close(same.history["loss"] - 1, expected.history["loss"], 1e-3)
    assert_close(same.state(), expected.state(), 1e-3)
    other = Solver(loss=lambda state, _: -(state[5] ** 2), **PAPER, **settings).solve(GRAPH)
    assert other.history["loss"][-1] < other.history["loss"][0] <= 0


def test_a_bad_state_or_loss_gets_a_clear_error(torch):
    for given, kind, words in [
        (
            {"circuit": module_of(torch, size=4)},
            InputError,
            "4 amplitudes, but this problem needs 8",
        ),
        ({"circuit": module_of(torch, lambda own: 2 * own / own.norm())}, InputError, "norm 2"),
        ({"circuit": module_of(torch, lambda own: own * np.nan)}, SolveError, "NaN"),
        (
            {"circuit": module_of(torch, lambda own: own.detach())},
            InputError,
            "depends on its parameters",
        ),
        ({"circuit": torch.nn.Identity()}, InputError, "no parameters"),
        ({"circuit": np.ones(8)}, InputError, "not ndarray"),
        ({"loss": lambda state, _: state}, InputError, "one real number"),
        ({"loss": lambda state, _: state.sum() * np.nan}, SolveError, "your own loss returned nan"),
        ({"loss": 3}, InputError, "must be a function"),
    ]:
        with pytest.raises(kind, match=words):
            Solver(**given, epochs=2).solve(GRAPH)


def test_a_gate_that_cannot_be_differentiated_is_named(qiskit):
    for add, words in [
        (lambda own: own.measure_all(), "measure, since it is not a unitary"),
        (lambda own: own.initialize([0, 1], 0), "initialize, since its reset"),
        (
            lambda own: own.append(qiskit.circuit.Gate("magic", 1, []), [0]),
            "magic, since it has no definition",
        ),
        (
            lambda own: own.add_register(qiskit.QuantumRegister(1, "more")),
            "4 qubits, but this problem needs 3",
        ),
    ]:
        add(circuit := ring_in_qiskit(qiskit, Ring(3, 1)))
        with pytest.raises(InputError, match=words):
            Solver(circuit=circuit).solve(GRAPH)


def test_what_cannot_work_is_refused_by_name(torch, tmp_path):
    module = module_of(torch)
    for name, value in {
        "shots": 100, "ansatz": "ring", "repetitions": 3, "backend": "cuda", "optimizer": "natural",
        "preset": "gw", "checkpoint": tmp_path / "kept",
    }.items():  # fmt: skip
        with pytest.raises(InputError, match=f"{name}.* does not work with your own circuit"):
            Solver(circuit=module, **{name: value})
    solver = Solver(circuit=module, epochs=1)
    with pytest.raises(InputError, match="not solve_many"):
        solver.solve_many([GRAPH])
    with pytest.raises(InputError, match="not your own circuit"):
        export(solver.solve(GRAPH), tmp_path)
