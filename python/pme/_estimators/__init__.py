"""Estimators: from a table or a model to the values of a game."""
