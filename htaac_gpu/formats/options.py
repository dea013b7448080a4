"""How to read a file. Light to import, since the command line's help needs the names."""

from dataclasses import dataclass

from htaac_gpu.errors import InputError
from htaac_gpu.formats.table import FORMATS
from htaac_gpu.settings import LEAST_EIGENVALUE, PARTS, RATIO, Option
from htaac_gpu.tables.problems import PROBLEMS

READ_OPTIONS = {
    "problem": Option(str, "", "what to solve", "what the format holds", choices=tuple(PROBLEMS)),
    "format": Option(
        str,
        "",
        "how the file is written",
        "found from its name and content",
        choices=tuple(FORMATS),
    ),
    "sense": Option(
        str,
        "",
        "for qubo, ising and sdp: minimise or maximise",
        "as the format has it",
        choices=("min", "max"),
    ),
    "ratio": RATIO,
    "parts": PARTS,
    "least_eigenvalue": LEAST_EIGENVALUE,
    "trace": Option(float, "", "for sdp: the largest trace", "what its constraints imply", above=0),
    "instance": Option(
        int, "", "which problem of an OR-Library file, or sheet of a workbook, from 1", least=1
    ),
}


@dataclass(frozen=True)
class ReadOptions:
    problem: str | None = None
    format: str | None = None
    encoding: str | None = None
    sense: str | None = None
    ratio: float | None = None
    instance: int | None = None
    weight: str | None = None
    trace: float | None = None
    parts: int | None = None
    least_eigenvalue: float | None = None

    def __post_init__(self) -> None:
        for name, option in READ_OPTIONS.items():
            if (value := getattr(self, name)) is not None:
                option.accept(name, value)
        for name in "encoding", "weight":
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {value!r}")
