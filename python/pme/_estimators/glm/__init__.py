"""Logistic regressions, and the game of McFadden's R²."""
