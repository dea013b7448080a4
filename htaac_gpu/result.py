"""What a solve returns."""

import json
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypedDict

from htaac_gpu.errors import InputError
from htaac_gpu.runtime.extras import resolve_name

if TYPE_CHECKING:
    from htaac_gpu.numerics.arrays import Array, Csr

SCHEMA = 1
MOST_JSON_DIGITS = 4300  # Python refuses to write or to read a longer number, so it becomes text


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
        entries = self.matrix.tocsr().tocoo()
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
    circuit_value: int | float | None  # None only for the preset gw, which has no circuit
    optimal: bool = False
    proof: str | None = None
    optima: int | None = field(default=None, repr=False)
    bound: float | None = None
    bound_certified: bool | None = None
    gap: float | None = None
    certified_bound: float | None = field(default=None, repr=False)
    certificate: str | None = field(default=None, repr=False)
    sdp_bound: float | None = field(default=None, repr=False)
    sdp_value: float | None = field(default=None, repr=False)
    mean_value: float | None = field(default=None, repr=False)
    estimated_value: float | None = field(default=None, repr=False)
    estimated_value_error: float | None = field(default=None, repr=False)
    alpha_check: dict[str, float | None] | None = field(default=None, repr=False)
    feasible: bool = True
    violation: float = 0
    circuit_violation: float = 0
    unmet: list[str] = field(default_factory=list, repr=False)
    proved_infeasible: bool = field(default=False, repr=False)
    within_tolerance: bool = field(default=False, repr=False)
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
    searches: dict[str, dict[str, float]] | None = field(default=None, repr=False, compare=False)
    history: dict[str, "Array"] = field(default_factory=dict, repr=False, compare=False)
    angles: "Array | None" = field(default=None, repr=False, compare=False)
    _operator: Operator | None = field(default=None, repr=False, compare=False)
    _state: "Array | None" = field(default=None, repr=False, compare=False)
    input: str | int | None = None

    @property
    def status(self) -> str:
        """It is "optimal" or "infeasible" if that was proved, or else "feasible" or "unknown".

        "within tolerance" follows either of the first two where HiGHS says so, with no proof.
        """
        return status_of(vars(self))

    def state(self) -> "Array":
        """Returns the amplitudes that `angles` give. docs/research.md says in which order."""
        if self.angles is None:
            cause = "it was saved without its angles" if self.qubits else "it ran no circuit"
            raise InputError(f"this result has no state, since {cause}")
        if self._state is not None:
            return self._state.copy()
        return resolve_name("circuits.choice:state_of")(self.settings, self.qubits, self.angles)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        """Reads what `to_json`, `--output` or a line of a batch holds, from any release.

        Its labels are text, as they are in JSON.
        """
        return resolve_name("formats.results:result_from_json")(text)

    def _repr_html_(self) -> str:
        """Gives a notebook the summary that the command prints."""
        rows = resolve_name("formats.summary:summary_rows")(vars(self))
        return str(resolve_name("report.page:table")(rows.items()))

    def to_dict(self, *, history: bool = False, angles: bool = False) -> dict[str, Any]:
        """Plain JSON types. Labels become text; the long parts are left out unless asked for."""
        plain = {item.name: getattr(self, item.name) for item in fields(self)}
        plain["status"] = self.status
        if self.optima is not None and self.optima >= 10**MOST_JSON_DIGITS:
            from decimal import Decimal

            plain["optima"] = str(Decimal(self.optima))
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
        del plain["history"], plain["angles"], plain["_operator"], plain["_state"]
        for name in "input", "searches":
            if plain[name] is None:
                del plain[name]
        if angles and self.angles is not None and self._operator:
            plain |= {"angles": self.angles.tolist(), "operator": self._operator.to_dict()}
        if angles and self._state is not None:
            plain["state"] = [self._state.real.tolist(), self._state.imag.tolist()]
        if history:
            plain["history"] = {name: column.tolist() for name, column in self.history.items()}
        return plain

    def to_json(self, *, history: bool = False, angles: bool = False) -> str:
        return json.dumps(self.to_dict(history=history, angles=angles), allow_nan=False)


def status_of(record: dict[str, Any]) -> str:
    """It takes a result's fields, of which an older release may lack some."""
    ending = "optimal" if record["feasible"] else "infeasible"
    if record.get("optimal") or record.get("proved_infeasible"):
        return ending
    if record.get("within_tolerance"):
        return f"{ending} within tolerance"
    return "feasible" if record["feasible"] else "unknown"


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
