"""The answers of a surrogate, which come from running it."""
