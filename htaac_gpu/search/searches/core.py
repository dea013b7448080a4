"""For a large model with only a few rows or long terms: it first solves the rest, its core.

The core's bound holds for the whole. Its answer is mended near the variables that those rows and
terms entangle. Those are then held, which leaves a model that the faster searches can improve.
"""

from dataclasses import replace

import numpy as np

from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import Model, Polynomial
from htaac_gpu.model.parts import entangled, long_terms
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF
from htaac_gpu.runtime.seeds import Stream, kernel_seed
from htaac_gpu.search.chain import Heat
from htaac_gpu.search.searches.base import Search
from htaac_gpu.search.state import SearchState
from htaac_gpu.search.task import Task

LEAST_SIZE = 30  # variables; the general searches do as well on fewer
FEW = 0.025  # rows, long terms, or flips that mend them, for each variable
CORE_SHARE = 0.6  # of a time limit
HELD_SHARE = 0.7  # of what then remains
MOST_HELD = 0.25  # of the variables; with more entangled, holding them would leave too little
REACH = 3  # steps from an entangled variable, within which the mending may flip
# Of the typical field. The first keeps all but what must change, and the second mends more freely.
MENDING_HEATS = Heat(0.02, 0.01), Heat(0.5, 0.1)
MENDING_WORK = 2e6  # flips that are tried
MENDING_SWEEPS = 200, 2000


class Core:
    def __init__(self, task: Task) -> None:
        from htaac_gpu.search.decomposition import Decomposition

        self._task = task
        self._resources = replace(task.resources, profiler=OFF, on_round=lambda: None)
        core, self._rest = _core_of(task.model)
        self.search = Decomposition(SearchState(core), self._resources)

    def report_bound(self) -> None:
        state, own = self._task.state, self.search.state
        if own.bound is not None:
            state.raise_bound(own.bound + self._rest.least_cost, own.method, slack=own.slack)
        if own.is_infeasible:
            state.declare_infeasible()

    def report(self) -> None:
        """A cut's mirror image is as good in the core, and may suit the rest better."""
        self.report_bound()
        own = self.search.state
        for x in (own.best, 1 - own.best) if own.has_answer else ():
            self._task.state.offer(x)

    def mend(self) -> None:
        from htaac_gpu.search.searches.priced_flips import PricedFlips

        task, own = self._task, self.search.state
        landscape, answer, spins_of = task.view
        flips = PricedFlips(landscape)
        movers = _surroundings(task.model)
        sweeps = int(np.clip(MENDING_WORK / len(movers), *MENDING_SWEEPS))
        mirror = own.model.evaluate(1 - own.best)
        starts = [own.best, 1 - own.best] if mirror.rank >= own.evaluation.rank else [own.best]
        for heat in MENDING_HEATS:
            for x in starts:
                if task.may_go_on():
                    seed = kernel_seed(task.rng)
                    budget = task.budget.share(0.25)
                    found = flips.annealed(spins_of(x), movers, heat, sweeps, seed, budget)
                    task.state.offer(answer(found))

    def improve_with_entangled_held(self, budget: Budget) -> None:
        from htaac_gpu.search.decomposition import Decomposition

        state = self._task.state
        held = np.flatnonzero(entangled(replace(state.model, clauses=None)))
        if state.evaluation.is_feasible and len(held) <= MOST_HELD * state.model.size:
            # With the long terms' variables held, the core differs from the whole by a constant.
            own = SearchState(self.search.state.model.with_fixed(held, state.best[held]))
            Decomposition(own, self._resources).improve(budget, [state.best])
            state.offer(own.best)


class CoreSearch(Search):
    @classmethod
    def prove_early(cls, task: Task, budget: Budget) -> None:
        if core := task.shared(_core_for):
            core.search.prove_early(budget)
            core.report()

    @classmethod
    def prepare(cls, task: Task) -> None:
        if not task.may_go_on() or not (core := task.shared(_core_for)):
            return
        core.search.improve(task.budget.share(CORE_SHARE), [task.state.best])
        core.report()
        core.mend()
        task.resources.on_round()
        if task.may_go_on():
            core.improve_with_entangled_held(task.budget.share(HELD_SHARE))

    @classmethod
    def prove(cls, task: Task, budget: Budget) -> bool:
        """The core's optimum proves the whole's only if the rest costs nothing."""
        if core := task.shared(_core_for):
            core.search.state.offer(task.state.best)
            core.search.prove(budget.share(CORE_SHARE))
            core.report()
        return False

    @classmethod
    def tighten_bound(cls, task: Task, budget: Budget) -> None:
        if core := task.shared(_core_for):
            own = core.search.state
            own.offer(task.state.best)
            core.search.tighten_bound(budget)
            core.report_bound()


def _core_for(task: Task) -> Core | None:
    model = task.model
    if model.is_k_cut or model.size < LEAST_SIZE or not (model.rows or _has_few_long_terms(model)):
        return None
    if model.rows:
        terms = model.objective.terms
        has_couplings = model.entries - model.rows.matrix.nnz > 3 * model.size
        has_couplings = has_couplings and long_terms(model).degree > 1
        is_long = isinstance(terms, HigherTerms) and terms.degree > 2
        has_few_rows = len(model.rows.lower) <= max(FEW * model.size, 10)
        if not (has_few_rows and (has_couplings or is_long)) or task.structure.fixed_sum:
            return None
    return Core(task) if _is_core_near(task) else None


def _is_core_near(task: Task) -> bool:
    """Says whether a local minimum of the objective comes close to keeping the rows."""
    rows, size = task.model.rows, task.model.size
    if not rows or entangled(task.model).mean() <= MOST_HELD:
        return True
    start = task.generator(Stream.EXACT).choice(np.array([-1, 1], np.int8), size + 1)
    sums = rows.matrix @ task.whole.answer(kernels.descend(task.structure.matrix, start))
    misses = np.maximum(rows.lower - sums, sums - rows.upper).clip(0)
    return bool((misses * np.diff(rows.matrix.indptr) / rows.sizes).sum() <= FEW * size)


def _has_few_long_terms(model: Model) -> bool:
    terms = model.objective.terms
    if model.clauses or not isinstance(terms, HigherTerms):
        return False
    count = np.count_nonzero(terms.lengths > 2)
    return bool(0 < count <= max(FEW * model.size, 10) and 4 * count < len(terms.weights))


def _core_of(model: Model) -> tuple[Model, Model]:
    """Returns the core, and the terms that it leaves out."""
    terms = long_terms(model)
    is_left_out = (terms.lengths > 2) & _has_few_long_terms(model)
    rest = Model(size=model.size, sense=model.sense, objective=Polynomial(terms.only(is_left_out)))
    core = model.with_terms(terms.only(~is_left_out)) if is_left_out.any() else model
    return replace(core, rows=None), rest


def _surroundings(model: Model) -> Array:
    terms = long_terms(model)
    is_near = entangled(replace(model, clauses=None))
    variables = terms.literals >> 1
    for _ in range(REACH):
        is_touched = np.bincount(terms.owners, is_near[variables], len(terms.weights)) > 0
        if is_touched.mean() > MOST_HELD:
            break
        is_near[variables[is_touched[terms.owners]]] = True
    return np.flatnonzero(is_near)
