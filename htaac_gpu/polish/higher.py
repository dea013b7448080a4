"""The polish for terms of more than two variables: annealing, from the circuit's states."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.polish import anneal
from htaac_gpu.polish.search import CHAINS, MOST_SWEEPS, MOST_TIGHTENINGS, SWEEPS_GROWTH, Effort
from htaac_gpu.problems.higher import HigherTerms
from htaac_gpu.problems.scorer import Scorer

FIRST_TEMPERATURES = (0.25, 0.5)  # of the typical field
LAST_SHARE = 0.13  # of a light term's weight
ROUNDS, WORK, SWEEPS_RANGE = 6, 2.5e8, (20, 10_000)  # the work of each chain, in literals visited
MOST_PAIRS = 20  # for each literal, for the variables to be coloured


class HigherAnnealing(anneal.Annealing):
    def __init__(self, terms: HigherTerms, accelerator: anneal.Accelerator | None = None) -> None:
        norms = terms.norms()
        field = norms[norms > 0].mean()
        self._terms, self.fixed_sum, self._keeps_fields = terms, None, False
        self._order, self._accelerator = np.arange(terms.rows), None
        if np.square(terms.lengths).sum() <= MOST_PAIRS * len(terms.literals):
            colours = kernels.colours(terms.neighbours())[:-1]
            self._order[:-1] = np.argsort(colours, kind="stable")
            self._colour_starts = np.cumsum([0, *np.bincount(colours)])
            if len(colours) >= anneal.LEAST_COLOUR * (colours.max() + 1):
                self._accelerator = accelerator
        self._ordered = replace(terms.renumbered(self._order), weights=terms.weights / field)
        self._couplings = kernels.Couplings(
            sparse.csr_array((terms.rows,) * 2), self._ordered.incidences()
        )
        self._weights, self._total = np.empty(0), 0.0
        self.replicas_in_chain = kernels.ANNEAL_REPLICAS
        self._first = np.linspace(*FIRST_TEMPERATURES, self.replicas_in_chain)
        light = np.quantile(np.abs(terms.weights), 0.1) * (1 + terms.are_spins)
        self._last = min(anneal.LAST_TEMPERATURE, LAST_SHARE * light / field)

    @property
    def sweep_work(self) -> float:
        return float(len(self._terms.literals) + self._terms.rows)

    def energies(self, spins: Spins) -> Array:
        return np.array([self._terms.energy(row) for row in spins])


def polish_higher(
    scorer: Scorer, start: Spins, pool: Sequence[Spins], rng: np.random.Generator, effort: Effort
) -> Spins:
    """Never returns spins that the exact scorer finds worse than the start."""
    terms, tightener, budget = scorer.structure.higher, scorer.problem._tightener(), effort.budget
    if not terms or not len(terms.weights) or not budget.allows():
        return start
    annealing, best, value = HigherAnnealing(terms, effort.accelerator), start, scorer.value(start)
    affordable, ideal = WORK / annealing.sweep_work, scorer.problem._trivial_bound()
    most_rounds = int(np.clip(affordable / SWEEPS_RANGE[1] * 4, 1, ROUNDS))
    sweeps = float(np.clip(min(affordable / most_rounds, 50 * terms.rows), *SWEEPS_RANGE))
    starts, rounds, tightenings = np.array([start, *pool]), 0, MOST_TIGHTENINGS
    chains = effort.threads if effort.fills_time else CHAINS
    while (
        (effort.fills_time or rounds < most_rounds)
        and value != ideal
        and not scorer.meets_target(value)
        and budget.allows()
    ):
        replicas = annealing.replicas(
            starts, round(sweeps), chains, effort.threads, rng, budget.share(0.95)
        )
        starts = replicas[np.argsort(annealing.energies(replicas), kind="stable")]
        for spins in starts if tightener else starts[:2]:
            if scorer.merit(found := scorer.value(spins)) >= scorer.merit(value):
                best, value = spins, found
        if tightenings and (tightened := tightener and tightener.tighten(starts[0])):
            assert tightened[1].higher
            annealing, tightenings = (
                HigherAnnealing(tightened[1].higher, effort.accelerator),
                tightenings - 1,
            )
            continue
        if effort.on_round:
            effort.on_round(best)
        rounds += 1
        sweeps = min(sweeps * SWEEPS_GROWTH, MOST_SWEEPS) if effort.fills_time else sweeps
        effort.bar.report(rounds / (rounds + 1 if effort.fills_time else most_rounds), value)
    return best
