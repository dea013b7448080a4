"""A local worker process.

When its parent stops sending, or dies, it cancels its solves, sends any that had finished, and
exits.
"""

import os
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from htaac_gpu.backends.site import Site
from htaac_gpu.batch.child import raise_descriptor_limit
from htaac_gpu.batch.jobs import Job, work
from htaac_gpu.batch.layout import WorkerShare
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.log import VERBOSE, showing_log
from htaac_gpu.runtime.machine import reset_peak_memory

CANCEL_SECONDS = 0.3  # lets a solve in its last steps end, and delays Ctrl-C by at most this


class JobThread(threading.Thread):
    _sending = threading.Lock()

    def __init__(self, connection: Connection, job: Job, share: WorkerShare, site: Site) -> None:
        super().__init__(daemon=True)
        self.budget = Budget()
        self.is_solved = threading.Event()
        self._connection = connection
        self._job = job
        self._share = share
        self._site = site

    def run(self) -> None:
        share = self._share
        try:
            if share.is_spare:
                os.nice(19)  # for this thread, and those that it starts
            if self._job.profiles and share.jobs_at_once == 1:
                reset_peak_memory()
            answer = work(self._job, share.threads, self.budget, self._site, self.is_solved.set)
            with self._sending:
                self._connection.send(answer)
        except BaseException:
            os._exit(1)  # the parent would otherwise wait for ever


def serve(descriptor: int) -> None:
    connection = Connection(descriptor)
    raise_descriptor_limit()
    threads: list[JobThread] = []
    with (
        showing_log(VERBOSE in os.environ, f"htaac, worker {os.getpid()}"),
        suppress(EOFError, OSError),
    ):
        while True:
            newest = JobThread(connection, *connection.recv())
            newest.start()
            threads = [*filter(JobThread.is_alive, threads), newest]
    for thread in threads:
        thread.budget.cancel()
    deadline = clock.now() + CANCEL_SECONDS
    for thread in threads:
        thread.join(deadline - clock.now())
        if thread.is_solved.is_set():
            thread.join()
    os._exit(0)
