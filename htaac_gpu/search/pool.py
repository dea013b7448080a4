"""The best few solutions of a landscape."""

import numpy as np

from htaac_gpu.numerics.arrays import Arrays, Spins
from htaac_gpu.search.landscape import Landscape

MOST_KEPT = 32  # two runs' states; more would only slow the merging of them


class Pool:
    """The first solutions are scored only when a search asks for them, as a short one may not."""

    def __init__(self, landscape: Landscape, best: Spins, others: Arrays = ()) -> None:
        self._landscape = landscape
        self._unscored = others
        self._members = best[None]
        self._energies = landscape.energies(self._members)

    @property
    def best(self) -> Spins:
        return np.asarray(self._members[0])

    @property
    def least_energy(self) -> float:
        return float(self._energies[0])

    def __len__(self) -> int:
        return len(self._members) + len(self._unscored)

    def ranked(self) -> Spins:
        """Distinct solutions, best first."""
        if len(self._unscored):
            self.add(np.array(list(self._unscored)))
            self._unscored = []
        return self._members

    def add(self, found: Spins) -> None:
        """Among equals the newest leads, so that a search can cross a plateau."""
        members = np.concatenate([found, self._members])
        energies = np.append(self._landscape.energies(found), self._energies)
        distinct: dict[bytes, int] = {}
        for index in np.argsort(energies, kind="stable").tolist():
            distinct.setdefault((members[index] * members[index, -1]).tobytes(), index)
        kept = list(distinct.values())[:MOST_KEPT]
        self._members = members[kept]
        self._energies = energies[kept]
