"""Names for the arrays that cross the physical layer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
"""(frames, bits), each 0 or 1."""

Llrs = NDArray[np.float32]
"""(frames, bits), ln P(0)/P(1)."""

Samples = NDArray[Any]
"""float32 where only the in-phase part matters, else complex64."""

Floats = NDArray[np.float32]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]
