"""The ring and the tree. They train every amplitude, and share one loss and one plan."""

from typing import TypeAlias

from htaac_gpu.circuits.amplitude.ring import Ring
from htaac_gpu.circuits.amplitude.tree import Tree

Circuit: TypeAlias = Ring | Tree

__all__ = ["Circuit", "Ring", "Tree"]
