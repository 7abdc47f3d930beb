"""Smooth engineering models from the literature on computer experiments, with dependent inputs.

The formulas and ranges are the usual ones (Surjanovic and Bingham 2013). The rank correlations are
ours, and so is one unused input in each model, which follows a used one.
"""

import numpy as np
from generator import cached
from scipy import stats

import pme
from pme.problems import Problem


def _borehole(rw, r, tu, hu, tl, hl, length, kw):
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def _circuit(rb1, rb2, rf, rc1, rc2, gain):
    base, load = 12 * rb2 / (rb1 + rb2), gain * (rc2 + 9)
    return ((base + 0.74) * load + 11.35 * rf + 0.74 * rf * load / rc1) / (load + rf)


def _piston(mass, area, volume, spring, pressure, ambient, filling):
    force = pressure * area + 19.62 * mass - spring * volume / area
    gas = pressure * volume * ambient / filling
    stroke = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * gas / stroke**2))


def _wing(area, fuel, aspect, sweep, pressure, taper, thickness, load, weight, paint):
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    scale = 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006
    return scale * shape * (load * weight) ** 0.49 + area * paint


def _cantilever(modulus, across, down, width, height):
    return 4e6 / (modulus * width * height) * np.hypot(down / height**2, across / width**2)


def _uniform(*ranges):
    return [stats.uniform(low, high - low) for low, high in ranges]


# Each is its function, its marginals, and correlations by pair. Position -1 is the unused input.
_MODELS = {
    "borehole": (
        _borehole,
        _uniform(
            (0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110),
            (63.1, 116), (700, 820), (1120, 1680), (9855, 12_045),
        ),
        {(3, 5): 0.5, (0, 7): 0.4, (6, -1): 0.7},
    ),
    "circuit": (
        _circuit,
        _uniform((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)),
        {(0, 1): 0.5, (2, 3): -0.4, (1, -1): 0.6},
    ),
    "piston": (
        _piston,
        _uniform(
            (30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000),
            (90_000, 110_000), (290, 296), (340, 360),
        ),
        {(0, 1): 0.5, (1, 2): 0.4, (3, -1): 0.7},
    ),
    "wing": (
        _wing,
        _uniform(
            (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45),
            (0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08),
        ),
        {(0, 8): 0.6, (2, 6): 0.4, (1, 8): 0.3, (7, -1): 0.7},
    ),
    "cantilever": (
        _cantilever,
        [stats.norm(2.9e7, 1.45e6), stats.norm(500, 100), stats.norm(1000, 100),
         stats.lognorm(0.04, scale=2.4), stats.lognorm(0.04, scale=3.9)],
        {(1, 2): 0.5, (3, 4): 0.6, (0, -1): 0.7},
    ),
}  # fmt: skip
#: The sequential design was tuned on the first, and on `pme.problems`; the others were held out.
DEVELOPMENT, HELD_OUT = ("borehole",), ("circuit", "piston", "wing", "cantilever")


def problem(name):
    """Return a model with its true shares, from four million runs with no fitted model."""
    function, marginals, pairs = _MODELS[name]
    correlation = np.eye(len(marginals) + 1)
    for (i, j), value in pairs.items():
        correlation[i, j] = correlation[j, i] = value
    inputs = pme.GaussianCopula([*marginals, stats.uniform()], correlation, kind="spearman")

    def model(X):
        return function(*X.T[:-1])

    def truth():
        method = pme.PickFreeze(control=False)
        result = pme.from_model(model, inputs, runs=2**22, method=method, rng=0, progress=False)
        return [result.pme.tolist(), result.shapley.tolist()]

    shares = np.array(cached("engineering", name, truth))
    return Problem(model=model, inputs=inputs, pme=shares[0], shapley=shares[1])
