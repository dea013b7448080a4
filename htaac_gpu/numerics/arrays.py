"""Names for the array types that pass between modules."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Spins: TypeAlias = NDArray[np.int8]  # +1 or -1 for each variable
Csr: TypeAlias = Any  # scipy.sparse.csr_array, which ships no types
