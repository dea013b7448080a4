"""Every solver of the race behind one call: a run of about so many seconds, on one core.

A peer's time is its search alone. Building its model, and finding how many steps fit, are free.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu import Solver, read
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import Problem

Setting = tuple[float, float] | int | None  # None is the peer's own default
# The first and the last temperature, in units of the typical field on a spin.
SCHEDULES = (None, (0.9, 0.2), (0.8, 0.08), (0.5, 0.12), (0.3, 0.03), (0.06, 0.015))
# The time step, and the coupling strength over the one that its authors derive.
BIFURCATIONS = (None, *product((0.5, 1.0), (0.3, 3.0)), (0.5, 1.0))
TENURES = (None, 5, 60)
MOST_TABU_SPINS = 5000  # it holds a dense matrix
STEPS_OF_A_BATCH, LEAST_TIMED = 4000, 0.02


class Run(NamedTuple):
    value: float
    seconds: float


class Model:
    """An Ising model with fields. The heaviest spin is held at 1, which loses nothing."""

    def __init__(self, path: Path) -> None:
        self.problem = read(path)
        self.scorer = Scorer.of(self.problem._model, drop_isolated=True)
        structure = self.scorer.structure
        self._held = (
            structure.vertices - 1 if structure.has_reference else structure.strengths.argmax()
        )
        free = np.delete(np.arange(structure.vertices), self._held)
        self.couplings = structure.matrix[free][:, free]
        self.fields = structure.matrix[[self._held]].toarray().ravel()[free]
        self.unit = math.sqrt(np.square(self.couplings.data).sum() / len(free))
        self.paces: dict[object, tuple[float, float]] = {}  # seconds of set-up, and steps a second

    def value(self, spins: Array) -> float:
        return self.scorer.evaluate(np.insert(spins, self._held, 1).astype(np.int8)).value

    def best_of(self, samples: Any) -> float:
        best = samples.record.sample[samples.record.energy.argmin()]
        return self.value(best[np.argsort(list(samples.variables))])

    def betas(self, schedule: Any) -> list[float] | None:
        return schedule and [1 / (self.unit * temperature) for temperature in schedule]

    @cached_property
    def for_dimod(self) -> Any:
        import dimod

        upper = sparse.triu(self.couplings, format="coo")
        return dimod.BQM.from_numpy_vectors(
            self.fields, (upper.row, upper.col, upper.data), 0, "SPIN"
        )

    @cached_property
    def for_openjij(self) -> Any:
        import openjij

        terms = dict(self.for_dimod.linear), dict(self.for_dimod.quadratic)
        model = openjij.BinaryQuadraticModel(*terms, 0, "SPIN", sparse=True)
        graph = model.get_cxxjij_ising_graph()
        model.get_cxxjij_ising_graph = lambda: graph  # it would be built again for every run
        return model


def dwave_anneal(model: Model, schedule: Setting, sweeps: int, seed: int) -> Run:
    from dwave.samplers import SimulatedAnnealingSampler

    found = SimulatedAnnealingSampler().sample(
        model.for_dimod, beta_range=model.betas(schedule), num_sweeps=sweeps, seed=seed
    )
    return Run(model.best_of(found), found.info["timing"]["sampling_ns"] / 1e9)


def dwave_tabu(model: Model, tenure: Any, milliseconds: int, seed: int) -> Run:
    from dwave.samplers import TabuSampler

    found = TabuSampler().sample(model.for_dimod, tenure=tenure, timeout=milliseconds, seed=seed)
    return Run(model.best_of(found), milliseconds / 1000)


def openjij_anneal(model: Model, schedule: Setting, sweeps: int, seed: int) -> Run:
    from openjij import SASampler

    hot, cold = model.betas(schedule) or (None, None)
    found = SASampler().sample(model.for_openjij, hot, cold, num_sweeps=sweeps, seed=seed)
    return Run(model.best_of(found), found.info["execution_time"] / 1e6)


def mindquantum_bifurcation(model: Model, setting: Any, steps: int, seed: int) -> Run:
    """Once a run is long enough, more states are cheaper than more steps."""
    from mindquantum.algorithm.qaia import DSB

    np.random.seed(seed)  # noqa: NPY002
    (step, strength), states = setting or (1, 1), min(max(steps // STEPS_OF_A_BATCH, 1), 32)
    couplings, fields = sparse.csr_matrix(-model.couplings), -model.fields[:, None]
    solver = DSB(couplings, fields, n_iter=steps // states, batch_size=states, dt=step)
    solver.xi *= strength
    start = perf_counter()
    solver.update()
    seconds, best = perf_counter() - start, np.argmin(solver.calc_energy())
    return Run(model.value(np.where(solver.x[:, best] < 0, -1, 1)), seconds)


@dataclass(frozen=True)
class Peer:
    library: str
    search: Callable[[Model, Setting, int, int], Run]
    settings: tuple[Setting, ...]
    most_spins: float = math.inf

    def run(self, model: Model, setting: Setting, seconds: float, seed: int) -> Run:
        """Some peers count their set-up as search. It is measured by one step, and taken off."""
        if (key := (self.search, setting)) not in model.paces:
            fixed = min(self.search(model, setting, 1, seed).seconds for _ in range(2))
            steps, taken = 2, 0.0
            while taken < max(LEAST_TIMED, fixed):
                taken = self.search(model, setting, steps := 4 * steps, seed).seconds - fixed
            model.paces[key] = fixed, steps / taken
        for _ in range(2):  # the pace can change with the length, and a short run would be unfair
            fixed, rate = model.paces[key]
            value, taken = self.search(model, setting, steps := max(round(seconds * rate), 2), seed)
            if taken < 2 * fixed:  # too short to time apart from the set-up
                return Run(value, seconds)
            model.paces[key] = fixed, steps / (taken - fixed)
            if taken - fixed > 0.7 * seconds:
                break
        return Run(value, taken - fixed)


OURS, INEXACT = "htaac", "htaac without exact methods"
PEERS = {
    "dwave annealer": Peer("dwave", dwave_anneal, SCHEDULES),
    "dwave tabu": Peer("dwave", dwave_tabu, TENURES, MOST_TABU_SPINS),
    "MindQuantum dSB": Peer("mindquantum", mindquantum_bifurcation, BIFURCATIONS),
    "OpenJij": Peer("openjij", openjij_anneal, SCHEDULES),
}


def installed_peers() -> list[str]:
    return [name for name, peer in PEERS.items() if find_spec(peer.library)]


model_of = lru_cache(maxsize=1)(Model)


def our_run(problem: Problem, seconds: float, target: float, seed: int, *, exact: bool) -> Run:
    solver = Solver(
        seed=seed,
        time_limit=seconds,
        target=target,
        threads=1,
        backend="cpu",
        progress=False,
        exact=exact,
    )
    start = perf_counter()
    return Run(solver.solve(problem).value, perf_counter() - start)


def race(path: Path, target: float, name: str, setting: Setting, seconds: float, seed: int) -> Run:
    model = model_of(path)
    if name in PEERS:
        return PEERS[name].run(model, setting, seconds, seed)
    return our_run(model.problem, seconds, target, seed, exact=name == OURS)
