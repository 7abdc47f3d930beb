"""Runs of the user's model, and the file that keeps them."""
