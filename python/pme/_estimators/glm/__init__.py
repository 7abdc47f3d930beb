"""Logistic and Poisson regressions, and the game of their deviance."""
