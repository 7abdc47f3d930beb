"""An input law from a TOML file. Every error names the key."""

import difflib
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

import pme
from pme._laws.copulas import Copula
from pme._laws.marginals import read_marginal
from pme._support import checks
from pme._support.types import FloatArray

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

#: No law is longer than this, and a longer file is something else.
_MOST_BYTES = 10**7
_KINDS = ("latent", "spearman", "kendall", "pearson")


def read_law(path: Path) -> tuple[Copula, dict[str, list[str]] | None]:
    """Return the law, and any groups."""
    with path.open("rb") as file:
        content = file.read(_MOST_BYTES + 1)
    try:
        if len(content) > _MOST_BYTES:
            raise checks.invalid("the size", f"be at most {_MOST_BYTES:,} bytes", "more")
        return _law(tomllib.loads(content.decode("utf-8-sig")))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{str(path)!r} must be TOML, in UTF-8; got: {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"in {str(path)!r}, {error}") from None


def _law(entries: dict[str, Any]) -> tuple[Copula, dict[str, list[str]] | None]:
    _table("the file", entries, ("inputs",), ("correlation", "copula", "groups"))
    if not (inputs := _table("inputs", entries["inputs"])):
        raise checks.invalid("inputs", "have at least one input", inputs)
    marginals = {name: _marginal(f"inputs.{name}", entry) for name, entry in inputs.items()}
    groups = _table("groups", entries.get("groups", {})) or None
    copula = _table("copula", entries.get("copula", {}), (), ("kind", "df"))
    kind: Any = checks.choice("copula.kind", copula.get("kind", "latent"), _KINDS)
    correlation = _correlation(entries.get("correlation", []), list(inputs))
    if "df" in copula:
        df = checks.number("copula.df", copula["df"])
        return pme.StudentCopula(marginals, correlation, df, kind=kind), groups
    return pme.GaussianCopula(marginals, correlation, kind=kind), groups


def _table(
    key: str, entry: Any, needed: Collection[str] = (), optional: Collection[str] | None = None
) -> dict[str, Any]:
    """Return a table that has the needed keys, and no others than any optional ones."""
    if not isinstance(entry, dict):
        raise checks.invalid(key, "be a table", entry)
    known = [*needed, *(optional or ())]
    for name in (name for name in entry if name not in known and (needed or optional)):
        raise checks.invalid(f"each key of {key}", f"be one of {', '.join(known)}", name)
    for name in (name for name in needed if name not in entry):
        raise checks.invalid(key, f"have the key {name}", list(entry))
    return entry


def _marginal(key: str, entry: Any) -> Any:
    if isinstance(entry, int | float):
        return checks.number(key, entry)
    if not isinstance(entry, dict) or not {"distribution", "levels"} & entry.keys():
        raise checks.invalid(
            key, "be a number, or a table with the key distribution or levels", entry
        )
    if "distribution" in entry:
        return _distribution(key, entry)
    levels = _table(key, entry, ("levels",))["levels"]
    if not isinstance(levels, dict | list):
        raise checks.invalid(
            f"{key}.levels", "be a list of labels, or a table of probabilities", levels
        )
    if isinstance(levels, list) and levels and all(type(each) in (int, float) for each in levels):
        levels = dict.fromkeys(levels, 1 / len(levels))
    read_marginal(f"{key}.levels", levels)
    return levels


def _distribution(key: str, entry: dict[str, Any]) -> Any:
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    known = [name for name, each in vars(stats).items() if isinstance(each, kinds)]
    if (name := entry["distribution"]) not in known:
        near = difflib.get_close_matches(str(name).lower(), known, 3) or [
            "norm",
            "uniform",
            "lognorm",
        ]
        raise checks.invalid(
            f"{key}.distribution", f"be a name from scipy.stats, such as {', '.join(near)}", name
        )
    family = getattr(stats, name)
    shapes = (family.shapes or "").replace(",", " ").split()
    optional = ("loc", "scale") if isinstance(family, stats.rv_continuous) else ("loc",)
    _table(key, entry, ("distribution", *shapes), optional)
    parameters = {each: entry[each] for each in entry if each != "distribution"}
    for each, value in parameters.items():
        checks.number(f"{key}.{each}", value)
    if not parameters.get("scale", 1) > 0:
        raise checks.invalid(f"{key}.scale", "be positive", parameters["scale"])
    if np.isnan((law := family(**parameters)).support()[0]):
        raise checks.invalid(
            key, f"have values of {', '.join(shapes)} that {name} allows", parameters
        )
    return law


def _correlation(entries: Any, names: list[str]) -> FloatArray:
    if not isinstance(entries, list):
        raise checks.invalid(
            "correlation", "be tables under double brackets, [[correlation]]", entries
        )
    matrix, seen = np.eye(len(names)), set[frozenset[str]]()
    for number, entry in enumerate(entries, start=1):
        key = f"correlation number {number}"
        pair = _table(key, entry, ("between", "value"))["between"]
        if not (isinstance(pair, list) and len(pair) == 2 and pair[0] != pair[1]):
            raise checks.invalid(f"between in {key}", "list two different inputs", pair)
        one, other = (names.index(checks.choice(f"between in {key}", name, names)) for name in pair)
        if frozenset(pair) in seen:
            raise checks.invalid(f"between in {key}", "not repeat an earlier pair", pair)
        seen.add(frozenset(pair))
        if abs(value := checks.number(f"value in {key}", entry["value"])) > 1:
            raise checks.invalid(f"value in {key}", "be from -1 to 1", value)
        matrix[one, other] = matrix[other, one] = value
    return matrix
