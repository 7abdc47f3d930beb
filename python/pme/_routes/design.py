"""Designs for simulators that run outside Python."""

import csv
import io
import json
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pme._estimators.pick_freeze.recorded import Control, Layout, analyze, lay_out
from pme._games.shares import add_diagnostics, fill_constant
from pme._input.event import Event, check_event, occurs, read_targets
from pme._input.players import form_players
from pme._input.table import read_outputs
from pme._laws.draws import draws_for, input_names
from pme._laws.latent import Latent
from pme._results.result import Result
from pme._results.study import Study
from pme._support import checks, files, memory
from pme._support.notes import Notes
from pme._support.sobol import REPLICATES
from pme._support.types import FloatArray, Groups, IntArray, Seed
from pme._support.work import Work

_KIND, _VERSION = "pme design", 2


class Design:
    """Rows to run through a simulator, and what is needed to analyse its outputs. See `design`."""

    __module__ = "pme"

    _control: Control | None = None

    def __init__(
        self,
        X: FloatArray,
        columns: tuple[str, ...],
        players: tuple[str, ...],
        starts: IntArray,
        counts: IntArray,
    ) -> None:
        self._X, self._columns, self._players = X, columns, players
        self._starts, self._counts = starts, counts

    @property
    def X(self) -> FloatArray:
        """The rows to run, ``(runs, inputs)``, read-only."""
        rows = self._X.view()
        rows.flags.writeable = False
        return rows

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns of `X`."""
        return self._columns

    def __len__(self) -> int:
        return len(self._X)

    def __repr__(self) -> str:
        return f"<pme.Design of {len(self):,} runs of {', '.join(self._columns)}>"

    def analyze(
        self,
        y: Any,
        *,
        event: Event | None = None,
        confidence: float | None = None,
        threads: int | None = None,
    ) -> Result:
        """Return the indices, given the simulator's outputs.

        Parameters
        ----------
        y : (runs,) or (runs, outputs) array_like or dataframe
            The outputs, in the order of the rows of `X`.
        event : Event, optional
            An event under the ℓ² distance. Other distances need `from_model`.
        confidence, threads
            As in `from_model`.
        """
        event = check_event(event)
        confidence = checks.confidence(confidence)
        notes = Notes()
        if event is not None and event.distance != "l2":
            raise checks.invalid(
                "event",
                "have the l2 distance for a design; pme.from_model takes others",
                str(event),
            )
        Y, outputs = read_outputs(y, len(self), notes)
        layout = Layout(len(self), self._starts, self._counts, self._control)
        _, varying = read_targets(Y[: layout.base], event, outputs, notes)
        shares = analyze(layout, Y[:, varying], self._players, event, confidence, Work(threads))
        plain = Y[: layout.base + self._counts.sum()]
        diagnostics = {"probability": occurs(event, plain).mean(axis=0)} if event else {}
        study = Study(
            names=self._players,
            outputs=outputs,
            method="a pick-freeze design",
            runs=len(self),
            event=str(event) if event else None,
            confidence=confidence,
            notes=tuple(notes),
        )
        return Result(add_diagnostics(fill_constant(shares, varying), diagnostics), study)

    def to_csv(self, path: files.PathLike) -> None:
        """Write `X` under a header of names, with every digit that it takes to read it back."""
        with files.replacing(files.as_path("path", path)) as file:
            text = io.TextIOWrapper(file, encoding="utf-8", newline="")
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(map(files.as_csv_text, self._columns))
            writer.writerows(row.tolist() for row in self._X)
            text.detach()

    def save(self, path: files.PathLike) -> None:
        """Write the whole design, for `load`. It is a NumPy ``.npz`` archive without pickles."""
        facts = files.header(_KIND, _VERSION) | {"columns": self._columns, "players": self._players}
        if control := self._control:
            facts["control"] = {
                "correlation": control.latent.correlation.tolist(),
                "df": control.latent.df,
                "seed": control.seed,
                "owners": control.owners.tolist(),
                "training": control.training,
            }
        with files.replacing(files.as_path("path", path)) as file:
            np.savez(
                file, header=json.dumps(facts), X=self._X, starts=self._starts, counts=self._counts
            )


def design(
    inputs: Any,
    *,
    runs: int = 2**16,
    names: Iterable[str] | None = None,
    groups: Groups | None = None,
    rng: Seed = None,
) -> Design:
    """Return the rows to run through a simulator that works elsewhere, or later.

    It is a pick-freeze design over all coalitions, fixed in advance. It cannot adapt to the outputs
    as `from_model` does, so it needs more runs for the same accuracy.

    Parameters
    ----------
    inputs, names, groups, rng
        As in `from_model`.
    runs : int, default 65,536
        The most rows. At least 8 are needed for each of the 2**d coalitions.

    Returns
    -------
    Design

    Examples
    --------
    >>> from pme.problems import exogenous
    >>> plan = design(exogenous().inputs, runs=8192, rng=0)
    >>> plan.analyze(plan.X[:, 0] + plan.X[:, 1]).pme.round(1)
    array([0.5, 0.5, 0. ])
    """
    columns, generator = input_names(inputs, names), checks.generator(rng)
    players = form_players(columns, groups)
    if checks.integer("runs", runs, least=1) < REPLICATES * (2 ** len(players) - 1):
        rule = (
            f"be at least {REPLICATES * (2 ** len(players) - 1):,} for {len(players)} players; "
            "join inputs with groups, or use pme.from_data on a plain sample"
        )
        raise checks.invalid("runs", rule, runs)
    if 32 * runs * len(columns) > memory.installed():
        raise MemoryError(f"runs must be few enough for the design to fit in memory; got {runs:,}")
    draws = draws_for(inputs, len(columns), checks.seed(generator))
    X, layout = lay_out(draws, players, runs, generator)
    plan = Design(X, columns, players.names, layout.starts, layout.counts)
    plan._control = layout.control
    return plan


def load_design(path: Path) -> Design:
    """Read a file that `Design.save` wrote."""
    damaged = ValueError(f"the file must be a whole {_KIND}; got {str(path)!r}, which is not")
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header, X, starts, counts = (
                archive[name] for name in ("header", "X", "starts", "counts")
            )
    except (KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise damaged from error
    facts = files.read_header(str(header), _KIND, _VERSION, path)
    columns = tuple(facts.get("columns", ()))
    players = tuple(facts.get("players", ()))
    if (
        X.shape[1:] != (len(columns),)
        or not starts.shape == counts.shape == (2 ** len(players) - 2,)
        or (starts + counts > len(X) - counts.sum()).any()
    ):
        raise damaged
    plan = Design(X, columns, players, starts.astype(np.intp), counts.astype(np.intp))
    if control := facts.get("control"):
        latent = Latent(np.array(control["correlation"]), control["df"])
        plan._control = Control(
            latent, control["seed"], np.array(control["owners"]), control["training"]
        )
    return plan
