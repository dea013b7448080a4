"""Gate lists as OpenQASM 3."""

from collections import Counter
from collections.abc import Iterable
from typing import IO

from htaac_gpu.circuits.gates import Gate

ROTATIONS = ("ry", "crz", "p")


def write_qasm(
    stream: IO[str], title: str, gates: Iterable[Gate], qubits: int, measured: str | None
) -> dict[str, int]:
    """`measured` is the register, `q` or `test`, that is read at the end. Returns the resources.

    Our qubit 0 is the top bit of an index, so it is written as the last of `q`. A little-endian
    simulator then numbers the amplitudes as we do. Qubit number `qubits` is `test`.
    """
    names = [f"q[{qubits - 1 - qubit}]" for qubit in range(qubits)] + ["test[0]"]
    has_test = measured == "test"
    stream.write(f'// {title}\nOPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[{qubits}] q;\n')
    stream.write("qubit[1] test;\n" * has_test)
    depths, widths = [0] * len(names), Counter[int]()
    for gate in gates:
        angle = f"({gate.angle!r})" if gate.name in ROTATIONS else ""
        stream.write(f"{gate.name}{angle} {', '.join(names[qubit] for qubit in gate.qubits)};\n")
        depth = 1 + max(depths[qubit] for qubit in gate.qubits)
        for qubit in gate.qubits:
            depths[qubit] = depth
        widths[len(gate.qubits)] += 1
    if measured:
        stream.write(f"bit[{1 if has_test else qubits}] outcome;\noutcome = measure {measured};\n")
    return {
        "qubits": qubits + has_test,
        "gates": widths.total(),
        "two_qubit_gates": widths[2],
        "depth": max(depths),
    }
