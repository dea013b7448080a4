"""Calls a function in another process, which can be stopped where a library's call cannot."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from htaac_gpu.runtime.budget import SIGNAL_SECONDS, Budget

T = TypeVar("T")
PROGRAM = (
    "import pickle, sys; function, arguments = pickle.load(sys.stdin.buffer); "
    "pickle.dump(function(*arguments), sys.stdout.buffer)"
)


def call_apart(budget: Budget, function: Callable[..., T], *arguments: Any) -> T | None:
    """None if the budget ran out, or the process failed."""
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with (
        subprocess.Popen([sys.executable, "-P", "-c", PROGRAM], env=variables, **pipes) as process,
        ThreadPoolExecutor(1) as pool,
    ):
        try:
            answer = pool.submit(process.communicate, pickle.dumps((function, arguments)))
            while wait([answer], SIGNAL_SECONDS).not_done and budget.allows():
                pass
        finally:
            process.kill()
    return None if process.returncode else pickle.loads(answer.result()[0])
