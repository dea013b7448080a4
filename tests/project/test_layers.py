"""Imports flow one way, as docs/architecture.md says."""

import re
from pathlib import Path

import htaac_gpu

PACKAGE = Path(htaac_gpu.__file__).parent
LAYERS = (  # noqa: SIM905
    "problems formats classical circuits training backends protocol stages batch solver "
    "sampler saved report generate fetch doctor cli"
).split()


def test_no_module_imports_from_a_later_layer():
    upward = []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not own.startswith("__"):
            later = LAYERS[LAYERS.index(own) + 1 if own in LAYERS else 0 :]
            imported = re.findall(r"from htaac_gpu\.(\w+)", path.read_text())
            upward += [(path.name, name) for name in imported if name in later]
    assert upward == []
