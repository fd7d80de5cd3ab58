"""Arrays in, arrays out. Nothing here knows of runs or generators."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

EPS = float(np.finfo(float).eps)
#: With more variables than this, neither a covariance nor a Hessian is held as a matrix.
MOST_DENSE = 100
#: The most coordinates in a batch whose size is free.
MOST_NUMBERS = 2**20
Mask: TypeAlias = NDArray[np.bool_]
