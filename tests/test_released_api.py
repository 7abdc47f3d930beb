"""The public interface may grow, but must keep all that a release had. See ``saved/make.py``."""

import json

import pytest

from helpers import SAVED
from saved import api, calls

APIS = {each: json.loads((SAVED / f"api-{each}.json").read_text()) for each in calls.RELEASES}
RELEASED = APIS["d0cd66c"]
EITHER = "POSITIONAL_OR_KEYWORD"
#: The constructors that the description of 32e0030 left out, from its source.
CONSTRUCTORS = {
    "pme.Design": lambda X, columns, players, starts, counts: 0,
    "pme.Result": lambda shares, study: 0,
}
for path, constructor in CONSTRUCTORS.items():
    APIS["32e0030"][path]["parameters"] = api.parameters(constructor)
#: One signature cannot show two names for its first place. ``test_released_files.py`` calls both.
APPARENT = {"32e0030": [], "d0cd66c": ["pme.Design: content has moved"]}


def parameter_breaks(old, new):
    now = {name: (at, kind, default) for at, (name, kind, default) in enumerate(new)}
    for at, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
            continue
        new_at, new_kind, new_default = now.pop(name)
        if new_kind not in (kind, EITHER) or ("POSITIONAL" in kind and new_at != at):
            yield f"{name} has moved"
        if default not in (None, new_default):
            yield f"{name} has another default"
    for name, (_, kind, default) in now.items():
        if default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def fact_breaks(fact, old, new):
    if fact == "parameters" and new is not None:
        yield from parameter_breaks(old, new)
    elif fact in ("bases", "choices") and old and new:
        yield from (f"{each} is gone from its {fact}" for each in old if each not in new)
    elif new != old and (fact, new) not in (("required", False), ("choices", None)):
        yield f"{fact} was {old}, and is {new}"


def breaks(old, new):
    """Return each change from one description to another that could break a program."""
    found = [f"{path} is gone" for path in old if path not in new]
    for path, facts in new.items():
        if path not in old and facts.get("required"):
            found.append(f"{path} is new and required")
        for fact, value in old.get(path, {}).items():
            found += [f"{path}: {text}" for text in fact_breaks(fact, value, facts.get(fact))]
    return found


@pytest.mark.parametrize("release", calls.RELEASES)
def test_all_that_was_released_is_still_there(release):
    assert breaks(APIS[release], api.describe()) == APPARENT[release]


@pytest.mark.parametrize(
    "path", ["pme.johnson", "pme.Result.lmg", "pme.problems.river", "pme --sheet"]
)
def test_a_removal_is_caught(path):
    without = {key: facts for key, facts in RELEASED.items() if key != path}
    assert breaks(RELEASED, without) == [f"{path} is gone"]
    assert breaks(without, RELEASED) == []


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a=0, b=1, c=2, *, d=3, **more: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda x, b=1, *, c=2: 0, ["a is gone", "x is new and required"]),
        (lambda b=1, a=0, *, c=2: 0, ["a has moved", "b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b has moved"]),
        (lambda a, /, b=1, *, c=2: 0, ["a has moved"]),
        (lambda a, b, *, c=3: 0, ["b has another default", "c has another default"]),
    ],
)
def test_parameters_may_only_grow(function, expected):
    old = api.parameters(lambda a, b=1, *, c=2: 0)
    assert list(parameter_breaks(old, api.parameters(function))) == expected


@pytest.mark.parametrize(
    ("change", "count"),
    [
        ({"choices": ["raise", "drop", "fill"]}, 0),
        ({"choices": ["raise"]}, 1),
        ({"default": "drop"}, 1),
        ({"required": True}, 1),
    ],
)
def test_flags_may_only_grow(change, count):
    changed = RELEASED | {"pme --missing": RELEASED["pme --missing"] | change}
    assert len(breaks(RELEASED, changed)) == count
