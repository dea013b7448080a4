"""The variational circuits: their shapes, first angles and gates.

Qubit 0 is the most significant bit of an amplitude's index, and the ancillas come last.
"""

from typing import TypeAlias

from htaac_gpu.circuits.gates import Gate
from htaac_gpu.circuits.phase import Phase
from htaac_gpu.circuits.ring import Ring
from htaac_gpu.circuits.tree import Tree

Circuit: TypeAlias = Ring | Tree  # those that train every amplitude

__all__ = ["Circuit", "Gate", "Phase", "Ring", "Tree"]
