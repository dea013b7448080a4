"""A local worker process. It exits the moment that its parent closes the connection or dies."""

import os
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from htaac_gpu.backends.site import Site
from htaac_gpu.batch.child import raise_descriptor_limit
from htaac_gpu.batch.jobs import Job, work
from htaac_gpu.batch.layout import WorkerShare
from htaac_gpu.runtime.budget import Budget


def serve(descriptor: int) -> None:
    connection, sending = Connection(descriptor), threading.Lock()
    raise_descriptor_limit()

    def answer(job: Job, share: WorkerShare, site: Site) -> None:
        try:
            if share.is_spare:
                os.nice(19)  # for this thread, and those that it starts
            found = work(job, share.threads, Budget(), site)
            with sending:
                connection.send(found)
        except BaseException:
            os._exit(1)  # the parent would otherwise wait for ever

    with suppress(EOFError, OSError):
        while True:
            threading.Thread(target=answer, args=connection.recv(), daemon=True).start()
    os._exit(0)
