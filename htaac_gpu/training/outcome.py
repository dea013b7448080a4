"""What one restart found."""

from dataclasses import dataclass

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.result import RunSummary


@dataclass(frozen=True)
class Outcome:
    value: int | float
    final_value: int | float
    solution: Array
    records: Array
    angles: Array
    hurried: bool  # whether time had run short by its end
    is_whole: bool  # False if an interruption cut it short
    violation: float  # the verdict's severity, or 0 if the constraints are met
    states: Array | None = None  # a row of spins for each state, if the run trained several

    def summary(self) -> RunSummary:
        return RunSummary(
            circuit_value=self.value,
            final_circuit_value=self.final_value,
            epochs=len(self.records),
        )
