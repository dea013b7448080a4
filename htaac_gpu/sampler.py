"""A dimod sampler."""

from typing import Any

import numpy as np

from htaac_gpu.problems.quadratic import QUBO, Ising
from htaac_gpu.runtime.extras import require
from htaac_gpu.settings import OPTIONS, Option
from htaac_gpu.solver import Solver

dimod = require("dimod", "dimod", "the sampler")


class HTAACSampler(dimod.Sampler):  # type: ignore[misc,name-defined]
    """Each read is a whole solve. Its `circuit_energy` is from before the polish.

    >>> samples = HTAACSampler().sample_qubo({(0, 0): -1, (1, 1): -2, (0, 1): 5}, seed=0)
    >>> float(samples.first.energy)
    -2.0
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in ("num_reads", *OPTIONS)}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(self, bqm: Any, *, num_reads: int = 1, **settings: Any) -> Any:
        """`settings` are those of `Solver`. Read k uses seed + k."""
        reads = Option(int, "", "", least=1).accept("num_reads", num_reads)
        settings = self.remove_unknown_kwargs(**settings)
        seed = settings.pop("seed", None)
        solvers = [
            Solver(seed=seed if seed is None else seed + k, progress=False, **settings)
            for k in range(reads)
        ]
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm((np.empty((reads, 0), np.int8), []), bqm)
        problem, results = QUBO(bqm) if bqm.vartype is dimod.BINARY else Ising(bqm), []
        for solver in solvers:
            results.append(solver.solve(problem))
            if results[-1].stop_reason == "interrupted":
                break
        return dimod.SampleSet.from_samples_bqm(
            [result.assignment for result in results],
            bqm,
            circuit_energy=[float(result.circuit_value) for result in results],
            info={"seeds": [result.seed for result in results]},
        )
