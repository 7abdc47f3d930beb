"""Redraws the main figures of the papers: ``python examples/figures.py FOLDER [NAME ...]``."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pme
from pme import problems


def panels(columns, title):
    figure, axes = plt.subplots(
        1, columns, figsize=(4.4 * columns, 3.8), sharey=True, layout="constrained"
    )
    figure.suptitle(title)
    return figure, axes


def sweep(title, label, values, make):
    """Draw both indices of a family of problems against one parameter."""
    figure, axes = panels(2, title)
    family = [make(value) for value in values]
    for ax, index, name in zip(axes, ("shapley", "pme"), ("Shapley effects", "PME"), strict=True):
        for at, shares in enumerate(np.transpose([getattr(each, index) for each in family])):
            ax.plot(values, shares, ("-", "--", "-.", ":")[at], label=family[0].names[at])
        ax.set(title=name, xlabel=label)
    axes[0].set_ylabel("Share")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


CORRELATIONS = np.linspace(-0.99, 0.99, 67)


def unbalanced():
    title = "Y = X1 + 2 X2 + X3 (Hérin et al., supplement figure 2)"
    return sweep(
        title,
        "correlation of X2 and X3",
        CORRELATIONS,
        lambda rho: problems.unbalanced_linear(2, rho),
    )


def ishigami():
    title = "Ishigami's function with an unused X4 (Hérin et al., supplement figure 3)"
    return sweep(title, "correlation of X1 and X4", CORRELATIONS, problems.ishigami)


def target_correlated():
    title = "X1 + X2 + X3 > 3 (after Il Idrissi et al., figure 4)"
    return sweep(
        title,
        "correlation of X2 and X3",
        CORRELATIONS,
        lambda rho: problems.target_correlated(3, rho),
    )


def target_exogenous():
    title = "X1 + 6 X2 + 4 X3 > 16 (after Il Idrissi et al., figure 6)"
    return sweep(title, "correlation of X2 and X4", CORRELATIONS, problems.target_exogenous)


def lognormal():
    title = "Y = exp(2 X1 + X2) (after Owen and Prieur, figure 1)"
    return sweep(
        title,
        "correlation",
        np.linspace(0, 0.999, 100),
        lambda rho: problems.lognormal((2, 1), rho),
    )


def interaction():
    figure, axes = panels(2, "The share of X1 in X1 + (1 − α) X2 + X1 X2 (Hérin et al., figure 1)")
    alphas, rhos = np.linspace(0, 1, 21), CORRELATIONS[::3]
    grid = [[problems.interaction(alpha, rho) for alpha in alphas] for rho in rhos]
    for ax, index, name in zip(axes, ("shapley", "pme"), ("Shapley effect", "PME"), strict=True):
        shares = [[getattr(each, index)[0] for each in row] for row in grid]
        mesh = ax.pcolormesh(alphas, rhos, shares, vmin=0.5, vmax=0.75)
        ax.set(title=name, xlabel="α")
    axes[0].set_ylabel("correlation")
    figure.colorbar(mesh, ax=axes)
    return figure


def robot_arm():
    arm = problems.robot_arm()
    X, y = arm.sample(rng=0)
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.4), sharex=True, layout="constrained")
    figure.suptitle("The robot arm from 2000 runs (after Hérin et al., supplement figure 5)")
    for ax, method in zip(axes, (pme.Neighbors(k=6), pme.Surrogate()), strict=True):
        pme.from_data(X, y, names=arm.names, method=method, confidence=0.9).plot(ax)
        ax.set_xlabel(f"Share of variance, by {type(method).__name__}")
    return figure


def from_model(problem, title, **options):
    result = pme.from_model(
        problem.model, problem.inputs, event=problem.event, confidence=0.95, rng=0, **options
    )
    figure = result.plot().figure
    figure.suptitle(title)
    return figure


def river_flood():
    return from_model(
        problems.river_flood(), "The river flood (after Il Idrissi et al., figure 7)", runs=2**19
    )


def g_function():
    title = "Sobol's g-function (Goda, figure 2)"
    return from_model(problems.sobol_g(range(10)), title, method=pme.Goda(), runs=11 * 2**10)


def plate_buckling():
    title = "Plate buckling (Goda, figure 5)"
    return from_model(problems.plate_buckling(), title, method=pme.Goda(), runs=7 * 2**16)


FIGURES = [unbalanced, ishigami, interaction, robot_arm, target_correlated, target_exogenous]
FIGURES += [river_flood, g_function, plate_buckling, lognormal]

if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for draw in FIGURES:
        if draw.__name__ in sys.argv[2:] or not sys.argv[2:]:
            draw().savefig(Path(sys.argv[1], f"{draw.__name__}.png"), dpi=110)
            plt.close()
