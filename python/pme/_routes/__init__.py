"""The public entry points. Each joins an input, an estimator and a result."""
