"""Bootstrap intervals of a generalised linear model, with a count of the separated resamples."""

from pme._games.shares import Shares
from pme._intervals.bootstrap import Resamplable, bootstrap, by_percentiles
from pme._support.notes import Notes
from pme._support.work import Work


def with_intervals(
    outputs: list[Shares],
    estimator: Resamplable,
    seconds: float,
    level: float,
    work: Work,
    notes: Notes,
) -> list[Shares]:
    """Return shares with percentile intervals, and tell of any separation in the resamples."""
    resamples = bootstrap(estimator, seconds, work)
    outputs = by_percentiles(outputs, resamples, estimator.clusters, level, {})
    # Those that are separated lack Johnson's weights.
    separated, count = (
        sum("johnson" not in each.indices for each in resamples[0]),
        len(resamples[0]),
    )
    if separated:
        message = (
            f"in {separated:,} of {count:,} resamples an output is separated or has "
            "one value: the intervals of lmg and pmvd count them at the limit of the deviance"
        )
        if "johnson" in outputs[0].intervals:
            message += ", and that of johnson leaves them out"
        elif "johnson" in outputs[0].indices:
            message += ", and johnson has none"
        # Fewer than a tail holds cannot set a bound.
        if separated > count * (1 - level) / 2:
            notes.warn(f"{message}; with so few telling rows, intervals may cover too seldom")
        else:
            notes.add(message)
    return outputs
