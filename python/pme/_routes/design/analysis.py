"""From the outputs of a design to a result."""

from typing import Any

import numpy as np

from pme._estimators import goda
from pme._estimators.pick_freeze import gaps, recorded
from pme._estimators.settings import Surrogate
from pme._games.shares import Shares, fill_constant
from pme._input.event import Event
from pme._input.outputs import read_outputs
from pme._results.events import under_distance
from pme._results.result import Result
from pme._results.study import Study
from pme._routes.design.content import Content, Sample
from pme._runs.failures import report_failures
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.work import Work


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
    if isinstance(scheme, recorded.Layout):
        method = "a pick-freeze design"
        constant = np.isin(content.players, np.array(content.columns)[constant_columns(X)])
        shares = recorded.analyze(
            scheme, X, Y, content.players, constant, outputs, event, confidence, work, notes
        )
    elif isinstance(scheme, goda.Paths):
        method, shares = "Goda", goda.analyze(scheme, Y, outputs, event, confidence, notes)
    else:
        from pme._estimators.surrogate import design

        kept = outputs and tuple(outputs[at] for at in np.flatnonzero(present))
        shares, method = design.analyze(
            X,
            Y[:, present],
            scheme.law,
            content.columns,
            scheme.players,
            kept,
            Surrogate(),
            event,
            confidence,
            work,
            notes,
        )
        shares = fill_constant(shares, present)

    absent = {"pme", "first_order", "total_order"} - set(shares[0].indices)
    reason = "random orders alone do not give it; a design for method=pme.PickFreeze() does"
    study = Study(
        names=content.players,
        outputs=outputs,
        method=method,
        runs=len(X),
        event=str(event) if event else None,
        confidence=confidence,
        notes=tuple(notes),
        unavailable=dict.fromkeys(sorted(absent), reason),
    )
    return Result(under_distance(shares, event), study)
