"""From the outputs of a design to a result."""

from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from pme._decisions.inputs import Inputs
from pme._estimators import analysis, goda
from pme._estimators.pick_freeze import gaps, recorded
from pme._estimators.settings import Surrogate
from pme._estimators.surrogate.design import law_of
from pme._estimators.surrogate.runs import is_deterministic, table_of
from pme._games.shares import Shares, fill_constant
from pme._input.event import Event
from pme._input.outputs import own_name, read_outputs
from pme._results.events import under_distance
from pme._results.result import Result
from pme._results.study import Study
from pme._routes.design.content import Content, Sample
from pme._routes.what_if import with_runs, with_surrogates
from pme._runs.failures import report_failures
from pme._runs.sample import some_runs
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.work import Work

NO_LAW = (
    "a design for pairs or paths from pme 0.2 or earlier does not hold its law; give its rows and "
    "outputs to pme.from_data(X, y, inputs=law)"
)


def analyze(
    content: Content,
    y: Any,
    event: Event | None,
    confidence: float | None,
    missing: str,
    work: Work,
) -> Result:
    """Return the result, by the estimator that the rows were chosen for."""
    X, scheme, notes = content.X, content.scheme, Notes()
    if event is not None and event.distance != "l2" and not isinstance(scheme, Sample):
        rule = "have the l2 distance for a design; pme.from_model takes others"
        raise checks.invalid("event", rule, str(event))
    Y, outputs = read_outputs(y, len(X), notes, missing)
    present = gaps.present_outputs(Y, outputs, notes)
    failed = np.asarray(np.isnan(Y[:, present]).any(axis=1))
    report_failures(X, failed, content.columns, notes, labels=content.labels)

    shares: list[Shares]
    question, surrogates = analysis.Question(event, confidence, "auto", 0), None
    if isinstance(scheme, recorded.Layout):
        method = "a pick-freeze design"
        constant = np.isin(content.players, np.array(content.columns)[constant_columns(X)])
        shares = recorded.analyze(
            scheme, X, Y, content.players, constant, outputs, event, confidence, work, notes
        )
    elif isinstance(scheme, goda.Paths):
        method, shares = "Goda", goda.analyze(scheme, Y, outputs, event, confidence, notes)
    else:
        names = outputs and tuple(compress(outputs, present))
        kept = table_of(X, Y[:, present], content.columns, content.labels, scheme.players, names)
        law, exact = law_of(scheme.law), is_deterministic(kept, notes)
        question = replace(question, seed=int(scheme.law["seed"]))
        shares, method, surrogates = analysis.analyze(
            kept, Surrogate(), question, work, notes, law, exact
        )
        shares = fill_constant(shares, present)
    absent = {"pme", "first_order", "total_order"} - set(shares[0].indices)
    reason = "random orders alone do not give it; a design for method=pme.PickFreeze() does"
    study = Study(
        names=content.players,
        outputs=outputs,
        output=own_name(y),
        method=method,
        runs=len(X),
        event=str(event) if event else None,
        confidence=confidence,
        notes=tuple(notes),
        unavailable=dict.fromkeys(sorted(absent), reason)
        | ({} if content.sample else {"curves": NO_LAW}),
    )
    result = Result(under_distance(shares, event), study)
    if (sample := content.sample) is None:
        return result
    inputs = Inputs(content.columns, content.labels, sample.players)
    if surrogates is None:
        stating = partial(law_of, sample.law)
        return with_runs(
            result, some_runs(X, Y), inputs, stating, question, work.threads, progress=False
        )
    widened = surrogates.among(present)
    return with_surrogates(result, lambda: widened, inputs, progress=False)
