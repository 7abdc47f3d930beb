"""Choosing the rows of a design."""

from collections.abc import Iterable
from typing import Any

from pme._estimators import goda
from pme._estimators.pick_freeze import recorded
from pme._estimators.pick_freeze.budget import require_runs
from pme._estimators.settings import Goda, PickFreeze, Surrogate
from pme._estimators.surrogate.design import arrays_of, lay_out
from pme._estimators.surrogate.planning import default_method
from pme._input.labels import law_names
from pme._input.players import form_players
from pme._laws.draws import draws_for, input_labels, input_names
from pme._laws.joint import as_law
from pme._routes.design.content import Content, Sample, Scheme
from pme._routes.design.plan import Design
from pme._support import checks, memory
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.sobol import REPLICATES
from pme._support.types import Groups, Seed

#: With fewer runs than this for each coalition, pick-freeze may misplace a tenth of a variance.
_RUNS_A_COALITION = 64
#: The rule of thumb for a surrogate of a smooth model (Loeppky et al. 2009).
_RUNS_AN_INPUT = 10


def design(
    inputs: Any,
    *,
    runs: int = 2**16,
    method: PickFreeze | Goda | Surrogate | None = None,
    names: Iterable[str] | None = None,
    groups: Groups | None = None,
    rng: Seed = None,
) -> Design:
    """Return the rows to run through a simulator that works elsewhere, or later.

    The rows are fixed in advance. They cannot adapt to the outputs as those of `from_model` do, so
    more are needed for the same accuracy. A few repeat others, which reveals noise, and outputs
    that come back in another order: run them like all the rest.

    Parameters
    ----------
    inputs, names, groups, rng
        As in `from_model`.
    runs : int, default 65,536
        The most rows. There is a warning if they are likely to be too few.
    method : PickFreeze, Goda or Surrogate, optional
        By default the budget decides, as in `from_model`. `Surrogate` suits any width, and is the
        more accurate up to thousands of runs. `PickFreeze` needs at least 8 runs for each of the
        2**d coalitions. `Goda` gives the Shapley
        effects of any number of independent inputs.

    Returns
    -------
    Design

    References
    ----------
    Jansen (1999). Analysis of variance designs for model output.
    <https://doi.org/10.1016/S0010-4655(98)00154-4>

    Goda (2021). A simple algorithm for global sensitivity analysis with Shapley effects.
    <https://doi.org/10.1016/j.ress.2021.107702>

    Examples
    --------
    >>> from pme import design
    >>> from pme.problems import exogenous
    >>> plan = design(exogenous().inputs, runs=8192, rng=0)
    >>> plan.analyze(plan.X[:, 0] + plan.X[:, 1]).pme.round(1)
    array([0.5, 0.5, 0. ])
    """
    inputs = as_law(inputs, Notes())
    columns = input_names(inputs, law_names(inputs, names, Notes()))
    generator = checks.generator(rng)
    players, runs = form_players(columns, groups), checks.integer("runs", runs, least=1)
    least = REPLICATES * (2 ** len(players) - 1)
    if method is None:
        method = Surrogate() if runs < least else default_method(players, runs, None, "auto")
    _check_method(method)
    if 32 * runs * len(columns) > memory.installed():
        raise MemoryError(f"runs must be few enough for the design to fit in memory; got {runs:,}")

    scheme: Scheme | None = None
    seed = checks.seed(generator)
    if isinstance(method, PickFreeze):
        if runs < least:
            rule = (
                f"be at least {least:,} for {len(players)} players; join inputs with groups, or "
                "use method=pme.Surrogate()"
            )
            raise checks.invalid("runs", rule, runs)
        draws = draws_for(inputs, len(columns), seed)
        X, scheme = recorded.lay_out(draws, players, runs, generator, controlled=method.control)
    elif isinstance(method, Goda):
        require_runs(runs, 2 * (len(players) + 1), len(players))
        X, scheme = goda.lay_out(inputs, players, runs, seed)
    else:
        X = lay_out(inputs, len(columns), runs, seed)
    _warn_of_few_runs(method, runs, len(players), int((~constant_columns(X)).sum()))
    sample = Sample(players, arrays_of(inputs, len(columns), seed))
    labels = input_labels(inputs, len(columns))
    return Design(
        Content(X, columns, labels, players.names, scheme or sample, sample if scheme else None)
    )


def _warn_of_few_runs(method: object, runs: int, players: int, inputs: int) -> None:
    """Warn before the runs are paid for."""
    if isinstance(method, PickFreeze) and runs < (enough := _RUNS_A_COALITION * (2**players - 1)):
        Notes().warn(
            f"{runs:,} runs are too few for pick-freeze, which needs {enough:,} or more for "
            f"{players} players: method=pme.Surrogate() is far more accurate with these"
        )
    if isinstance(method, Surrogate) and runs < _RUNS_AN_INPUT * inputs / 2:
        Notes().warn(
            f"{runs:,} runs will do for {inputs} inputs only if the model is nearly linear, or "
            f"uses few of them. {_RUNS_AN_INPUT * inputs:,} are usual, "
            "and extend can add runs later"
        )


def _check_method(method: object) -> None:
    if not isinstance(method, PickFreeze | Goda | Surrogate):
        rule = "be pme.PickFreeze(), pme.Goda() or pme.Surrogate() for a design"
        raise checks.wrong_type("method", rule, method)
    if isinstance(method, Surrogate) and method.regressor is not None:
        rule = (
            "have no regressor, which a design cannot save; run a design for pme.Surrogate(), and "
            "give its rows to pme.from_data(X, y, inputs=law, method=pme.Surrogate(regressor))"
        )
        raise checks.invalid("method", rule, method)
    if isinstance(method, PickFreeze) and method.proposal not in (None, "auto"):
        rule = "be None or 'auto' for a design; pme.from_model takes others"
        raise checks.invalid("proposal", rule, method.proposal)
