from collections.abc import Callable
from typing import TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

__all__ = [
    "CHAINS",
    "SIMD_LEVELS",
    "TILE",
    "Bootstrap",
    "Forest",
    "Fused",
    "FusedRows",
    "Logistic",
    "Neighbors",
    "QuadraticForm",
    "Sample",
    "__version__",
    "calibrate",
    "count_players",
    "dividends",
    "interactions",
    "matern",
    "matern_matrix",
    "matern_slopes",
    "predict_splines",
    "predict_trees",
    "prefix_probabilities",
    "proportional",
    "proportional_and_shapley",
    "proportional_shapley",
    "random_order",
    "redraw_elliptical",
    "sample",
    "sample_splines",
    "shapley",
    "weighted_shapley",
]

__version__: str
CHAINS: int
SIMD_LEVELS: list[str]
TILE: int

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
def proportional_and_shapley(values: FloatArray, work: Work) -> FloatArray: ...
def prefix_probabilities(values: FloatArray, work: Work) -> FloatArray: ...
def sample(
    function: Callable[[BoolArray, IntArray], FloatArray],
    players: int,
    varies: bool,
    tol: float | None,
    effort: tuple[float, int, int],
) -> tuple[list[float], list[float], int, bool]: ...
def redraw_elliptical(
    precision: FloatArray,
    z: FloatArray,
    variates: FloatArray,
    drawn: BoolArray,
    counts: list[int],
    student: tuple[float, FloatArray] | None,
    work: Work,
) -> FloatArray: ...
def calibrate(
    margins: FloatArray,
    failed: BoolArray,
    weights: FloatArray,
    counts: list[int],
    noise: float,
    work: Work,
) -> FloatArray: ...
def matern(
    features: FloatArray, inducing_points: FloatArray, weights: FloatArray, work: Work
) -> FloatArray: ...
def matern_matrix(one: FloatArray, other: FloatArray, work: Work) -> FloatArray: ...
def matern_slopes(scaled: FloatArray, work: Work) -> FloatArray: ...
def sample_splines(
    features: FloatArray,
    output: tuple[FloatArray, bool],
    views: list[list[int]],
    groupings: list[tuple[list[int], float]],
    rows: list[list[int]],
    effort: tuple[int, int, int, int],
    work: Work,
) -> FloatArray: ...
def predict_splines(
    features: FloatArray, terms: FloatArray, which: NDArray[np.uintp], work: Work
) -> FloatArray: ...

@final
class Forest:
    def __new__(
        cls,
        codes: NDArray[np.uint16],
        categorical: BoolArray,
        y: FloatArray,
        trees: int,
        seed: int,
        work: Work,
    ) -> Forest: ...
    def explained(self, known: BoolArray, parts: list[list[int]], work: Work) -> FloatArray: ...
    def gains(self, known: BoolArray, work: Work) -> FloatArray: ...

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
    def selected(self, membership: BoolArray, queries: list[int], work: Work) -> FloatArray: ...

@final
class Logistic:
    def __new__(
        cls,
        design: FloatArray,
        outcomes: BoolArray,
        weights: FloatArray,
        gram: FloatArray,
        tolerance: float,
        sizes: list[int],
        work: Work,
    ) -> Logistic: ...
    def extremes(self) -> tuple[float, float]: ...
    def coefficients(self) -> FloatArray: ...
    def lattice(self, work: Work) -> FloatArray: ...
    def selected(self, membership: BoolArray, work: Work) -> FloatArray: ...

@final
class QuadraticForm:
    def __new__(
        cls, matrix: FloatArray, vector: FloatArray, sizes: list[int], tolerance: float
    ) -> QuadraticForm: ...
    def lattice(self, work: Work) -> FloatArray: ...
    def selected(self, membership: BoolArray, work: Work) -> FloatArray: ...
    def random_orders(self, seeds: list[int], pairs: int, work: Work) -> FloatArray: ...
    def sweep(
        self,
        orders: list[list[int]],
        seeds: list[int],
        rivals: list[bool],
        sweeps: tuple[int, int],
        work: Work,
    ) -> list[tuple[list[int], list[float], list[float]]]: ...

@final
class Sample:
    def __new__(
        cls,
        inputs: FloatArray,
        categorical: list[bool],
        y: FloatArray,
        weights: FloatArray,
        folds: tuple[NDArray[np.uintp], int, int],
        work: Work,
    ) -> Sample: ...
    def folds(self) -> NDArray[np.uintp]: ...
    def boost(
        self, work: Work
    ) -> tuple[int, FloatArray, list[float], list[NDArray[np.uint64]]]: ...
    def losses(self, owners: list[int], subsets: BoolArray, work: Work) -> FloatArray: ...
    def moments(self, owners: list[int], work: Work) -> Moments: ...

_Layout: TypeAlias = tuple[list[int], list[list[int]], list[list[int]], list[int]]

@final
class Moments:
    def __new__(cls, layout: _Layout, sums: NDArray[np.float32]) -> Moments: ...
    def __getnewargs__(self) -> tuple[_Layout, NDArray[np.float32]]: ...
    @property
    def batches(self) -> int: ...
    @property
    def curves(self) -> int: ...
    def losses(self, subsets: BoolArray, work: Work) -> FloatArray: ...
    def regressions(self, weights: FloatArray, work: Work) -> Regressions: ...

@final
class Regressions:
    def left(self, subsets: BoolArray, nanoseconds: float, work: Work) -> FloatArray: ...

def monotone(scores: FloatArray) -> FloatArray: ...
def total_indices(
    closed: FloatArray,
    sizes: NDArray[np.uintp],
    top: tuple[float, int],
    explained: float,
    resolution: float,
) -> FloatArray: ...
def join_weights(
    sizes: NDArray[np.uintp],
    simulated: FloatArray,
    scores: tuple[FloatArray, FloatArray],
    reached: float,
    trusted: bool,
    slack: float,
) -> FloatArray: ...
def first_order_weights(
    differences: FloatArray, errors: FloatArray, trusted: bool
) -> FloatArray: ...
def predict_trees(words: NDArray[np.uint64], inputs: FloatArray, work: Work) -> FloatArray: ...

@final
class FusedRows:
    def outputs(self) -> FloatArray: ...

@final
class Fused:
    def __new__(
        cls,
        law: Bootstrap,
        features: tuple[list[int], FloatArray],
        splines: tuple[FloatArray, tuple[float, float], bool],
        process: tuple[FloatArray, FloatArray, FloatArray, bool, float] | None,
    ) -> Fused: ...
    def rows(
        self,
        first: int,
        loans: tuple[FloatArray, FloatArray, NDArray[np.uintp]],
        nanoseconds: float,
        work: Work,
    ) -> FusedRows: ...
    def sums(
        self,
        blocks: list[FusedRows],
        drawn: BoolArray,
        tiles: NDArray[np.uintp],
        nanoseconds: float,
        work: Work,
    ) -> FloatArray: ...

@final
class Bootstrap:
    def __new__(
        cls,
        sample: FloatArray,
        covariance: FloatArray,
        categorical: list[bool],
        clusters: list[list[int]],
        tables: list[tuple[int, float, float, FloatArray]],
    ) -> Bootstrap: ...
    def redraw(
        self,
        loans: tuple[FloatArray, FloatArray, NDArray[np.uintp], NDArray[np.uintp]],
        drawn: BoolArray,
        counts: list[int],
        nanoseconds: float,
        work: Work,
    ) -> FloatArray: ...
