"""Real batches over the stand-in GPU: one feeder, and a pool of workers."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import HTAAC, htaac, is_gone, optional, wait_until, write_graph
from standins import everywhere

from htaac_gpu import Solver, read

SETTINGS = {"seed": 0, "epochs": 8, "restarts": 1}
BATCH = ["batch", "in", "--output=out", "--no-polish", *(f"--{k}={v}" for k, v in SETTINGS.items())]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def inputs(count):
    """Returns each one's cut on the CPU."""
    solver = Solver(polish=False, backend="cpu", **SETTINGS)
    paths = [write_graph(Path("in", str(k)), 36, k, "torus") for k in range(count)]
    return {str(path): solver.solve(read(path)).to_dict()["assignment"] for path in paths}


def with_gpu(**options):
    return os.environ | everywhere.prepare(Path.cwd(), **options)


def results():
    return [json.loads(line) for line in Path("out").read_text().splitlines()]


def assert_one_result_each(expected):
    assert len(results()) == len(expected)
    assert {line["input"]: line["assignment"] for line in results()} == expected
    assert {line["backend"] for line in results()} == {"cuda"}


def test_many_threads_load_the_real_nvrtc_and_lose_no_input():
    optional("cupy")
    expected = inputs(64)
    done = htaac(*BATCH, "--backend=cuda", "--workers=2", env=with_gpu(loads_nvrtc=True))
    assert done.stdout.startswith("64 solved"), done.stderr
    assert_one_result_each(expected)
    assert max(int(path.suffix[1:]) for path in Path().glob("runs.*")) > 4


def test_dense_problems_reach_the_device_through_the_feeder():
    settings = {"seed": 0, "epochs": 3, "restarts": 3}
    expected = {}
    for seed in range(2):
        upper = np.triu(np.random.default_rng(seed).integers(-9, 10, (300, 300)), 1)
        np.save(path := Path("in", f"{seed}.npy"), upper + upper.T)
        result = Solver(polish=False, backend="cpu", **settings).solve(read(path))
        assert result.settings["optimizer"] == "dense"
        expected[str(path)] = result.to_dict()["assignment"]
    flags = (f"--{name}={value}" for name, value in settings.items())
    done = htaac(*BATCH[:4], *flags, "--backend=cuda", "--workers=1", env=with_gpu())
    assert done.stdout.startswith("2 solved"), done.stderr
    assert_one_result_each(expected)


def test_killed_processes_and_an_illegal_address_lose_no_input():
    expected, command = inputs(100), [*BATCH, "--backend=cuda", "--workers=1"]
    with subprocess.Popen([*HTAAC, *command], env=with_gpu(), stdout=subprocess.DEVNULL) as batch:

        def children(kind):
            return [p for p in psutil.Process(batch.pid).children() if kind in str(p.cmdline())]

        def written():
            return Path("out").read_text().count("\n") if Path("out").exists() else 0

        for victim in "batch.feeder", "batch.worker", None:
            wait_until(lambda before=written(): written() > before)  # noqa: B008
            family = children("batch.")
            children(victim)[0].kill() if victim else batch.kill()
    assert batch.returncode == -9
    wait_until(lambda: all(map(is_gone, family)))
    Path("illegal").touch()
    done = htaac(*command, env=with_gpu())
    assert (done.returncode, done.stderr, Path("illegal").exists()) == (0, "", False)
    assert_one_result_each(expected)


def test_the_feeder_serves_custatevec():
    inputs(3)
    done = htaac(*BATCH, "--backend=gpu", "--ansatz=tree", "--workers=1", env=with_gpu())
    assert (done.returncode, [line["backend"] for line in results()]) == (0, ["custatevec"] * 3)
    assert max(int(path.suffix[1:]) for path in Path().glob("runs.*")) > 1


def test_a_feeder_with_few_descriptors_makes_its_callers_wait():
    expected = inputs(48)
    variables = with_gpu()
    with Path("sitecustomize.py").open("a") as site:
        site.write("\nimport resource, sys\nif 'feeder' in str(sys.orig_argv): ")
        site.write("resource.setrlimit(resource.RLIMIT_NOFILE, (24, 24))")
    done = htaac(*BATCH, "--backend=cuda", "--workers=2", env=variables)
    assert (done.returncode, done.stderr) == (0, "")
    assert_one_result_each(expected)


def test_auto_says_once_why_a_batch_is_on_the_cpu():
    for seed in range(2 * os.cpu_count() + 1):
        write_graph(Path("in", str(seed)), 10_000, seed, "torus")
    done = htaac(*BATCH, "--epochs=2100", "--workers=1", env=with_gpu(executes=False))
    assert done.stderr.count("solving on the CPU, because Emulated GPU disagrees") == 1
    assert {line["backend"] for line in results()} == {"cpu"}


def test_a_dask_worker_spreads_graphs_over_processes_and_survives_a_fault(monkeypatch):
    distributed, expected = optional("distributed"), inputs(24)
    for name, value in everywhere.prepare(Path.cwd()).items():
        monkeypatch.setenv(name, value)
    monkeypatch.syspath_prepend(Path.cwd())  # which the worker hands to its processes
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    Path("illegal").touch()
    Path("patient").touch()
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=3, silence_logs=50, **loopback
    ) as cluster:
        done = htaac(*BATCH, "--backend=cuda", f"--scheduler={cluster.scheduler_address}")
        family = psutil.Process().children(recursive=True)
        workers = [child for child in family if "batch.worker" in str(child.cmdline())]
    assert len(workers) == 3
    wait_until(lambda: all(map(is_gone, workers)))
    assert (done.returncode, Path("illegal").exists()) == (0, False)
    assert_one_result_each(expected)
    assert max(int(path.suffix[1:]) for path in Path().glob("runs.*")) > 1
