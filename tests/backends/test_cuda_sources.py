"""The .cu files under NVRTC, and under the emulator against NumPy."""

import ctypes
import re
import subprocess
from contextlib import closing
from functools import cache
from importlib import metadata, resources

import numpy as np
import pytest
from helpers import assert_close, halfway, optional, plan_for, start
from standins import emulator

from htaac_gpu.backends.gpu import cuda, device
from htaac_gpu.backends.gpu.memory import RUN_STRUCT
from htaac_gpu.backends.gpu.resident import RESIDENT_STRUCT
from htaac_gpu.backends.routing import open_backend
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics.walsh import walsh_transform

FOLDER = resources.files("htaac_gpu.kernels") / "cuda"
FILES = sorted(file.name for file in FOLDER.iterdir() if file.name.endswith(".cu"))
# The most shared memory that a block may opt in to, from the CUDA programming guide.
ARCHITECTURES = {"sm_75": 65536, "sm_80": 166912, "sm_90": 232448, "sm_120": 101376}


@cache
def compiled(file, architecture):
    """The compiler's log, and the machine code."""
    optional("cupy")
    nvrtc = optional("cupy_backends.cuda.libs.nvrtc")
    program = nvrtc.createProgram(device.source(file), file, [], [])
    options = [*device.COMPILE_OPTIONS, "-ftz=true", f"-arch={architecture}", "--ptxas-options=-v"]
    try:
        nvrtc.compileProgram(program, options)
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    return nvrtc.getProgramLog(program), nvrtc.getCUBIN(program) + b"\0"  # CuPy drops a byte


def resources_used(file, architecture):
    """For each kernel: bytes spilled, registers and static shared bytes, from ptxas."""
    log, _ = compiled(file, architecture)
    assert "warning" not in log
    used = {}
    for part in log.split("Compiling entry function '")[1:]:
        numbers = [
            re.search(rf"(\d+) {what}", part)
            for what in ("bytes spill stores", "registers", "bytes smem")
        ]
        used[part.split("'")[0]] = [int(number[1]) if number else 0 for number in numbers]
        assert numbers[0] and numbers[1]
    return used


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("file", FILES)
def test_compiles_with_no_spills(file, architecture):
    used = resources_used(file, architecture)
    assert set(used) == set(emulator.kernel_names(device.source(file)))
    assert {name: spilled for name, (spilled, _, _) in used.items() if spilled} == {}
    for name, (_, registers, static) in used.items():
        threads, dynamic = device.THREADS, 0
        if name in ("ring_forward", "ring_backward"):
            threads, dynamic = (
                cuda.MOST_RING_THREADS,
                8 << cuda.ring_tile_bits(ARCHITECTURES[architecture]),
            )
        if file in ("sign.cu", "chain.cu"):
            threads = 1024
        assert registers * threads <= 65536
        assert static <= 48 * 1024 and static + dynamic <= ARCHITECTURES[architecture]


@pytest.mark.parametrize("architecture", ["sm_80", "sm_90"])
def test_instructions_for_an_edge_of_a_state(tmp_path, architecture):
    """In each kernel's main loop, which stores two ends for each edge."""
    (tmp_path / "code").write_bytes(compiled("sign.cu", architecture)[1])
    tool = next(f.locate() for f in metadata.files("nvidia-cuda-nvdisasm") if f.name == "nvdisasm")
    listing = subprocess.check_output([tool, "-c", tmp_path / "code"], text=True)
    codes = dict(part.split(":", 1) for part in listing.split("\n.text.")[1:])
    wanted = {"four_states": (4, 13), "two_states": (2, 15), "one_state": (1, 20)}
    for name, (states, most) in (wanted | {"four_states_in_global": (4, 15)}).items():
        bodies = re.findall(r"(\.L_x_\d+):((?:(?!BRA).)*BRA[^\n]*\(\1\))", codes[name], re.DOTALL)
        loops = [re.findall(r"\*/\s+(?:@\S+ )?([A-Z]\w*)", body) for _, body in bodies]
        stores = [sum(step in ("STS", "STG") for step in loop) for loop in loops]
        loop, edges = loops[np.argmax(stores)], max(stores) // 2
        assert edges >= 4 and len(loop) <= most * edges * states, name
        first_store = min(k for k, step in enumerate(loop) if step in ("STS", "STG"))
        assert loop[:first_store].count("LDG") >= 4  # so that their waits overlap


@pytest.mark.parametrize(("struct", "kind"), [("Run", RUN_STRUCT), ("Resident", RESIDENT_STRUCT)])
def test_struct_has_one_layout_in_both_languages(struct, kind):
    checks = [
        f"static_assert(__builtin_offsetof({struct}, {name}) == {offset});"
        for name, (_, offset) in kind.fields.items()
    ]
    checks.append(f"static_assert(sizeof({struct}) == {kind.itemsize});")
    assert emulator.compiled(device.source("resident.cuh") + "".join(checks))


@pytest.mark.parametrize("vertices", [2, 500, 1024, 2000, 40_000])  # a tile has 1,024
def test_marginals_loss_and_cut_against_numpy(gpu, vertices):
    plan = plan_for(
        generate("regular", vertices, degree=1), ancillas=1, order=3, objective="exact", alpha=0.3
    )
    loss, controls = plan.loss, halfway(plan)
    angles = plan.circuit.initial_angles(np.random.default_rng(0))
    angles *= np.random.default_rng(1).uniform(0.8, 1.2, len(angles)).astype(np.float32)
    with closing(start(open_backend("cuda"), plan, angles)) as run:
        record, _ = run.evaluate(controls)
        state, pull, marginals = (run._download(key) for key in ("state", "pull", "marginals"))
    rows = state.reshape(-1, 2).astype(float)
    error = (rows**2).sum(axis=1) - (np.arange(len(rows)) < vertices) / vertices
    residual = error
    if loss.limits_order:
        assert_close(marginals, walsh_transform(error))
        strings = np.arange(len(rows))
        kept = (strings > 0) & (np.bitwise_count(strings) <= 3)
        residual = walsh_transform(kept * walsh_transform(error)) / len(rows)
    _, _, penalty, _, squeeze, _ = controls
    own = loss.balance + 2 * penalty * loss.weight * residual
    half = loss.apply(rows) + own[:, None] * rows + squeeze * loss.weight[:, None] * rows * [0, 1]
    assert_close(pull, 2 * half.ravel(), 1e-3)
    spins = np.where(rows[:, 0] < 0, -1, 1)
    assert record[4] == spins @ (loss.matrix @ spins)
    assert record[0] == pytest.approx((rows * loss.apply(rows)).sum(), abs=1e-6)


REVERSE = """
KERNEL reverse(float* values) {
    __shared__ float tile[THREADS];
    tile[threadIdx.x] = values[threadIdx.x];
    BARRIER
    values[threadIdx.x] = tile[THREADS - 1 - threadIdx.x];
}"""


def reverse_with(barrier, threads=256):
    code, values = (
        device.source("run.cuh") + REVERSE.replace("BARRIER", barrier),
        np.arange(256, dtype="f"),
    )
    emulator.launch(code, "reverse", (1, 1), threads, [ctypes.c_void_p(values.ctypes.data)])
    return values.tolist()


def test_the_emulator_catches_missing_and_divergent_barriers():
    assert reverse_with("__syncthreads();") == list(range(256))[::-1]
    assert reverse_with("") != list(range(256))[::-1]
    with pytest.raises(emulator.KernelError, match="diverged"):
        reverse_with("if (threadIdx.x < 64) __syncthreads();")
    with pytest.raises(emulator.KernelError, match="__launch_bounds__"):
        reverse_with("", 512)
