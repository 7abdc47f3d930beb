"""Estimators for a model that can be run. Runs are the cost here."""
