from typing import final

import numpy as np
from numpy.typing import NDArray

from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work

__all__ = [
    "SIMD_LEVELS",
    "Neighbors",
    "__version__",
    "count_players",
    "dividends",
    "interactions",
    "proportional",
    "proportional_shapley",
    "random_order",
    "shapley",
    "weighted_shapley",
]

__version__: str
SIMD_LEVELS: list[str]

def count_players(values: FloatArray) -> int: ...
def shapley(values: FloatArray, work: Work) -> FloatArray: ...
def proportional(values: FloatArray, tol: float, work: Work) -> FloatArray: ...
def dividends(values: FloatArray, work: Work) -> FloatArray: ...
def interactions(values: FloatArray, work: Work) -> FloatArray: ...
def weighted_shapley(values: FloatArray, weights: FloatArray, work: Work) -> FloatArray: ...
def proportional_shapley(values: FloatArray, work: Work) -> FloatArray: ...
def random_order(
    values: FloatArray, orders: NDArray[np.uintp], weights: FloatArray, work: Work
) -> FloatArray: ...
@final
class Neighbors:
    def __new__(
        cls,
        x: FloatArray,
        owners: list[int],
        categorical: BoolArray,
        y: FloatArray,
        k: int,
        by_count: list[float] | None,
        work: Work,
    ) -> Neighbors: ...
    def lattice(self, search: str, shard: tuple[int, int], work: Work) -> FloatArray: ...
    def selected(self, membership: BoolArray, work: Work) -> FloatArray: ...
