"""The public instances with known values, each with its vertices renumbered at random."""

import lzma
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.context import Context

GSET_FAMILIES = {
    "Gset torus": ("G11", "G12", "G13", "G32", "G48", "G77", "G81"),
    "Gset random": ("G1", "G6", "G22", "G43", "G55", "G70"),
    "Gset skewed": ("G14", "G15", "G20", "G21"),
}
TIE = 1e-12  # real weights are listed to about this share


@dataclass(frozen=True)
class Instance:
    name: str
    family: str
    best: int | float  # known; a cut is maximised, and a QUBO, whose value is negative, minimised
    source: Path
    scratch: Path

    def shortfall(self, value: float) -> float:
        """In percent of the best known value. It is negative for a new record."""
        share = 1 - value / self.best
        return 0.0 if abs(share) < TIE else 100 * share

    @property
    def target(self) -> float:
        return self.best * (1 - TIE)

    def renumbered(self, seed: int) -> Path:
        """So that nothing can gain from the order in which a generator wrote the file."""
        path = self.scratch / f"{seed}-{self.source.name.removesuffix('.xz')}"
        if not path.exists():
            opener = lzma.open if self.source.suffix == ".xz" else open
            with opener(self.source, "rt", errors="replace") as stream:
                header, *lines = (line for line in stream if line.strip() and line[0] != "#")
            rng, words = np.random.default_rng(seed), "".join(lines).split()
            numbers = 1 + rng.permutation(int(header.split()[0]))
            ends = np.sort(numbers[np.array([words[0::3], words[1::3]], int) - 1], axis=0)
            rows = list(map("{} {} {}\n".format, *ends.tolist(), words[2::3]))
            path.write_text(header + "".join(rows[k] for k in rng.permutation(len(rows)).tolist()))
        return path


def instances(context: Context, *wanted: str) -> list[Instance]:
    """Those of these names or families; all of them if none is given."""
    if context.is_quick:
        return [Instance("torus", "Gset torus", 70, context.graph("torus"), context.scratch)]
    cuts = {row["name"]: row["best_known_cut"] for row in context.records("gset", "best_known.csv")}
    found = [
        Instance(name, family, int(cuts[name]), context.graph(name), context.scratch)
        for family, names in GSET_FAMILIES.items()
        for name in names
    ]
    for row in context.records("wide", "best_known.csv"):
        name = row["file"].partition(".")[0]
        best = (float if "." in row["best_known"] else int)(row["best_known"])
        found.append(
            Instance(name, row["family"], best, context.file("wide", row["file"]), context.scratch)
        )
    return [each for each in found if not wanted or {each.name, each.family} & set(wanted)]
