"""Jobs on Dask. Each carries its input, so workers need no shared file system."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from itertools import islice
from queue import SimpleQueue
from typing import Any

from htaac_gpu.backends.site import WARM_WORK, Site
from htaac_gpu.batch.jobs import Answer, Job, work
from htaac_gpu.batch.layout import visible_gpus
from htaac_gpu.batch.processes import POLL_SECONDS, Processes
from htaac_gpu.errors import InputError, SolveError, warn
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.extras import first_line, require
from htaac_gpu.runtime.interrupts import interruptible
from htaac_gpu.runtime.machine import usable_cores

JOBS_A_THREAD = 2  # one running and one on its way
NEWS_SECONDS = 0.3  # after a signal, for word of the tasks that had just finished

_cores = threading.Semaphore(usable_cores())
_starting = threading.Lock()


@cache
def _processes(*gpus: str) -> Processes:
    return Processes(list(gpus))


def _work_while_wanted(job: Job) -> Answer:
    """Dask cannot stop a running task. It only marks one that nobody waits for as cancelled."""
    worker = require("distributed", "dask", "a scheduler").get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def is_wanted() -> bool:
        return bool(task.state != "cancelled")

    # A GPU's worker has more threads than cores, but a time limit means a core's time.
    with _cores if job.settings.time_limit else nullcontext():
        if worker.state.nthreads > 1 and (gpus := visible_gpus(job.settings.backend)):
            with _starting:
                processes = _processes(*gpus)
            return processes.answer(job, is_wanted)
        answer = _work_here(job, is_wanted)
    if answer.lost_device and worker.nanny:
        os._exit(1)  # the nanny starts a new process, and Dask tries the task again
    return answer


def _work_here(job: Job, is_wanted: Callable[[], bool]) -> Answer:
    budget = Budget()
    has_ended = threading.Event()

    def listen() -> None:
        while not has_ended.wait(POLL_SECONDS):
            if not is_wanted():
                budget.cancel()

    threading.Thread(target=listen, daemon=True).start()
    try:
        return work(job, job.settings.threads or 1, budget, Site(least_work=WARM_WORK))
    finally:
        has_ended.set()


@contextmanager
def _connected(distributed: Any, scheduler: Any) -> Iterator[Any]:
    """A caller's own client is left open."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler:
        raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}")
    try:
        distributed.comm.get_address_host(scheduler)  # a Client with a bad address hangs at exit
        with interruptible():
            client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SolveError(f"cannot reach the scheduler {scheduler}: {first_line(error)}") from None
    with client:
        yield client


def answers_from_cluster(scheduler: Any, jobs: Iterator[Job]) -> Generator[Answer, None, None]:
    distributed = require("distributed", "dask", "a scheduler")
    with _connected(distributed, scheduler) as client:
        if not client.nthreads():
            warn(RuntimeWarning("the scheduler has no workers yet; waiting for one"))
        suspects: list[Job] = []
        yield from _answers(distributed, client, jobs, suspects)
        # Dask blames every task that a dying worker held, so each gets another turn, alone.
        for job in suspects:
            yield from _answers(distributed, client, iter([job]), None)


def _answers(
    distributed: Any, client: Any, jobs: Iterator[Job], suspects: list[Job] | None
) -> Iterator[Answer]:
    pending: dict[Any, Job] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    try:
        while True:
            room = JOBS_A_THREAD * max(sum(client.nthreads().values()), 1) - len(pending)
            for job in islice(jobs, max(room, 0)):
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    future = client.submit(_work_while_wanted, job, pure=False)
                pending[future] = job
                future.add_done_callback(finished.put)
            if not pending:
                return
            with interruptible():
                future = finished.get()
            if future.cancelled():
                raise CancelledError("it cancelled a task, or is gone")
            job, error = pending.pop(future), future.exception()
            has_killed = isinstance(error, distributed.KilledWorker)
            if has_killed and suspects is not None:
                suspects.append(job)
            elif error:
                cause = "its workers kept dying" if has_killed else f"Dask: {first_line(error)}"
                yield Answer(job.number, error=cause)
            else:
                yield future.result()
            future.release()
    except KeyboardInterrupt:
        time.sleep(NEWS_SECONDS)
        with suppress(CancelledError, OSError):
            yield from [future.result() for future in pending if future.status == "finished"]
        raise
    except (CancelledError, OSError) as error:
        raise SolveError(f"lost the scheduler: {first_line(error)}") from None
    finally:
        for future in pending:
            with suppress(Exception):
                future.release()
