"""The calls to HiGHS. It imports little, since each runs in a process of its own."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.runtime.subprocesses import Line

OPTIMAL = "kOptimal"
INFEASIBLE = "kInfeasible"
USUAL_TOLERANCE = 1e-6  # HiGHS's own, for its rows and for whole numbers
LEAST_SILENCE = 0.05  # in seconds, between two reports of the bound
MOST_PIVOTS = 200_000  # of a relaxation, so that it ends with no clock
# With this many columns for each row, and so many in all, it pays to search a core of them first.
WIDE_COLUMNS = 20
LEAST_WIDE_SIZE = 4000
CORE_COLUMNS = 6  # for each row; a larger core more often holds the optimum, and takes longer
CORE_NODES = 100
CORE_SHARE = 0.6  # of the time, at most


class MipInput(NamedTuple):
    """Minimise costs . x, for whole x from 0 to `greatest`, with lower <= A x <= upper.

    A is given by its compressed rows.
    """

    costs: Any
    greatest: Any
    lower: Any
    upper: Any
    starts: Any
    columns: Any
    values: Any

    @property
    def is_wide(self) -> bool:
        return len(self.costs) >= max(WIDE_COLUMNS * len(self.lower), LEAST_WIDE_SIZE)


class Order(NamedTuple):
    start: Any  # or None
    most_calls: float  # back to us, which count its work; it then waits for the next order


class Report(NamedTuple):
    values: Any  # or None
    bound: float
    calls: int
    is_waiting: bool = False
    status: str | None = None  # once it has ended
    prices: Any = None  # of the rows, in the linear relaxation


def loaded(program: MipInput, deadline: float) -> Any:
    """The deadline is on the clock that all processes share."""
    import highspy

    size = len(program.costs)
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("threads", 1)
    highs.addVars(size, np.zeros(size), program.greatest)
    highs.changeColsCost(size, np.arange(size, dtype=np.int32), program.costs)
    highs.addRows(
        len(program.lower), program.lower, program.upper, len(program.values), *program[4:]
    )
    highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
    return highs


def relax(line: Line, program: MipInput, deadline: float) -> None:
    """Reports prices for the rows, and whether they are meant to show that nothing is feasible."""
    if program.is_wide:
        from htaac_gpu.numerics.sifting import sifted

        line((sifted(program, deadline).prices, False))
        return
    highs = loaded(program, deadline)
    highs.setOptionValue("simplex_iteration_limit", MOST_PIVOTS)
    highs.setOptionValue("presolve", "off")  # with it, a run that is cut short leaves no prices
    highs.run()
    if highs.getModelStatus().name == INFEASIBLE:
        line((highs.getDualRay()[-1], True))
    else:
        line((np.array(highs.getSolution().row_dual), False))


def search(
    line: Line, program: MipInput, deadline: float, order: Order, seed: int, tolerance: float
) -> None:
    line.end_with_parent_even_if_paused()
    runner = _Runner(line, program.costs, order, seed, tolerance)
    if program.is_wide:
        program = _narrowed(line, runner, program, deadline)
    highs = runner.run(program, deadline)
    solution = highs.getSolution()
    values = packed(solution.col_value) if solution.value_valid else None
    bound = highs.getInfo().mip_dual_bound
    line(Report(values, bound, runner.calls, status=highs.getModelStatus().name))


def _narrowed(line: Line, runner: "_Runner", program: MipInput, deadline: float) -> MipInput:
    """Searches ever more of the columns of least reduced cost. It drops those that cannot gain."""
    from htaac_gpu.numerics.sifting import sifted

    prices, reduced, bound = sifted(program, deadline)
    line(Report(None, bound, 0, prices=prices))
    now = time.monotonic()
    deadline = now + CORE_SHARE * (deadline - now)

    def among(is_wanted: Any) -> MipInput:
        is_used = runner.best is not None and runner.best > 0
        return program._replace(greatest=program.greatest * (is_wanted | is_used))

    def may_gain() -> Any:
        room = math.inf if runner.best is None else runner.best @ program.costs - bound
        return reduced <= room + USUAL_TOLERANCE * (1 + abs(bound))

    ranks = np.argsort(np.argsort(reduced, kind="stable"))
    size = CORE_COLUMNS * len(prices)
    while 3 * size < np.count_nonzero(may_gain()):
        ending = runner.run(among(ranks < size), deadline, is_core=True).getModelStatus().name
        if ending not in (OPTIMAL, INFEASIBLE):
            break
        size *= 2
    return among(may_gain())


def packed(values: Any) -> Any:
    """A short message is less likely to fill the pipe while nobody reads it."""
    whole = np.rint(values).clip(0)
    return whole.astype(np.min_scalar_type(int(whole.max())))


class _Runner:
    """It counts HiGHS's calls back, reports on the way, and hands it each start that arrives."""

    def __init__(self, line: Line, costs: Any, order: Order, seed: int, tolerance: float) -> None:
        self.calls = 0
        self.best: Any = order.start
        self._line = line
        self._costs = costs
        self._most_calls = order.most_calls
        self._options = {
            "mip_rel_gap": 0.0,
            "mip_feasibility_tolerance": tolerance,
            "random_seed": seed // 2,
        }
        self._has_news = False
        self._is_core = False
        self._next_report = 0.0

    def run(self, program: MipInput, deadline: float, *, is_core: bool = False) -> Any:
        size = len(program.costs)
        everyone = np.arange(size, dtype=np.int32)
        highs = loaded(program, deadline)
        for name, value in (
            self._options | {"mip_max_nodes": CORE_NODES} if is_core else self._options
        ).items():
            highs.setOptionValue(name, value)
        highs.changeColsIntegrality(size, everyone, np.ones(size, np.uint8))
        if self.best is not None:
            highs.setSolution(size, everyone, self.best.astype(np.float64))
        self._is_core = is_core
        self._next_report = 0.0
        highs.cbMipInterrupt.subscribe(self._count)
        highs.cbMipImprovingSolution.subscribe(
            lambda event: self._tell(event.data_out.mip_solution)
        )
        highs.cbMipUserSolution.subscribe(self._give)
        highs.run()
        if is_core and highs.getSolution().value_valid:
            self._tell(highs.getSolution().col_value)
        return highs

    def _keep(self, values: Any) -> bool:
        is_better = self.best is None or values @ self._costs < self.best @ self._costs
        self.best = values if is_better else self.best
        return is_better

    def _obey(self, order: Order) -> None:
        self._most_calls = order.most_calls
        self._has_news |= order.start is not None and self._keep(order.start)

    def _count(self, event: Any) -> None:
        self.calls += 1
        bound = -math.inf if self._is_core else event.data_out.mip_dual_bound
        if (seconds := event.data_out.running_time) >= self._next_report:
            self._next_report = 1.05 * seconds + LEAST_SILENCE
            self._line(Report(None, bound, self.calls))
        while self.calls >= self._most_calls:
            self._line(Report(None, bound, self.calls, is_waiting=True))
            self._obey(self._line.next_note())

    def _tell(self, solution: Any) -> None:
        self._keep(values := packed(solution))
        self._line(Report(values, -math.inf, self.calls))

    def _give(self, event: Any) -> None:
        while self._line.has_note():
            self._obey(self._line.next_note())
        if self._has_news:
            event.data_in.setSolution(self.best.astype(np.float64))
            self._has_news = False
