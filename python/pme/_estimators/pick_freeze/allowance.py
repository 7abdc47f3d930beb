"""The runs of a fitted model, which cost time alone."""

from dataclasses import dataclass, replace

from pme._estimators.pick_freeze.budget import TUNING, Budget, Plan
from pme._games.driver import chain_values, order_values, sampling_of


@dataclass(frozen=True)
class _Tuning:
    """The cost model. Seconds are those of one core, and follow from sizes, not from a clock."""

    #: The Monte Carlo error to aim at, and the seconds that it is worth, for a table of up to this
    #: many rows. The rows' own error falls with their square root, and so both follow that.
    error: float = 0.004
    seconds: float = 0.6
    rows: int = 2000
    #: Beyond this factor, the rows' error is below what anyone reads off a share.
    most_growth: float = 3.0
    #: Below this many rows their own error dwarfs that, and the aim is relaxed in proportion.
    few_rows: int = 300
    #: The first attempt has this many runs for each coalition, within bounds.
    first_each: int = 2**11
    first_runs: tuple[int, int] = 2**16, 2**18
    #: A base row costs several redraws. This many, evenly spread, pin down even a skewed variance.
    base_rows: int = 2**16
    #: A first-order index is one value's distance from 1, and no allocation averages its error.
    edge_weight: float = 4.0
    #: A second attempt takes at most this many times the seconds.
    most_overrun: float = 8.0
    #: It overruns only so as to come within this many times the error aimed at.
    tolerated: float = 2.0
    #: An event spends up to half of its runs on finding failures.
    event_factor: float = 2.0
    #: The rows that a value gets at least: in a lattice, along an order, and in a chain.
    lattice_rows: int = 16
    order_rows: int = 32
    chain_rows: int = 512
    #: Planning a value, and conditioning on its coalition, cost about this many seconds. A lattice
    #: must afford that, and an order's rows may as well take as long.
    value_seconds: float = 6e-6


_TUNING = _Tuning()


@dataclass(frozen=True)
class Allowance:
    """Sets the runs, given the seconds of one, the table's rows and a share of the usual effort.

    The errors of a part of a model count with some ``weight``, and so does its time. A ``draft``
    chooses between the lattice and sampling as the usual effort would.
    """

    cost: float
    rows: int
    effort: float
    weight: float = 1.0
    draft: bool = False

    @property
    def _growth(self) -> float:
        return float(min(max(self.rows / _TUNING.rows, 1) ** 0.5, _TUNING.most_growth))

    @property
    def _affordable(self) -> float:
        return self.weight * self._growth * _TUNING.seconds / self.cost

    def first(self, plan: Plan, outputs: int, used: int) -> tuple[Plan, Budget]:
        """Choose between the lattice and sampling, and return the runs of a first attempt."""
        count, affordable = len(plan.players), self._affordable
        fewest, most = _TUNING.first_runs
        plan = replace(plan, most_base_rows=_TUNING.base_rows, edge_weight=_TUNING.edge_weight)
        factor = _TUNING.event_factor if plan.event else 1
        rows = max(_TUNING.value_seconds / self.cost, _TUNING.order_rows)
        plannable = (1 if self.draft else self.effort) * affordable * TUNING.ample_rows / rows
        if plan.enumerates(int(max(plannable, fewest)), outputs):
            runs = (
                min(_TUNING.first_each << count, most) * min(2 * self.effort, 1) * self._growth**2
            )
            least = _TUNING.lattice_rows * plan.draw_count << count
            return plan, Budget(int(factor * max(min(runs, affordable), fewest, least)), True)

        asked = sampling_of(plan.coalitions).budget or 0
        orders = max(order_values(count), asked) * rows * max(self.effort, 1 / 3)
        for_pme = TUNING.ample_rows * 2.0 ** min(used, 60)
        if used > TUNING.widest_sublattice or plan.coalitions != "auto":
            for_pme = max(chain_values(count), asked) * _TUNING.chain_rows * self.effort
        least = int(max(self.effort * affordable, fewest))
        orders, for_pme = (max(each * plan.draw_count, least) for each in (orders, for_pme))
        plan = replace(plan, order_share=orders / (orders + for_pme), chain_rows=_TUNING.chain_rows)
        # The rest is for single players, the pilot and the base rows.
        return plan, Budget(int(factor * (orders + for_pme) / (1 - 2 * TUNING.edges)), False)

    def second(self, runs: int, error: float) -> int | None:
        """Return the runs of a second attempt, if the first one's error calls for it."""
        needed = runs * (self.weight * error / _TUNING.error * self._growth) ** 2
        needed *= min(self.rows / _TUNING.few_rows, 1) ** 2
        affordable = self._affordable
        overrun = min(max(needed / affordable / _TUNING.tolerated**2, 1), _TUNING.most_overrun)
        wanted = min(1.5 * needed, overrun * affordable)
        return int(wanted) if needed > 1.5 * runs and wanted > 2 * runs else None
