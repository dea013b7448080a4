"""Each suite is a module whose `run(context)` yields (table name, row).

Its docstring is the method of its tables, which `python -m bench show` prints with them.
"""

import ast
from pathlib import Path

# Each suite's tables, in the order in which the suites are run.
SUITES = {
    "older": ("fifty-older",),
    "fifty": ("fifty", "fifty-solves"),
    "stopping": ("stopping",),
    "larger": ("larger",),
    "speed": ("dense", "overhead", "threads"),
    "certified": ("certified",),
    "proofs": ("proofs",),
    "glasses": ("glasses", "regions"),
    "matching": ("matching",),
    "parsing": ("parsing",),
    "peers": ("summary", "race", "time-to-solution", "curves"),
    "brief": ("brief", "brief-race"),
    "quality": ("quality-cpu", "quality-cuda", "quality-custatevec", "bounds"),
    "equivalence": ("equivalence",),
    "control": ("control",),
    "ablation": ("ablation",),
    "paper": ("paper", "paper-g81"),
    "research": ("research",),
    "epoch": ("simulators", "epoch"),
    "problems": ("problems",),
    "general": ("clauses",),
    "constrained": ("penalties", "declared", "choosing"),
    "linear": ("linear", "linear-seeds"),
    "maxsat": ("maxsat",),
    "bisection": ("bisection",),
    "sdp": ("programs", "small-programs"),
    "scaling": ("scaling", "reading"),
    "batch": ("batch",),
    "gpu": ("gpu",),
    "host": ("host",),
    "offload": ("offload",),
    "kernels": ("kernels", "peaks"),
    "protocol": ("pauli", "shots"),
    "noise": ("noise",),
    "limits": ("limits",),
}


def method_of(table: str) -> str:
    """It reads the suite's source, since importing that may need a peer's library."""
    for suite, tables in SUITES.items():
        if table in tables:
            source = Path(__file__).with_name(f"{suite}.py").read_text()
            return f"From the suite `{suite}`. {ast.get_docstring(ast.parse(source))}\n\n"
    return ""
