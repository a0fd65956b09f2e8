"""``Array`` is the type of a vector or a matrix of floats."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
