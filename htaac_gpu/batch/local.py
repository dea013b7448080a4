"""Jobs on a pool of local workers, with one more process to feed each GPU."""

import math
from collections import Counter, deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from multiprocessing.connection import wait

from htaac_gpu.backends.gpu.activity import Activity
from htaac_gpu.backends.site import CPU_UNLESS_NAMED, Site
from htaac_gpu.batch.child import Child
from htaac_gpu.batch.feeder import Feeder
from htaac_gpu.batch.jobs import Answer, Job
from htaac_gpu.batch.layout import WorkerShare
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.interrupts import holding_interrupts, interruptible

ATTEMPTS = 3
LAST_ANSWER_SECONDS = 8  # for finished solves to arrive after a signal; `docker stop` allows 10
MOST_HELD_BYTES = 1 << 24  # of inputs; a worker with more takes no further job


class Worker(Child):
    def __init__(self, share: WorkerShare, feeder: Feeder | None) -> None:
        super().__init__("worker")
        self.jobs: dict[int, Job] = {}
        self.feeder, self._share = feeder, share

    def has_room(self, depth: int) -> bool:
        held = self.jobs.values()
        return len(held) <= depth and sum(job.bytes for job in held) < MOST_HELD_BYTES

    def give(self, job: Job) -> None:
        self.jobs[job.number] = job
        site = Site(self.feeder.address) if self.feeder else CPU_UNLESS_NAMED
        with interruptible(), suppress(OSError):  # a death shows when we next listen
            self.connection.send((job, self._share, site))


class LocalPool:
    """Past a `deadline` it ends as after a signal: with the solves that had finished."""

    def __init__(
        self, shares: list[WorkerShare], jobs: Iterator[Job], deadline: float = math.inf
    ) -> None:
        self._shares = shares
        self._jobs = jobs
        self._deadline = deadline
        places = [
            (s.is_spare, d, seat) for seat, s in enumerate(shares) for d in range(s.jobs_at_once)
        ]
        self._places = [(seat, depth) for _, depth, seat in sorted(places)]
        self._workers: dict[int, Worker] = {}
        self._feeders: dict[str | None, Feeder] = {}
        self._arrived: deque[Answer] = deque()
        self._retries: deque[Job] = deque()
        self._suspects: deque[Job] = deque()  # on their last attempt
        self._deaths: Counter[int] = Counter()
        self.activities: list[Activity] = []  # of each GPU that was used, once the pool has ended

    def answers(self) -> Generator[Answer, None, None]:
        with ExitStack() as stack:
            for gpu in {share.gpu for share in self._shares if share.gpu}:
                self._feeders[gpu] = stack.enter_context(closing(Feeder(gpu)))
            stack.callback(lambda: [worker.stop() for worker in self._workers.values()])
            try:
                self._hand_out()
                while self._held() and clock.now() < self._deadline:
                    self._hear()
                    self._hand_out()  # first, so that no worker waits for the caller
                    while self._arrived:
                        yield self._arrived.popleft()
            except (Exception, KeyboardInterrupt):
                yield from self._last_answers()
                raise
            yield from self._last_answers()
            found = (feeder.activity() for feeder in self._feeders.values())
            self.activities = [activity for activity in found if activity]

    def _last_answers(self) -> Iterator[Answer]:
        """Cancels the solves that are under way, and yields those that had finished."""
        busy = [worker for worker in self._workers.values() if worker.jobs]
        for worker in busy:
            worker.stop_sending()
        while self._arrived:
            yield self._arrived.popleft()
        deadline = clock.now() + LAST_ANSWER_SECONDS
        open_ends = [worker.connection for worker in busy]
        while open_ends and (ready := wait(open_ends, deadline - clock.now())):
            for connection in [each for each in open_ends if each in ready]:
                try:
                    answer = connection.recv()
                except (EOFError, OSError):
                    open_ends.remove(connection)
                    continue
                if not answer.error:
                    yield answer

    def _held(self) -> list[int]:
        return [number for worker in self._workers.values() for number in worker.jobs]

    def _hand_out(self) -> None:
        # A last attempt runs alone, so that a job that kills a process takes no other with it.
        held = self._held()
        if self._suspects or any(self._deaths[number] == ATTEMPTS - 1 for number in held):
            if not held:
                self._give(0, self._suspects.popleft())
            return
        for seat, depth in self._places:
            if seat not in self._workers or self._workers[seat].has_room(depth):
                job = self._retries.popleft() if self._retries else next(self._jobs, None)
                if job is None:
                    return
                self._give(seat, job)

    def _give(self, seat: int, job: Job) -> None:
        if seat not in self._workers:
            share = self._shares[seat]
            self._workers[seat] = Worker(share, self._feeders.get(share.gpu))
        self._workers[seat].give(job)

    def _hear(self) -> None:
        feeders = self._feeders.values()
        signals = [feeder.signal for feeder in feeders]
        signals += [worker.connection for worker in self._workers.values()]
        with interruptible():
            ready = wait(signals, min(self._deadline - clock.now(), 3600))
        for feeder in feeders:
            if feeder.signal in ready:
                feeder.attend()
        with holding_interrupts():  # half a message would spoil those behind it
            for seat, worker in list(self._workers.items()):
                if worker.connection in ready:
                    self._arrived.extend(self._listen(seat))

    def _listen(self, seat: int) -> Iterator[Answer]:
        worker = self._workers[seat]
        try:
            answer = worker.connection.recv()
        except (EOFError, OSError):
            cause = self._workers.pop(seat).stop()
            for job in worker.jobs.values():
                yield from self._try_again(job, "its worker", cause)
            return
        job = worker.jobs.pop(answer.number)
        if answer.lost_device and worker.feeder:
            yield from self._try_again(job, "its GPU's process", worker.feeder.last_fault)
        else:
            yield answer

    def _try_again(self, job: Job, victim: str, cause: str) -> Iterator[Answer]:
        self._deaths[job.number] += 1
        if (deaths := self._deaths[job.number]) == ATTEMPTS:
            yield Answer(job.number, error=f"{victim} died {ATTEMPTS} times ({cause})")
        else:
            (self._suspects if deaths == ATTEMPTS - 1 else self._retries).append(job)
