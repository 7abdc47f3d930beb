"""A result as versioned JSON. ``docs/files.md`` describes the format."""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from pme._decisions.answers import Kept
from pme._games.game import Game
from pme._games.held_out import HeldOut
from pme._games.shares import INDICES, Shares
from pme._games.spread import Spread
from pme._results.study import Study
from pme._support import checks, files
from pme._support.types import FloatArray

_KIND, _VERSION = "pme result", 3
_DIAGNOSTICS = (
    "explained",
    "q2",
    "r2",
    "probability",
    "controlled",
    "mean",
    "probability_low",
    "probability_high",
)
#: The facts that earlier files lack, with what they were there.
_LATER_FACTS = {"controls": (), "quantity": "variance", "output": None}
#: The games of more players than this are not saved: this many take 11 MB.
MOST_PLAYERS = 20
#: Nor are those of outputs that have more values than this in all, which would dwarf the shares.
_MOST_VALUES = 2**22


def why_no_games(outputs: Sequence[Shares]) -> str | None:
    """Return why the games are left out of a file, if they are."""
    games = [each.game for each in outputs if each.game]
    if games and len(games[0].names) > MOST_PLAYERS:
        return f"it has over {MOST_PLAYERS} players"
    if sum(len(game.values) for game in games) > _MOST_VALUES:
        return (
            f"those of all outputs have over {_MOST_VALUES:,} values; result[name].save keeps one"
        )
    return None


def to_json(outputs: Sequence[Shares], study: Study, decisions: dict[str, Any] | None) -> str:
    """Return the text of a saved result, with one entry to a line."""

    def by_output(values: list[Any]) -> Any:
        return np.array(values[0] if study.outputs is None else values).tolist()

    def stacked(mappings: list[Mapping[str, Any]]) -> dict[str, Any]:
        return {name: by_output([each[name] for each in mappings]) for name in mappings[0]}

    content: dict[str, Any] = files.header(_KIND, _VERSION) | asdict(study) | {"pme": None}
    content |= stacked([each.indices for each in outputs]) | stacked(
        [each.diagnostics for each in outputs]
    )
    if "variance" in content:  # JSON has no infinity, so a variance that overflowed is null.
        variances = (each.diagnostics["variance"] for each in outputs)
        content["variance"] = by_output([each if np.isfinite(each) else None for each in variances])
    content["intervals"] = stacked([each.intervals for each in outputs])
    content["spreads"] = {
        name: [_numbers(each.spreads[name]) for each in outputs] for name in outputs[0].spreads
    }
    content["sampling_errors"] = stacked([each.errors for each in outputs])
    if any(each.held_out for each in outputs):
        content["held_out"] = [each.held_out and _points(each.held_out) for each in outputs]
    games = [each.game for each in outputs if each.game]
    content["game_players"] = games[0].names if games else None
    content["game"] = None
    if reason := why_no_games(outputs):
        content["unavailable"]["game"] = f"it was not saved, as {reason}"
    elif games:
        content["game"] = by_output(
            [base64.b64encode(game.values.astype("<f8").tobytes()).decode() for game in games]
        )
    content["decisions"] = decisions
    content["checksum"] = _checksum(json.dumps(content))
    entries = (
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in content.items()
    )
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _checksum(text: str | bytes) -> int:
    """Return the CRC-32 of a file's other entries, which their layout does not change."""
    content = json.loads(text, parse_int=float)
    content.pop("checksum", None)
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def _numbers(spread: Spread) -> dict[str, Any]:
    return {"deviations": spread.deviations.tolist(), "own": spread.own.tolist(), "df": spread.df}


def _points(held: HeldOut) -> dict[str, Any]:
    return vars(held) | {"observed": held.observed.tolist(), "predicted": held.predicted.tolist()}


def _held_out(entry: dict[str, Any] | None) -> HeldOut | None:
    if entry is None:
        return None
    observed, predicted = (
        checks.floats(key, entry[key], ndim=1) for key in ("observed", "predicted")
    )
    if not 0 < len(observed) == len(predicted):
        sizes = len(observed), len(predicted)
        raise checks.invalid("held_out", "have points, each observed and predicted", sizes)
    rows = checks.integer("rows", entry["rows"], least=len(observed))
    return HeldOut(observed, predicted, rows, checks.flag("prefitted", entry["prefitted"]))


def read(path: Path) -> tuple[list[Shares], Study, Kept | None]:
    """Return the parts of a saved result."""
    content = files.read_header(text := path.read_bytes(), _KIND, _VERSION, path)
    try:
        sealed = "checksum" in content or content["format_version"] >= 3
        if sealed and content["checksum"] != _checksum(text):
            raise ValueError("its checksum differs, so it was damaged or edited")
        content = _LATER_FACTS | content
        facts = {field.name: content[field.name] for field in fields(Study)}
        facts |= {key: tuple(fact) for key, fact in facts.items() if isinstance(fact, list)}
        study = Study(**facts)
        places = [None] if study.outputs is None else range(len(study.outputs))
        kept = content.get("decisions") and Kept(
            content["decisions"], len(study.names), len(places)
        )
        return [_shares(content, study, place) for place in places], study, kept or None
    except (AttributeError, KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"the file must be a whole {_KIND}; got {str(path)!r}, where: {error!r}"
        ) from error


def _shares(content: dict[str, Any], study: Study, place: int | None) -> Shares:
    def own(entry: Any) -> Any:
        return entry if place is None else entry[place]

    def array(name: str, entry: Any) -> FloatArray:
        return checks.floats(name, entry, ndim=1).reshape(len(study.names))

    def spread(entry: dict[str, Any]) -> Spread:
        deviations = np.array([array("deviations", row) for row in entry["deviations"]])
        df = checks.number("df", entry["df"])
        if df < 1 or not len(deviations):
            raise checks.invalid("spreads", "have deviations and degrees of freedom", entry)
        return Spread(deviations, array("own", entry["own"]), df)

    game = None
    if content["game"] is not None:
        game = Game(
            np.frombuffer(base64.b64decode(own(content["game"])), "<f8"),
            names=content["game_players"],
        )
    bounds = {name: own(entry) for name, entry in content["intervals"].items()}
    diagnostics = {
        name: float(own(content[name]))
        for name in _DIAGNOSTICS
        if name == "explained" or name in content
    }
    if "variance" in content:
        variance = own(content["variance"])
        diagnostics["variance"] = np.inf if variance is None else float(variance)
    return Shares(
        indices={
            name: array(name, own(content[name]))
            for name in INDICES
            if name == "shapley" or content.get(name)
        },
        diagnostics=diagnostics,
        game=game,
        errors={
            name: array(name, own(entry)) for name, entry in content["sampling_errors"].items()
        },
        intervals={
            name: (array(name, low), array(name, high)) for name, (low, high) in bounds.items()
        },
        spreads={
            name: spread(each[place or 0]) for name, each in content.get("spreads", {}).items()
        },
        held_out=_held_out(content["held_out"][place or 0]) if "held_out" in content else None,
    )
