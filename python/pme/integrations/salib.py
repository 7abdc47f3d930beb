"""pme as an analysis method of SALib."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pme._routes.data import from_data
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import constant_columns

__all__ = ["analyze"]


def analyze(
    problem: Mapping[str, Any],
    X: ArrayLike,
    Y: ArrayLike,
    *,
    conf_level: float | None = 0.95,
    print_to_console: bool = False,
    seed: int | None = None,
    **options: Any,
) -> Any:
    """Return PME and Shapley effects as SALib's ``ResultDict``, from any sample.

    Pass it to ``ProblemSpec.analyze``, or call it. The inputs' law is that of the rows.

    Parameters
    ----------
    problem : dict or ProblemSpec
        Its ``names`` are read, and any ``groups``.
    X, Y : (rows, inputs) and (rows,) array_like
        The sample, and one output.
    conf_level : float or None, default 0.95
        The level of the intervals. With None there are none, which is several times faster.
    print_to_console : bool, default False
        Whether to print the table.
    seed, **options
        The ``rng`` of `pme.from_data`, and its other keywords.

    Returns
    -------
    ResultDict
        ``names``, ``PME`` and ``Shapley``; and ``PME_conf`` and ``Shapley_conf``, the longer
        side of each interval. Its attribute ``result`` is the whole `pme.Result`, or None for
        a constant output, which gets zeros and a warning.
    """
    from SALib.util import ResultDict

    if not isinstance(problem, Mapping) or "names" not in problem:
        raise checks.invalid("problem", "be a dict with the key 'names'", problem)
    names, groups = checks.names("problem['names']", problem["names"]), dict[str, list[str]]()
    if (labels := problem.get("groups")) is not None and len(labels):
        if len(labels) != len(names):
            raise checks.invalid(
                "problem['groups']", f"have an entry for each of the {len(names)} names", labels
            )
        for name, label in zip(names, labels, strict=True):
            groups.setdefault(str(label), []).append(name)
    is_column = getattr(Y, "shape", ())[1:] == (1,)
    y = checks.floats("Y", np.ravel(Y) if is_column else Y, ndim=1, finite=False)
    found, result = ResultDict(), None
    # ProblemSpec passes its outputs in turn, and a constant one must not cost it the others.
    if len(y) > 1 and np.isfinite(y).all() and constant_columns(y):
        Notes().warn(f"the output is {y[0]:g} in every row, so its shares are 0")
    else:
        result = from_data(
            X, y, names=names, groups=groups or None, confidence=conf_level, rng=seed, **options
        )
    players = list(result.names if result else groups or names)
    for key, index in (("PME", "pme"), ("Shapley", "shapley")):
        found[key] = np.array(getattr(result, index)) if result else np.zeros(len(players))
        if conf_level is not None:
            bounds = np.array(result.interval(index) if result else [found[key]])
            found[f"{key}_conf"] = np.abs(bounds - found[key]).max(axis=0)
    found["names"], found.result = players, result
    if print_to_console:
        print(found.to_df())
    return found
