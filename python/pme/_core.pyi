from collections.abc import Callable
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from pme._estimators.analysis import Question
from pme._estimators.direct import Neighbors, ProjectedForest
from pme._estimators.glm.design import Design
from pme._games.coalitions import TimeBudget
from pme._input.table import Table
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

__all__ = [
    "CHAINS",
    "SIMD_LEVELS",
    "SINGULAR",
    "TILE",
    "TRUSTED",
    "TRUSTED_EXACT",
    "Binned",
    "Bootstrap",
    "BuiltInLaw",
    "Correlations",
    "Fitted",
    "Fused",
    "FusedRows",
    "Glm",
    "Job",
    "Kriging",
    "LinearModel",
    "Predictor",
    "Surrogate",
    "__version__",
    "analyze",
    "blocks",
    "calibrate",
    "count_players",
    "describe_law",
    "dividends",
    "impute",
    "interactions",
    "prefix_probabilities",
    "proportional",
    "proportional_and_shapley",
    "proportional_shapley",
    "random_order",
    "recognise",
    "redraw_elliptical",
    "sample",
    "shapley",
    "undetermined",
    "weighted_shapley",
]

_Remarks: TypeAlias = list[tuple[str, bool]]
_Found: TypeAlias = tuple[list[dict[str, Any]], _Remarks, Fitted | None]
_Shared: TypeAlias = tuple[dict[str, Any], _Remarks]

__version__: str
CHAINS: int
SIMD_LEVELS: list[str]
SINGULAR: float
TILE: int
TRUSTED: float
TRUSTED_EXACT: float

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
    target: tuple[float | None, float],
    budget: int | None,
    seed: int,
) -> tuple[list[float], list[float], int, _Remarks]: ...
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
def blocks(table: Table) -> NDArray[np.uintp]: ...
def impute(table: Table, count: int, seed: int, work: Work) -> list[FloatArray]: ...
def recognise(table: Table, work: Work) -> dict[str, Any]: ...
def describe_law(table: Table, work: Work) -> dict[str, Any]: ...
def undetermined(
    correlation: FloatArray, tolerances: list[float], drawn: BoolArray
) -> BoolArray: ...
def analyze(
    table: Table,
    method: Neighbors | ProjectedForest | None,
    question: Question,
    exact: list[int],
    plugins: tuple[object, object, object],
    workers: tuple[Callable[[bytes, list[bytes], float, float], list[bytes]], int] | None,
    work: Work,
) -> _Found: ...

@final
class Predictor:
    @property
    def columns(self) -> list[int]: ...
    def predict(self, points: FloatArray, work: Work) -> FloatArray: ...

@final
class Fitted:
    def __new__(
        cls,
        table: Table,
        question: Question,
        exact: list[int],
        plugins: tuple[object, object, object],
        work: Work,
    ) -> Fitted: ...
    def what_if(
        self,
        fixed: list[tuple[int, float]],
        question: Question,
        plugins: tuple[object, object, object],
        work: Work,
    ) -> _Found: ...
    def accuracy(self, output: int) -> tuple[float, float]: ...
    def columns(self, output: int) -> list[int]: ...
    def predictors(self, output: int, draws: int, work: Work) -> list[Predictor]: ...
    def chances(self, output: int, predictions: FloatArray, work: Work) -> FloatArray: ...
    def runs(self, columns: list[int], most: int) -> FloatArray: ...
    def rows(self, columns: list[int]) -> FloatArray: ...
    def pairs(
        self, columns: list[int], sets: list[list[int]], block: int, work: Work
    ) -> list[FloatArray]: ...
    def total_index(self, output: int, members: list[bool], work: Work) -> float: ...

@final
class Job:
    def __new__(cls, bytes: bytes, plugins: tuple[object, object, object]) -> Job: ...
    def run(self, task: bytes, work: Work) -> bytes: ...

@final
class BuiltInLaw:
    @staticmethod
    def copula(
        correlation: FloatArray,
        df: float | None,
        quantiles: FloatArray,
        end: float,
        discrete: list[bool],
    ) -> BuiltInLaw: ...
    @staticmethod
    def of_draws(table: Table, work: Work) -> BuiltInLaw: ...

@final
class Glm:
    def __new__(
        cls,
        design: Design,
        poisson: bool,
        outcomes: FloatArray,
        weights: FloatArray,
        tolerance: float,
        work: Work,
    ) -> Glm: ...
    def extremes(self) -> tuple[float, float]: ...
    def coefficients(self) -> FloatArray: ...
    def shares(self, budget: TimeBudget, seed: int, work: Work) -> _Shared: ...
    def lattice_seconds(self, budget: TimeBudget) -> float | None: ...

@final
class Correlations:
    def __new__(cls, matrix: FloatArray) -> Correlations: ...
    def precision(self) -> FloatArray: ...
    def collinear(self) -> BoolArray: ...
    def coefficients(self, with_output: FloatArray, resolution: float) -> FloatArray: ...

@final
class LinearModel:
    def __new__(
        cls, correlations: Correlations, sizes: list[int], coefficients: FloatArray
    ) -> LinearModel: ...
    def shares(self, budget: TimeBudget, seed: int, work: Work) -> _Shared: ...
    def shares_through(
        self,
        transform: Callable[[FloatArray], FloatArray],
        budget: TimeBudget,
        seed: int,
        work: Work,
    ) -> _Shared: ...
    def values(self, membership: BoolArray, work: Work) -> FloatArray: ...
    def lattice_seconds(self, budget: TimeBudget) -> float | None: ...

@final
class Binned:
    def __new__(
        cls, inputs: FloatArray, categorical: list[bool], y: FloatArray, folds: int, work: Work
    ) -> Binned: ...
    def held_out(self, work: Work) -> FloatArray: ...
    def losses(self, subsets: BoolArray, work: Work) -> FloatArray: ...

@final
class Surrogate:
    def __new__(cls, bytes: bytes) -> Surrogate: ...
    def __getnewargs__(self) -> tuple[bytes]: ...
    @staticmethod
    def process(x: FloatArray, y: FloatArray, quick: bool, work: Work) -> Surrogate: ...
    @staticmethod
    def splines(x: FloatArray, columns: list[int], y: FloatArray, work: Work) -> Surrogate: ...
    @property
    def columns(self) -> list[int]: ...
    @property
    def residuals(self) -> FloatArray: ...
    @property
    def nanoseconds(self) -> float: ...
    def predict(self, points: FloatArray, work: Work) -> FloatArray: ...

@final
class Kriging:
    def __new__(
        cls, x: FloatArray, categorical: list[bool], y: list[float] | None, work: Work
    ) -> Kriging: ...
    def given(self, x: FloatArray, work: Work) -> Kriging: ...
    @property
    def nugget(self) -> float: ...
    def covariance(self, rows: FloatArray, work: Work) -> FloatArray: ...
    def predict(
        self, rows: FloatArray, y: list[float], work: Work
    ) -> tuple[FloatArray, FloatArray]: ...

@final
class FusedRows:
    def outputs(self) -> FloatArray: ...

@final
class Fused:
    def __new__(cls, model: Surrogate, law: Bootstrap) -> Fused: ...
    def rows(
        self,
        first: int,
        redraws: tuple[FloatArray, FloatArray, NDArray[np.uintp]],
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
        redraws: tuple[FloatArray, FloatArray, NDArray[np.uintp], NDArray[np.uintp]],
        drawn: BoolArray,
        counts: list[int],
        nanoseconds: float,
        work: Work,
    ) -> FloatArray: ...
