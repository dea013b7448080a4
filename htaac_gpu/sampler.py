"""A dimod sampler."""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.problems.hubo import HUBO
from htaac_gpu.problems.quadratic import QUBO, Ising
from htaac_gpu.result import Result
from htaac_gpu.runtime.extras import require
from htaac_gpu.settings import OPTIONS, Option
from htaac_gpu.solver import Solver

dimod = require("dimod", "dimod", "the sampler")


class _Unstated(int):
    """It is told from the same number, if a caller gives that."""


ONE_EACH = _Unstated(1)  # a read for each initial state, or just one


class Read(NamedTuple):
    solver: Solver
    start: dict[Any, int] | None
    seed: int | None


class HTAACSampler(dimod.Sampler, dimod.PolySampler):  # type: ignore[misc,name-defined]
    """Each read is a whole solve. Its `circuit_energy` is from before the polish.

    >>> samples = HTAACSampler().sample_qubo({(0, 0): -1, (1, 1): -2, (0, 1): 5}, seed=0)
    >>> float(samples.first.energy)
    -2.0
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in ("num_reads", "initial_states", *OPTIONS)}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self, bqm: Any, *, num_reads: int = ONE_EACH, initial_states: Any = None, **settings: Any
    ) -> Any:
        """`settings` are those of `Solver`. The first read uses the seed itself.

        The reads begin from the `initial_states` in turn. By default there is a read for each.
        """
        reads = self._reads(bqm, num_reads, initial_states, settings)
        if not bqm.num_variables:
            return dimod.SampleSet.from_samples_bqm((np.empty((len(reads), 0), np.int8), []), bqm)
        results = _solved(reads, lambda read, place: _disguised(read, bqm, place))
        return dimod.SampleSet.from_samples_bqm(
            [result.assignment for result in results], bqm, **_details(results)
        )

    def sample_poly(
        self,
        polynomial: Any,
        *,
        num_reads: int = ONE_EACH,
        initial_states: Any = None,
        **settings: Any,
    ) -> Any:
        """As `sample`, for a `BinaryPolynomial`."""
        reads = self._reads(polynomial, num_reads, initial_states, settings)
        problem = HUBO(polynomial)
        results = _solved(reads, lambda read, _: read.solver.solve(problem, start=read.start))
        samples = [result.assignment for result in results]
        return dimod.SampleSet.from_samples(
            samples, polynomial.vartype, polynomial.energies(samples), **_details(results)
        )

    def sample_cqm(
        self, cqm: Any, *, num_reads: int = ONE_EACH, initial_states: Any = None, **settings: Any
    ) -> Any:
        """As `sample`, for a `ConstrainedQuadraticModel`."""
        reads = self._reads(cqm, num_reads, initial_states, settings)
        problem = QUBO(cqm)
        results = _solved(reads, lambda read, _: read.solver.solve(problem, start=read.start))
        samples = [_cqm_sample(cqm, result.assignment) for result in results]
        details = _details(results)
        info = details.pop("info")
        sampleset = dimod.SampleSet.from_samples_cqm(samples, cqm, **details)
        sampleset.info.update(info)
        return sampleset

    def sample_dqm(
        self, dqm: Any, *, num_reads: int = ONE_EACH, initial_states: Any = None, **settings: Any
    ) -> Any:
        """As `sample`, for a `DiscreteQuadraticModel`. A sample has each variable's case."""
        reads = self._reads(dqm, num_reads, initial_states, settings)
        problem = QUBO(dqm)
        results = _solved(reads, lambda read, _: read.solver.solve(problem, start=read.start))
        samples = [result.assignment for result in results]
        energies = [result.value for result in results]
        return dimod.SampleSet.from_samples(samples, "DISCRETE", energies, **_details(results))

    def _reads(
        self, model: Any, count: int, initial_states: Any, settings: dict[str, Any]
    ) -> list[Read]:
        starts = [None] if initial_states is None else _starts(model, initial_states)
        count = Option(int, "", "", least=1).accept(
            "num_reads", len(starts) if count is ONE_EACH else count
        )
        settings = self.remove_unknown_kwargs(**settings)
        first = settings.pop("seed", None)
        first = None if first is None else OPTIONS["seed"].accept("seed", first)
        later = np.random.SeedSequence(first).generate_state(count - 1).tolist()
        return [
            Read(Solver(seed=seed, progress=False, **settings), start, seed)
            for seed, start in zip([first, *later], cycle(starts))
        ]


def _starts(model: Any, initial_states: Any) -> list[Any]:
    """In the values of the problem that is solved. Bits and spins both serve, as in dimod."""
    try:
        states, labels = dimod.as_samples(initial_states)
    except (TypeError, ValueError) as error:
        raise InputError(f"initial_states: {error}") from None
    known = set(model.variables)
    kinds = [_vartype(model, label) if label in known else "BINARY" for label in labels]
    is_two_sided = np.isin(kinds, ["BINARY", "SPIN"])
    if not np.isin(states[:, is_two_sided], (-1, 0, 1)).all():
        raise InputError("initial_states must hold bits or spins")
    low = -1 if getattr(model, "vartype", None) is dimod.SPIN else 0
    values = np.where(is_two_sided, np.where(states > 0, 1, low), states)
    kept = [k for k, kind in enumerate(kinds) if kind != "REAL"]
    return [{labels[k]: row[k] for k in kept} for row in values.tolist()] or [None]


def _vartype(model: Any, label: Any) -> str:
    if isinstance(model, dimod.ConstrainedQuadraticModel):
        return str(model.vartype(label).name)
    return "DISCRETE" if isinstance(model, dimod.DiscreteQuadraticModel) else "BINARY"


def _cqm_sample(cqm: Any, assignment: dict[Any, int]) -> dict[Any, float]:
    """Gives each spin its sign, and each slack the value that best balances its row."""
    sample: dict[Any, float] = {}
    for v in cqm.variables:
        value = assignment.get(v, min(max(0, cqm.lower_bound(v)), cqm.upper_bound(v)))
        sample[v] = 2 * value - 1 if cqm.vartype(v) is dimod.SPIN else value
    for constraint in cqm.constraints.values() if len(sample) > len(assignment) else ():
        for v, bias in constraint.lhs.linear.items():
            if v not in assignment and bias:
                wanted = sample[v] + (constraint.rhs - constraint.lhs.energy(sample)) / bias
                sample[v] = min(max(wanted, cqm.lower_bound(v)), cqm.upper_bound(v))
    return sample


def _solved(reads: list[Read], solve: Callable[[Read, int], Result]) -> list[Result]:
    results: list[Result] = []
    for place, read in enumerate(reads):
        results.append(solve(read, place))
        if results[-1].stop_reason == "interrupted":
            break
    return results


def _disguised(read: Read, bqm: Any, place: int) -> Result:
    """The exact methods break ties by order and by sign, so each later read draws both anew."""
    is_binary = bqm.vartype is dimod.BINARY
    build = QUBO if is_binary else Ising
    if not place:
        return read.solver.solve(build(bqm), start=read.start)
    rng = np.random.default_rng(read.seed)
    variables = list(bqm.variables)
    model = dimod.BinaryQuadraticModel(bqm.vartype)
    model.add_linear_from((variables[k], 0) for k in rng.permutation(len(variables)))
    model.update(bqm)
    flipped = {variable for variable in variables if rng.random() < 0.5}
    for variable in filter(flipped.__contains__, variables):
        model.flip_variable(variable)

    def mirrored(values: dict[Any, int]) -> dict[Any, int]:
        return {v: is_binary - value if v in flipped else value for v, value in values.items()}

    result = read.solver.solve(build(model), start=read.start and mirrored(read.start))
    # dimod would mix up samples whose labels came in different orders.
    return replace(result, assignment=mirrored({v: result.assignment[v] for v in variables}))


def _details(results: list[Result]) -> dict[str, Any]:
    return {
        "circuit_energy": np.array([result.circuit_value for result in results], float),
        "info": {"seeds": [result.seed for result in results]},
    }
