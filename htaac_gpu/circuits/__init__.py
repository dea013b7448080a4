"""Each variational circuit's shape, settings and plan. `tables/circuits.py` lists them.

Qubit 0 is the most significant bit of an amplitude's index, and the ancillas come last.
"""
