"""Imports flow one way, and the tables name what exists, as docs/architecture.md says."""

import re
from pathlib import Path

import htaac_gpu
from htaac_gpu.backends.table import BACKENDS
from htaac_gpu.formats.table import FORMATS
from htaac_gpu.problems.table import PROBLEMS
from htaac_gpu.runtime.extras import resolve_name

PACKAGE = Path(htaac_gpu.__file__).parent
LAYERS = (  # noqa: SIM905
    "errors runtime numerics settings result problems formats polish bounds circuits training "
    "backends protocol solving batch solver sampler report cli"
).split()


def test_no_module_imports_from_a_later_layer():
    upward = []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not own.startswith("__"):
            later = LAYERS[LAYERS.index(own) + 1 :]
            imported = re.findall(r"from htaac_gpu\.(\w+)\b(?!\.table)", path.read_text())
            upward += [(path.name, name) for name in imported if name in later]
    assert upward == []


def test_only_what_users_import_lies_at_the_top():
    modules = {path.stem for path in PACKAGE.glob("[a-z]*.py")}
    assert modules == {"solver", "settings", "result", "sampler", "errors"}


def test_every_row_of_a_table_leads_somewhere():
    names = [kind.builder for kind in PROBLEMS.values()]
    names += [kind.opener for kind in BACKENDS.values()]
    for row in FORMATS.values():
        assert row.problems
        own = filter(None, [row.reader, row.evidence])
        names += [f"formats.{name}" for name in own]
    assert all(callable(resolve_name(name)) for name in names if name)
