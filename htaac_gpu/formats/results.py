"""A saved result as an object again."""

import json
from dataclasses import MISSING, fields
from decimal import Decimal
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.model.encoding import symmetric
from htaac_gpu.result import Operator, Result, check_schema
from htaac_gpu.runtime.extras import first_line

KINDS: dict[str, Any] = {
    **dict.fromkeys(("problem", "sense", "stop_reason", "backend", "device", "version"), str),
    **dict.fromkeys(("seconds", "settings", "assignment"), dict),
    **dict.fromkeys(("size", "qubits", "seed"), int),
    "value": int | float,
    "runs": list,
}


def result_from_json(text: str | bytes) -> Result:
    try:
        saved = json.loads(text)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"from_json takes the text of one result: {first_line(error)}") from None
    if not isinstance(saved, dict):
        raise InputError("from_json takes the text of one result, which is a JSON object")
    if "error" in saved:
        raise InputError(f"this line of a batch holds no result, but an error: {saved['error']}")
    check_schema(saved, "the result")
    known = {item.name: saved[item.name] for item in fields(Result) if item.name in saved}
    for item in fields(Result):
        is_needed = item.default is MISSING and item.default_factory is MISSING
        if is_needed and not isinstance(
            known.get(item.name, MISSING), KINDS.get(item.name, int | float | None)
        ):
            raise InputError(f"the result is damaged: {item.name} is missing, or of the wrong kind")
    try:
        return Result(**known | _restored(saved))
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"the result is damaged: {first_line(error)}") from None


def _restored(saved: dict[str, Any]) -> dict[str, Any]:
    """Returns the fields whose types JSON does not have."""
    found: dict[str, Any] = {"_operator": None, "_state": None}
    for name in "angles", "factor":
        if saved.get(name) is not None:
            found[name] = np.array(saved[name], np.float64)
    found["history"] = {k: np.array(v, np.float64) for k, v in saved.get("history", {}).items()}
    if isinstance(digits := saved.get("optima"), str):
        found["optima"] = int(Decimal(digits) if digits.isdigit() else digits)
    if "state" in saved:
        real, imaginary = np.array(saved["state"], np.float64)
        found["_state"] = real + 1j * imaginary if imaginary.any() else real
    if operator := saved.get("operator"):
        variables = np.array(operator["variables"], np.int64)
        ends = np.array([operator["rows"], operator["columns"]], np.int64)
        if ends.size and not 0 <= ends.min() <= ends.max() < len(variables):
            raise ValueError("its operator has an entry outside the matrix")
        matrix = symmetric(
            ends[0], ends[1], np.array(operator["weights"], np.float64), len(variables)
        )
        balance = np.array(operator["balance"], np.float64)
        found["_operator"] = Operator(matrix, 1.0, variables, balance, operator.get("degree", 2))
    return found
