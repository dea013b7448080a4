"""What a solve returns."""

import json
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING, Any, TypedDict

from htaac_gpu.errors import InputError
from htaac_gpu.tables.problems import PROBLEMS

if TYPE_CHECKING:
    from htaac_gpu.numerics.arrays import Array, Csr

SCHEMA = 1
BOUND_DIGITS = 6
MOST_VALUES_SHOWN = 8


class RunSummary(TypedDict):
    circuit_value: int | float
    final_circuit_value: int | float
    epochs: int


@dataclass(frozen=True)
class Operator:
    """What the Hadamard tests apply: W, which is `scale` times `matrix`, and diagonal beta P."""

    matrix: "Csr"
    scale: float
    variables: "Array"  # the place of each row in the problem's labels; past them, the reference
    balance: "Array"
    degree: int = 2  # of the longest term; past 2, there is no W

    def to_dict(self) -> dict[str, Any]:
        entries = self.matrix.tocoo()
        upper = entries.row < entries.col
        return {
            "variables": self.variables.tolist(),
            "rows": entries.row[upper].tolist(),
            "columns": entries.col[upper].tolist(),
            "weights": (self.scale * entries.data[upper]).tolist(),
            "balance": self.balance.tolist(),
        } | ({"degree": self.degree} if self.degree > 2 else {})


@dataclass(frozen=True, kw_only=True)
class Result:
    """The fields are those of `htaac solve --json`; docs/api.md describes each.

    >>> result = Solver(seed=0).solve(MaxCut([("a", "b", 3)]))
    >>> result.value, result.circuit_value, result.sense
    (3, 3, 'max')
    >>> result.assignment["a"] != result.assignment["b"]
    True
    """

    schema: int = SCHEMA
    problem: str
    sense: str
    size: int
    terms: int | None = field(default=None, repr=False)
    format: str | None = field(default=None, repr=False)
    value: int | float
    circuit_value: int | float
    optimal: bool = False
    proof: str | None = None
    bound: float | None = None
    bound_certified: bool | None = None
    gap: float | None = None
    sdp_bound: float | None = field(default=None, repr=False)
    estimated_value: float | None = field(default=None, repr=False)
    estimated_value_error: float | None = field(default=None, repr=False)
    alpha_check: dict[str, float | None] | None = field(default=None, repr=False)
    feasible: bool = True
    violation: float = 0
    circuit_violation: float = 0
    unmet: list[str] = field(default_factory=list, repr=False)
    proved_infeasible: bool = field(default=False, repr=False)
    advice: str | None = field(default=None, repr=False)
    stop_reason: str
    runs: list[RunSummary] = field(repr=False)
    seconds: dict[str, float] = field(repr=False)
    backend: str
    device: str
    qubits: int
    seed: int
    settings: dict[str, Any] = field(repr=False)
    version: str
    assignment: dict[Hashable, int] = field(repr=False)
    solutions: list[dict[str, Any]] | None = field(default=None, repr=False)
    factor: "Array | None" = field(default=None, repr=False, compare=False)
    labels: list[Hashable] | None = field(default=None, repr=False)
    trace: dict[str, list[float]] = field(default_factory=dict, repr=False)
    edges: list[list[int]] | None = field(default=None, repr=False)
    profile: dict[str, float | None] | None = field(default=None, repr=False)
    history: dict[str, "Array"] = field(default_factory=dict, repr=False, compare=False)
    angles: "Array | None" = field(default=None, repr=False, compare=False)
    _operator: Operator | None = field(default=None, repr=False, compare=False)
    input: str | int | None = None

    def to_dict(self, *, history: bool = False, angles: bool = False) -> dict[str, Any]:
        """Plain JSON types. Labels become text; the long parts are left out unless asked for."""
        plain = {item.name: getattr(self, item.name) for item in fields(self)}
        plain["assignment"] = with_text_labels(self.assignment)
        if self.solutions is None:
            del plain["solutions"]
        else:
            plain["solutions"] = [
                each | {"assignment": with_text_labels(each["assignment"])}
                for each in self.solutions
            ]
        plain["factor"] = None if self.factor is None else self.factor.tolist()
        if self.labels is not None:
            plain["labels"] = list(with_text_labels(dict.fromkeys(self.labels, 0)))
        del plain["history"], plain["angles"], plain["_operator"]
        if self.input is None:
            del plain["input"]
        if angles and self.angles is not None and self._operator:
            plain |= {"angles": self.angles.tolist(), "operator": self._operator.to_dict()}
        if history:
            plain["history"] = {name: column.tolist() for name, column in self.history.items()}
        return plain

    def to_json(self, *, history: bool = False, angles: bool = False) -> str:
        return json.dumps(self.to_dict(history=history, angles=angles), allow_nan=False)


def summary_rows(result: dict[str, Any]) -> dict[str, str]:
    """For people to read, from a result's fields."""
    runs, bound, gap = result["runs"], result["bound"], result["gap"]
    is_max = result["sense"] == "max"
    rows = {
        "problem": _described(result),
        "goal": "a maximum, so higher is better" if is_max else "a minimum, so lower is better",
        "value": "{value}" if result["feasible"] else "{value} (NOT FEASIBLE)",
        "circuit value": "{circuit_value} (before any polish)",
    }
    if result.get("optimal"):  # results of the first release lack it
        rows["optimal"] = "yes, proved by {proof}"
    if bound is not None:
        kind = "certified" if result["bound_certified"] else "an estimate, not certified"
        rows["bound"] = f"{'at most' if is_max else 'at least'} {short_bound(result)} ({kind})"
        rows["bound"] += "" if gap is None else f"; gap {gap:.2%}"
    if result["estimated_value_error"] is not None:
        rows["estimate"] = "{estimated_value:.6g} +- {estimated_value_error:.2g}"
    if result["violation"] or result["circuit_violation"]:
        rows["violation"] = "{violation:.3g} ({circuit_violation:.3g} before any polish)"
    if result.get("advice"):
        rows["advice"] = "{advice}"
    if (listed := result.get("solutions")) is not None:
        values = ", ".join(str(each["value"]) for each in listed[:MOST_VALUES_SHOWN])
        more = ", ..." if len(listed) > MOST_VALUES_SHOWN else ""
        rows["solutions"] = (
            f"{len(listed):,} distinct: {values}{more}" if listed else "none is feasible"
        )
    rows |= {
        "circuit": "{settings[ansatz]}, {qubits} qubits, on {device}",
        "runs": f"{len(runs):,}, with {sum(run['epochs'] for run in runs):,} epochs in all",
        "stopped": "{stop_reason}, after {seconds[total]:.2f} s",
        "seed": "{seed}",
    }
    rows = {name: text.format_map(result) for name, text in rows.items()}
    sizes = {"peak_bytes": "peak memory", "peak_device_bytes": "on the device"}
    for name, figure in (result["profile"] or {}).items():
        if figure is not None:
            rows[sizes.get(name, name + " time")] = (
                f"{figure / 1e6:,.0f} MB" if name in sizes else f"{figure:.3f} s"
            )
    return rows


def short_bound(result: dict[str, Any]) -> str:
    """Six digits, or all before the point. It is rounded outwards, so that it is still a bound."""
    bound = Decimal(repr(float(result["bound"])))
    digits = bound.adjusted() + 1 if BOUND_DIGITS <= bound.adjusted() < 15 else BOUND_DIGITS
    outwards = ROUND_CEILING if result["sense"] == "max" else ROUND_FLOOR
    return f"{float(Context(digits, outwards).plus(bound)):.{digits}g}"


def _described(result: dict[str, Any]) -> str:
    """So that a wrong guess at a file shows at once. Results of the first release say less."""
    things, terms = PROBLEMS.get(result["problem"], PROBLEMS["qubo"]).nouns
    text = f"{{problem}}, {{size:,}} {things}"
    text += "" if result.get("terms") is None else f", {{terms:,}} {terms}"
    return text + (", read as {format}" if result.get("format") else "")


def infeasibility(result: Result) -> str:
    more = ", and more" if len(result.unmet) > 3 else ""
    opening = (
        "no solution is feasible; the best one found breaks"
        if result.proved_infeasible
        else "the best solution found is not feasible"
    )
    return f"{opening}: {'; '.join(result.unmet[:3])}{more}"


def check_schema(record: dict[str, Any], where: str) -> None:
    if record.get("schema") != SCHEMA:
        raise InputError(
            f"{where}: the schema is {record.get('schema')!r}, and this release reads {SCHEMA}"
        )


def with_text_labels(assignment: dict[Hashable, int]) -> dict[str, int]:
    texts = {str(label): side for label, side in assignment.items()}
    if len(texts) == len(assignment):
        return texts
    # Labels such as 1 and "1" must not merge.
    texts = {repr(label): side for label, side in assignment.items()}
    if len(texts) < len(assignment):
        ((clash, _),) = Counter(map(repr, assignment)).most_common(1)
        raise ValueError(f"two labels are both written {clash}, so JSON cannot tell them apart")
    return texts
