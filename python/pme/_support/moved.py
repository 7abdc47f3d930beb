"""Keeping the names of private modules that released pickles hold."""

import importlib
import sys

_MOVED = {
    "pme._intervals.spread": "pme._games.spread",
    "pme._input.laws.latent": "pme._laws.latent",
    "pme._input.laws.marginals": "pme._laws.marginals",
}


def keep_old_names() -> None:
    """Let pickle find each moved module under its old name."""
    for old, new in _MOVED.items():
        sys.modules[old] = importlib.import_module(new)
