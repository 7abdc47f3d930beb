"""A design's file. Nothing in it is trusted until it has been checked."""

import contextlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pme._estimators.goda import Paths
from pme._estimators.pick_freeze.recorded import Control, Layout
from pme._input.columns import Labels
from pme._input.players import Players
from pme._laws.latent import Latent
from pme._routes.design.content import Content, Sample, Scheme
from pme._support import files
from pme._support.sobol import REPLICATES
from pme._support.types import FloatArray, IntArray

_KIND, _VERSION = "pme design", 3

#: Designs are saved unpacked. One that another tool has packed may grow to so many bytes, or by
#: this factor, which rows of random numbers never reach.
_ALWAYS_UNPACKED, _MOST_PACKING = 2**26, 20

_Arrays: TypeAlias = dict[str, NDArray[Any]]


def write(content: Content, path: Path) -> None:
    """Write a design, whole or not at all."""
    facts = files.header(_KIND, _VERSION) | {"columns": content.columns, "players": content.players}
    if any(labels is not None for labels in content.labels):
        facts["labels"] = [None if each is None else each.tolist() for each in content.labels]
    arrays: dict[str, Any]
    if isinstance(scheme := content.scheme, Paths):
        facts |= {"method": "goda", "repeats": scheme.repeats}
        arrays = {"turns": scheme.turns}
    elif isinstance(scheme, Sample):
        facts["method"], arrays = "surrogate", {}
    else:
        arrays = {"starts": scheme.starts, "counts": scheme.counts}
        if scheme.repeats is not None:
            facts["repeats"] = scheme.repeats
        if control := scheme.control:
            facts["control"] = {
                "correlation": control.latent.correlation.tolist(),
                "df": control.latent.df,
                "seed": control.seed,
                "owners": control.owners.tolist(),
                "training": control.training,
            }
    if sample := content.sample:
        facts |= {"owners": sample.players.owners.tolist(), "law": list(sample.law)}
        arrays |= {f"law_{name}": array for name, array in sample.law.items()}
    with files.replacing(path) as file:
        np.savez(file, header=json.dumps(facts, default=str), X=content.X, **arrays)


def read(path: Path) -> Content:
    """Read a design of any version so far."""
    damaged = ValueError(
        f"the file must be a whole {_KIND}; got {str(path)!r}, which is damaged or something else"
    )
    with path.open("rb") as file:
        _require_plausible_size(file, path)
        try:
            arrays = _unpack(file)
            header = str(arrays["header"])
        except Exception as error:  # A bad byte can make zipfile or NumPy raise nearly anything.
            raise damaged from error
    facts = files.read_header(header, _KIND, _VERSION, path)
    try:
        return _content(facts, arrays)
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise damaged from error


def _require_plausible_size(file: BinaryIO, path: Path) -> None:
    """Refuse an archive by the sizes that it declares, past which nothing is read."""
    size = 0
    with contextlib.suppress(Exception), zipfile.ZipFile(file) as archive:  # Unpacking will tell.
        size = sum(member.file_size for member in archive.infolist())
    if size > (most := max(_ALWAYS_UNPACKED, _MOST_PACKING * path.stat().st_size)):
        raise ValueError(
            f"the file must be a whole {_KIND}, and unpack to at most {most:,} "
            f"bytes; got {size:,} in {str(path)!r}"
        )


def _unpack(file: BinaryIO) -> _Arrays:
    """Return all arrays. Each member is read to its end, for only then is its checksum tested."""
    with zipfile.ZipFile(file) as archive:
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)))
            for name in archive.namelist()
        }


def _content(facts: dict[str, Any], arrays: _Arrays) -> Content:
    X, columns, players = arrays["X"], _names(facts["columns"]), _names(facts["players"])
    _require(X.dtype.kind == "f" and X.shape[1:] == (len(columns),) and np.isfinite(X).all(), "X")
    _require(len(X) and len(players) <= len(columns), "players")
    X = X.astype(np.float64, copy=False)
    listed = facts.get("labels", [None] * len(columns))
    labels = tuple(_labels(each, codes) for each, codes in zip(listed, X.T, strict=True))
    reader = {"pick-freeze": _layout, "goda": _paths, "surrogate": _sample}
    scheme: Scheme = reader[facts.get("method", "pick-freeze")](facts, arrays, X, players)
    spare = "law" in facts and not isinstance(scheme, Sample)
    return Content(
        X, columns, labels, players, scheme, _sample(facts, arrays, X, players) if spare else None
    )


def _layout(
    facts: dict[str, Any], arrays: _Arrays, X: FloatArray, players: tuple[str, ...]
) -> Scheme:
    shape = (2 ** len(players) - 2,)
    starts, counts = (_integers(arrays[name], shape, len(X)) for name in ("starts", "counts"))
    control = _control(facts["control"], X, len(players)) if "control" in facts else None
    repeats = int(_integers(facts["repeats"], (), len(X))) if "repeats" in facts else None
    layout = Layout(len(X), starts, counts, control, repeats)
    sizes = np.r_[starts, counts, layout.base, repeats or 0]
    _require(not (sizes % REPLICATES).any() and counts.all(), "counts")
    _require(layout.base > 0 and (starts + counts <= layout.base).all(), "starts")
    _require_repeats(X, layout.base + counts.sum(), repeats or 0, layout.base)
    return layout


def _control(facts: dict[str, Any], X: FloatArray, players: int) -> Control:
    correlation, df, seed = np.array(facts["correlation"], float), facts["df"], facts["seed"]
    _require(correlation.shape == (X.shape[1],) * 2 and (abs(correlation) < 1.001).all(), "control")
    _require(np.allclose(np.diag(correlation), 1), "correlation")
    _require(df is None or (type(df) in (int, float) and 0 < df < np.inf), "df")
    _require(type(seed) is int and seed >= 0, "seed")
    owners, training = _owners(facts["owners"], X, players), facts["training"]
    return Control(Latent(correlation, df), seed, owners, int(_integers(training, (), len(X))))


def _paths(
    facts: dict[str, Any], arrays: _Arrays, X: FloatArray, players: tuple[str, ...]
) -> Scheme:
    count, repeats = len(players), int(_integers(facts["repeats"], (), len(X)))
    paths, rest = divmod(len(X) - repeats, count + 1)
    turns = _integers(arrays["turns"], (paths, count), count)
    _require(paths > 1 and not rest and (np.sort(turns) == np.arange(count)).all(), "turns")
    _require_repeats(X, len(X) - repeats, repeats, paths)
    return Paths(turns, repeats)


def _sample(
    facts: dict[str, Any], arrays: _Arrays, X: FloatArray, players: tuple[str, ...]
) -> Sample:
    owners = _owners(facts["owners"], X, len(players))
    columns = tuple(tuple(np.flatnonzero(owners == at).tolist()) for at in range(len(players)))
    law = {name: arrays[f"law_{name}"] for name in _names(facts["law"])}
    _require(len(law) == sum(name.startswith("law_") for name in arrays), "law")
    return Sample(Players(players, columns), law)


def _require(holds: object, entry: str) -> None:
    if not holds:
        raise ValueError(f"{entry} does not fit the rest of the design")


def _require_repeats(X: FloatArray, start: int, count: int, most: int) -> None:
    _require(count <= most and np.array_equal(X[start : start + count], X[:count]), "repeats")


def _names(value: Any) -> tuple[str, ...]:
    texts = isinstance(value, list) and all(isinstance(name, str) for name in value)
    _require(texts and 0 < len(set(value)) == len(value), "a list of names")
    return tuple(value)


def _integers(value: Any, shape: tuple[int, ...], most: int) -> IntArray:
    array = np.asarray(value)
    whole = array.dtype.kind in "iu" and array.shape == shape
    _require(whole and ((array >= 0) & (array <= most)).all(), "a count")
    return array.astype(np.intp)


def _owners(value: Any, X: FloatArray, players: int) -> IntArray:
    owners = _integers(value, X.shape[1:], players - 1)
    _require(len(np.unique(owners)) == players, "owners")
    return owners


def _labels(value: Any, codes: FloatArray) -> Labels:
    if value is None:
        return None
    _require(isinstance(value, list) and np.isin(codes, np.arange(len(value))).all(), "labels")
    return np.fromiter(value, dtype=object)
