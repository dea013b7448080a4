"""Reports and profiles."""

import json
from html.parser import HTMLParser

import pytest
from helpers import essence, optional, random_matrix

from htaac_gpu import Correlation, Max2Sat, MaxCut, Solver
from htaac_gpu.cli import main
from htaac_gpu.runtime.profiler import PHASES

HOSTILE = '<script>alert("$x^$")<img src=x>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("problem", "settings", "figures", "words"),
    [
        (MaxCut([(HOSTILE, "b"), ("b", "\u4e2d")]), {"bound": True}, 4, HOSTILE),
        (MaxCut(random_matrix(300)), {"ansatz": "tree"}, 4, "300 variables"),
        (MaxCut([(0, 1)]), {"shots": 50, "epochs": 1}, 5, "+-"),
        (Correlation(3, (0, 1)), {}, 3, "correlation"),
        (Max2Sat([], hard=[(1,), (-1,)]), {}, 3, "Not met: hard clause"),
    ],
)
def test_solve_page(tmp_path, problem, settings, figures, words):
    optional("matplotlib")
    saved = tmp_path / f"{HOSTILE}.json"
    saved.write_text(Solver(**{"epochs": 150} | settings).solve(problem).to_json())
    assert main(["report", str(saved)]) == 0
    page = Page(saved.with_suffix(".html"))
    assert [source[:19] for source in page.sources] == ["data:image/svg+xml;"] * figures
    assert "script" not in page.tags and words in page.text and saved.name in page.text


def test_batch_page(tmp_path):
    (tmp_path / HOSTILE).write_text("a b 12345\n")
    (tmp_path / "bad").write_text(f"2 1\n1 2 {HOSTILE[:8]}\n")
    assert main(["batch", str(tmp_path), "--bound", "--output", str(tmp_path / "out.jsonl")]) == 1
    assert main(["report", str(tmp_path / "out.jsonl")]) == 0
    page = Page(tmp_path / "out.html")
    assert "script" not in page.tags and not page.sources
    assert all(
        words in page.text for words in ("1 solved and 1 failed", HOSTILE, "12,345", "0.00%")
    )


@pytest.mark.parametrize(
    "content", ["[1]", "nonsense\n", '{"schema": 1, "value": 3}', '{"schema": 9, "value": 3}']
)
def test_what_is_no_result_is_refused(tmp_path, content):
    (tmp_path / "saved").write_text(content)
    assert main(["report", str(tmp_path / "saved")]) == 2
    assert not (tmp_path / "saved.html").exists()


@pytest.mark.parametrize(
    ("settings", "phases"),
    [
        ({}, ("loss", "step", "rounding")),
        ({"ansatz": "tree"}, PHASES),
        ({"repetitions": 2}, PHASES),
        ({"backend": "tlq"}, PHASES),
        ({"shots": 10}, PHASES[1:]),
        ({"backend": "custatevec"}, ("forward", "loss", "backward", "rounding")),
        ({"backend": "cuda", "ansatz": "tree"}, ("forward", "loss", "backward", "rounding")),
    ],
    ids=str,
)
def test_profile_covers_each_phase_and_changes_no_result(gpu, settings, phases):
    if settings.get("backend") == "tlq":
        optional("torch"), optional("tensorly")
    solvers = (Solver(seed=0, epochs=3, restarts=1, profile=on, **settings) for on in (True, False))
    profiled, plain = (solver.solve(MaxCut(random_matrix(9))) for solver in solvers)
    assert essence(profiled) | {"profile": None} == essence(plain)
    assert {phase for phase in PHASES if profiled.profile[phase] > 0} == set(phases)
    on_gpu = settings.get("backend", "").startswith("cu")
    assert gpu.ranges == ["forward", None, "loss", None, "backward", None] * 3 * on_gpu
    assert bool(profiled.profile["peak_device_bytes"]) == on_gpu


def test_profile_on_the_command_line(tmp_path, capsys):
    (tmp_path / "graph").write_text("a b\n")
    main(["solve", str(tmp_path / "graph"), "--profile", "--output", str(tmp_path / "saved")])
    assert "peak memory" in capsys.readouterr().out
    assert json.loads((tmp_path / "saved").read_text())["profile"]["peak_bytes"] > 10**7
