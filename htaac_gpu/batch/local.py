"""Jobs on local processes.

These are plain subprocesses. multiprocessing would run the caller's script again in each, and its
pools lose every job when one worker dies.
"""

import os
import signal
import subprocess
import sys
from collections import Counter, deque
from collections.abc import Generator, Iterator
from contextlib import suppress
from multiprocessing.connection import Pipe, wait

from htaac_gpu.batch.jobs import Answer, Job
from htaac_gpu.batch.layout import WorkerShare

ATTEMPTS = 3
# Ctrl-C reaches the whole process group, but it is the parent's to handle.
WORKER = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from htaac_gpu.batch.worker import serve; serve(int(sys.argv[1]))"
)


class Worker:
    def __init__(self, share: WorkerShare) -> None:
        self.jobs: dict[int, Job] = {}
        self._threads = share.threads
        self.connection, theirs = Pipe()
        path = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", WORKER, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | path | share.variables(),
            )

    def give(self, job: Job) -> None:
        self.jobs[job.number] = job
        with suppress(OSError):  # a death shows when we next listen
            self.connection.send((job, self._threads))

    def stop(self) -> str:
        """Returns how it ended."""
        self.connection.close()
        self._process.kill()
        status = self._process.wait()
        if status == -signal.SIGKILL:
            return "killed, perhaps for lack of memory"
        return f"signal {-status}" if status < 0 else f"exit status {status}"


class LocalPool:
    def __init__(self, shares: list[WorkerShare], jobs: Iterator[Job]) -> None:
        self._shares, self._jobs = shares, jobs
        self._workers: dict[int, Worker] = {}
        self._retries: deque[Job] = deque()
        self._deaths: Counter[int] = Counter()

    def answers(self) -> Generator[Answer, None, None]:
        try:
            self._hand_out()
            while any(worker.jobs for worker in self._workers.values()):
                ready = wait([worker.connection for worker in self._workers.values()])
                heard = [k for k, worker in self._workers.items() if worker.connection in ready]
                answers = [answer for seat in heard for answer in self._listen(seat)]
                try:
                    self._hand_out()  # first, so that no worker waits for the caller
                except Exception:
                    yield from answers
                    raise
                yield from answers
        finally:
            for worker in self._workers.values():
                worker.stop()

    def _hand_out(self) -> None:
        for depth in range(max(share.jobs_at_once for share in self._shares)):
            for seat, share in enumerate(self._shares):
                held = self._workers[seat].jobs if seat in self._workers else {}
                # A retry runs alone, so that a job that kills workers takes no other with it.
                if len(held) > depth or (held and (self._retries or held.keys() & self._deaths)):
                    continue
                job = self._retries.popleft() if self._retries else next(self._jobs, None)
                if job is None:
                    return
                if seat not in self._workers:
                    self._workers[seat] = Worker(share)
                self._workers[seat].give(job)

    def _listen(self, seat: int) -> Iterator[Answer]:
        worker = self._workers[seat]
        try:
            answer = worker.connection.recv()
        except (EOFError, OSError):
            cause = self._workers.pop(seat).stop()
            for number, job in worker.jobs.items():
                self._deaths[number] += 1
                if self._deaths[number] < ATTEMPTS:
                    self._retries.append(job)
                else:
                    yield Answer(number, error=f"its worker died {ATTEMPTS} times ({cause})")
        else:
            del worker.jobs[answer.number]
            yield answer
