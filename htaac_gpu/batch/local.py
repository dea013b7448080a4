"""Jobs on a pool of local workers, with one more process to feed each GPU."""

from collections import Counter, deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from multiprocessing.connection import wait

from htaac_gpu.backends.site import CPU_UNLESS_NAMED, Site
from htaac_gpu.batch.child import Child
from htaac_gpu.batch.feeder import Feeder
from htaac_gpu.batch.jobs import Answer, Job
from htaac_gpu.batch.layout import WorkerShare

ATTEMPTS = 3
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
        with suppress(OSError):  # a death shows when we next listen
            self.connection.send((job, self._share, site))


class LocalPool:
    def __init__(self, shares: list[WorkerShare], jobs: Iterator[Job]) -> None:
        self._shares, self._jobs = shares, jobs
        places = [
            (s.is_spare, d, seat) for seat, s in enumerate(shares) for d in range(s.jobs_at_once)
        ]
        self._places = [(seat, depth) for _, depth, seat in sorted(places)]
        self._workers: dict[int, Worker] = {}
        self._feeders: dict[str | None, Feeder] = {}
        self._retries: deque[Job] = deque()
        self._suspects: deque[Job] = deque()  # on their last attempt
        self._deaths: Counter[int] = Counter()

    def answers(self) -> Generator[Answer, None, None]:
        with ExitStack() as stack:
            for gpu in {share.gpu for share in self._shares if share.gpu}:
                self._feeders[gpu] = stack.enter_context(closing(Feeder(gpu)))
            stack.callback(lambda: [worker.stop() for worker in self._workers.values()])
            self._hand_out()
            while self._held():
                answers = self._heard()
                try:
                    self._hand_out()  # first, so that no worker waits for the caller
                except Exception:
                    yield from answers
                    raise
                yield from answers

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

    def _heard(self) -> list[Answer]:
        feeders, workers = self._feeders.values(), self._workers
        ready = wait([*(f.signal for f in feeders), *(w.connection for w in workers.values())])
        for feeder in feeders:
            if feeder.signal in ready:
                feeder.attend()
        seats = [seat for seat, worker in workers.items() if worker.connection in ready]
        return [answer for seat in seats for answer in self._listen(seat)]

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
