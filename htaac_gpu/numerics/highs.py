"""HiGHS's branch and bound on bits. It imports little, since each run starts a process."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class BitProgram(NamedTuple):
    """Minimise costs . x, with lower <= A x <= upper. A is given by its compressed rows."""

    costs: Any
    lower: Any
    upper: Any
    starts: Any
    columns: Any
    values: Any


class Report(NamedTuple):
    bits: Any  # or None
    calls: int  # back to us, which count its work
    is_done: bool = False


def solve(
    report: Callable[[Report], None], program: BitProgram, start: Any, seed: int, most_calls: float
) -> None:
    import highspy

    size = len(program.costs)
    everyone = np.arange(size, dtype=np.int32)
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("random_seed", seed // 2)
    highs.addVars(size, np.zeros(size), np.ones(size))
    highs.changeColsCost(size, everyone, program.costs)
    highs.changeColsIntegrality(size, everyone, np.ones(size, np.uint8))
    highs.addRows(
        len(program.lower), program.lower, program.upper, len(program.values), *program[3:]
    )
    if start is not None:
        highs.setSolution(size, everyone, start)
    calls = 0

    def ask(event: Any) -> None:
        nonlocal calls
        calls += 1
        event.interrupt(calls > most_calls)

    def tell(event: Any) -> None:
        report(Report(np.array(event.data_out.mip_solution) > 0.5, calls))

    highs.cbMipInterrupt.subscribe(ask)
    highs.cbMipImprovingSolution.subscribe(tell)
    highs.run()
    solution = highs.getSolution()
    bits = np.array(solution.col_value) > 0.5 if solution.value_valid else None
    report(Report(bits, calls, highs.getModelStatus().name != "kInterrupt"))
