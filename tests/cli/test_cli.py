import contextlib
import json
import os
import pty
import signal
import subprocess
import sys
import termios

import pytest
from helpers import CASES, HTAAC, htaac
from scipy import sparse

from htaac_gpu import Solver, read
from htaac_gpu.cli import build_parser, main
from htaac_gpu.cli.options import given_settings
from htaac_gpu.settings import OPTIONS

FIELDS = """schema problem sense size value circuit_value assignment bound bound_certified gap
stop_reason runs seconds backend device qubits seed settings version"""


@pytest.fixture(scope="module")
def torus(tmp_path_factory):
    path = tmp_path_factory.mktemp("graphs") / "torus.txt"
    assert htaac("generate", "torus", 100, "--output", path).returncode == 0
    return path


def test_generate_writes_the_same_graph_to_stdout(torus):
    assert htaac("generate", "torus", 100).stdout == torus.read_text()


def test_json_is_one_object_equal_to_the_python_result(torus):
    done = htaac("solve", torus, "--json", "--seed", 4, "--epochs", 50, "--no-polish")
    found = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert set(found) >= set(FIELDS.split())
    assert set(found.pop("seconds")) == {"read", "train", "polish", "bound", "total"}
    expected = Solver(seed=4, epochs=50, polish=False).solve(read(torus)).to_dict()
    del expected["seconds"]
    assert found == expected
    assert list(found["assignment"]) == [str(label) for label in range(1, 101)]


def test_summary_and_saved_history(torus, tmp_path):
    saved = tmp_path / "result.json"
    done = htaac("solve", torus, "--bound", "--epochs", 40, "--history", "--output", saved)
    result = json.loads(saved.read_text())
    assert f"value          {result['value']}\n" in done.stdout
    assert f"circuit value  {result['circuit_value']} " in done.stdout
    assert "(certified)" in done.stdout
    assert len(result["history"]["estimated_value"]) == 40


@pytest.mark.parametrize("name", OPTIONS)
def test_every_setting_is_a_flag(name):
    option = OPTIONS[name]
    value = option.choices[0] if option.choices else option.kind(1)
    words = ["--" + name.replace("_", "-")] + ([] if option.kind is bool else [str(value)])
    assert given_settings(build_parser().parse_args(["solve", "x", *words])) == {name: value}


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["missing\x1b[2J.txt"], 2, r"cannot read missing\x1b[2J.txt"),
        ([CASES], 2, "is a folder"),
        ([CASES / "nan.txt"], 2, "nan.txt, line 2"),
        ([CASES / "weights.txt", "--epochs", "0"], 2, "epochs must be"),
        ([CASES / "weights.txt", "--epoch", "3"], 2, "unrecognized"),
        ([CASES / "weights.txt", "--penalty", "1e200"], 1, "not finite"),
    ],
)
def test_errors(arguments, status, message):
    done = htaac("solve", *arguments)
    assert (done.returncode, done.stdout) == (status, "")
    assert message in done.stderr


def test_unknown_simd_path_is_named(torus):
    done = htaac("solve", torus, env=os.environ | {"HTAAC_SIMD": "mmx"})
    assert done.returncode == 2
    assert "portable" in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_bar_on_a_terminal_and_a_result_after_a_signal(torus, number):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(
        [*HTAAC, "solve", torus, "--json", "--epochs", "100000000", "--restarts", "2"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        os.close(terminal)
        drawn = b""
        while b"best" not in drawn:
            drawn += os.read(screen, 1000)
        child.send_signal(number)
        result = json.loads(child.communicate(timeout=60)[0])
    with contextlib.suppress(OSError):
        drawn += os.read(screen, 10_000)
    os.close(screen)
    assert (child.returncode, result["stop_reason"]) == (130, "interrupted")
    assert result["value"] > 0
    assert b"Traceback" not in drawn


def test_closed_pipe_is_quiet():
    command = [*HTAAC, "generate", "torus", "90000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.close()
        assert child.stderr.read() == b""


def test_help_imports_no_numpy():
    code = "import sys, htaac_gpu.cli as c; c.build_parser(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("typed", "ending"),
    [
        ("--time-limt=3", "did you mean --time-limit?"),
        ("--out", "did you mean --output?"),
        ("--zzz", "arguments: --zzz"),
    ],
)
def test_a_mistyped_flag_gets_a_suggestion(capsys, typed, ending):
    with pytest.raises(SystemExit, match="2"):
        main(["solve", "graph", typed])
    assert capsys.readouterr().err.rstrip().endswith(ending)


def test_a_folder_points_to_batch(tmp_path, capsys):
    (folder := tmp_path / "my graphs").mkdir()
    assert main(["solve", str(folder)]) == 2
    assert f"htaac batch '{folder}' --output" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "warns"), [("sides.txt", True), ("a.JSON", False), ("a", False)])
def test_json_under_another_suffix_is_announced(torus, tmp_path, capsys, name, warns):
    assert main(["solve", str(torus), "--epochs=1", "--output", str(tmp_path / name)]) == 0
    assert ("will hold JSON" in capsys.readouterr().err) == warns
    assert json.loads((tmp_path / name).read_text())["size"] == 100


def test_a_sparse_unit_diagonal_is_a_graph_with_a_hint(tmp_path, capsys):
    sparse.save_npz(path := tmp_path / "a.npz", sparse.csr_array([[1, 0.5], [0.5, 1]]))
    main(["solve", str(path)])
    shown = capsys.readouterr()
    assert "maxcut" in shown.out and "use --problem correlation" in shown.err
    main(["solve", str(path), "--problem=correlation"])
    assert "correlation, 2 variables" in capsys.readouterr().out
