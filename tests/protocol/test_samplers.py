"""Training on Qiskit's samplers. None of them contacts a service."""

import json
import re
import threading

import networkx as nx
import numpy as np
import pytest
import twins
from helpers import halfway, plan_for, start
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager

from htaac_gpu import InputError, MaxCut, MinBisection, SolveError, Solver
from htaac_gpu.cli import main
from htaac_gpu.protocol.qiskit_device import QiskitDevice, noisy_aer
from htaac_gpu.protocol.shots import ShotsBackend
from htaac_gpu.runtime.budget import Budget

pytestmark = pytest.mark.filterwarnings("ignore:.*no QubitProperties")

# A cube has three Pauli terms, which keeps these circuits short.
CUBE = MaxCut(nx.convert_node_labels_to_integers(nx.hypercube_graph(3)))
PATH = [(0, 1, 2), (1, 2, -1), (2, 3, 3)]
TRAINING = {"shots": 300, "seed": 1, "ancillas": 0, "polish": False, "epochs": 40}


def statevector():
    return StatevectorSampler(seed=np.random.default_rng(0)), None


def aer():
    sampler_for, manager = noisy_aer(0, 0)

    class Reseeded:
        seeds = iter(range(0, 10**9, 10**6))

        def run(self, pubs, *, shots):
            return sampler_for(next(self.seeds)).run(pubs, shots=shots)

    return Reseeded(), manager


def line():
    device = GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), noise_info=False, seed=0)
    manager = generate_preset_pass_manager(1, device, seed_transpiler=0)
    return BackendSamplerV2(backend=device), manager


@pytest.mark.parametrize(
    ("make", "problem", "settings"),
    [
        (statevector, MaxCut(PATH), {"ancillas": 1, "beta": 0.3}),
        (aer, MinBisection(PATH[:2], ratio=0.4), {"repetitions": 1, "ancillas": 1}),
        (line, MaxCut(PATH), {"ancillas": 1}),
    ],
)
def test_estimates_agree_with_the_exact_loss_within_their_error_bars(make, problem, settings):
    plan, (sampler, manager) = plan_for(problem, shots=400, gradient="spsa", **settings), make()
    backend = ShotsBackend(plan, QiskitDevice(plan, lambda _: sampler, manager))
    angles = np.random.default_rng(0).uniform(0.5, 2.5, plan.circuit.parameters)
    records = np.array(
        [start(backend, plan, angles, k).evaluate(halfway(plan))[0] for k in range(12)]
    )
    exact = twins.TwinRun(plan, angles).measure(angles, halfway(plan))[0][:4]
    if plan.loss.overlap_columns:  # samples give only the overlap's length
        exact[2] = start(
            ShotsBackend(plan_for(problem, shots=10**12, gradient="spsa", **settings)), plan, angles
        ).evaluate(halfway(plan))[0][2]
    errors = records[:, 6:10].mean(axis=0)
    assert (np.abs(records[:, :4].mean(axis=0) - exact) <= 4.5 * errors / 12**0.5).all()
    assert (records[:, :4].std(axis=0) <= 2 * errors).all()


@pytest.mark.parametrize("make", [statevector, aer, line])
def test_eight_vertices_train_to_their_optimum(make):
    sampler, manager = make()
    settings = TRAINING | {"learning_rate": 0.3, "restarts": 3}  # one run in thirty gets stuck
    result = Solver(sampler=sampler, pass_manager=manager, target=12, **settings).solve(CUBE)
    assert (result.circuit_value, result.backend) == (12, "qiskit")
    assert result.history["value"][0] < 12


class Counting(StatevectorSampler):
    def __init__(self, failing=None):
        super().__init__(seed=np.random.default_rng(0))
        self.jobs, self.failing = [], failing

    def run(self, pubs, *, shots):
        self.jobs.append(pubs)
        return super().run(
            [(pubs[0][0], [0.0])] if len(self.jobs) == self.failing else pubs, shots=shots
        )


def test_the_cost_is_reported_first_and_circuits_are_built_once(capsys):
    sampler = Counting()
    Solver(sampler=sampler, **TRAINING | {"epochs": 3}).solve(MaxCut(PATH))
    runs = [(circuit, len(values)) for pubs in sampler.jobs for circuit, values in pubs]
    circuits, gates = sum(n for _, n in runs), sum(c.num_nonlocal_gates() * n for c, n in runs)
    reported = re.findall(r"\d[\d,]*", capsys.readouterr().err)
    assert reported == [f"{count:,}" for count in (3, circuits, 300 * circuits, gates)]
    assert len({id(circuit) for circuit, _ in runs}) == len(sampler.jobs[0])


@pytest.mark.parametrize("failing", [3, 5])
def test_a_failed_job_keeps_the_result_and_resuming_repeats_no_epoch(tmp_path, failing):
    settings = TRAINING | {"epochs": 4, "restarts": 2, "checkpoint": tmp_path / "run"}
    with pytest.warns(RuntimeWarning, match="job failed"):
        result = Solver(sampler=Counting(failing), **settings).solve(MaxCut(PATH))
    assert (result.stop_reason, result.runs[0]["epochs"]) == ("interrupted", failing - 1)
    resumed = Solver(sampler=(sampler := Counting()), **settings).solve(MaxCut(PATH))
    assert (resumed.stop_reason, len(sampler.jobs)) == ("finished", 9 - failing)
    with pytest.raises(SolveError, match="job failed"):
        Solver(sampler=Counting(1), **TRAINING).solve(MaxCut(PATH))


def test_ctrl_c_cancels_a_job_that_waits_in_a_queue():
    class Queued:
        cancelled = threading.Event()
        cancel, result = cancelled.set, cancelled.wait

        def run(self, pubs, *, shots):
            return self

    (budget := Budget()).cancel()
    plan = plan_for(MaxCut(PATH), shots=10)
    run = start(ShotsBackend(plan, QiskitDevice(plan, lambda _: Queued(), None)), plan)
    with pytest.raises(SolveError, match="cancelled"):
        run.advance(plan.controls(np.ones(1)), -np.inf, budget, 1)
    assert Queued.cancelled.is_set()


def test_noise_from_the_command_line_washes_the_signal_out(tmp_path, capsys):
    (path := tmp_path / "edge").write_text("a b\n")

    def signal(*flags):
        assert (
            main(
                [
                    "solve",
                    str(path),
                    "--shots=4000",
                    "--epochs=1",
                    "--seed=3",
                    "--ancillas=0",
                    "--json",
                    *flags,
                ]
            )
            == 0
        )
        return abs(json.loads(capsys.readouterr().out)["trace"]["objective"][0])

    clean = signal("--depolarizing=0")
    assert signal("--depolarizing=0.3") < 0.7 * clean
    assert signal("--readout-error=0.25") == pytest.approx(clean / 2, abs=0.05)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sampler": StatevectorSampler()}, "needs shots"),
        ({"sampler": StatevectorSampler, "shots": 9}, "with a run method"),
        ({"pass_manager": StatevectorSampler(), "shots": 9}, "give sampler too"),
        ({"depolarizing": 0.1}, "give shots too"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(InputError, match=message):
        Solver(**keywords)


@pytest.mark.parametrize("most", [1, 3, 7])
def test_a_job_is_split_at_the_limit_on_executions(monkeypatch, most):
    executions = []

    class Counting:
        def run(self, pubs, *, shots):
            executions.append(shots * sum(len(values) for _, values in pubs))
            return StatevectorSampler(seed=0).run(pubs, shots=shots)

    plan = plan_for(MaxCut(PATH), shots=50, ancillas=0)
    backend = ShotsBackend(plan, QiskitDevice(plan, lambda _: Counting(), None))
    _, whole = start(backend, plan).evaluate(halfway(plan))
    total = sum(executions)
    executions.clear()
    monkeypatch.setattr("htaac_gpu.protocol.qiskit_device.MOST_EXECUTIONS", 50 * most + 49)
    _, split = start(backend, plan).evaluate(halfway(plan))
    assert (max(executions), sum(executions)) == (50 * most, total)
    np.testing.assert_array_equal(split, whole)
