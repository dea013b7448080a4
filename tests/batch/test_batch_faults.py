"""Batches whose processes are killed, locally and on a real Dask cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from helpers import HTAAC, essence, htaac, is_gone, optional, random_matrix, wait_until, write_graph

from htaac_gpu import MaxCut, SolveError, Solver, read

SETTINGS = {"seed": 0, "epochs": 2500, "restarts": 1}
BATCH = ["batch", "in", "--output=out", "--no-polish", *(f"--{k}={v}" for k, v in SETTINGS.items())]
COUNT = 8


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")
    solver = Solver(polish=False, **SETTINGS)
    paths = [write_graph(folder / str(seed), 2000, seed) for seed in range(COUNT)]
    return folder, {f"in/{path.name}": essence(solver.solve(read(path))) for path in paths}


@pytest.fixture
def expected(solved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").symlink_to(solved[0])
    return solved[1]


def hear_ctrl_c():
    """A test run in the background would pass on its deafness to it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def begun(*options):
    """A batch that has written its first result."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(
        [*HTAAC, *BATCH, *options], start_new_session=True, preexec_fn=hear_ctrl_c, **pipes
    )
    wait_until(
        lambda: process.poll() is not None or (Path("out").exists() and Path("out").stat().st_size)
    )
    return process


def assert_one_result_each(expected):
    lines = [json.loads(line) for line in Path("out").read_text().splitlines()]
    assert len(lines) == COUNT
    assert {line["input"]: essence(line) for line in lines} == expected


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("parent", signal.SIGKILL, -9),
        ("worker", signal.SIGKILL, 0),
        ("group", signal.SIGINT, 130),
        ("parent", signal.SIGTERM, 130),
    ],
)
def test_signal_then_resume(expected, victim, number, status):
    process = begun("--workers=2")
    workers = psutil.Process(process.pid).children()
    os.kill(
        {"parent": process.pid, "group": -process.pid, "worker": workers[0].pid}[victim], number
    )
    assert "Traceback" not in process.communicate(timeout=90)[1]
    assert (process.returncode, len(workers)) == (status, 2)
    wait_until(lambda: all(map(is_gone, workers)))
    kept = Path("out").read_text().count("\n")
    assert (kept < COUNT) == (status != 0)
    assert htaac(*BATCH).stdout.startswith(f"{COUNT - kept} solved, {kept} already done, 0 failed")
    assert_one_result_each(expected)


class Deadly:
    def __reduce__(self):
        return os._exit, (3,)


def test_an_input_that_kills_its_workers_costs_only_itself():
    problems = [MaxCut(random_matrix(6, seed)) for seed in range(3)]
    problems[1].poison, errors = Deadly(), []
    results = Solver(epochs=5).solve_many(problems, workers=1, on_error=lambda *e: errors.append(e))
    assert [result.input for result in results] == [0, 2]
    assert errors == [(1, "its worker died 3 times (exit status 3)")]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two workers, in a folder of their own: they cannot see the inputs."""
    distributed, port = optional("distributed"), free_port()
    address, home = f"tcp://127.0.0.1:{port}", tmp_path_factory.mktemp("cluster")
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    worker = ["worker", address, "--nthreads=1", "--no-nanny"]
    with ExitStack() as stack:
        processes = []
        for role in ["scheduler", f"--port={port}"], worker, worker:
            command = [sys.executable, "-m", "dask", *role, *loopback]
            processes.append(
                stack.enter_context(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))
            )
            stack.callback(processes[-1].kill)
        client = stack.enter_context(distributed.Client(address, timeout=90, set_as_default=False))
        client.wait_for_workers(2, timeout=90)
        yield address, client, processes


def test_dask_with_a_worker_killed(expected, cluster):
    address, client, processes = cluster
    process = begun(f"--scheduler={address}")
    assert process.poll() is None, process.communicate()
    processes[1].kill()
    assert process.communicate(timeout=90)[0].startswith(f"{COUNT} solved")
    assert_one_result_each(expected)

    (result,) = Solver(polish=False, **SETTINGS).solve_many([read("in/0")], scheduler=client)
    assert (essence(result), client.status) == (expected["in/0"], "running")


def test_losing_the_scheduler_is_a_clear_error(expected, cluster):
    address, client, processes = cluster
    client.close()
    process = begun(f"--scheduler={address}")
    processes[0].kill()
    errors = process.communicate(timeout=90)[1]
    assert (process.returncode, "lost the scheduler" in errors, "Traceback" in errors) == (
        1,
        True,
        False,
    )


def test_a_bad_address_is_refused(expected):
    optional("distributed")
    done = htaac(*BATCH, "--scheduler=nonsense://127.0.0.1")
    assert (done.returncode, "unknown address scheme" in done.stderr) == (1, True)


def test_no_scheduler_at_the_address():
    optional("distributed")
    with (
        optional("dask").config.set({"distributed.comm.timeouts.connect": "0.2s"}),
        pytest.raises(SolveError, match="cannot reach the scheduler"),
    ):
        list(Solver().solve_many([MaxCut([(0, 1)])], scheduler=f"tcp://127.0.0.1:{free_port()}"))


def test_dask_workers_stop_with_their_batch(expected, cluster):
    address, client, _ = cluster

    def busy():
        return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())

    endless = [*HTAAC, "batch", "in", "--output=out", "--time-limit=1e6", f"--scheduler={address}"]
    with subprocess.Popen(endless, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: busy() == 2)
        process.terminate()
    wait_until(lambda: busy() == 0)
    assert (process.returncode, Path("out").read_text()) == (130, "")
