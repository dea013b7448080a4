"""How much work the polish has, and which search gets the next share of it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from htaac_gpu.runtime import clock
from htaac_gpu.search.dense import DenseLandscape
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.task import Task

# With no time limit: the work for each entry, and the most in all. Each doubling gains about 0.02%
# on a random graph. The others lean on the polish far more, since their circuits do less well.
PLAIN_WORK = 8000, 6.5e8
MOST_HOPEFUL_WORK = 1e9  # for a search whose trial shows that one long round will gain
SMALL_WORK = 40_000, 2e8  # on a small problem, Python's share would use up the plain work
DENSE_WORK = 4000, 3e8  # there the circuit does nearly all
COOLED_WORK = 40_000, 1.2e9
HIGHER_WORK = 120_000, 5e8
FIXED_SUM_WORK = 100_000, 6e9
CONSTRAINED_WORK = 100_000, 1e9
HARD_CLAUSE_FACTOR = 3  # such formulas have structure, and gain for far longer than random ones
INFEASIBLE_WORK = 3e9  # while a constraint or a hard clause is broken, on all but a few spins
FEW_SPINS = 20
FIRST_PACE = 5e8  # work a second, until the rounds have shown it
CLOSING_WORK = 4  # for each entry: the passes that end a round, and the solve
ROUND_OVERHEAD = 1e6  # the work that a round's Python is worth
SLIGHT_WORK = 5e7  # with no time limit, any search may have this much for a first round
FURTHER_GAIN = 2  # what a search may still gain, in units of its last round's gain
HOPELESS_WORK = 4e8  # with no time limit, a plain polish ends past this if nothing promises a gain
FAVOUR = 3  # until then, a search that has ever gained gets this many times the others' work
REFUND = 0.5  # work under penalties that proved too weak is given back, ever less each time


def usual_work(landscape: Landscape) -> float:
    if isinstance(landscape, DenseLandscape) and not landscape.is_cooled:
        return min(DENSE_WORK[0] * landscape.entries, DENSE_WORK[1])
    each, most = COOLED_WORK if landscape.is_cooled else PLAIN_WORK
    if not landscape.is_plain:
        each, most = HIGHER_WORK if landscape.higher else FIXED_SUM_WORK
    if landscape.sums:
        each, most = CONSTRAINED_WORK
    least = min(SMALL_WORK[0] * landscape.entries, SMALL_WORK[1])
    return max(min(each * landscape.entries, most), least, 20 * ROUND_OVERHEAD)


def is_lower(energy: float, other: float) -> bool:
    """Says whether it is lower by more than the rounding of a sum."""
    return energy < other - 1e-13 * abs(energy)


@dataclass(eq=False)
class Record:
    """It says how a search has done so far."""

    name: str
    search: Search
    work: float = 0
    gain: float = math.inf  # in its last round
    has_gained: bool = False
    hope: float = math.inf
    idle_at: float = math.inf  # the least energy when it last had nothing more to try

    def note(self, found: Round, before: float, after: float) -> None:
        """Notes a round, given the least energies before and after it."""
        self.work += found.work + ROUND_OVERHEAD
        self.gain = before - after if is_lower(after, before) else 0
        self.has_gained |= self.gain > 0
        self.hope = found.hope
        self.idle_at = after if found.is_last else math.inf

    def promise(self, energy: float) -> float:
        return max(FURTHER_GAIN * self.gain, energy - self.hope)


class Turn(NamedTuple):
    record: Record
    work: float
    work_left: float


class Schedule:
    """Under a time limit, it turns the seconds that are left into work at the pace so far."""

    def __init__(self, task: Task) -> None:
        self.spent = 0.0
        self._task = task
        self._whole = task.whole.landscape
        self._began = clock.now()
        self._usual_work = usual_work(self._whole) * (
            HARD_CLAUSE_FACTOR if task.model.clauses else 1
        )
        self._restarts = 0

    def allow_for(self, landscape: Landscape) -> None:
        self._usual_work = max(self._usual_work, usual_work(landscape))

    def refund(self) -> None:
        self._restarts += 1
        self._usual_work += self.spent * REFUND**self._restarts

    def work_left(self) -> float:
        task = self._task
        if not task.fills_time:
            is_lost = not task.state.evaluation.is_feasible and self._whole.size > FEW_SPINS
            return max(self._usual_work, INFEASIBLE_WORK * is_lost) - self.spent
        # A tenth of a second at the first pace steadies the estimate.
        pace = (self.spent + FIRST_PACE / 10) / (clock.now() - self._began + 1 / 10)
        return min(task.budget.seconds_left, 1e9) * pace

    def first_work(self, search: Search) -> float:
        """Returns the work of its first round, or 0 if no round of use can be afforded."""
        work = max(search.first_share * min(self.work_left(), self._usual_work), 1)
        most = work if self._task.fills_time else max(3 * work, SLIGHT_WORK)
        return max(work, search.least_work()) if search.least_work() <= most else 0

    def _hopeful(self, left: float) -> float:
        if self._task.fills_time or isinstance(self._whole, DenseLandscape):
            return left
        return max(left, min(PLAIN_WORK[0] * self._whole.entries, MOST_HOPEFUL_WORK) - self.spent)

    def next_turn(self, records: list[Record], energy: float) -> Turn | None:
        left = self.work_left()
        fills_time = self._task.fills_time
        if untried := next((record for record in records if not record.work), None):
            work = self.first_work(untried.search) or untried.search.least_work()
            if len(records) == 1 and (self._whole.is_plain or fills_time):
                work = max(self._hopeful(left), work)
            return Turn(untried, work, max(left, work))
        able = [r for r in records if is_lower(energy, r.idle_at) and r.search.least_work() <= left]
        if not able or left < ROUND_OVERHEAD:
            return None
        record = max(able, key=lambda record: record.promise(energy))
        if record.promise(energy) > 0:
            left = self._hopeful(left) if record.hope < energy else left
            return Turn(record, left, left)
        is_usual = self._whole.is_plain and not record.search.landscape.is_cooled
        if not fills_time and self.spent > HOPELESS_WORK and is_usual:
            return None
        record = min(able, key=lambda record: record.work / (FAVOUR if record.has_gained else 1))
        return Turn(record, min(max(record.work, record.search.least_work()), left), left)
