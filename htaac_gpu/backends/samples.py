"""Small plans and runs, for checking and timing a back end."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.circuits.choice import make_plan
from htaac_gpu.circuits.own.program import PAULIS, Angle, Builder, Program
from htaac_gpu.formats.generate import generate
from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels
from htaac_gpu.numerics.walsh import walsh_transform
from htaac_gpu.problems.cuts import MaxCut
from htaac_gpu.problems.quadratic import QUBO
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.chain import Accelerator, Chains, usual_heat
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.settings import Settings
from htaac_gpu.training.backend import Backend
from htaac_gpu.training.plan import Plan

G81_VERTICES = 20_000
REGION_SAMPLE = 100, 8  # vertices, and a width at which a thread takes several entries
DENSE_VERTICES = 530  # a row takes a warp more than one pass, and ends within a load


def plan_on(graph: Any, **settings: Any) -> Any:
    structure = Scorer.of(MaxCut(graph)._model, drop_isolated=False).structure
    return make_plan(Settings(seed=0, **settings), structure)


def torus_plan(vertices: int, **settings: Any) -> Any:
    return plan_on(generate("torus", vertices), **settings)


def hub_plan(vertices: int) -> Any:
    """Real weights on a ring with chords, and a hub whose edges each need a matching."""
    rng = np.random.default_rng(0)
    everyone = np.arange(vertices)
    spokes = everyone[3:100]
    tails = np.concatenate([everyone, everyone, np.zeros_like(spokes)])
    heads = np.concatenate([everyone + 1, everyone + 2, spokes]) % vertices
    matrix = sparse.csr_array((rng.normal(size=len(tails)), (tails, heads)), (vertices, vertices))
    return plan_on(matrix + matrix.T)


def dense_plan(vertices: int, **settings: Any) -> Any:
    """Returns the plan of a QUBO with real weights on every pair."""
    model = QUBO(np.random.default_rng(0).normal(size=(vertices, vertices)))._model
    structure = Scorer.of(model, drop_isolated=False).structure
    return make_plan(Settings(seed=0, optimizer="dense", **settings), structure)


def annealed(plan: Plan, sweeps: int, accelerator: Accelerator | None) -> dict[str, Array]:
    landscape = Landscape.of(plan.structure)
    heat = usual_heat(landscape)
    chains = Chains(landscape, heat, accelerator=accelerator)
    start = np.ones(landscape.size, np.int8)
    spins = chains.annealed(start, [heat] * 2, sweeps, np.random.default_rng(0), Budget())
    return {"spins": spins, "work": np.array(chains.work)}


def contracted_regions(vertices: int, width: int, site: Any = None) -> dict[str, Array]:
    """Contracts the regions of a torus once, at a device's `RegionSite` or else on the CPU."""
    from htaac_gpu.search.networks.shares import CpuContractor

    edges = sparse.triu(torus_plan(vertices).structure.matrix, format="coo")
    graph = SpinGraph(edges.shape[0], edges.row, edges.col, np.ones(edges.nnz, np.int64))
    regions = kernels.Regions(graph, width, 2 * width**2, 1, 1 << 26, 0, Budget().allows)
    tables = regions.tables()
    shares = np.random.default_rng(0).standard_normal(len(tables["terms"]), np.float32)
    on_cpu = CpuContractor(regions, tables["regions"][:-1, 1], 1, Budget())
    with closing(site.start(tables)) if site else nullcontext(on_cpu) as contractor:
        energy, correlations = contractor.free_energy(shares, 3)
    return {"free energy": np.array([energy]), "correlations": correlations}


def own_gates_figures(simulator: Callable[[Program], Any]) -> dict[str, Array]:
    """Returns the state and the slopes of a small circuit with each kind of gate."""
    rng = np.random.default_rng(0)
    built = Builder()
    for step in range(18):
        built.rotate(step % 3, step * 2 % 5, Angle(rng.uniform(0, 6)))
        built.fix(PAULIS[step // 6], step % 5, (step + 1 + step // 5) % 5)
    program = Program(built, Angle(), 5, 0)
    matrices = program.matrices(program.turns(np.empty(0))[0])
    own = simulator(program)
    state = own.state(matrices)
    slopes = own.slopes(matrices, state, np.exp(1j * rng.uniform(0, 6, len(state))))
    return {"state": state.view(np.float64), "slopes": slopes}


def string_figures(qubits: int, kind: Any, *, is_on_device: bool) -> dict[str, Array]:
    """Returns the z-strings of two states, as a torch state on a GPU would get them."""
    states = np.random.default_rng(0).standard_normal((2, 1 << qubits, 2)).astype(kind)
    if not is_on_device:
        return {"z-strings": np.concatenate([walsh_transform(own) for own in (states**2).sum(2)])}
    from htaac_gpu.backends.gpu.device import Device
    from htaac_gpu.backends.gpu.strings import transform

    device = Device()
    with device.working():
        found = device.zeros(2 << qubits, kind)
        source = device.upload(states, kind)
    transform(source, found, states.shape[:2], 2, states.itemsize, device.number)
    with device.working():
        return {"z-strings": device.download(found)}


@contextmanager
def started(backend: Backend, plan: Plan, seed: int = 0) -> Iterator[Any]:
    with closing(plan.start(backend, np.random.default_rng(seed))) as run:
        yield run


def advanced(run: Any, plan: Plan, epochs: int) -> Array:
    """The records of a whole schedule of this length."""
    controls, records = plan.controls(np.arange(1, epochs + 1) / epochs), []
    while len(controls):
        records.append(run.advance(controls, -np.inf, Budget(), 1))
        controls = controls[len(records[-1]) :]
    return np.concatenate(records)


def seconds_an_epoch(backend: Backend, plan: Plan, count: int, least_seconds: float) -> float:
    """For each of `count` runs that go side by side, timed for at least `least_seconds`."""
    with ExitStack() as stack, ThreadPoolExecutor(count) as pool:
        runs = [stack.enter_context(started(backend, plan)) for _ in range(count)]

        def seconds_for(epochs: int) -> float:
            start = clock.now()
            list(pool.map(lambda run: advanced(run, plan, epochs), runs))
            return clock.now() - start

        epochs = 1
        seconds_for(epochs)  # compiles
        while (seconds := seconds_for(epochs)) < least_seconds:
            epochs *= 3
    return seconds / epochs / count
