"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
# Plain numeric arrays, by name, from which work resumes exactly.
Snapshot = dict[str, NDArray[Any]]
