"""Each hot kernel on one thread, beside the measured peaks of one core.

bench/peak.cpp measures those. An FMA is a fused multiply-add. Operations and bytes are counted from
the algorithm, and integer operations in lanes of 32 bits. The memory peak is measured at each
kernel's own working set, so it is a cache's. The tree's loss gathers rows of only 16 bytes.
"""

import subprocess
from pathlib import Path

import numpy as np

from bench.context import (
    Context,
    Rows,
    advance,
    epoch_seconds,
    htaac,
    least_seconds,
    plan_of,
    started,
    torus,
)
from bench.instances import instances
from bench.results import Row, rounded
from htaac_gpu import read
from htaac_gpu.backends.cpu import CpuBackend
from htaac_gpu.backends.routing import choose_backend
from htaac_gpu.backends.site import Site
from htaac_gpu.circuits.amplitude.plan import AmplitudePlan
from htaac_gpu.circuits.choice import make_plan
from htaac_gpu.circuits.phase.dense import LEVELS, DenseBallistics
from htaac_gpu.circuits.phase.matchings import Matchings
from htaac_gpu.circuits.phase.plan import PhasePlan
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.runtime.profiler import Profiler
from htaac_gpu.search.chain import layout_for, usual_heat
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.settings import Settings

TARGETS = {
    "avx512": ["-DLANES=16", "-mavx512f"],
    "avx2": ["-DLANES=8", "-mavx2", "-mfma"],
    "portable": ["-DLANES=4"],
}


def peaks(context: Context, working_sets: list[int]) -> list[float]:
    program, source = context.scratch / "peak", Path(__file__).parents[1] / "peak.cpp"
    flags = ["-std=c++17", "-O2", "-ffp-contract=fast", *TARGETS[simd_path()]]
    subprocess.run(["g++", *flags, source, "-o", program], check=True)
    return list(map(float, subprocess.check_output([program, *map(str, working_sets)]).split()))


def work_of(plan: AmplitudePlan) -> dict[str, tuple[int, int]]:
    """Multiply-adds and bytes in an epoch of each phase."""
    circuit, loss = plan.circuit, plan.loss
    if circuit.name == "ring":  # one multiply-add a gate and amplitude; three on the way back
        size = (circuit.layers + 1) << circuit.qubits
        return {
            "forward": (size * circuit.qubits, 8 * size),
            "backward": (3 * size * circuit.qubits, 16 * size),
        }
    size, entries, rank = loss.vertices << loss.ancillas, loss.matrix.nnz, 1 << loss.ancillas
    return {  # a sine and cosine take 14
        "forward": (16 * size, 8 * size),
        "loss": (
            entries * rank + 12 * size,
            entries * (8 + 4 * rank) + 8 * size + 40 * loss.vertices,
        ),
        "backward": (22 * size, 4 * size),
        "step": (3 * size, 16 * size),
    }


def changed_rows(plan: PhasePlan) -> float:
    """Counts them in a mean epoch, at the point of the schedule that is timed."""
    run = plan.start(choose_backend(plan, 1, Site()), np.random.default_rng(0))
    advance(run, plan, 2000)
    levels = []
    for _ in range(50):
        advance(run, plan, 1)
        levels.append(run.snapshot()["state"][LEVELS])
    return float(np.count_nonzero(np.diff(levels, axis=0), axis=1).mean())


def chain_rows(context: Context) -> Rows:
    """A group of anneals takes three instructions for an entry, and about 16 for a vertex."""
    landscape = Landscape.of(
        Scorer.of(read(context.graph("G81"))._model, drop_isolated=True).structure
    )
    group = kernels.ChainGroup(simd_path(), layout_for(landscape, usual_heat(landscape)))
    count, size, entries = kernels.GROUP_CHAINS, landscape.size, landscape.entries
    group.start(np.ones((count, size), np.int8), np.arange(count))
    sweeps = context.pick(200, 2)
    seconds = least_seconds(lambda: group.sweep(np.full((sweeps, count), 1000)), 5) / sweeps
    figures = 8 * (3 * entries + 16 * size), 24 * entries + 108 * size
    working_set = 8 * entries + 28 * size
    yield (
        "kernels",
        row_of("polish, G81: 16 anneals' sweep", seconds, *figures, *peaks(context, [working_set])),
    )


def phase_work(plan: PhasePlan) -> tuple[float, int, int]:
    """An epoch's operations, counted in lanes of 32 bits, its bytes, and its working set."""
    size, entries, own = plan.structure.vertices, plan.structure.entries, plan.optimizer
    if isinstance(own, Matchings):  # six instructions an edge, and five a vertex in each twist
        return 8 * (3 * entries + 1.25 * size), 68 * entries + 16 * size, 32 * size + 4 * entries
    if isinstance(own, DenseBallistics):  # three instructions for each 32 bytes of a changed row
        read = changed_rows(plan) * size
        return 3 * read / 4 + 40 * size, round(read) + 60 * size, size**2
    if (span := own.couplings.span) > 1:
        return (
            16 * size**2 / span,
            90 * size**2 // span,
            32_000,
        )  # its tables stay in the first cache
    return 16 * (entries + 20 * size), 72 * entries + 512 * size, 256 * size + 8 * entries


def phase_rows(context: Context) -> Rows:
    for instance in instances(context, "G14", "G81", "K2000", "sorrell7"):
        structure = Scorer.of(read(instance.source)._model, drop_isolated=True).structure
        plan = make_plan(Settings(backend="cpu", epochs=1_000_000), structure)
        run = plan.start(choose_backend(plan, 1, Site()), np.random.default_rng(0))
        seconds = epoch_seconds(run, plan, context.pick(1, 0.01))
        operations, size, working_set = phase_work(plan)
        name = f"phase, {instance.name}: {plan.settings.optimizer} epoch"
        yield "kernels", row_of(name, seconds, operations, size, *peaks(context, [working_set]))


def row_of(
    name: str, seconds: float, operations: float, size: int, peak: float, bandwidth: float
) -> Row:
    return {
        "Kernel": name,
        "µs": rounded(1e6 * seconds),
        "% of FMA peak": round(100 * operations / seconds / peak),
        "% of memory peak": round(100 * size / seconds / bandwidth),
        "Memory peak, GB/s": round(bandwidth / 1e9),
    }


def run(context: Context) -> Rows:
    yield from phase_rows(context)
    yield from chain_rows(context)
    plans = {
        f"tree, {name}": plan_of(read(context.graph(name)))
        for name in context.pick(["G81"], ["G14"])
    }
    for vertices in context.pick([800, 20_000], [16]):
        plan = plan_of(torus(vertices), preset="paper")
        plans[f"ring, {plan.circuit.qubits} qubits"] = plan
    sets = [
        8 << p.circuit.qubits
        if p.circuit.name == "ring"
        else (12 * p.loss.vertices << p.loss.ancillas) + 8 * p.loss.matrix.nnz
        for p in plans.values()
    ]
    peak, *bandwidths = peaks(context, sets)
    for (name, plan), bandwidth in zip(plans.items(), bandwidths, strict=True):
        run = started(CpuBackend(), plan)
        epochs = max(
            1, round(context.pick(0.3, 0.01) / epoch_seconds(run, plan, context.pick(0.5, 0.01)))
        )
        trials = []
        for _ in range(5):
            run.profiler = Profiler(is_on=True)
            advance(run, plan, epochs)
            trials.append(run.profiler.summary({"polish": 0, "bound": 0}))
        for phase, (operations, size) in work_of(plan).items():
            seconds = min(trial[phase] for trial in trials) / epochs
            yield "kernels", row_of(f"{name}: {phase}", seconds, operations, size, peak, bandwidth)
    help_seconds = min(htaac("--help").seconds for _ in range(3))
    yield (
        "peaks",
        {
            "FMA peak, billions a second": rounded(peak / 1e9),
            "htaac --help, s": rounded(help_seconds, 2),
        },
    )
