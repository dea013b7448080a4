"""`htaac profile`, its advice, its timeline, and the device memory that it computes."""

import itertools
import json
import os
import signal
from pathlib import Path

import pytest
from helpers import htaac, independent_set, set_work, write_graph
from standins import everywhere

from htaac_gpu import MaxCut, MinBisection, Solver
from htaac_gpu.backends.gpu.activity import Activity
from htaac_gpu.batch.jobs import JobTrace
from htaac_gpu.cli import main
from htaac_gpu.formats.generate import generate
from htaac_gpu.profiling import figures
from htaac_gpu.profiling.advice import recommendation
from htaac_gpu.profiling.footprint import footprints
from htaac_gpu.profiling.measurement import Measurement
from htaac_gpu.runtime.profiler import Span
from htaac_gpu.settings import Settings

QUICK = "--epochs=8", "--restarts=1"


@pytest.fixture(autouse=True)
def graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for seed in range(3):
        write_graph(Path("in", str(seed)), 36, seed, "torus")


def assert_nested(trace):
    """As Perfetto demands of the spans on one track. Returns their names."""
    spans = [event for event in trace["traceEvents"] if event["ph"] == "X"]
    named = {(e["pid"], e["tid"]) for e in trace["traceEvents"] if e["name"] == "thread_name"}
    assert all((s["pid"], s["tid"]) in named and s["ts"] >= 0 <= s["dur"] for s in spans)
    for first, second in itertools.combinations(
        sorted(spans, key=lambda s: (s["ts"], -s["dur"])), 2
    ):
        end = first["ts"] + first["dur"]
        if first["tid"] == second["tid"] and second["ts"] < end:
            assert second["ts"] + second["dur"] <= end
    return {span["name"] for span in spans}


def test_a_profile_with_no_gpu(capsys, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    monkeypatch.setattr("htaac_gpu.profiling.profile.MOST_SMALL_QUBITS", 3)
    Path("in/<b>bad").write_text("3 1\n1 9 1\n")
    outputs = "--output=in/p.html", "--output=p.json", "--timeline=t.json"
    assert main(["profile", "in", *QUICK, *outputs]) == 1
    printed, errors = capsys.readouterr()
    assert "<b>bad" in errors and printed.splitlines()[-1].startswith("Use the cpu back end with")
    record = json.loads(Path("p.json").read_text())
    (cpu,) = record["backends"]
    assert (cpu["graphs"], cpu["failed"], cpu["proved"], cpu["peak_device_bytes"]) == (
        3,
        1,
        3,
        None,
    )
    assert cpu["graphs_a_minute"] == pytest.approx(180 / cpu["seconds"])
    assert cpu["stages"]["train"] > 0 < cpu["searches"]["exact"] and cpu["peak_host_bytes"] > 1e7
    assert set(record["skipped"]) == {"auto", "cuda", "custatevec", "tlq"}
    cuda, *_ = (own for own in record["device_memory"] if own["backend"] == "cuda")
    assert 60 * cuda["alone_bytes"] < cuda["batch_bytes"] <= 64 * cuda["alone_bytes"]
    assert {"in/0", "read", "train", "exact"} <= assert_nested(
        json.loads(Path("t.json").read_text())
    )
    page = Path("in/p.html").read_text()
    assert page.count("<img") == 4 and "&lt;b&gt;bad" in page and "<b>bad" not in page
    assert main(["report", "p.json"]) == 0
    assert "graphs a minute" in Path("p.html").read_text()


def test_a_profile_over_the_stand_in_gpu():
    variables = os.environ | everywhere.prepare(Path.cwd())
    code = "from htaac_gpu.profiling import profile; profile.MOST_SMALL_QUBITS = 3"
    with Path("sitecustomize.py").open("a") as stream:
        stream.write(f"\nimport sys\nif 'profile' in sys.orig_argv: exec({code!r})")
    flags = "--json", "--workers=1", "--timeline=t.json"
    done = htaac("profile", "in", *QUICK, *flags, env=variables)
    backends = {own["backend"]: own for own in json.loads(done.stdout)["backends"]}
    assert list(backends) == ["cpu", "auto", "cuda", "custatevec"]
    for name in "cuda", "custatevec":
        assert backends[name]["peak_device_bytes"] > 0 < backends[name]["busy"]["device"]
    assert "sign.four_states" in assert_nested(json.loads(Path("t.json").read_text()))


def test_an_interrupted_profile_keeps_what_it_measured(monkeypatch):
    take = Measurement._take

    def interrupted(self, answer):
        take(self, answer)
        os.kill(os.getpid(), signal.SIGTERM)

    monkeypatch.setattr(Measurement, "_take", interrupted)
    assert main(["profile", "in", *QUICK, "--workers=1", "--output=p.json"]) == 130
    assert json.loads(Path("p.json").read_text())["backends"][0]["graphs"] >= 1


def test_a_back_end_that_is_out_of_time_is_stopped():
    slow = Measurement(inputs=["in/0"], settings=Settings(epochs=10**9, exact=False)).run(0.5)
    assert (slow.is_whole, slow.results, slow.errors) == (False, {}, {})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["in", "--output=p.csv"], "must end in .html or .json"),
        (["in", "--output=nowhere/p.json"], "cannot write nowhere/p.json"),
        (["in", "--timeline=in/0"], "one of the inputs"),
        (["in", "--output=p.json", "--timeline=./p.json"], "twice"),
        (["in", "--sample=0"], "sample"),
        (["missing", "--output=p.json"], "no input was solved"),
    ],
)
def test_bad_usage(capsys, arguments, message):
    assert main(["profile", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == ["in"]  # noqa: PTH208


@pytest.mark.parametrize(("flags", "is_told"), [([], True), (["--ansatz=tree"], False)])
def test_whoever_picks_gpu_for_speed_is_told_of_auto(gpu, capsys, flags, is_told):
    main(["solve", "missing", "--backend=gpu", *flags])
    assert capsys.readouterr().err.count("auto is faster") == is_told


@pytest.mark.parametrize(
    ("read", "core", "device", "limit"),
    [(1, 19, 0, "cores"), (15, 19, 0, "reading"), (1, 6, 9, "device"), (1, 19, 5, "cores")],
)
def test_the_limit_is_the_busiest_resource(monkeypatch, read, core, device, limit):
    monkeypatch.setattr(figures, "usable_cores", lambda: 2)
    own = Measurement(inputs=["a"], settings=Settings(), seconds=10)
    own.traces["a"] = JobTrace(1, 1, core, [Span("read", 0, read)])
    own.activities = [Activity(device, [], 1, 1)]
    shares = figures._busy_shares(own)
    assert max(shares, key=shares.get) == limit


def backend(name, pace, **changes):
    busy = {"cores": 0.1, "reading": 0.02, "device": 0.9}
    usual = {"graphs": 9, "shortfall": 0, "peak_worker_bytes": 1e8, "busy": busy, "limit": "cores"}
    return usual | {"backend": name, "graphs_a_minute": pace} | changes


@pytest.mark.parametrize(
    ("backends", "flags"),
    [
        ([backend("cpu", 10), backend("auto", 48), backend("cuda", 50)], "--backend auto"),
        ([backend("cpu", 10), backend("custatevec", 50, shortfall=0.01)], "--backend cpu"),
        ([backend("cpu", 10), backend("cuda", 50, graphs=8)], "--backend cpu"),
        ([backend("cpu", 10), backend("cuda", 50, limit="device")], "--backend cuda --workers 3"),
        ([backend("cpu", 10, peak_worker_bytes=5e9)], "--backend cpu --workers 5"),
    ],
)
def test_the_recommendation(backends, flags):
    machine = {"cores": 16, "threads": 1, "memory_bytes": 32e9}
    assert recommendation(backends, machine)["flags"] == flags


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        (MaxCut(generate("torus", 10_000)), "cuda"),
        (MaxCut(generate("skewed", 5000)), "cuda"),
        (independent_set(600, 0.3), "cuda"),
        (MinBisection(generate("random", 3000)), "cuda"),
        (MaxCut(generate("random", 3000)), "custatevec"),
    ],
)
def test_the_computed_device_memory_covers_what_a_solve_allocates(gpu, problem, name):
    settings = {"epochs": 2, "restarts": 1, "polish": False, "seed": 0}
    needed = footprints(problem, Settings(**settings))[name].bytes
    Solver(backend=name, **settings).solve(problem)
    assert gpu.peak_bytes <= needed < 1.7 * gpu.peak_bytes


def test_the_computed_device_memory_covers_the_anneals(gpu, monkeypatch):
    set_work(monkeypatch, 4e7)
    problem = MaxCut(generate("regular", 13_200, degree=3))
    settings = {"epochs": 1, "restarts": 1, "exact": False, "seed": 0}
    Solver(backend="cuda", **settings).solve(problem)
    assert "chain_in_global" in {launch.name for launch in gpu.launched}
    assert gpu.peak_bytes <= 1.01 * footprints(problem, Settings(**settings))["cuda"].bytes
