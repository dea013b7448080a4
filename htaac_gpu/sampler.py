"""A dimod sampler."""

from collections.abc import Callable
from typing import Any

import numpy as np

from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.hubo import HUBO
from htaac_gpu.problems.quadratic import QUBO, Ising
from htaac_gpu.result import Result
from htaac_gpu.runtime.extras import require
from htaac_gpu.settings import OPTIONS, Option
from htaac_gpu.solver import Solver

dimod = require("dimod", "dimod", "the sampler")


class HTAACSampler(dimod.Sampler, dimod.PolySampler):  # type: ignore[misc,name-defined]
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
        """`settings` are those of `Solver`. The first read uses the seed itself."""
        solvers = self._solvers(num_reads, settings)
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm((np.empty((len(solvers), 0), np.int8), []), bqm)
        results = _reads(solvers, bqm, lambda model: (QUBO if _is_binary(bqm) else Ising)(model))
        return dimod.SampleSet.from_samples_bqm(
            [result.assignment for result in results], bqm, **_details(results)
        )

    def sample_poly(self, polynomial: Any, *, num_reads: int = 1, **settings: Any) -> Any:
        """As `sample`, for a `BinaryPolynomial`."""
        results = _reads(self._solvers(num_reads, settings), polynomial, HUBO)
        samples = [result.assignment for result in results]
        return dimod.SampleSet.from_samples(
            samples, polynomial.vartype, polynomial.energies(samples), **_details(results)
        )

    def _solvers(self, num_reads: int, settings: dict[str, Any]) -> list[Solver]:
        reads = Option(int, "", "", least=1).accept("num_reads", num_reads)
        settings = self.remove_unknown_kwargs(**settings)
        first = settings.pop("seed", None)
        first = None if first is None else OPTIONS["seed"].accept("seed", first)
        later = np.random.SeedSequence(first).generate_state(reads - 1).tolist()
        return [Solver(seed=seed, progress=False, **settings) for seed in [first, *later]]


def _is_binary(model: Any) -> bool:
    return model.vartype is dimod.BINARY


def _reads(solvers: list[Solver], model: Any, build: Callable[[Any], Problem]) -> list[Result]:
    results: list[Result] = []
    for solver in solvers:
        if results and isinstance(model, dimod.BinaryQuadraticModel):
            results.append(_disguised_read(solver, model, build, results[-1].seed))
        else:
            results.append(solver.solve(build(model)))
        if results[-1].stop_reason == "interrupted":
            break
    return results


def _disguised_read(solver: Solver, bqm: Any, build: Callable[[Any], Problem], seed: int) -> Result:
    """The exact methods break ties by order and by sign, so both are drawn anew."""
    rng, variables = np.random.default_rng(seed), list(bqm.variables)
    model = dimod.BinaryQuadraticModel(bqm.vartype)
    model.add_linear_from((variables[k], 0) for k in rng.permutation(len(variables)))
    model.update(bqm)
    flipped = [variable for variable in variables if rng.random() < 0.5]
    for variable in flipped:
        model.flip_variable(variable)
    result = solver.solve(build(model))
    for variable in flipped:
        result.assignment[variable] = _is_binary(bqm) - result.assignment[variable]
    return result


def _details(results: list[Result]) -> dict[str, Any]:
    return {
        "circuit_energy": [float(result.circuit_value) for result in results],
        "info": {"seeds": [result.seed for result in results]},
    }
