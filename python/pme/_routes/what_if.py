"""Giving a result its fit, and analysing that fit in other situations."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import chain, compress

import numpy as np

from pme import _core
from pme._decisions.answers import Live
from pme._decisions.inputs import Inputs
from pme._decisions.laws import Aligned
from pme._decisions.regression import RegressionFit
from pme._decisions.surrogate.fit import SurrogateFit
from pme._estimators.analysis import Question, Surrogates
from pme._estimators.surrogate.runs import REACH_RUNS, table_of, warn_of_reach
from pme._input.columns import are_categorical
from pme._laws.stated import StatedLaw
from pme._results.events import under_distance
from pme._results.further import Further, Scenario
from pme._results.result import Result
from pme._results.study import Study
from pme._support import blas, checks
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.types import FloatArray
from pme._support.work import Work

_NO_INTERVALS = (
    "a scenario takes a regression's coefficients as they are; pme.from_data gives intervals"
)


def with_surrogates(
    result: Result,
    fitting: Callable[[], Surrogates],
    inputs: Inputs,
    *,
    progress: bool,
    fixed: dict[int, float] | None = None,
) -> Result:
    """Return a result with the answers of its surrogates."""
    fit = SurrogateFit(fitting, inputs, result._shares)
    what_if = partial(_under, fit.surrogates, inputs, result._study, fixed or {}, progress)
    return result._with(Further.of(Live(fit, progress=progress), len(result._shares), what_if))


def with_runs(
    result: Result,
    runs: tuple[FloatArray, FloatArray],
    inputs: Inputs,
    law: Callable[[], StatedLaw],
    question: Question,
    threads: int,
    *,
    progress: bool,
) -> Result:
    """Return a pick-freeze result, whose runs get a surrogate when that is first needed."""
    shares, outputs = result._shares, result.outputs

    def fitting() -> Surrogates:
        table = table_of(
            runs[0],
            _without_absent(runs[1]),
            inputs.columns,
            inputs.labels,
            inputs.players,
            outputs,
        )
        used = np.any([each.indices[each.leading_index] != 0 for each in shares], axis=0)
        # Pairs tell which inputs are unused more surely than a fit can.
        X = np.where(used[inputs.players.owners] | ~used.any(), table.X, table.X[0])
        exact = np.array([each.is_exact for each in shares])
        with Work(threads, None, progress) as work, work.stage("surrogate"):
            return Surrogates.of(
                replace(table, X=X), replace(question, coalitions="auto"), exact, law(), work
            )

    return with_surrogates(result, fitting, inputs, progress=progress)


def _without_absent(Y: FloatArray) -> FloatArray:
    return np.where(np.isnan(Y).all(axis=0), 0.0, Y)


def with_regression(
    result: Result, fit: RegressionFit, question: Question, threads: int, *, progress: bool
) -> Result:
    """Return a regression's result with its answers. In a scenario, it serves as a surrogate."""

    @cache
    def fitting() -> Surrogates:
        exact = np.zeros(fit.table.Y.shape[1], dtype=bool)
        table = fit.table.take(np.arange(len(np.unique(fit.table.rows))))  # One completion.
        with Work(threads) as work, blas.one_thread():
            return Surrogates.of(table, question, exact, None, work, _AsRegressor(fit))

    def what_if(scenario: Scenario) -> Result:
        inputs = replace(fit.inputs, players=fit.table.players)
        study = replace(
            result._study,
            names=inputs.players.names,
            confidence=None,
            unavailable={"intervals": _NO_INTERVALS},
        )
        return _under(fitting, inputs, study, {}, progress, scenario)

    return result._with(Further.of(Live(fit, progress=progress), len(result._shares), what_if))


class _AsRegressor:
    """A regression as the core calls a regressor. It comes fitted."""

    is_pretrained, is_classifier = True, False

    def __init__(self, fit: RegressionFit) -> None:
        self._fit, self.name = fit, "a regression"
        self._outputs = np.flatnonzero(~constant_columns(fit.table.Y)).tolist()

    def train(
        self, output: int, columns: list[int], points: FloatArray, y: FloatArray
    ) -> Callable[[FloatArray], FloatArray]:
        typical = np.array([self._fit.typical(at) for at in range(len(self._fit.inputs.columns))])

        def predict(points: FloatArray) -> FloatArray:
            X = np.tile(typical, (len(points), 1))
            X[:, columns] = points
            return self._fit.predict(self._outputs[output], X)

        return predict


def _under(
    fitting: Callable[[], Surrogates],
    inputs: Inputs,
    study: Study,
    before: dict[int, float],
    progress: bool,
    scenario: Scenario,
) -> Result:
    """Return the result of some surrogates in a scenario, on top of what was fixed ``before``."""
    law = None if scenario.law is None else Aligned(scenario.law, inputs).stated()
    surrogates, notes, fixed = fitting(), Notes(), before | scenario.fixed
    event = scenario.event or surrogates.question.event
    notes.add(
        described(
            replace(scenario, fixed=fixed),
            inputs,
            "the fit alone, with no new runs, and are not checked against any",
        )
    )
    with (
        Work(surrogates.threads, None, progress) as work,
        work.stage("analysis"),
        blas.one_thread(),
    ):
        shares, title, found = surrogates.what_if(fixed, law, event, study.names, work, notes)
        assert found is not None
        _review(found, inputs, [each.is_exact for each in shares], notes, moved=bool(fixed or law))
    study = Study(
        names=study.names,
        outputs=study.outputs,
        output=study.output,
        method=title,
        runs=study.runs,
        event=str(event) if event else None,
        confidence=study.confidence,
        notes=tuple(notes),
        unavailable={key: why for key, why in study.unavailable.items() if key == "intervals"},
    )
    result = Result(under_distance(shares, event), study)
    return with_surrogates(result, lambda: found, inputs, progress=progress, fixed=fixed)


def described(scenario: Scenario, inputs: Inputs, source: str) -> str:
    """Return the note that tells what a scenario is, and the ``source`` of its figures."""
    values = {inputs.columns[at]: inputs.shown_once(at, x) for at, x in scenario.fixed.items()}
    parts = [
        f"{name} = {format(x, '.6g') if isinstance(x, float) else checks.describe(x)}"
        for name, x in values.items()
    ]
    parts += ["the inputs follow another law"] * (scenario.law is not None)
    parts += [f"the event is {scenario.event}"] * (scenario.event is not None)
    return f"what if {', '.join(parts) or 'nothing is fixed'}: the figures come from {source}"


def noted(result: Result, note: str) -> Result:
    """Return a result with a further note, which comes first."""
    study = replace(result._study, notes=(note, *result.notes))
    return Result(result._shares, study)._with(result._further)


def _review(
    found: Surrogates, inputs: Inputs, exact: list[bool], notes: Notes, *, moved: bool
) -> None:
    """Warn of a poor fit, and of a scenario beyond the runs in the inputs that it uses."""
    places, work = range(int(found.varying.sum())), Work(found.threads)
    for place, is_exact in zip(places, compress(exact, found.varying), strict=True):
        if (q2 := found.core.accuracy(place)[0]) < (
            _core.TRUSTED_EXACT if is_exact else _core.TRUSTED
        ):
            notes.warn(
                f"the fit predicts only {max(q2, 0):.0%} of the variance of an output: the rest is "
                "taken for noise, which the scenario leaves as it is"
            )
    columns = sorted({*chain(*map(found.core.columns, places))})
    if moved and columns:
        runs, sample = (
            found.core.runs(columns, REACH_RUNS),
            found.core.pairs(columns, [], 0, work)[0],
        )
        categorical = are_categorical(inputs.labels[at] for at in columns)
        names = [inputs.columns[at] for at in columns]
        warn_of_reach(runs, sample, names, categorical, notes, "the scenario")
