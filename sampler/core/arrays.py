"""The types of arrays. A docstring or a comment beside each use gives the shape."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
# Positions in another array.
Indices: TypeAlias = NDArray[np.intp]
# One truth value for each entry of another array.
Mask: TypeAlias = NDArray[np.bool_]
# Values of an enumeration.
Codes: TypeAlias = NDArray[np.uint8]
