"""Batches in one piece: results, resuming, the journal and the layout of workers."""

import json
import os
import resource
import shutil
from pathlib import Path

import psutil
import pytest
from helpers import ROOT, STORED, essence, htaac, random_matrix, write_graph

from htaac_gpu import InputError, InputWarning, MaxCut, SolveError, Solver, read
from htaac_gpu.backends.gpu import driver
from htaac_gpu.batch import layout
from htaac_gpu.batch.journal import Journal
from htaac_gpu.batch.layout import WorkerShare as Share
from htaac_gpu.cli import main
from htaac_gpu.settings import Settings

SETTINGS = {"seed": 3, "epochs": 60, "restarts": 2}
FLAGS = [f"--{name}={value}" for name, value in SETTINGS.items()]


@pytest.fixture
def graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in", "deep").mkdir(parents=True)
    return [
        str(write_graph(Path("in", name), 40, seed))
        for seed, name in enumerate(["a", "b", "deep/c"])
    ]


def lines():
    return [json.loads(line) for line in Path("out").read_text().splitlines()]


def batch(capsys, *arguments):
    status = main(["batch", *FLAGS, *arguments, "--output", "out"])
    return status, capsys.readouterr().out.partition(", in ")[0]


@pytest.mark.parametrize(("workers", "step"), [(1, 1), (3, -1)])
def test_a_result_is_the_same_alone_and_in_any_batch(graphs, capsys, workers, step):
    solver = Solver(**SETTINGS)
    expected = {name: essence(solver.solve(read(name))) for name in graphs}
    assert batch(capsys, *graphs[::step], f"--workers={workers}")[0] == 0
    assert {line["input"]: essence(line) for line in lines()} == expected
    many = solver.solve_many(map(read, graphs), workers=workers)
    assert {graphs[result.input]: essence(result) for result in many} == expected


def test_solve_many_is_lazy_keeps_any_labels_and_leaves_no_process():
    class Local:
        pass

    a, b, drawn = Local(), Local(), []

    def endless():
        while True:
            drawn.append(0)
            yield MaxCut([(a, b)])

    results = Solver(**SETTINGS).solve_many(endless(), workers=1)
    assert not drawn
    sides = next(results).assignment
    assert (sides[a] + sides[b], len(drawn)) == (1, 2)
    results.close()
    assert not [p for p in psutil.Process().children() if "batch.worker" in " ".join(p.cmdline())]


def test_solve_many_finishes_the_rest_before_it_raises(tmp_path):
    (tmp_path / "loop").write_text("a a\na b\n")
    items, found = ["missing", tmp_path / "loop", 7, MaxCut(random_matrix(5))], []
    with (
        pytest.raises(SolveError, match="2 of the inputs failed: missing: cannot read"),
        pytest.warns(InputWarning, match="1 loop"),
    ):
        found.extend(result.input for result in Solver(**SETTINGS).solve_many(items, workers=1))
    assert found == [str(tmp_path / "loop"), 3]
    heard = []
    assert not list(Solver().solve_many(["missing"], on_error=lambda name, _: heard.append(name)))
    assert heard == ["missing"]


def test_resume_is_by_content_and_settings(graphs, capsys):
    Path("in/bad").write_text("3 2\n1 2 1\n")
    Path("in/.hidden").write_text("ignored")
    shutil.copy("in/a", "in/twin")
    assert batch(capsys, "in", "in/*") == (1, "3 solved, 1 already done, 1 failed")
    assert batch(capsys, "in", "--threads=1") == (1, "0 solved, 4 already done, 1 failed")
    assert [line["input"] for line in lines() if "promises 2" in line.get("error", "")] == [
        "in/bad"
    ]
    write_graph(Path("in/bad"), 12)
    Path("in/b").rename("in/moved")
    assert batch(capsys, "in") == (0, "1 solved, 4 already done, 0 failed")
    assert batch(capsys, str(Path("in").resolve())) == (0, "0 solved, 5 already done, 0 failed")
    assert len(lines()) == 5
    write_graph(Path("in/a"), 41)
    assert batch(capsys, "in/a")[1].startswith("1 solved")
    assert batch(capsys, "in/a", "--seed=4")[1].startswith("1 solved")


@pytest.mark.parametrize(("cut", "solved"), [(1, 0), (2, 1), (500, 1)])
def test_a_torn_last_line_is_repaired(graphs, capsys, cut, solved):
    batch(capsys, *graphs[:2], "--workers=1")
    Path("out").write_bytes(Path("out").read_bytes()[:-cut])
    assert batch(capsys, *graphs, "--workers=1")[1].startswith(f"{solved + 1} solved")
    assert [line["input"] for line in lines()] == graphs


@pytest.mark.parametrize(
    "content", ["my notes", "1 2\n", '{"input": "a", "key": "k", "schema": 2}\n']
)
def test_a_strangers_file_is_refused_and_unchanged(graphs, capsys, content):
    Path("out").write_text(content)
    assert batch(capsys, "in") == (2, "")
    assert Path("out").read_text() == content


def test_a_second_batch_is_refused_even_after_the_first_rewrote_the_file(graphs):
    with Journal(Path("out")) as journal:
        journal.append("a", {"error": "once"})
    with Journal(Path("out")) as journal:
        journal.forget_errors({"a"})
        done = htaac("batch", "in", "--output", "out")
    assert (done.returncode, "another batch is writing" in done.stderr, lines()) == (2, True, [])


def test_a_full_disk_leaves_earlier_results_whole(graphs, capsys):
    room = len(Solver(**SETTINGS).solve(read("in/a")).to_json()) * 3 // 2

    def with_room_for_one():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = htaac("batch", "in", *FLAGS, "--output", "out", preexec_fn=with_room_for_one)
    assert (done.returncode, "earlier results are whole" in done.stderr, len(lines())) == (
        1,
        True,
        1,
    )
    assert batch(capsys, "in") == (0, "2 solved, 1 already done, 0 failed")


def test_a_stored_batch_of_schema_1_resumes(graphs, capsys):
    Path("edge").write_text("a b 2\n")
    shutil.copy(STORED / "batch-1.jsonl", "out")
    assert batch(capsys, "edge") == (0, "0 solved, 1 already done, 0 failed")


def test_bad_usage(graphs, capsys):
    for arguments in (
        ["none*"],
        ["in", "--workers=0"],
        ["in", "--workers=1", "--scheduler=x"],
        ["-"],
    ):
        assert batch(capsys, *arguments) == (2, "")
    with pytest.raises(InputError, match="any iterable"):
        Solver().solve_many("in")


@pytest.mark.parametrize(
    ("gpus", "visible", "settings", "workers", "jobs", "expected"),
    [
        (0, None, {}, None, None, [Share(1)] * 8),
        (0, None, {}, None, 2, [Share(4)] * 2),
        (0, None, {"threads": 3}, None, None, [Share(3)] * 2),
        (1, None, {}, None, None, [Share(1, "0", 8)] * 8 + [Share(1, is_spare=True)] * 8),
        (1, None, {}, None, 16, [Share(1)] * 8),
        (1, None, {"time_limit": 5}, None, 16, [Share(1, "0")] * 8),
        (1, None, {"backend": "custatevec"}, None, 16, [Share(1, "0", 8)] * 8),
        (2, "5, GPU-ab,-1", {"backend": "cuda"}, 2, 9, [Share(4, "5", 16), Share(4, "GPU-ab", 16)]),
        (2, None, {"backend": "cpu"}, None, None, [Share(1)] * 8),
    ],
)
def test_layout(monkeypatch, gpus, visible, settings, workers, jobs, expected):
    monkeypatch.setattr(layout, "usable_cores", lambda: 8)
    monkeypatch.setattr(driver, "gpu_names", lambda: ["card"] * gpus)
    monkeypatch.setattr(driver, "has_cupy", lambda: True)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible or "")
    assert layout.worker_shares(Settings(**settings), workers, jobs) == expected


def test_progress_counts_the_inputs(graphs):
    every_update = os.environ | {"TQDM_MININTERVAL": "0", "TQDM_MINITERS": "1"}
    shown = htaac("batch", "in", *FLAGS, "--progress", "--output", "out", env=every_update).stderr
    assert all(f"{done}/3" in shown for done in range(4))


def test_a_copy_given_alone_gets_its_own_line(graphs, capsys):
    batch(capsys, "in/a")
    shutil.copy("in/a", "copy")
    for _ in range(2):
        assert batch(capsys, "copy") == (0, "0 solved, 1 already done, 0 failed")
        assert [line["input"] for line in lines()] == ["in/a", "copy"]


def test_export_chooses_between_the_lines_of_one_input(graphs, capsys):
    for ancillas in 0, 1:
        batch(capsys, "in/a", "--angles", f"--ancillas={ancillas}")

    def qubits(*choice):
        assert main(["export", "out", "--input=in/a", *choice, "--output=circuits"]) == 0
        resources = json.loads(Path("circuits/resources.json").read_text())
        return resources["files"]["state.qasm"]["qubits"]

    assert qubits() == 7
    assert "--line chooses another" in capsys.readouterr().err
    assert (qubits("--line=1"), qubits("--line=2")) == (6, 7)


def test_the_compose_file_exposes_no_scheduler():
    text = (ROOT / "docker" / "compose.yaml").read_text()
    keys = {line.strip().partition(":")[0] for line in text.splitlines()}
    assert "scheduler" in keys and "internal: true" in text
    assert not keys & {"ports", "network_mode"}
