"""Imports flow one way, and the tables name what exists, as docs/architecture.md says."""

import re
import subprocess
import sys
from pathlib import Path

import htaac_gpu
from htaac_gpu.formats.table import FORMATS
from htaac_gpu.runtime.extras import resolve_name
from htaac_gpu.search.searches import SEARCHES
from htaac_gpu.tables.backends import BACKENDS
from htaac_gpu.tables.circuits import CIRCUITS
from htaac_gpu.tables.problems import PROBLEMS

PACKAGE = Path(htaac_gpu.__file__).parent
LAYERS = (  # noqa: SIM905
    "errors tables runtime numerics settings result model problems formats sdp search training "
    "circuits backends protocol solving batch profiling solver sampler nn report cli"
).split()


def test_no_module_imports_from_a_later_layer():
    upward = []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not own.startswith("__"):
            later = LAYERS[LAYERS.index(own) + 1 :]
            imported = re.findall(r"from htaac_gpu\.(\w+)\b", path.read_text())
            upward += [(path.name, name) for name in imported if name in later]
    assert upward == []


def test_only_the_problems_read_their_private_names():
    sources = {path: path.read_text() for path in PACKAGE.rglob("*.py")}
    inside = "".join(text for path, text in sources.items() if path.parent.name == "problems")
    private = set(re.findall(r"(?:def |self\.)(_[a-z]\w+)", inside)) - {"_model"}
    for path, text in sources.items():
        if path.parent.name != "problems":
            assert not private & set(re.findall(r"(?<!self)(?<!cls)\.(_[a-z]\w+)", text)), path


def test_the_loop_names_no_search():
    for name in "loop", "schedule", "state", "task", "decomposition":
        text = (PACKAGE / "search" / f"{name}.py").read_text()
        assert not re.findall(r"searches\.(?!base)\w+ import|exact\.\w+ import", text)
        assert not any(f'"{search}"' in text for search in SEARCHES)


def test_only_what_users_import_lies_at_the_top():
    modules = {path.stem for path in PACKAGE.glob("[a-z]*.py")}
    assert modules == {"solver", "settings", "result", "sampler", "nn", "errors"}


def test_every_row_of_a_table_leads_somewhere():
    names = [kind.builder for kind in PROBLEMS.values()]
    names += [name for kind in BACKENDS.values() for name in (*kind[:2], kind.router)]
    names += [name for kind in CIRCUITS.values() for name in kind[:2]]
    names += [row.code for row in SEARCHES.values()]
    for row in FORMATS.values():
        assert row.problems
        own = filter(None, [row.reader, row.evidence])
        names += [f"formats.{name}" for name in own]
    assert all(callable(resolve_name(name)) for name in names if name)


def test_a_small_solve_loads_only_what_it_uses():
    code = "import sys, htaac_gpu as h; h.Solver().solve(h.MaxCut([(0, 1)])); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    for unused in "amplitude", "sdp.dual", "sdp.relaxation", "searches.merge", "matplotlib":
        assert unused not in loaded


def test_asking_which_searches_apply_loads_no_slow_library():
    modules = ", ".join("htaac_gpu." + row.code.partition(":")[0] for row in SEARCHES.values())
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    for slow in "csgraph", "scipy.linalg", "scipy.optimize", "pysat", "pymetis", "highspy":
        assert slow not in loaded


def test_the_command_leaves_out_the_parts_of_numpy_that_it_never_uses(tmp_path):
    (tmp_path / "edge").write_text("2 1\n1 2 1\n")
    command = [sys.executable, "-X", "importtime", "-m", "htaac_gpu", "solve", tmp_path / "edge"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "scipy.sparse" in loaded
    assert "numpy.f2py." not in loaded
