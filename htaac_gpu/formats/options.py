"""How to read a file. Light to import, since the command line's help needs the names."""

from dataclasses import dataclass

from htaac_gpu.errors import InputError

GRAPH_FORMATS = (
    "gset",
    "edgelist",
    "csv",
    "tsv",
    "mtx",
    "dimacs",
    "metis",
    "graphml",
    "gml",
    "npz",
)
FORMATS = GRAPH_FORMATS
PROBLEMS = ("maxcut",)


@dataclass(frozen=True)
class ReadOptions:
    problem: str | None = None
    format: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, value, known in (
            ("problem", self.problem, PROBLEMS),
            ("format", self.format, FORMATS),
        ):
            if value is not None and value not in known:
                raise InputError(f"{name} must be one of {', '.join(known)}, not {value!r}")
