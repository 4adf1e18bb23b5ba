"""Types that cross every layer."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Label = int | str  # a node's id, as the user wrote it
Positions = dict[Label, tuple[float, float]]  # x and y, in metres
