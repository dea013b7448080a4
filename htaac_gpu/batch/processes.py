"""Processes for the threads of a Dask worker that has a GPU.

Threads would share one core for all the Python in reading and polishing. So each hands its job to
a process, and those share the GPU through a feeder, as a local batch's do.
"""

import itertools
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait

from htaac_gpu.backends.site import Site
from htaac_gpu.batch.child import Child
from htaac_gpu.batch.feeder import Feeder
from htaac_gpu.batch.jobs import CANCELLED, Answer, Job
from htaac_gpu.batch.layout import WorkerShare
from htaac_gpu.batch.local import ATTEMPTS

POLL_SECONDS = 0.1


def _attend(feeder: Feeder) -> None:
    while wait([feeder.signal]):
        feeder.attend()


class Processes:
    """They start when they are first needed, and end with this process."""

    def __init__(self, gpus: list[str]) -> None:
        feeders = [Feeder(gpu) for gpu in gpus]
        self._feeders = itertools.cycle(feeders)
        self._idle: list[Child] = []
        for feeder in feeders:
            threading.Thread(target=_attend, args=[feeder], daemon=True).start()

    def answer(self, job: Job, is_wanted: Callable[[], bool]) -> Answer:
        feeder = next(self._feeders)
        for _ in range(ATTEMPTS):
            child = self._idle_child()
            answer = None
            with suppress(EOFError, OSError):
                share = WorkerShare(job.settings.threads or 1)
                child.connection.send((job, share, Site(feeder.address)))
                while not child.connection.poll(POLL_SECONDS):
                    if not is_wanted():
                        child.stop()
                        return Answer(job.number, error=CANCELLED)
                answer = child.connection.recv()
            if not isinstance(answer, Answer):
                fault = f"its worker died {ATTEMPTS} times ({child.stop()})"
                continue
            self._idle.append(child)
            if not answer.lost_device:
                return answer
            fault = f"its GPU's process died {ATTEMPTS} times ({feeder.last_fault})"
        return Answer(job.number, error=fault)

    def _idle_child(self) -> Child:
        try:
            return self._idle.pop()
        except IndexError:
            return Child("worker")
