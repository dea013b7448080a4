"""One run of HiGHS on a model. It lasts from round to round, and is paused in between."""

import math
import time
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from htaac_gpu.model.digits import Digits
from htaac_gpu.model.linear_program import LinearProgram
from htaac_gpu.numerics import highs
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import Stream, kernel_seed
from htaac_gpu.runtime.subprocesses import Helper
from htaac_gpu.search.task import Task

STRICT_TOLERANCE = 1e-9  # for a second try, if an answer that HiGHS accepts fails our own check
MOST_STEPS = 1e9  # in one cost, up to which HiGHS gets whole costs
LARGEST_REAL_COST = 1e5
WIDEST_RANGE = 1e9  # of the costs or of a row; past it, HiGHS's claims do not end the search
ROW_SIZES = 1, 2**20  # a row whose largest entry is outside these is scaled into them
# At its own time limit HiGHS hands over what its heuristics hold, so that limit comes this early.
CLOSING_SHARE = 0.025
MOST_CLOSING_SECONDS = 0.5


def program_of(task: Task) -> LinearProgram:
    return LinearProgram.of(task.model)


class Mip:
    def __init__(self, task: Task) -> None:
        self.program = task.shared(program_of)
        self.seconds = 0.0  # that it has been waited for
        self.calls = 0
        self.is_done = False
        self.closing_seconds = min(
            CLOSING_SHARE * (task.resources.deadline - clock.now()), MOST_CLOSING_SECONDS
        )
        self._task = task
        self._helper: Helper | None = None
        self._known: Fraction | float = (
            math.inf
        )  # the least cost that it has been told of, or has found
        self._tolerance = highs.USUAL_TOLERANCE
        self._is_relaxed = False
        self._rng = task.generator(Stream.EXACT)

    @property
    def is_running(self) -> bool:
        return self._helper is not None

    @property
    def runs_beside(self) -> bool:
        """With a second thread it need never pause, unless the solve has to be repeatable."""
        return self._task.fills_time and self._task.threads > 1

    def advance(self, budget: Budget, calls: float = math.inf) -> None:
        """Lets it run until the budget ends, or for so many further calls."""
        began = clock.now()
        most_calls = self.calls + calls
        while not self.is_done:
            helper = self._ordered(most_calls)
            for report in helper.heard(budget):
                self._note(report)
                if report.is_waiting or (report.status is None and self._task.is_over()):
                    break
                if report.status:
                    helper.finish(budget)
                    self._conclude(report, budget)
                    break
            if self._helper and not helper.is_alive:
                self._helper = None
                self.is_done = True
            if self._helper:
                break
        if self._helper and not self.runs_beside:
            self._helper.pause()
        self.seconds += clock.now() - began

    def _ordered(self, most_calls: float) -> Helper:
        """Starts or wakes it, with our best answer if that is news."""
        state = self._task.state
        start = None
        if (
            state.has_answer
            and state.evaluation.is_feasible
            and state.evaluation.cost < self._known
        ):
            self._known = state.evaluation.cost
            start = highs.packed(
                self._digits.integers(self.program.conjunctions.completed(state.best))
            )
        order = highs.Order(start, most_calls)
        if self._helper:
            self._helper.resume()
            self._helper.tell(order)
        else:
            self._helper = self._task.resources.helpers.take()
            arguments = order, kernel_seed(self._rng), self._tolerance
            deadline = self._deadline(self._task.resources.deadline)
            self._helper.call("numerics.highs:search", (self._scaled, deadline, *arguments))
        return self._helper

    def _deadline(self, ours: float) -> float:
        return time.monotonic() + (ours - clock.now()) - self.closing_seconds

    def _note(self, report: highs.Report) -> None:
        task, program = self._task, self.program
        self.calls = report.calls
        if report.prices is not None:
            self._use_prices(report.prices)
        if report.values is not None:
            found = task.state.offer(self._answer(report.values))
            self._known = min(self._known, found.cost) if found.is_feasible else self._known
            task.resources.on_round()
        if (
            program.has_objective
            and math.isfinite(report.bound)
            and report.status != highs.INFEASIBLE
        ):
            bound = report.bound - highs.USUAL_TOLERANCE - 1e-12 * abs(report.bound)
            task.state.raise_estimate(
                program.rounded_up(program.offset + Fraction(bound) * Fraction(self._unit))
            )

    def _conclude(self, report: highs.Report, budget: Budget) -> None:
        state, program = self._task.state, self.program
        assert self._helper
        self._task.resources.helpers.give_back(self._helper)
        self._helper = None
        self.is_done = True
        if report.status == highs.INFEASIBLE:
            state.seems_infeasible = self._is_well_scaled
        elif report.status != highs.OPTIMAL:
            return
        elif not self._task.model.evaluate(self._answer(report.values)).is_feasible:
            self.is_done = self._tolerance == STRICT_TOLERANCE
            self._tolerance = STRICT_TOLERANCE
            self._known = math.inf
            return
        elif not program.has_objective:
            return
        elif self._is_well_scaled:
            largest = max(np.abs(self._scaled.costs).max(), 1)
            own = 3 * highs.USUAL_TOLERANCE * largest + 1e-11 * abs(report.bound)
            state.tolerance = 2 * program.error + Fraction(own) * Fraction(self._unit)
        self.certify(replace(budget, deadline=self._task.resources.deadline))

    def _answer(self, values: Array) -> Array:
        return self._digits.bits(values)[: self._task.model.size]

    def certify(self, budget: Budget) -> None:
        """Proves what the linear relaxation can, from prices that HiGHS finds."""
        task = self._task
        if (
            self._is_relaxed
            or not task.resources.is_exact
            or not budget.allows(self.closing_seconds)
        ):
            return
        helper = task.resources.helpers.take()
        arguments = self._scaled, self._deadline(budget.deadline)
        for prices, is_ray in helper.reports("numerics.highs:relax", arguments, budget):
            self._use_prices(prices, is_ray=is_ray)
        task.resources.helpers.give_back(helper)

    def _use_prices(self, found: Array, *, is_ray: bool = False) -> None:
        state, program = self._task.state, self.program
        self._is_relaxed = True
        if len(found) != len(self._row_scales) or not self._task.resources.is_exact:
            return
        with np.errstate(over="ignore"):
            prices = found * self._row_scales * (1 if is_ray else self._unit)
        if program.is_refuted_by(prices) or (is_ray and program.is_refuted_by(-prices)):
            state.declare_infeasible()
        elif program.has_objective and not is_ray:
            state.raise_bound(program.bound(prices), "linear relaxation")

    @cached_property
    def _digits(self) -> Digits:
        return Digits(self.program.costs, self.program.rows.matrix)

    @cached_property
    def _unit(self) -> float:
        """What a cost of 1 in HiGHS stands for."""
        step = float(self.program.step)
        largest = np.abs(self.program.costs[self._digits.leads]).max()
        return step if step and largest <= MOST_STEPS * step else largest / LARGEST_REAL_COST or 1.0

    @cached_property
    def _row_scales(self) -> Array:
        largest = abs(self.program.rows.matrix[:, self._digits.leads]).max(axis=1).toarray()
        largest[largest == 0] = 1
        return np.exp2(
            np.ceil(np.log2(largest.clip(*ROW_SIZES)) - np.log2(largest)).clip(-1000, 1000)
        )

    @cached_property
    def _is_well_scaled(self) -> bool:
        costs = np.abs(self._scaled.costs)
        is_even = costs.max() <= WIDEST_RANGE * costs[costs > 0].min(initial=math.inf)
        return bool(is_even and np.abs(self._scaled.values).min(initial=1) * WIDEST_RANGE > 10)

    @cached_property
    def _scaled(self) -> highs.MipInput:
        rows, leads, scales = self.program.rows, self._digits.leads, self._row_scales
        matrix = sparse.csr_array(sparse.diags_array(scales) @ rows.matrix[:, leads])
        ends = np.array(rows.loose_ends)
        is_equality = ends[1] - ends[0] <= 1e-10 * rows.sizes * (ends[0] != np.rint(ends[0]))
        ends[:, is_equality] = ends[:, is_equality].mean(axis=0)  # for its presolve to know them
        lower, upper = (
            np.where(np.isinf(ends), ends, ends.clip(-2 * rows.sizes - 1, 2 * rows.sizes + 1))
            * scales
        )
        costs = self.program.costs[leads] / self._unit
        starts, columns = (own.astype(np.int32) for own in (matrix.indptr[:-1], matrix.indices))
        return highs.MipInput(
            costs, self._digits.greatest, lower, upper, starts, columns, matrix.data
        )
