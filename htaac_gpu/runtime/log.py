"""The package's logger, which is silent unless the user's program configures it."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from htaac_gpu.runtime import clock

VERBOSE = "HTAAC_VERBOSE"  # the variable by which `--verbose` reaches a batch's workers

logger = logging.getLogger("htaac_gpu")
logger.addHandler(logging.NullHandler())


@contextmanager
def logged_phase(name: str) -> Iterator[None]:
    logger.info("%s begins", name)
    start = clock.now()
    yield
    logger.info("%s took %.3f s", name, clock.now() - start)


@contextmanager
def showing_log(is_shown: bool, prefix: str = "htaac") -> Iterator[None]:
    """Sends the log to standard error, from this process and from those that it starts."""
    if not is_shown:
        yield
        return
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"{prefix}: %(message)s"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    os.environ[VERBOSE] = "1"
    try:
        yield
    finally:
        os.environ.pop(VERBOSE, None)
        logger.setLevel(level)
        logger.removeHandler(handler)
