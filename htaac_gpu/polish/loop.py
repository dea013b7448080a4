"""The polish: it shares the work out among the searches, and keeps the best that they find."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.polish.chain import Accelerator
from htaac_gpu.polish.clauses import Clauses
from htaac_gpu.polish.exact.prover import Prover
from htaac_gpu.polish.landscape import Landscape
from htaac_gpu.polish.pool import Pool
from htaac_gpu.polish.scales import has_two_scales, with_tried_unit
from htaac_gpu.polish.searches import SEARCHES
from htaac_gpu.polish.searches.base import Round, Search, Task
from htaac_gpu.problems.scorer import Scorer
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.extras import resolve_name
from htaac_gpu.runtime.profiler import OFF, Profiler
from htaac_gpu.runtime.progress import SILENT, Progress

# With no time limit: the work for each entry, and the most in all. Each doubling gains about 0.02%
# on a random graph. The others lean on the polish far more, since their circuits do less well.
PLAIN_WORK = 8000, 1e9
SMALL_WORK = 40_000, 2e8  # on a small problem, Python's share would use up the plain work
COOLED_WORK = 40_000, 1.2e9
HIGHER_WORK = 120_000, 5e8
FIXED_SUM_WORK = 100_000, 6e9
CONSTRAINED_WORK = 100_000, 1e9
HARD_CLAUSE_FACTOR = 3  # such formulas have structure, and gain for far longer than random ones
INFEASIBLE_WORK = 3e9  # while a constraint or a hard clause is broken, on all but a few spins
FEW_SPINS = 20
FIRST_PACE = 5e8  # work a second, until the rounds have shown it
CLOSING_WORK = 4  # for each entry: the passes that end a round, and the solve
DESCENT_WORK = 20  # for each entry, from a poor start
ROUND_OVERHEAD = 1e6  # the work that a round's Python is worth
SLIGHT_WORK = 5e7  # with no time limit, any search may have this much for a first round
FURTHER_GAIN = 2  # what a search may still gain, in units of its last round's gain
HOPELESS_WORK = 4e8  # with no time limit, a plain polish ends past this if nothing promises a gain
FAVOUR = 3  # until then, a search that has ever gained gets this many times the others' work
REFUND = 0.5  # work under penalties that proved too weak is given back, ever less each time
MOST_TIGHTENINGS = 12  # each at least triples the penalty of a broken clause


def _usual_work(landscape: Landscape) -> float:
    each, most = COOLED_WORK if landscape.is_cooled else PLAIN_WORK
    if not landscape.is_plain:
        each, most = HIGHER_WORK if landscape.higher else FIXED_SUM_WORK
    if landscape.sums:
        each, most = CONSTRAINED_WORK
    least = min(SMALL_WORK[0] * landscape.entries, SMALL_WORK[1])
    return max(min(each * landscape.entries, most), least, 20 * ROUND_OVERHEAD)


def _is_lower(energy: float, other: float) -> bool:
    """By more than the rounding of a sum."""
    return energy < other - 1e-13 * abs(energy)


def _members(task: Task, pool: Pool) -> Iterable[Spins]:
    """They are worked out only if they are asked for."""
    yield from map(task.widened, pool.ranked())


@dataclass(frozen=True, kw_only=True)
class Effort:
    threads: int
    budget: Budget
    fills_time: bool = False
    prover: Prover | None = None
    clauses: Clauses | None = None
    is_exact: bool = True
    accelerator: Accelerator | None = None
    bar: Progress = SILENT
    profiler: Profiler = OFF
    on_round: Callable[[Spins], None] | None = None
    searches: Sequence[str] = field(default_factory=lambda: list(SEARCHES))


@dataclass(eq=False)
class Record:
    """How a search has done so far."""

    name: str
    search: Search
    work: float = 0
    gain: float = math.inf  # in its last round
    has_gained: bool = False
    hope: float = math.inf
    idle_at: float = math.inf  # the least energy when it last had nothing more to try

    def note(self, found: Round, before: float, after: float) -> None:
        """With the least energies before and after its round."""
        self.work += found.work + ROUND_OVERHEAD
        self.gain = before - after if _is_lower(after, before) else 0
        self.has_gained |= self.gain > 0
        self.hope = found.hope
        self.idle_at = after if found.is_last else math.inf

    def promise(self, energy: float) -> float:
        return max(FURTHER_GAIN * self.gain, energy - self.hope)


class Polish:
    def __init__(
        self, scorer: Scorer, start: Spins, rng: np.random.Generator, effort: Effort
    ) -> None:
        structure = scorer.structure
        self._scorer = scorer
        self._rng = rng
        self._effort = effort
        self._whole = Landscape.of(structure)
        self._tightener = scorer.problem._tightener()
        self._tightenings = 0
        self._best = start
        self._began = clock.now()
        self._value = scorer.value(start)
        self._rank = scorer.rank(start)
        self._is_feasible = not scorer.verdict(start).unmet
        self._budget = effort.budget.share(
            1, reserve=CLOSING_WORK * self._whole.entries / FIRST_PACE
        )
        self._is_proved = False
        self.runners_up: Iterable[Spins] = ()  # the last pool, for a list of answers
        self._spent = 0.0
        self._noted = self._began, self._value  # when a search last ended, and the value then
        self._records: dict[str, Record] = {}
        self._usual_work = _usual_work(self._whole)
        if self._tightener:
            self._usual_work *= HARD_CLAUSE_FACTOR

    def improve(self, states: Sequence[Spins] = ()) -> Spins:
        """Never returns spins that the exact scorer finds worse than the start."""
        start, prover = self._best, self._effort.prover
        has_time = self._work_left() > 20 * DESCENT_WORK * self._whole.entries
        has_descended = self._budget.allows() and (has_time or not self._effort.fills_time)
        if has_descended:
            start = self._whole.descended(start, self._budget)
        for moved in self._scorer.problem._descents(start, self._rng):
            start = moved
            if not self._budget.allows():
                break
        self._keep_if_better(start)
        self._tighten(start)
        self._credit("descent")
        if prover:
            if not self._effort.fills_time:
                prover.analyse(self._budget)
            self._keep_if_better(prover.best_with(self._best))
            self._credit("exact")
        while self._whole.entries and self._may_go_on() and self._search(states):
            states = []
        if self._whole.is_plain and not (has_descended or self._spent or self._budget.is_cancelled):
            # Setting up took all the time. This takes less, and the answer is poor without it.
            self._keep_if_better(self._whole.descended(self._best, self._budget))
            self._credit("descent")
        if self._tightener and not self._is_feasible:
            self._keep_if_better(self._tightener.mended(self._best))
            self._credit("mending")
        return self._best

    def _search(self, states: Sequence[Spins]) -> bool:
        """Runs rounds to the end, or until the penalties change. It returns True for the latter."""
        task = self._task()
        if task.landscape.is_plain and self._scorer.structure.anchor is not None:
            tried = with_tried_unit(
                task.landscape, task.narrowed(self._best), self._rng, self._budget
            )
            has_penalties = self._scorer.structure.has_penalties or has_two_scales(tried)
            task = replace(task, landscape=tried, has_penalties=has_penalties)
            self._usual_work = max(self._usual_work, _usual_work(tried))
        pool = Pool(task.landscape, task.narrowed(self._best), map(task.narrowed, states))
        self.runners_up = _members(task, pool)
        records = self._records_for(task, pool)
        while self._may_go_on() and (turn := self._next_turn(records, self._level(pool))):
            record, work, work_left = turn
            before = self._level(pool)
            found = record.search.run(pool, work, work_left)
            pool.add(found.spins)
            # Under penalties, the least energy need not be the best value.
            for spins in found.spins if self._tightener else [pool.best]:
                self._keep_if_better(task.widened(spins))
            record.note(found, before, self._level(pool))
            if self._tightener and record.gain:
                # An earlier gain may be mostly the price of hard clauses, so the latest one leads.
                for other in set(records) - {record}:
                    other.gain = 0
                    other.hope = math.inf
            self._credit(record.name)
            self._spent += found.work + ROUND_OVERHEAD
            if self._effort.on_round:
                self._effort.on_round(self._best)
            self._effort.bar.report(
                self._spent / (self._spent + max(self._work_left(), 0)), self._value
            )
            if self._tighten(task.widened(pool.best)):
                self._usual_work += self._spent * REFUND**self._tightenings
                return True
        return False

    def _credit(self, name: str) -> None:
        """With the time and the gain since the last search was credited."""
        began, value = self._noted
        self._noted = clock.now(), self._value
        gain = self._scorer.merit(self._value - value)
        self._effort.profiler.add_search(name, began, self._noted[0], gain)

    def _records_for(self, task: Task, pool: Pool) -> list[Record]:
        """Of the searches that apply. Each keeps its record when the penalties change."""
        records = []
        for name in self._effort.searches:
            search = resolve_name(SEARCHES[name])(task)
            if (name in self._records or self._first_work(search)) and search.applies(pool):
                records.append(self._records.setdefault(name, Record(name, search)))
                records[-1].search = search
                records[-1].idle_at = math.inf
        return records

    def _level(self, pool: Pool) -> float:
        """What the searches are to lower."""
        return float(self._value) if self._tightener else pool.least_energy

    def _next_turn(
        self, records: list[Record], energy: float
    ) -> tuple[Record, float, float] | None:
        """A search, the work of its round, and all that is left."""
        left = self._work_left()
        if untried := next((record for record in records if not record.work), None):
            work = self._first_work(untried.search) or untried.search.least_work()
            is_alone = len(records) == 1 and (self._whole.is_plain or self._effort.fills_time)
            return untried, max(left, work) if is_alone else work, max(left, work)
        able = [
            r for r in records if _is_lower(energy, r.idle_at) and r.search.least_work() <= left
        ]
        if not able or left < ROUND_OVERHEAD:
            return None
        record = max(able, key=lambda record: record.promise(energy))
        if record.promise(energy) > 0:
            return record, left, left
        is_usual = self._whole.is_plain and not record.search.landscape.is_cooled
        if not self._effort.fills_time and self._spent > HOPELESS_WORK and is_usual:
            return None
        record = min(able, key=lambda record: record.work / (FAVOUR if record.has_gained else 1))
        return record, min(max(record.work, record.search.least_work()), left), left

    def _first_work(self, search: Search) -> float:
        """For its first round. It is 0 if no round of use can be afforded."""
        work = max(search.first_share * min(self._work_left(), self._usual_work), 1)
        most = work if self._effort.fills_time else max(3 * work, SLIGHT_WORK)
        return max(work, search.least_work()) if search.least_work() <= most else 0

    def _work_left(self) -> float:
        if not self._effort.fills_time:
            is_lost = not self._is_feasible and self._whole.size > FEW_SPINS
            return max(self._usual_work, INFEASIBLE_WORK * is_lost) - self._spent
        # A tenth of a second at the first pace steadies the estimate.
        pace = (self._spent + FIRST_PACE / 10) / (clock.now() - self._began + 1 / 10)
        return min(self._budget.seconds_left, 1e9) * pace

    def _task(self) -> Task:
        """Of what the prover has left, unless hard clauses need their own, gentler penalties."""
        effort, prover = self._effort, self._effort.prover
        task = Task(
            landscape=self._whole,
            rng=self._rng,
            budget=self._budget,
            threads=effort.threads,
            fills_time=effort.fills_time,
            accelerator=effort.accelerator,
            prover=prover,
            clauses=effort.clauses,
            has_hard_clauses=self._tightener is not None,
            is_exact=effort.is_exact,
        )
        if not prover or self._tightener or (remainder := prover.find_remainder()) is None:
            return task
        landscape = Landscape(remainder)
        return replace(task, landscape=landscape, widened=prover.widened, narrowed=prover.narrowed)

    def _tighten(self, spins: Spins) -> bool:
        """Raises the penalties of the constraints that these spins break, if there are any."""
        if not self._tightener or self._tightenings == MOST_TIGHTENINGS:
            return False
        if not (encoding := self._tightener.tighten(spins)):
            return False
        self._tightenings += 1
        self._whole = Landscape(encoding.matrix, encoding.higher)
        return True

    def _keep_if_better(self, spins: Spins) -> None:
        scorer, prover = self._scorer, self._effort.prover
        if (rank := scorer.rank(spins)) < self._rank:
            return
        self._best = spins
        self._rank = rank
        self._value = scorer.value(spins)
        self._is_feasible = not scorer.verdict(spins).unmet if self._tightener else rank[0] == 0
        self._is_proved = bool(prover and prover.has_tight_bound and prover.most_gain(spins) == 0)
        if not self._whole.is_plain and isinstance(self._value, int):
            self._is_proved = self._value == scorer.problem._trivial_bound()

    def _may_go_on(self) -> bool:
        is_done = self._is_proved or self._scorer.meets_target(self._value)
        if (clauses := self._effort.clauses) and (clauses.is_proved or clauses.is_unsatisfiable):
            return False
        return not (is_done and self._is_feasible) and self._budget.allows()
