"""A resumed solve gives what an unbroken one does."""

import itertools
import json
import resource
import subprocess

import numpy as np
import pytest
from helpers import HTAAC, STORED, essence, htaac, random_matrix, wait_until, write_graph

from htaac_gpu import InputError, MaxCut, Solver, read

PROBLEM = MaxCut(random_matrix(60) * 0.37)


def stop_after(epochs):
    counter = itertools.count(1)
    return lambda _: next(counter) >= epochs


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "settings", [{}, {"repetitions": 2, "optimizer": "amsgrad"}, {"target": 190.0}], ids=str
)
def test_resuming_again_and_again(tmp_path, settings, threads):
    settings = settings | {"seed": 1, "epochs": 50, "restarts": 3, "threads": threads}
    expected, breaks = Solver(**settings).solve(PROBLEM), 0
    for epochs in itertools.chain([1, 49], itertools.repeat(17, 20)):
        solver = Solver(checkpoint=tmp_path / "saved", callback=stop_after(epochs), **settings)
        if (found := solver.solve(PROBLEM)).stop_reason != "interrupted":
            break
        breaks += 1
    assert breaks >= 1
    assert essence(found) == essence(expected)
    np.testing.assert_equal((found.history, found.angles), (expected.history, expected.angles))


def test_a_drawn_seed_is_resumed_and_finished_work_is_not_repeated(tmp_path):
    first = Solver(checkpoint=tmp_path / "saved", epochs=40).solve(PROBLEM)
    again = Solver(checkpoint=tmp_path / "saved", epochs=40, callback=pytest.fail).solve(PROBLEM)
    assert essence(again) == essence(first)


def test_time_already_spent_counts_against_the_limit(tmp_path):
    first = Solver(checkpoint=tmp_path / "saved", time_limit=0.3).solve(PROBLEM)
    again = Solver(checkpoint=tmp_path / "saved", time_limit=0.3, callback=pytest.fail).solve(
        PROBLEM
    )
    assert (again.runs, again.value) == (first.runs, first.value)


def test_after_kill_9(tmp_path):
    graph, saved = write_graph(tmp_path / "graph", 3000), tmp_path / "saved"
    options = ["--seed=0", "--epochs=8000", "--restarts=1", "--no-polish", "--json"]
    command = ["solve", str(graph), f"--checkpoint={saved}", "--checkpoint-every=0", *options]
    with subprocess.Popen([*HTAAC, *command], stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: saved.exists() and saved.stat().st_size > 100_000)
        process.kill()
    with np.load(saved) as stored:
        assert 0 < len(stored["restart 0/records"]) < 8000
    expected = Solver(seed=0, epochs=8000, restarts=1, polish=False).solve(read(graph))
    assert essence(json.loads(htaac(*command).stdout)) == essence(expected)


def test_refusals_leave_the_file_alone(tmp_path):
    saved = tmp_path / "saved"
    Solver(checkpoint=saved, epochs=5, seed=0).solve(PROBLEM)
    whole = saved.read_bytes()
    with np.load(saved) as stored:
        notes = stored["notes"].tobytes().replace(b'"version": 2', b'"version": 3')
    np.savez(tmp_path / "newer.npz", notes=np.frombuffer(notes, np.uint8))
    for content, problem, epochs, message in [
        (whole, MaxCut(random_matrix(60)), 5, "another problem"),
        (whole, PROBLEM, 6, "made with epochs 5, not 6"),
        (whole[:-99], PROBLEM, 5, "not a usable checkpoint"),
        (b"3 1\n1 2 1\n", PROBLEM, 5, "not a usable checkpoint"),
        ((tmp_path / "newer.npz").read_bytes(), PROBLEM, 5, "a later release"),
    ]:
        saved.write_bytes(content)
        with pytest.raises(InputError, match=message):
            Solver(checkpoint=saved, epochs=epochs, seed=0).solve(problem)
        assert saved.read_bytes() == content
    for path in tmp_path / "missing" / "saved", tmp_path, "/dev/null":
        with pytest.raises(InputError, match="cannot write"):
            Solver(checkpoint=path, callback=pytest.fail).solve(PROBLEM)


def test_a_stored_checkpoint_of_version_1_resumes(tmp_path):
    """It was cut off 10 epochs into the second of two restarts of 30."""
    saved, epochs = tmp_path / "saved", []
    saved.write_bytes((STORED / "checkpoint-1.npz").read_bytes())
    solver = Solver(checkpoint=saved, epochs=30, restarts=2, callback=epochs.append)
    assert solver.solve(MaxCut([(0, 1), (1, 2), (2, 0), (2, 3)])).value == 3
    assert [(epoch.restart, epoch.epoch) for epoch in epochs] == [(1, k) for k in range(10, 30)]


@pytest.mark.parametrize("room", [0, 3000])
def test_a_full_disk_does_not_cost_the_result(tmp_path, room):
    def with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    graph, saved = write_graph(tmp_path / "graph", 300), tmp_path / "saved"
    options = ["--seed=0", "--epochs=50", "--json", "--checkpoint-every=0"]
    done = htaac("solve", graph, f"--checkpoint={saved}", *options, preexec_fn=with_little_room)
    assert (done.returncode, done.stderr.count("goes on without saving")) == (0, 1)
    assert essence(json.loads(done.stdout)) == essence(Solver(seed=0, epochs=50).solve(read(graph)))
