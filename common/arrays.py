"""Names for the array types in use."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]
Single = NDArray[np.float32]
"""For the controller's temperatures. Half the bytes is nearly twice the speed."""
