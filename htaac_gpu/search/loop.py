"""Runs the searches of the table on one model, and offers all that they find to its state."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from htaac_gpu.numerics.arrays import Array, Arrays, Mapped
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.extras import resolve_name
from htaac_gpu.runtime.log import logger
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.scales import has_two_scales, with_tried_unit
from htaac_gpu.search.schedule import CLOSING_WORK, FIRST_PACE, ROUND_OVERHEAD, Record, Schedule
from htaac_gpu.search.searches import SEARCHES
from htaac_gpu.search.searches.base import Search
from htaac_gpu.search.task import Task

LEAST_CREDITED_SECONDS = 1e-4  # a step that is quicker and gains nothing had nothing to do


class Polish:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.runners_up: Iterable[Array] = ()  # the last pool, for a list of answers
        wanted = task.resources.searches
        self._rows = {name: row for name, row in SEARCHES.items() if not wanted or name in wanted}
        self._records: dict[str, Record] = {}

    def _steps(self, step: str) -> Iterator[tuple[str, type[Search]]]:
        """Yields each search that has this step of its own."""
        for name, row in self._rows.items():
            if row.has_steps and step in vars(kind := resolve_name(row.code)):
                yield name, kind

    def prove_early(self, budget: Budget) -> None:
        for name, kind in self._steps("prove_early"):
            if not self.task.state.is_settled:
                with self._crediting(name):
                    kind.prove_early(self.task, budget)

    def prove(self, budget: Budget) -> bool:
        """Returns whether any prover could take the model on."""
        for name, kind in self._steps("prove"):
            with self._crediting(name):
                if self.task.state.is_settled or kind.prove(self.task, budget):
                    return True
        return self.task.state.is_settled

    def tighten_bound(self, budget: Budget) -> None:
        for _, kind in self._steps("tighten_bound"):
            if not self.task.state.is_settled:
                kind.tighten_bound(self.task, budget)

    def improve(self, budget: Budget, states: Arrays = ()) -> None:
        """`states` are further answers, which some searches can combine."""
        task = self.task
        task.budget = budget.share(1, reserve=CLOSING_WORK * task.model.entries / FIRST_PACE)
        for name, kind in self._steps("prepare"):
            if not task.state.is_settled:
                with self._crediting(name):
                    kind.prepare(task)
        if not task.model.is_k_cut and task.may_go_on() and task.whole.landscape.entries:
            schedule = Schedule(task)
            while task.may_go_on() and self._run_rounds(schedule, states):
                schedule.refund()
                states = ()
            self._records.clear()  # which frees the searches' own arrays
        for name, kind in self._steps("finish"):
            if not task.state.is_settled:
                with self._crediting(name):
                    kind.finish(task)

    def _run_rounds(self, schedule: Schedule, states: Arrays) -> bool:
        """Goes on to the end, or until the view is replaced. It returns True for the latter."""
        task = self.task
        self._tune_temperatures(schedule)
        view = task.view
        pool = Pool(view.landscape, view.spins(task.state.best), Mapped(view.spins, states))
        self.runners_up = (view.answer(spins) for own in [pool] for spins in own.ranked())
        records = self._records_for(schedule, pool)
        while task.may_go_on() and (turn := schedule.next_turn(records, self._level(pool))):
            record = turn.record
            before = self._level(pool)
            with self._crediting(record.name):
                found = record.search.run(pool, turn.work, turn.work_left)
                pool.add(found.spins)
                # Under penalties, the least energy need not be the best value.
                for spins in found.spins if task.model.clauses else [pool.best]:
                    task.state.offer(view.answer(spins))
            record.note(found, before, self._level(pool))
            if task.model.clauses and record.gain:
                # An earlier gain may be mostly the price of hard clauses, so the latest one leads.
                for other in set(records) - {record}:
                    other.gain = 0
                    other.hope = math.inf
            schedule.spent += found.work + ROUND_OVERHEAD
            task.resources.bar.report(
                schedule.spent / (schedule.spent + max(schedule.work_left(), 0))
            )
            for _, kind in self._steps("review"):
                kind.review(task, pool)
            if task.view is not view:
                return True
        return False

    def _tune_temperatures(self, schedule: Schedule) -> None:
        """Linear terms may hide penalties, among which the typical field would mislead."""
        task, view = self.task, self.task.view
        if view.landscape.is_plain and task.structure.anchor is not None:
            tried = with_tried_unit(
                view.landscape, view.spins(task.state.best), task.rng, task.budget
            )
            task.has_penalties = task.structure.has_penalties or has_two_scales(tried)
            task.view = view._replace(landscape=tried)
            schedule.allow_for(tried)

    def _records_for(self, schedule: Schedule, pool: Pool) -> list[Record]:
        """Returns those of the searches that apply. Each keeps its record from view to view."""
        records = []
        for name, row in self._rows.items():
            search = resolve_name(row.code)(self.task)
            if search.applies(pool) and (name in self._records or schedule.first_work(search)):
                records.append(self._records.setdefault(name, Record(name, search)))
                records[-1].search = search
                records[-1].idle_at = math.inf
        return records

    def _level(self, pool: Pool) -> float:
        """Returns what the searches are to lower."""
        return (
            float(self.task.state.evaluation.cost) if self.task.model.clauses else pool.least_energy
        )

    @contextmanager
    def _crediting(self, name: str) -> Iterator[None]:
        resources, state = self.task.resources, self.task.state
        is_measured = resources.profiler.is_on and state.has_answer
        before = state.evaluation.value if is_measured else 0
        start = clock.now()
        yield
        gain = state.model.sign * (before - state.evaluation.value) if is_measured else 0
        if gain or clock.now() - start > LEAST_CREDITED_SECONDS:
            resources.profiler.add_search(name, start, clock.now(), gain)
        logger.debug("the search %s had a turn of %.3f s", name, clock.now() - start)
        resources.on_round()
