"""Confidence intervals, from replicates of an estimate."""
