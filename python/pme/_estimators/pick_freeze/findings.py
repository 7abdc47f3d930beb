"""What the runs show of a model, and the last steps from its estimates to its shares.

They are the same whether the model is run now, or its runs were recorded from a design.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from pme._estimators.pick_freeze.noise import Noise
from pme._estimators.pick_freeze.precision import AMPLE_RUNS, misplaced
from pme._estimators.pick_freeze.targets.denoised import Denoised
from pme._estimators.pick_freeze.targets.target import Target
from pme._games.shares import Shares
from pme._intervals.jackknife import by_jackknife
from pme._support.notes import Notes


@dataclass
class Findings:
    """What is learnt of the model along the way.

    Attributes
    ----------
    noise : float
        Roughly the noise's share of the variance of the outputs at hand; 0 if none was seen.
    outputs : tuple of str or None
        Their names.
    errors : list of float or None
        The `misplaced` share of each output so far, if those are wanted.
    splines : bool
        Whether splines may be a control. They would lead the chains of version 0.1 to other rows.
    """

    noise: float = 0.0
    outputs: tuple[str, ...] | None = None
    errors: list[float] | None = None
    splines: bool = False

    def doubts(self, runs: int, players: int) -> bool:
        """Tell whether the runs are so few that the error of the shares must be measured."""
        return self.errors is not None and runs < AMPLE_RUNS << players

    def conclude(
        self,
        by_output: list[list[Shares]],
        target: Target,
        noise: Noise | None,
        level: float | None,
        dfs: Iterable[float],
        notes: Notes,
        *,
        doubtful: bool,
    ) -> list[Shares]:
        """Return each output's shares, from its estimate and the jackknife's replicates."""
        if noise is not None and isinstance(target, Denoised):
            by_output = [target.of_whole(each, at) for at, each in enumerate(by_output)]
            noise.report(target.noise_shares[0], self.outputs, notes)
        if doubtful and self.errors is not None and not (noise and noise.unrelated.any()):
            self.errors += map(misplaced, by_output)
        return [by_jackknife(each, level, df) for each, df in zip(by_output, dfs, strict=True)]
