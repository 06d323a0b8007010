"""The kinds of array that kernels are compiled for."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]
# One row of `Records`. What Python may run too reads it as `row["field"]`, which is faster there.
Record = Any


def ints(values: ArrayLike) -> Ints:
    """A fresh array of the one layout that the kernels are compiled for."""
    return np.array(values, dtype=np.int64, order="C")
