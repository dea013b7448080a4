"""The terms of other libraries' models: dimod's, Qiskit's and pysat's."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.errors import InputError


class Terms(NamedTuple):
    labels: Sequence[Hashable]
    products: list[tuple[tuple[Hashable, ...], Any]]  # with no variables, one is a constant


def dimod_terms(model: Any, vartype: str) -> Terms:
    """Of a quadratic model, with every variable made of this type."""
    if callable(model.vartype):  # each variable has its own
        model = model.copy()
        for variable in model.variables:
            if (own := model.vartype(variable).name) not in ("BINARY", "SPIN"):
                raise InputError(f"the variable {variable!r} is {own.lower()}, not a bit or a spin")
            model.change_vartype(vartype, variable)
    else:
        model = model.change_vartype(vartype, inplace=False)
    linear = [((variable,), bias) for variable, bias in model.linear.items()]
    return Terms(list(model.variables), [((), model.offset), *linear, *model.quadratic.items()])


def pauli_terms(operator: Any) -> Terms:
    """Variable k is Z on qubit k."""
    paulis, coefficients = operator.paulis, operator.coeffs
    if paulis.x.any():
        odd = paulis[int(paulis.x.any(axis=1).argmax())].to_label()
        raise InputError(f"the operator must hold only I and Z, not {odd}")
    if (
        coefficients.dtype.kind != "c"
        or (abs(coefficients.imag) > 1e-12 * abs(coefficients).max()).any()
    ):
        raise InputError("the operator's coefficients must be real numbers")
    strings = (tuple(np.flatnonzero(row).tolist()) for row in paulis.z)
    return Terms(
        range(operator.num_qubits), list(zip(strings, coefficients.real.tolist(), strict=True))
    )


def formula_parts(formula: Any) -> tuple[Any, Any, Any, int]:
    """The soft clauses, their weights, the hard clauses and the count of variables."""
    if getattr(formula, "atmosts", None) or getattr(formula, "atms", None):
        raise InputError("the formula has cardinality constraints; encode them as clauses first")
    if hasattr(formula, "soft"):
        return formula.soft, formula.wght, formula.hard, formula.nv
    return formula.clauses, None, (), formula.nv
