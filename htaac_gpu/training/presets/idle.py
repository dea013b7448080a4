"""Settings that were given, but that can have no effect on this solve."""

from dataclasses import replace
from typing import Any

from htaac_gpu.errors import InputWarning, warn
from htaac_gpu.problems.structure import Structure
from htaac_gpu.settings import OPTIONS, Settings
from htaac_gpu.training.resolved import Form


def without_idle(given: Settings, form: Form, structure: Structure) -> Settings:
    """Warns of each, and sets it to 0, so that the result shows what was used."""
    causes = [
        ("hyperplanes", structure.rank, "the state itself is the answer, and is not rounded"),
        ("hyperplanes", not form.ancillas, "with no ancillas the state is pure"),
        ("squeeze", not form.ancillas, "with no ancillas the state is pure"),
        ("multiplier_rate", given.penalty == 0, "the penalty is 0"),
        ("beta", structure.is_even, "every vertex has the same total weight"),
    ]
    for name, is_idle, cause in causes:
        if is_idle and getattr(given, name):
            warn(InputWarning(f"{name} has no effect, since {cause}"))
            nothing: dict[str, Any] = {name: OPTIONS[name].kind(0)}
            given = replace(given, **nothing)
    return given
