"""A user's program for mypy. Each comment is an error that it must report, or it fails."""

from htaac_gpu import MaxCut, Solver, Solvr  # type: ignore[attr-defined]  # noqa: F401
from htaac_gpu.nn import Loss

problem = MaxCut([(0, 1)])
value: float = Solver(seed=0, time_limit=5, progress=False).solve(problem).value
Solver(time_limt=5)  # type: ignore[call-arg]
Solver(time_limit="five")  # type: ignore[arg-type]
Solver().time_limit  # type: ignore[attr-defined]  # noqa: B018
Loss(problem, order=2)
Loss(problem, ordr=2)  # type: ignore[call-arg]
