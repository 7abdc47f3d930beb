"""Type aliases."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
#: A column, by name or by position.
Column: TypeAlias = str | int
Groups: TypeAlias = Mapping[str, Sequence[Column]]
#: Lower and upper bounds.
Interval: TypeAlias = tuple[FloatArray, FloatArray]
