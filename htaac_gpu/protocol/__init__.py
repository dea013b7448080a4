"""The algorithm as a quantum device would run it: Pauli terms, Hadamard tests, shots, OpenQASM."""
