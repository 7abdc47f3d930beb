"""The surrogate estimator: fit, remove unneeded inputs, redraw by borrowed residuals."""
