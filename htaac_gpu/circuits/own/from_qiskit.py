"""Takes a Qiskit circuit apart, by its gates' own definitions, into a program."""

from functools import partial
from typing import Any

from htaac_gpu.circuits.own.program import PAULIS, Angle, Builder, Program, X, Y, Z
from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.extras import require

AXES = {"rx": X, "ry": Y, "rz": Z}
CONTROLLED = {"cx": X, "cy": Y, "cz": Z}
IDLE = "barrier", "delay"


def qiskit_program(circuit: Any) -> Program:
    if not circuit.num_parameters:
        raise InputError("circuit has no parameters to train")
    reader = _Reader({own: place for place, own in enumerate(circuit.parameters)})
    reader.add(circuit, list(range(circuit.num_qubits)))
    return Program(reader.built, reader.phase(), circuit.num_qubits, circuit.num_parameters)


class _Reader:
    def __init__(self, places: dict[Any, int]) -> None:
        self.built = Builder()
        self._library = require("qiskit.circuit", "qiskit", "a Qiskit circuit")
        self._standard = self._library.library.get_standard_gate_name_mapping()
        self._places = places
        self._phases: list[Angle] = []

    def add(self, circuit: Any, qubits: list[int], outer: str = "") -> None:
        """`outer` names the gate that the user wrote, if this circuit is its definition."""
        self._phases.append(self._angle(circuit.global_phase))
        numbers = dict(zip(circuit.qubits, qubits, strict=True))
        for instruction in circuit.data:
            gate = instruction.operation
            if gate.name not in IDLE:
                self._add_gate(
                    gate, [numbers[own] for own in instruction.qubits], outer or gate.name
                )

    def _add_gate(self, gate: Any, qubits: list[int], outer: str) -> None:
        # A user's own gate may have a standard one's name.
        standard = self._standard.get(gate.name)
        name = gate.name if standard and isinstance(gate, standard.base_class) else ""
        is_unitary = isinstance(gate, self._library.Gate)
        if name in AXES:
            self.built.rotate(AXES[name], qubits[0], self._angle(gate.params[0]))
        elif name in CONTROLLED:
            self.built.fix(PAULIS[CONTROLLED[name]], qubits[1], qubits[0])
        elif name and is_unitary and len(qubits) == 1 and not gate.is_parameterized():
            self.built.fix(gate.to_matrix(), qubits[0])
        elif name == "u":
            theta, phi, lam = gate.params
            for axis, angle in (Z, lam), (Y, theta), (Z, phi):
                self.built.rotate(axis, qubits[0], self._angle(angle))
            self._phases.append(self._angle((phi + lam) / 2))
        elif (definition := getattr(gate, "definition", None)) is not None:
            self.add(definition, qubits, outer)
        else:
            reason = "has no definition in other gates" if is_unitary else "is not a unitary gate"
            subject = "it" if outer == gate.name else f"its {gate.name}"
            raise InputError(f"circuit: cannot differentiate {outer}, since {subject} {reason}")

    def _angle(self, expression: Any) -> Angle:
        used = list(getattr(expression, "parameters", ()))
        if not used:
            return Angle(float(expression))
        if isinstance(expression, self._library.Parameter):
            return Angle(multiples={self._places[expression]: 1})
        slopes = {self._places[own]: expression.gradient(own) for own in used}
        value_of = partial(_value, {own: self._places[own] for own in used})
        if any(getattr(slope, "parameters", ()) for slope in slopes.values()):

            def rest(values: Array) -> tuple[float, dict[int, float]]:
                derivatives = {place: value_of(slope, values) for place, slope in slopes.items()}
                return value_of(expression, values), derivatives

            return Angle(rest=rest)
        constant = value_of(expression, dict.fromkeys(slopes, 0.0))
        return Angle(constant, {place: complex(slope).real for place, slope in slopes.items()})

    def phase(self) -> Angle:
        """Sums the global phases of all the definitions."""
        multiples: dict[int, float] = {}
        for angle in self._phases:
            _add_into(multiples, angle.multiples)
        functions = [angle.rest for angle in self._phases if angle.rest]

        def rest(values: Array) -> tuple[float, dict[int, float]]:
            found = [function(values) for function in functions]
            derivatives: dict[int, float] = {}
            for _, own in found:
                _add_into(derivatives, own)
            return sum(value for value, _ in found), derivatives

        constant = sum(angle.constant for angle in self._phases)
        return Angle(constant, multiples, rest if functions else None)


def _add_into(total: dict[int, float], more: dict[int, float]) -> None:
    for place, value in more.items():
        total[place] = total.get(place, 0) + value


def _value(places: dict[Any, int], expression: Any, values: Any) -> float:
    if used := getattr(expression, "parameters", ()):
        expression = expression.bind({own: float(values[places[own]]) for own in used})
    return complex(expression).real
