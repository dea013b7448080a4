"""Reports and profiles."""

import base64
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import essence, optional, random_matrix
from tqdm import tqdm

from htaac_gpu import QUBO, Correlation, Max2Sat, MaxCut, MaxKCut, NearestCorrelation, Solver
from htaac_gpu.cli import main
from htaac_gpu.formats.summary import short_bound, summary_rows
from htaac_gpu.report import answer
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
        (MaxCut(random_matrix(300)), {"ansatz": "tree"}, 4, "300 vertices"),
        (MaxCut([(0, 1)]), {"shots": 50, "epochs": 1}, 5, "+-"),
        (Correlation(3, (0, 1)), {}, 2, "correlation"),
        (Correlation(16, (0, 1)), {}, 3, "The first 16 rows"),
        (Max2Sat([], hard=[(1,), (-1,)]), {}, 3, "Not met: hard clause"),
    ],
)
def test_solve_page(tmp_path, problem, settings, figures, words):
    saved = tmp_path / f"{HOSTILE}.json"
    saved.write_text(Solver(**{"epochs": 150} | settings).solve(problem).to_json())
    assert main(["report", str(saved)]) == 0
    page = Page(saved.with_suffix(".html"))
    assert [source[:19] for source in page.sources] == ["data:image/svg+xml;"] * figures
    assert "script" not in page.tags and words in page.text and saved.name in page.text


def page_of(tmp_path, result):
    (tmp_path / "saved.json").write_text(result.to_json())
    assert main(["report", str(tmp_path / "saved.json")]) == 0
    return tmp_path / "saved.html"


def test_the_answer_comes_first_and_each_label_stands_alone(tmp_path):
    labels = ["Smith, J", "caf\u00e9", "\u4e2d", "<b>\x00"]
    problem = MaxKCut(list(zip(labels, labels[1:] + labels[:1], strict=True)), 3)
    path = page_of(tmp_path, Solver(seed=0, solutions=3).solve(problem))
    html = path.read_text(encoding="utf-8")
    assert html.index("<li>Smith, J</li>") < html.index("<img")
    assert html.index("<h2>Solutions") < html.index("How it was found")
    assert html.count("<tr><td>3</td><td>4</td>") == 1
    drawing = ElementTree.fromstring(base64.b64decode(Page(path).sources[0].partition(",")[2]))
    assert [shape.text for shape in drawing if shape.text] == [*labels[:3], "<b>\ufffd"]


def test_a_correlation_page_has_names_and_numbers(tmp_path):
    names = ["oil", HOSTILE]
    problem = NearestCorrelation(pd.DataFrame([[1, -0.625], [-0.625, 1]], names, names))
    page = Page(page_of(tmp_path, Solver(seed=0).solve(problem)))
    assert f"oil1.000-0.625{HOSTILE}-0.6251.000" in page.text
    assert "script" not in page.tags


def test_batch_page(tmp_path):
    (tmp_path / HOSTILE).write_text("a b 12345\n")
    (tmp_path / "bad").write_text(f"2 1\n1 2 {HOSTILE[:8]}\n")
    assert main(["batch", str(tmp_path), "--bound", "--output", str(tmp_path / "out.jsonl")]) == 1
    assert main(["report", str(tmp_path / "out.jsonl")]) == 0
    page = Page(tmp_path / "out.html")
    assert "script" not in page.tags and len(page.sources) == 2
    expected = "1 solved (1 proved optimal) and 1 failed", HOSTILE, "12,345", "0.00%", "(max)"
    assert all(words in page.text for words in expected)


def test_batch_page_tells_reruns_apart_and_counts_what_is_not_feasible(tmp_path):
    solved = [Solver(seed=seed, epochs=9).solve(MaxCut([(0, 1)])).to_dict() for seed in (11, 22)]
    solved.append(Solver(seed=33).solve(Max2Sat([], hard=[(1,), (-1,)])).to_dict())
    names = ["/a/long/folder/twice", "/a/long/folder/twice", "/a/long/folder/torn"]
    lines = [
        json.dumps(r | {"input": name, "key": "k"}) for r, name in zip(solved, names, strict=True)
    ]
    (tmp_path / "out.jsonl").write_text("\n".join(lines) + "\n")
    assert main(["report", str(tmp_path / "out.jsonl")]) == 0
    assert Page(tmp_path / "out.html").text.count("twice") == 1
    assert main(["report", str(tmp_path / "out.jsonl"), "--all"]) == 0
    text = Page(tmp_path / "out.html").text
    assert "1 solved (1 proved optimal), 1 not feasible and 0 failed" in text
    assert text.count("/a/long/folder/") == 1
    assert "twicesuperseded, seed 11maxcut" in text and "twiceseed 22maxcut" in text
    assert "seed 33" not in text


def test_the_heat_map_is_white_at_zero(monkeypatch):
    drawn = []
    monkeypatch.setattr(answer, "embedded", lambda axes, _: drawn.append(axes))
    matrix = np.kron(np.eye(8), [[1, -0.6], [-0.6, 1]])
    list(answer.answer(Solver(epochs=9).solve(NearestCorrelation(matrix)).to_dict()))
    assert drawn[0].images[0].norm(0) == 0.5


@pytest.mark.parametrize(
    ("bound", "as_most", "as_least"),
    [
        (15659.371234, "15659.4", "15659.3"),
        (-0.12345678, "-0.123456", "-0.123457"),
        (14060.0, "14060", "14060"),
        (7381459.36, "7381460", "7381459"),
        (999999.5, "1e+06", "999999"),
        (1.23456789e-200, "1.23457e-200", "1.23456e-200"),
    ],
)
def test_a_short_bound_is_still_a_bound(bound, as_most, as_least):
    shown = [short_bound({"bound": bound, "sense": sense}) for sense in ("max", "min")]
    assert shown == [as_most, as_least]


def test_the_summary_says_which_way_is_better():
    solver = Solver(seed=0, bound=True)
    most, least = (summary_rows(vars(solver.solve(p))) for p in (MaxCut([(0, 1)]), QUBO([[-2]])))
    assert (most["goal"][:9], most["bound"][:9]) == ("a maximum", "at most 1")
    assert (least["goal"][:9], least["bound"][:11]) == ("a minimum", "at least -2")


def test_the_summary_always_says_whether_the_answer_is_proved():
    results = [
        Solver(seed=0, polish=False).solve(MaxCut([(0, 1), (1, 2), (2, 0)])),
        Solver(seed=0, polish=False).solve(MaxCut([(0, 1)])),
        Solver(seed=0).solve(Max2Sat([], hard=[(1,), (-1,)])),
    ]
    lines = [summary_rows(vars(result))["optimal"] for result in results]
    assert [line[:12] for line in lines] == ["not proved", "yes, since n", "no; it is pr"]


@pytest.mark.parametrize("kind", [MaxCut, QUBO])
def test_a_profile_credits_each_search_with_its_gain(kind):
    result = Solver(seed=0, epochs=2, restarts=1, profile=True).solve(kind(random_matrix(300)))
    gains = [own["gain"] for own in result.searches.values()]
    assert len(gains) > 2 and min(gains) >= 0
    assert sum(gains) == pytest.approx(abs(result.value - result.circuit_value))
    rows = summary_rows(result.to_dict())
    assert "  long anneal" in rows and "forward time" not in rows and "bound time" not in rows


def test_the_bounds_bar_rises_steadily_to_the_end(monkeypatch):
    seen, update = [], tqdm.update

    def watch(bar, step):
        update(bar, step)
        if bar.desc == "bound":
            seen.append(bar.n)

    monkeypatch.setattr(tqdm, "update", watch)
    Solver(seed=0, epochs=9, bound=True, progress=True).solve(MaxCut(random_matrix(120)))
    assert seen[-1] == pytest.approx(1) and np.diff(seen, prepend=0).max() < 0.4


def test_a_warning_gets_a_line_of_its_own_beside_the_bar(tmp_path, capsys):
    (tmp_path / "loop.txt").write_text("a b\nb b\n")
    main(["batch", str(tmp_path / "loop.txt"), "--progress", "--output", str(tmp_path / "out")])
    lines = [line for line in capsys.readouterr().err.splitlines() if "warning" in line]
    assert lines and all(line.startswith("htaac: warning") for line in lines)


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
    assert essence(profiled) | {"profile": None, "searches": None} == essence(plain) | {
        "searches": None
    }
    assert {phase for phase in PHASES if profiled.profile[phase] > 0} == set(phases)
    on_gpu = settings.get("backend", "").startswith("cu")
    assert gpu.ranges == ["forward", None, "loss", None, "backward", None] * 3 * on_gpu
    assert bool(profiled.profile["peak_device_bytes"]) == on_gpu


def test_profile_on_the_command_line(tmp_path, capsys):
    (tmp_path / "graph").write_text("a b\n")
    main(["solve", str(tmp_path / "graph"), "--profile", "--output", str(tmp_path / "saved")])
    assert "peak memory" in capsys.readouterr().out
    assert json.loads((tmp_path / "saved").read_text())["profile"]["peak_bytes"] > 10**7
